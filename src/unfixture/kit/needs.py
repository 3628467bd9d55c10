"""Which steps a method measures, cannot do without, and uses. Every method needs step c, the device."""

from collections.abc import Collection
from dataclasses import dataclass

from unfixture.kit.connections import Role, all_steps, connection, steps_of
from unfixture.plan.schema import Kit, Plan

_LEADING_STEPS = {"device": ("c",), "r_line": ("a", "b", "e")}
"""No step of these roles is used until all of these are there. A d that was taken ahead of its c has to wait, and only
a, b and e together can hold the R-line to its model."""


@dataclass(frozen=True)
class Needs:
    """What one method asks of the bench."""

    kits: tuple[Role, ...]
    """Any one of these is enough. With several, all their steps that are at hand are used."""
    every_line: bool = False
    """Whether the method uses the plan's extra lines too."""
    also: tuple[str, ...] = ()
    """Steps that are used if they are at hand."""
    borrowed: tuple[str, ...] = ()
    """Steps of another kit that the method cannot do without."""
    forward_only: bool = False
    """Whether it reads only S11 and S21 of each sweep."""

    def possible_kits(self, kit: Kit) -> list[Role]:
        """Return the method's kits, less the R-line's if the plan has no R-line."""
        return [role for role in self.kits if role != "r_line" or kit.reflecting_line]

    def planned(self, plan: Plan) -> set[str]:
        """Return the steps that a guided run measures: the first possible kit, and what else the plan asks for."""
        role = self.possible_kits(plan.kit)[0]
        steps = {*self._steps(plan.kit, role), "c"}
        is_asked_for = {"d": plan.sequence.reverse, "thru": plan.sequence.thru, "short": bool(plan.kit.reflect)}
        steps.update(step for step in self.also if is_asked_for[step])
        if plan.sequence.closing:
            steps.update(steps_of("drift"))
        return steps

    def missing(self, kit: Kit, at_hand: Collection[str]) -> list[str]:
        """Return the steps that are still needed to complete the kit that lacks the fewest."""
        lacking_by_kit = []
        for role in self.possible_kits(kit):
            # A method with a choice of kits works with whatever it has, so one line is enough for it.
            required = self._steps(kit, role) if len(self.kits) == 1 else steps_of(role)
            lacking_by_kit.append([step for step in (*required, "c") if step not in at_hand])
        return min(lacking_by_kit, key=len)

    def used(self, kit: Kit, at_hand: Collection[str]) -> list[str]:
        """Return the steps at hand that the method uses, in the order of measuring."""
        wanted = {*self._steps(kit, *self.possible_kits(kit)), "c", *self.also}
        steps = []
        for step in all_steps(kit):
            required = (step, *_LEADING_STEPS.get(connection(step).role, ()))
            if step in wanted and all(name in at_hand for name in required):
                steps.append(step)
        return steps

    def _steps(self, kit: Kit, *roles: Role) -> list[str]:
        return [*self.borrowed, *(all_steps(kit, *roles) if self.every_line else steps_of(*roles))]


R_LINE_KIT = Needs(("r_line",), also=("thru", "d"))
TRL_KIT = Needs(("trl",), every_line=True)
EVERY_STANDARD = Needs(("r_line", "trl"), every_line=True, also=("thru", "short", "d"))
ONE_PATH_KIT = Needs(("r_line",), also=("d",), borrowed=("thru", "line"), forward_only=True)
COAX_KIT = Needs(("solt",))
