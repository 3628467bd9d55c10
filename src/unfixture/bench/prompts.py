"""What to tell the operator at each step.

The title and the diagram follow from the table of connections. The instruction says what to change since the last
sweep, and warns where a piece could go in the wrong way round.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from unfixture.boards.pieces import board_name, port_mark
from unfixture.checks.drift import opening_step
from unfixture.errors import DEFAULT_DEVICE
from unfixture.kit.connections import DEVICE, LINE, R_LINE, REFLECT, THRU, TURNED_DEVICE, connection, line_lengths_m
from unfixture.kit.pieces import is_symmetric
from unfixture.plan.schema import Kit, Plan, Reflect
from unfixture.plan.units import LENGTH
from unfixture.runs.folder import Slot

# A piece's label in the diagram, where that is not just its name.
_LABELS = {R_LINE: "R-line", DEVICE: "1 device 2", TURNED_DEVICE: "2 device 1"}

# By the previous step and this one, the change that leads from one to the other.
_CHANGES = {
    ("a", "b"): "Add {line} between port 1 and the R-line.",
    ("b", "e"): "Move {line} to the other side: between the R-line and port 2.",
    ("e", "c"): "Take out the R-line and the line, and connect the device.",
    ("c", "d"): "Turn the device round, so that its port 2 faces port 1.",
}


@dataclass(frozen=True)
class Prompt:
    """One connection to make, as an `Operator` is given it before each sweep.

    Attributes
    ----------
    step : str
        What to connect. "a" is the R-line, "b" the line and then the R-line, "e" the R-line and then the line, "c" the
        device and "d" the device turned round. A plan may add "thru", "short", "line" and "closing" (a again, or
        the thru in a run without a); "b2", "e2", "line2" and so on for further lines; and "coax_open", "coax_short",
        "coax_load" and "coax_thru".
    device : str or None
        The device's name in steps c and d, and None for a standard.
    number, total : int
        This sweep's place in the run, counted from 1, and the number of sweeps planned.
    title : str
        The connection in words.
    diagram : str
        The connection as one line of ASCII.
    instruction : str
        What to change since the last sweep, and what to take care of.
    take : int
        1 for the first take of this step, and more for a retake.
    previous_step : str or None
        The step that the answer "retake" goes back to, if there is one.
    sample : str or None
        The device's name without the number of a repeat: "water" for "water-2".

    Examples
    --------
    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> prompts = []
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", prompts.append, report=False)
    >>> print(prompts[1].step, prompts[1].diagram)
    b port 1 ==(fixture)--[ line ]--[ R-line ]--(fixture)== port 2
    """

    step: str
    device: str | None
    number: int
    total: int
    title: str
    diagram: str
    instruction: str
    take: int
    previous_step: str | None
    sample: str | None = None


def make_prompt(
    plan: Plan,
    slots: list[Slot],
    slot: Slot,
    previous: Slot | None,
    take: int,
    first_step: str | None,
    samples: Mapping[str, str] | None = None,
) -> Prompt:
    """Make the prompt for one of the run's `slots`.

    `previous` is the slot that this session measured last. `first_step` is that of the run's first sweep, if any.
    `samples` gives the sample of each device.
    """
    samples = samples or {}
    device, step = slot
    connected = step
    if step == "closing":
        connected = opening_step([planned for _, planned in slots])
    title = _title(plan.kit, connected)
    if connected != step:
        title = connection(step).title.format(opening=title)
    instruction = _change(plan.kit, connected, slot, previous, first_step, samples)
    if caution := _caution(plan.kit, connected):
        instruction += f" {caution}"
    previous_step = None
    if previous and previous != slot:
        _, previous_step = previous
    return Prompt(
        step=step,
        device=device,
        number=slots.index(slot) + 1,
        total=len(slots),
        title=title,
        diagram=_diagram(plan.kit, connected),
        instruction=instruction,
        take=take,
        previous_step=previous_step,
        sample=device and samples.get(device, device),
    )


def _title(kit: Kit, step: str) -> str:
    return _filled_in(connection(step).title, kit, step)


def _reflect_type(kit: Kit) -> str:
    return (kit.reflect or Reflect()).type


def _filled_in(text: str, kit: Kit, step: str) -> str:
    """Put the kit's own pieces in the place of {line} and {reflect}."""
    definition = connection(step)
    line = "the line"
    # The length is given wherever another piece could be taken for this line: a further line, or the thru.
    if definition.lines and (kit.extra_lines_m or len(definition.pieces) == 1):
        length_m = line_lengths_m(kit)[definition.lines[0]]
        line = f"the {LENGTH.format(length_m)} line"
    reflect = "an open" if _reflect_type(kit) == "open" else "a short"
    return text.format(line=line, reflect=reflect)


