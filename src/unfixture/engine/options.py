"""The choices that every way to a result shares, and the steps that they call for.

A command or a public function makes one `Options`, and everything below it takes that object.
"""

from collections.abc import Collection
from dataclasses import dataclass

from unfixture.errors import InputError
from unfixture.formats.files import PathLike
from unfixture.kit.connections import all_steps
from unfixture.plan.load import as_plan, override_extraction
from unfixture.plan.schema import Plan
from unfixture.readout.curve.result import Curve
from unfixture.solve.methods import METHODS


@dataclass(frozen=True)
class Options:
    """How to extract, and what to write.

    `method`, `smooth` and `switch_terms` override the plan's keys of those names, unless they are None. They are
    held as the user gave them, and `applied_to` validates them by the plan's own rules.
    """

    method: str | None = None
    smooth: int | None = None
    switch_terms: str | None = None
    accept: bool = False
    """Whether to give the result although a check fails."""
    report: bool = True
    """Whether to write the HTML report."""
    fixtures: bool = False
    """Whether to write the two error boxes."""
    curve: Curve | None = None
    """The calibration curve that gives each sample's value."""

    def __post_init__(self) -> None:
        for name in ("accept", "report", "fixtures"):
            value = getattr(self, name)
            if isinstance(value, str):  # "no" would count as true.
                raise InputError(f"{name} should be True or False, not {value[:40]!r}.")

    def applied_to(self, given: Plan | PathLike) -> Plan:
        """Return the plan with the overrides in place. Its kit must suit its method and every cross-check."""
        overrides = {"method": self.method, "smooth": self.smooth, "switch_terms": self.switch_terms}
        plan = override_extraction(as_plan(given), overrides)
        for method in plan.methods:
            if not METHODS[method].needs.possible_kits(plan.kit):
                raise InputError(
                    f"The method {method} needs an R-line, and the plan has none. Add kit.reflecting_line; or, for a "
                    "kit of thru, line and reflect, choose the method joint."
                )
        if self.fixtures and METHODS[plan.extraction.method].needs.forward_only:
            raise InputError("The method one_path does not give the second fixture. Leave out --fixtures.")
        return plan


def planned_steps(plan: Plan) -> list[str]:
    """Return the steps that a run measures for the plan's method and cross-checks, in the order of measuring."""
    wanted = {step for method in plan.methods for step in METHODS[method].needs.planned(plan)}
    return [step for step in all_steps(plan.kit) if step in wanted]


def is_forward_only(plan: Plan) -> bool:
    """Tell whether S11 and S21 are all that the plan's method and its cross-checks read."""
    return all(METHODS[method].needs.forward_only for method in plan.methods)


def missing_steps(plan: Plan, method: str, at_hand: Collection[str]) -> list[str]:
    """Return the steps that the method needs beyond those at hand."""
    return METHODS[method].needs.missing(plan.kit, at_hand)
