"""What to tell the operator at each step."""

from dataclasses import dataclass

from unfixture.kit.connections import Step, all_steps
from unfixture.kit.pieces import is_symmetric
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Slot

_CHANGES = {
    ("a", "b"): "Add the line between port 1 and the R-line.",
    ("b", "e"): "Move the line to the other side: between the R-line and port 2.",
    ("e", "c"): "Take out the R-line and the line, and connect the device.",
    ("c", "d"): "Turn the device round, so that its port 2 faces port 1.",
}


@dataclass(frozen=True)
class Prompt:
    """One connection to make."""

    step: str
    device: str | None
    """None for a standard."""
    number: int
    total: int
    title: str
    diagram: str
    instruction: str
    take: int
    """1 for the first take of this step."""
    previous_step: str | None
    """The step that the answer "retake" goes back to."""


def make_prompt(plan: Plan, slots: list[Slot], slot: Slot, previous: Slot | None, take: int) -> Prompt:
    device, name = slot
    step = all_steps(plan)[name]
    return Prompt(
        step=name,
        device=device,
        number=slots.index(slot) + 1,
        total=len(slots),
        title=step.title,
        diagram=_diagram(step),
        instruction=" ".join(filter(None, (_change(plan, slot, previous), _caution(plan, name)))),
        take=take,
        previous_step=previous[1] if previous and previous != slot else None,
    )


def _diagram(step: Step) -> str:
    """ASCII, which every Windows console shows."""
    joint = "--" if step.transmits else "   "
    middle = joint.join(f"[ {piece} ]" for piece in step.pieces)
    if step.in_fixtures:
        return f"port 1 ==(fixture)--{middle}--(fixture)== port 2"
    return f"port 1 ====={middle}===== port 2"


def _change(plan: Plan, slot: Slot, previous: Slot | None) -> str:
    steps = all_steps(plan)
    wanted = steps[slot[1]].title
    if previous is None:
        return f"Connect {wanted}. From here on, move the cables as little as you can."
    if previous == slot:
        return f"Connect {wanted} afresh, and tighten the connectors."
    if previous[0] and slot[0] and previous[0] != slot[0]:
        return f"Take out {previous[0]}, and connect {slot[0]}."
    return _CHANGES.get((previous[1], slot[1]), f"Replace what is connected with {wanted}.")


def _caution(plan: Plan, step: str) -> str:
    if step == "c":
        return "The device's port 1 must face port 1: no check can tell if it does not."
    if "R-line" not in all_steps(plan)[step].pieces:
        return ""
    if not is_symmetric(plan.kit):
        return "This R-line is asymmetric: its port 1 must face port 1. Never turn it round."
    return "This R-line is symmetric, so you may simply turn b round." if step == "e" else ""