def _diagram(kit: Kit, step: str) -> str:
    """Draw the connection in ASCII, which every Windows console shows."""
    definition = connection(step)
    labels = _LABELS | {REFLECT: _reflect_type(kit)}
    boxes = [f"[ {labels.get(piece, piece)} ]" for piece in definition.pieces if piece != THRU]
    # A piece that passes nothing is there twice: once at each port, with a gap between.
    middle = "--".join(boxes) if definition.transmits else "   ".join(boxes + boxes)
    if definition.in_fixtures:
        return f"port 1 ==(fixture)--{middle}--(fixture)== port 2"
    return f"port 1 ====={middle}===== port 2"


def _change(
    kit: Kit, connected: str, slot: Slot, previous: Slot | None, first_step: str | None, samples: Mapping[str, str]
) -> str:
    """Say how to get from the previous connection to this one."""
    device, step = slot
    title = _title(kit, connected)
    mark = ""
    is_board = kit.medium.type == "microstrip" and connection(connected).in_fixtures
    if is_board:
        title = f"board {board_name(kit, connected)} ({title})"
        mark = f" Its end marked '{port_mark(connected)}' goes to port 1."
    if previous is None:
        if first_step:
            return f"Connect {title}.{mark} The cables must not have moved since step {first_step}."
        return f"Connect {title}.{mark} From here on, move the cables as little as you can."
    if previous == slot:
        return f"Connect {title} afresh, and tighten the connectors.{mark}"

    previous_device, previous_step = previous
    if previous_device and device and previous_device != device:
        old, new = (samples.get(name, name) for name in (previous_device, device))
        return _sample_change(old, new, step, previous_step)

    if is_board and (previous_step, step) == ("c", "d"):
        return f"Turn the device round.{mark}"
    if is_board:
        return f"Change to {title}.{mark}"

    # Steps with the same further line, like b2 and e2, differ as b and e do.
    if previous_step[1:] == step[1:]:
        change = _CHANGES.get((previous_step[0], step[0]))
        if change:
            return _filled_in(change, kit, step)
    return f"Replace what is connected with {title}."


def _sample_change(old: str, new: str, step: str, previous_step: str) -> str:
    if old == new:
        change = f"Take out the sample {new!r}, and place it afresh."
    elif old == DEFAULT_DEVICE:
        change = f"Change the sample, or the device, to {new!r}."
    else:
        change = f"Change the sample, or the device, from {old!r} to {new!r}."
    if step == previous_step:
        return change
    return f"{change} Turn the device {'round' if step == 'd' else 'back'}."


def _caution(kit: Kit, step: str) -> str | None:
    """Say which way round the pieces go, where there is something to say."""
    pieces = connection(step).pieces
    if pieces == (DEVICE,):
        return "The device's port 1 must face port 1: no check can tell if it does not."
    if R_LINE not in pieces:
        return None
    if not is_symmetric(kit):
        return "This R-line is asymmetric: its port 1 must face port 1. Never turn it round."
    if pieces[-1].startswith(LINE):
        line_number = step.removeprefix("e")
        return f"This R-line is symmetric, so you may simply turn b{line_number} round."
    return None
