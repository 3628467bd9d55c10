"""The choices that measure, resume, replay and extract share."""

from collections.abc import Collection
from dataclasses import dataclass

from unfixture.errors import InputError
from unfixture.formats.files import PathLike
from unfixture.kit.connections import all_steps
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.load import as_plan
from unfixture.plan.schema import Plan
from unfixture.solve.methods import METHODS


@dataclass(frozen=True)
class Options:
    """The first three override the plan, unless they are None."""

    method: MethodName | None = None
    smooth: int | None = None
    switch_terms: SwitchTermChoice | None = None
    accept: bool = False
    report: bool = True
    fixtures: bool = False

    def __post_init__(self) -> None:
        for name in ("accept", "report", "fixtures"):
            if isinstance(value := getattr(self, name), str):  # "no" would count as true
                raise InputError(f"{name} should be True or False, not {value[:40]!r}.")

    def applied_to(self, given: Plan | PathLike) -> Plan:
        plan = as_plan(given, method=self.method, smooth=self.smooth, switch_terms=self.switch_terms)
        for method in plan.methods:
            if not METHODS[method].needs.possible_kits(plan.kit):
                raise InputError(
                    f"The method {method} needs an R-line, and the plan has none. Add kit.reflecting_line; or, for a "
                    "kit of thru, line and reflect, choose the method joint."
                )
        return plan


def planned_steps(plan: Plan) -> list[str]:
    wanted = {step for method in plan.methods for step in METHODS[method].needs.planned(plan)}
    return [step for step in all_steps(plan.kit) if step in wanted]


def missing_steps(plan: Plan, method: str, at_hand: Collection[str]) -> list[str]:
    return METHODS[method].needs.missing(plan.kit, at_hand)
