"""The one table of connections.

A connection is the pieces between the ports. The fit's model and its start, the prompts' diagrams, the steps
that a method needs and the pairs that the checks compare are all derived from it.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, takewhile
from typing import Literal

from unfixture.plan.schema import Kit

Role = Literal["solt", "trl", "r_line", "device", "drift"]

# These are the pieces. Further lines are line2, line3 and so on.
THRU = "thru"
LINE = "line"
R_LINE = "r_line"
REFLECT = "reflect"
DEVICE = "device"
TURNED_DEVICE = "turned_device"

_ENDS = ("open", "short", "load", REFLECT)
"""These pieces come in pairs, one at each port, and pass nothing."""


@dataclass(frozen=True)
class StepDefinition:
    """One row of the table: what is connected in a step, and what for."""

    role: Role
    """The kit that it belongs to, or what else it is for."""
    pieces: tuple[str, ...]
    """The pieces, from port 1 to port 2."""
    title: str
    """What the operator is asked to connect. {line}, {reflect} and {opening} are filled in from the plan."""

    @property
    def transmits(self) -> bool:
        return not any(piece in _ENDS for piece in self.pieces)

    @property
    def in_fixtures(self) -> bool:
        """Whether the pieces go between the fixtures. SOLT's go on the bare cables."""
        return self.role != "solt"

    @property
    def is_standard(self) -> bool:
        """Whether the step calibrates. The closing sweep repeats a standard, but only to show drift."""
        return self.role not in ("device", "drift")

    @property
    def lines(self) -> tuple[str, ...]:
        """The lines among the pieces. Neither the thru nor the R-line is one."""
        return tuple(piece for piece in self.pieces if piece.startswith(LINE))

    def split(self, port: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return the plain pieces that are nearest to a port, and the rest as seen from there."""
        pieces = self.pieces if port == 1 else self.pieces[::-1]
        nearest = tuple(takewhile(is_plain, pieces))
        return nearest, pieces[len(nearest) :]


# The rows are in the order of measuring. Steps a to e are those of Hasar et al., equations (1) and (2).
# A row with the line in it repeats for each extra line: line2, b2, e2 and so on.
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
    # A run without the R-line closes with its thru: see `opening_step` in checks/drift.py.
    "closing": StepDefinition("drift", (R_LINE,), "{opening} again, to measure drift"),
}


def is_plain(piece: str) -> bool:
    """Tell whether a piece is matched line, of whatever length."""
    return piece == THRU or piece.startswith(LINE)


def numbered(name: str, number: int) -> str:
    """Name a step or piece for the line of that number. The first line's names carry none."""
    return name if number == 1 else f"{name}{number}"


@cache
def connection(step: str) -> StepDefinition:
    """Return a step's row. That of a numbered step holds its own line: b2 has line2."""
    name = re.sub(r"\d+$", "", step)
    number = step.removeprefix(name)
    row = CONNECTIONS[name]
    line = LINE + number
    return replace(row, pieces=tuple(line if piece == LINE else piece for piece in row.pieces))


def steps_of(*roles: Role, lines: int = 1) -> list[str]:
    """Return the steps of these roles, or of all roles, for a kit with that many lines.

    They are in the order of measuring, in which neighbouring rows finish with one line before they take the next.
    """
    names = [name for name, row in CONNECTIONS.items() if not roles or row.role in roles]
    steps: list[str] = []
    for holds_line, group in groupby(names, lambda name: bool(CONNECTIONS[name].lines)):
        neighbours = list(group)
        if holds_line:
            for number in range(1, lines + 1):
                steps += [numbered(name, number) for name in neighbours]
        else:
            steps += neighbours
    return steps


def line_lengths_m(kit: Kit) -> dict[str, float]:
    """Return each line's length by its piece: line, line2, line3 and so on."""
    lengths = (kit.line.length_m, *kit.extra_lines_m)
    return {numbered(LINE, number): length for number, length in enumerate(lengths, start=1)}


def all_steps(kit: Kit, *roles: Role) -> list[str]:
    """Return the steps of these roles, or of all roles, with every line of the kit."""
    return steps_of(*roles, lines=len(line_lengths_m(kit)))


def is_device_step(step: str) -> bool:
    return connection(step).role == "device"
