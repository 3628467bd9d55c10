"""The one table of connections.

A connection is the pieces between the ports. The fit's model and its start, the prompts' diagrams, the steps
that a method needs and the pairs that the checks compare are all derived from it.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from typing import Literal

from unfixture.plan.schema import Kit

Role = Literal["solt", "trl", "r_line", "device", "drift"]

THRU, LINE, R_LINE, REFLECT = "thru", "line", "r_line", "reflect"
DEVICE, TURNED_DEVICE = "device", "turned_device"
_ENDS = ("open", "short", "load", REFLECT)
"""These pieces come in pairs, one at each port, and pass nothing."""


@dataclass(frozen=True)
class StepDefinition:
    role: Role
    """The kit that it belongs to, or what else it is for."""
    pieces: tuple[str, ...]
    """From port 1 to port 2."""
    title: str
    """For the operator. {line} and {reflect} are filled in from the plan."""

    @property
    def transmits(self) -> bool:
        return not any(piece in _ENDS for piece in self.pieces)

    @property
    def in_fixtures(self) -> bool:
        return self.role != "solt"

    @property
    def is_standard(self) -> bool:
        return self.role not in ("device", "drift")

    @property
    def lines(self) -> tuple[str, ...]:
        return tuple(piece for piece in self.pieces if piece.startswith(LINE))

    def split(self, port: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The plain pieces that are nearest to a port, and the rest as seen from there."""
        pieces = self.pieces if port == 1 else self.pieces[::-1]
        count = next((place for place, piece in enumerate(pieces) if not is_plain(piece)), len(pieces))
        return pieces[:count], pieces[count:]


# In the order of measuring. A row with the line in it repeats for each extra line: line2, b2, e2 and so on.
CONNECTIONS = {
    "coax_open": StepDefinition("solt", ("open",), "an open on each cable"),
    "coax_short": StepDefinition("solt", ("short",), "a short on each cable"),
    "coax_load": StepDefinition("solt", ("load",), "a load on each cable"),
    "coax_thru": StepDefinition("solt", (THRU,), "the two cables joined"),
    "thru": StepDefinition("trl", (THRU,), "the thru"),
    "short": StepDefinition("trl", (REFLECT,), "{reflect} at each reference plane"),
    "line": StepDefinition("trl", (LINE,), "{line} alone"),
    "a": StepDefinition("r_line", (R_LINE,), "the R-line alone"),
    "b": StepDefinition("r_line", (LINE, R_LINE), "{line}, then the R-line"),
    "e": StepDefinition("r_line", (R_LINE, LINE), "the R-line, then {line}"),
    "c": StepDefinition("device", (DEVICE,), "the device"),
    "d": StepDefinition("device", (TURNED_DEVICE,), "the device, turned round"),
    "closing": StepDefinition("drift", (R_LINE,), "the R-line alone again, to measure drift"),
}


def is_plain(piece: str) -> bool:
    """Whether it is matched line, of whatever length."""
    return piece == THRU or piece.startswith(LINE)


def numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}{number}"


@cache
def connection(step: str) -> StepDefinition:
    name = re.sub(r"\d+$", "", step)
    row, line = CONNECTIONS[name], LINE + step.removeprefix(name)
    return replace(row, pieces=tuple(line if piece == LINE else piece for piece in row.pieces))


def steps_of(*roles: Role, lines: int = 1) -> list[str]:
    """In the order of measuring, in which all the steps with one line come before those with the next."""
    rows = ((name, row) for name, row in CONNECTIONS.items() if not roles or row.role in roles)
    steps: list[str] = []
    for repeats, group in groupby(rows, lambda item: bool(item[1].lines)):
        names = [name for name, _ in group]
        steps += [numbered(name, number + 1) for number in range(lines if repeats else 1) for name in names]
    return steps


def line_lengths_m(kit: Kit) -> dict[str, float]:
    """By piece: line, line2, line3 and so on."""
    lengths = (kit.line.length_m, *kit.extra_lines_m)
    return {numbered(LINE, number): length for number, length in enumerate(lengths, start=1)}


def all_steps(kit: Kit, *roles: Role) -> list[str]:
    return steps_of(*roles, lines=len(line_lengths_m(kit)))


def is_device_step(step: str) -> bool:
    return connection(step).role == "device"
