"""What every method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

from unfixture.kit.model import KitModel
from unfixture.kit.needs import Needs
from unfixture.plan.schema import Kit
from unfixture.solve.least_squares import Fit, solve_fit
from unfixture.solve.terms import Values, without_switch_terms
from unfixture.twoport.matrix import Array, Matrix, Sweeps
from unfixture.twoport.switch import SwitchTerms, remove_switch_terms


@dataclass(frozen=True)
class Problem:
    """The sweeps of one device with their standards, and what is known of the kit."""

    frequency_hz: Array
    sweeps: Sweeps
    """The sweeps that the method uses."""
    kit: Kit
    model: KitModel
    switch_term_sweeps: Sweeps
    """The sweeps from which to estimate switch terms. There are none if those are not to be estimated."""

    def unterminated(self) -> tuple[Sweeps, SwitchTerms | None]:
        """Return the sweeps without estimated switch terms, and those terms, for a method that cannot fit them."""
        if not self.switch_term_sweeps:
            return self.sweeps, None
        fit = solve_fit(self.switch_term_sweeps, self.model, estimate_switch_terms=True)
        _, terms = without_switch_terms(fit.values)
        assert terms
        return remove_switch_terms(self.sweeps, terms), terms


@dataclass(frozen=True)
class Solution:
    """The device at the kit's own planes and impedance, with whatever else the method found."""

    device: Matrix
    flags: dict[str, Array]
    """A mask for each reason not to trust a point."""
    terms: Values
    """The fixtures' seven error terms."""
    switch_terms: SwitchTerms | None
    """The switch terms that were found in the sweeps."""
    line_exponent: Array | None = None
    """γ·length of the line, as measured."""
    anchor: str | None = None
    """What fixed the reference planes, where there is a choice: thru, s21 or s11."""
    residual: Array | None = None
    """The RMS residual of one reading, at each point."""
    fit: Fit | None = None
    """The least-squares fit that gave the device. Only a method that has one can state an interval."""
    pooled_variance: Array | None = None
    """The fit's variance, pooled over neighbouring points."""


@dataclass(frozen=True)
class Method:
    """One row of the table of methods."""

    needs: Needs
    solve: Callable[[Problem], Solution]

    @property
    def at_connectors(self) -> bool:
        """Whether its standards go on the cables. It then never sees the line, and its terms hold the switch terms."""
        return self.needs.kits == ("solt",)

    @property
    def includes_switch_terms(self) -> bool:
        """Whether its own terms hold them. With one path, the switch term is a part of port 2's match."""
        return self.at_connectors or self.needs.forward_only
