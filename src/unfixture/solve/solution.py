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
    frequency_hz: Array
    sweeps: Sweeps
    """Those that the method uses."""
    kit: Kit
    model: KitModel
    switch_term_sweeps: Sweeps
    """Those to estimate switch terms from; none if they are not to be estimated."""

    def unterminated(self) -> tuple[Sweeps, SwitchTerms | None]:
        """The sweeps without estimated switch terms, for a method that cannot fit them itself."""
        if not self.switch_term_sweeps:
            return self.sweeps, None
        _, terms = without_switch_terms(
            solve_fit(self.switch_term_sweeps, self.model, estimate_switch_terms=True).values
        )
        assert terms
        return remove_switch_terms(self.sweeps, terms), terms


@dataclass(frozen=True)
class Solution:
    device: Matrix
    flags: dict[str, Array]
    """A mask for each reason not to trust a point."""
    terms: Values
    """The fixtures' seven."""
    switch_terms: SwitchTerms | None
    """Those that were found in the sweeps."""
    line_exponent: Array | None = None
    """γ·length of the line, as measured."""
    anchor: str | None = None
    """What fixed the reference planes, where there is a choice: thru, s21 or s11."""
    residual: Array | None = None
    fit: Fit | None = None
    """The least-squares fit that gave the device. Only a method that has one can state an interval."""
    pooled_variance: Array | None = None
    """The fit's variance, pooled over neighbouring points."""


@dataclass(frozen=True)
class Method:
    needs: Needs
    solve: Callable[[Problem], Solution]

    @property
    def at_connectors(self) -> bool:
        """Whether its standards go on the cables. It then never sees the line, and its terms hold the switch terms."""
        return self.needs.kits == ("solt",)
