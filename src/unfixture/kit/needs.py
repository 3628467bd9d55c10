"""Which steps a method measures, cannot do without, and uses."""

from collections.abc import Collection
from dataclasses import dataclass

from unfixture.kit.connections import Role, all_steps, connection, steps_of
from unfixture.plan.schema import Kit, Plan


@dataclass(frozen=True)
class Needs:
    kits: tuple[Role, ...]
    """Any one of these is enough. With several, all their steps that are at hand are used."""
    every_line: bool = False
    also: tuple[str, ...] = ()
    """Steps that are used if they are at hand."""

    def possible_kits(self, kit: Kit) -> list[Role]:
        return [role for role in self.kits if role != "r_line" or kit.reflecting_line]

    def _steps(self, kit: Kit, *roles: Role) -> list[str]:
        return all_steps(kit, *roles) if self.every_line else steps_of(*roles)

    def planned(self, plan: Plan) -> set[str]:
        """What a guided run measures."""
        role, sequence = self.possible_kits(plan.kit)[0], plan.sequence
        asked = {"d": sequence.reverse, "thru": sequence.thru, "short": bool(plan.kit.reflect)}
        extra = {step for step in self.also if asked[step]}
        if sequence.closing and role == "r_line":
            extra |= set(steps_of("drift"))
        return {*self._steps(plan.kit, role), "c", *extra}

    def missing(self, kit: Kit, at_hand: Collection[str]) -> list[str]:
        """Of the kit that is nearest to complete."""
        kits = (self._steps(kit, role) if len(self.kits) == 1 else steps_of(role) for role in self.possible_kits(kit))
        return min(([step for step in (*steps, "c") if step not in at_hand] for steps in kits), key=len)

    def used(self, kit: Kit, at_hand: Collection[str]) -> list[str]:
        """A d that was retaken ahead of its c has to wait for it, and so have b and e for a."""
        wanted = {*self._steps(kit, *self.possible_kits(kit)), "c", *self.also}
        first = {"device": "c", "r_line": "a"}
        return [
            step
            for step in all_steps(kit)
            if step in wanted and step in at_hand and first.get(connection(step).role, step) in at_hand
        ]


R_LINE_KIT = Needs(("r_line",), also=("thru", "d"))
TRL_KIT = Needs(("trl",), every_line=True)
EVERY_STANDARD = Needs(("r_line", "trl"), every_line=True, also=("thru", "short", "d"))
COAX_KIT = Needs(("solt",))
