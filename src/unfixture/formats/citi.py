"""CITIfile, as Keysight's analyzers and simulators write it: one package, swept over frequency.

DATA lines declare the parameters, and a BEGIN ... END block follows for each, in the same order. Only the lines that
start with a word are visited, so the numbers between them are read a block at a time.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from unfixture.formats import numbers
from unfixture.formats.columns import Parameter, describe_column
from unfixture.formats.named_values import assemble, choose_parts
from unfixture.formats.numbers import LONGEST_LINE, clean_rows, in_hertz, too_many_points
from unfixture.formats.sweep import MOST_COMMENTS, Ports, SweepFile
from unfixture.formats.text import FormatError
from unfixture.twoport.matrix import Array

_FORMS = {
    "RI": ("re", "im"),
    "MAGANGLE": ("mag", "deg"),
    "MA": ("mag", "deg"),
    "DBANGLE": ("db", "deg"),
    "DB": ("db", "deg"),
}
_KEYWORD = re.compile(r"(?im)^[ \t]*(?!nan|inf)([a-z#!][\w]*)([^\n]*)")


def is_citi(above: list[str]) -> bool:
    return any(re.match(r"\s*CITIFILE\b", line, re.IGNORECASE) for line in above)


class _Block(NamedTuple):
    rows: Array
    line: int
    """The line of the keyword that opens it."""


@dataclass
class _Package:
    points: int = 0
    declared: list[tuple[Parameter | None, str]] = field(default_factory=list)
    """Each DATA line gives an S-parameter, or None for another quantity, and a format."""
    blocks: list[_Block] = field(default_factory=list)
    frequencies: list[Array] = field(default_factory=list)
    """There is one array for a VAR_LIST, or one for each segment."""
    frequency_line: int = 1
    comments: list[str] = field(default_factory=list)


def read_citi(text: str, count: int, ports: Ports) -> SweepFile:
    package = _read_package(text)
    if sum(map(len, package.frequencies)) != package.points:
        raise FormatError("the file lacks its frequencies. Save it with VAR_LIST or SEG_LIST, or as .s2p.")

    values: dict[tuple[Parameter, str], Array] = {}
    parts: dict[Parameter, tuple[str, str]] = {}
    for (parameter, form), block in zip(package.declared, package.blocks, strict=True):
        if not parameter:
            continue
        if form not in _FORMS:
            raise FormatError(f"the format {form[:20]!r} is unknown. Save the data as RI.", block.line)
        if (parameter, _FORMS[form][0]) in values:
            raise FormatError(f"S{parameter[0]}{parameter[1]} comes twice. Keep one.", block.line)
        parts[parameter] = _FORMS[form]
        for part, column in zip(_FORMS[form], block.rows.T, strict=True):
            values[parameter, part] = column
    chosen = choose_parts(parts, count, ports)
    first_line = package.frequency_line + 1
    frequency_hz = in_hertz(np.concatenate(package.frequencies), "hz", range(first_line, first_line + package.points))
    s = assemble(chosen, values, [package.blocks[0].line] * package.points)
    return SweepFile(frequency_hz, s, package.comments)


def _read_package(text: str) -> _Package:
    package = _Package()
    line = 1
    counted_to = 0
    block_start: int | None = None  # a place in the text, while a block is open
    block_line = 0
    for match in _KEYWORD.finditer(text):
        line += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        keyword = match[1].upper()
        arguments = match[2][:LONGEST_LINE].split()
        if keyword[0] in "#!" or keyword == "COMMENT":
            if len(package.comments) < MOST_COMMENTS:
                package.comments.append(match[0][:LONGEST_LINE].strip("!# \t"))
        elif block_start is not None:
            block = text[block_start : match.start()]
            if keyword == "END":
                package.blocks.append(_Block(_numbers(block, 2, package.points, block_line), block_line))
            elif keyword == "VAR_LIST_END":
                package.frequencies = [_numbers(block, 1, package.points, block_line)[:, 0]]
                package.frequency_line = block_line
            else:
                raise FormatError(f"{match[0].strip()[:30]!r} is not a number. Correct the line.", line)
            block_start = None
        elif keyword in ("BEGIN", "VAR_LIST_BEGIN"):
            block_start = match.end()
            block_line = line
        elif keyword == "VAR":
            package.points = _points(arguments, package.points, line)
        elif keyword == "DATA" and len(arguments) >= 2:
            name = "".join(arguments[:-1])
            parameter = describe_column(name).parameter if name[0] in "Ss" else None
            package.declared.append((parameter, arguments[-1].upper()))
        elif keyword == "SEG":
            room = package.points - sum(map(len, package.frequencies))
            package.frequencies.append(_segment(arguments, room, line))
    if block_start is not None or not package.blocks or len(package.blocks) != len(package.declared):
        raise FormatError(
            f"the file announces {len(package.declared)} blocks of data and holds {len(package.blocks)}: it is "
            "truncated. Copy it again."
        )
    return package


def _points(words: list[str], points_so_far: int, line: int) -> int:
    """Return the number of points after a VAR line. Another variable may stand beside frequency if it has one value."""
    if len(words) != 3 or not re.fullmatch(r"[0-9]{1,12}", words[2]) or not int(words[2]):
        raise FormatError("this should read like 'VAR FREQ MAG 201'. Correct it.", line)
    is_frequency = words[0].upper().startswith("FREQ")
    points = int(words[2])
    if not is_frequency and points == 1:
        return points_so_far
    if points_so_far or not is_frequency:
        raise FormatError(
            "the file holds several sweeps, or one that is not over frequency. Export one frequency sweep.", line
        )
    if points > numbers.MOST_POINTS:
        raise too_many_points(line)
    return points


def _segment(words: list[str], room: int, line: int) -> Array:
    try:
        start, stop, points = map(float, words)
        if 0 < points <= room and np.isfinite(start + stop):
            return np.linspace(start, stop, int(points))
    except ValueError:
        pass
    raise FormatError(
        "this should read like 'SEG 1e9 2e9 201', with no more points than VAR announces. Correct it.", line
    )


def _numbers(block: str, width: int, points: int, line: int) -> Array:
    rows = clean_rows(re.sub(r"(?m)^[ \t]*[!#].*", "", block).replace(",", " "))
    if rows is None or rows.shape != (points, width):
        raise FormatError(
            f"this block should hold {points} rows of {width} numbers: it is truncated or damaged. Save it again.", line
        )
    return rows
