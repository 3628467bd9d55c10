"""The steps that a plan's methods ask for."""

from collections.abc import Collection

from unfixture.kit.connections import all_steps
from unfixture.plan.schema import Plan
from unfixture.solve.methods import METHODS


def planned_steps(plan: Plan) -> list[str]:
    wanted = {step for method in plan.methods for step in METHODS[method].needs.planned(plan)}
    return [step for step in all_steps(plan.kit) if step in wanted]


def missing_steps(plan: Plan, method: str, at_hand: Collection[str]) -> list[str]:
    return METHODS[method].needs.missing(plan.kit, at_hand)
