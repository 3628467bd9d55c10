"""What to tell the operator at each step."""

from dataclasses import dataclass

from unfixture.errors import DEFAULT_DEVICE
from unfixture.kit.connections import DEVICE, LINE, R_LINE, REFLECT, THRU, TURNED_DEVICE, connection, line_lengths_m
from unfixture.kit.pieces import is_symmetric
from unfixture.plan.schema import Kit, Plan, Reflect
from unfixture.plan.units import LENGTH
from unfixture.runs.folder import Slot

_LABELS = {R_LINE: "R-line", DEVICE: "1 device 2", TURNED_DEVICE: "2 device 1"}
_CHANGES = {
    ("a", "b"): "Add {line} between port 1 and the R-line.",
    ("b", "e"): "Move {line} to the other side: between the R-line and port 2.",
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


def make_prompt(
    plan: Plan, slots: list[Slot], slot: Slot, previous: Slot | None, take: int, first_step: str | None
) -> Prompt:
    """`first_step` is that of the run's first sweep, if it holds any."""
    device, step = slot
    advice = (_change(plan.kit, slot, previous, first_step), _caution(plan.kit, step))
    return Prompt(
        step=step,
        device=device,
        number=slots.index(slot) + 1,
        total=len(slots),
        title=_filled_in(connection(step).title, plan.kit, step),
        diagram=_diagram(plan.kit, step),
        instruction=" ".join(filter(None, advice)),
        take=take,
        previous_step=previous[1] if previous and previous != slot else None,
    )


def _filled_in(text: str, kit: Kit, step: str) -> str:
    """A line is named by its length wherever there is more than one piece that could be taken for it."""
    row = connection(step)
    is_named = row.lines and (kit.extra_lines_m or len(row.pieces) == 1)
    line = f"the {LENGTH.format(line_lengths_m(kit)[row.lines[0]])} line" if is_named else "the line"
    return text.format(line=line, reflect="an open" if (kit.reflect or Reflect()).type == "open" else "a short")


def _diagram(kit: Kit, step: str) -> str:
    """ASCII, which every Windows console shows."""
    row, labels = connection(step), _LABELS | {REFLECT: (kit.reflect or Reflect()).type}
    boxes = [f"[ {labels.get(piece, piece)} ]" for piece in row.pieces if piece != THRU]
    middle = "--".join(boxes) if row.transmits else "   ".join(boxes * 2)
    return (
        f"port 1 ==(fixture)--{middle}--(fixture)== port 2" if row.in_fixtures else f"port 1 ====={middle}===== port 2"
    )


def _change(kit: Kit, slot: Slot, previous: Slot | None, first_step: str | None) -> str:
    device, step = slot
    wanted = _filled_in(connection(step).title, kit, step)
    if previous is None and not first_step:
        return f"Connect {wanted}. From here on, move the cables as little as you can."
    if previous is None:
        return f"Connect {wanted}. The cables must not have moved since step {first_step}."
    if previous == slot:
        return f"Connect {wanted} afresh, and tighten the connectors."
    if previous[0] and device and previous[0] != device:
        old, new = (
            "the device" if name == DEFAULT_DEVICE else f"the device {name!r}" for name in (previous[0], device)
        )
        return f"Take out {old}, and connect {new}{', turned round' * (step == 'd')}."
    number = step[1:] if previous[1][1:] == step[1:] else ""
    pair = (previous[1].removesuffix(number), step.removesuffix(number))
    return _filled_in(_CHANGES[pair], kit, step) if pair in _CHANGES else f"Replace what is connected with {wanted}."


def _caution(kit: Kit, step: str) -> str:
    pieces = connection(step).pieces
    if pieces == (DEVICE,):
        return "The device's port 1 must face port 1: no check can tell if it does not."
    if R_LINE not in pieces:
        return ""
    if not is_symmetric(kit):
        return "This R-line is asymmetric: its port 1 must face port 1. Never turn it round."
    return f"This R-line is symmetric, so you may simply turn b{step[1:]} round." if pieces[-1].startswith(LINE) else ""
