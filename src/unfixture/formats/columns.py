"""The names of a table's columns, however they are spelled."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from unfixture.formats.numbers import LONGEST_LINE, UNITS
from unfixture.formats.text import each_line

Parameter = tuple[int, int]

_PARAMETER = re.compile(r"s[ _\[(]{0,2}([1-9])[ ,_]{0,2}([1-9])(?!\d)|\bs_(?=[a-z]+ ([1-9])([1-9])\b)")
_FREQUENCY = re.compile(r"\W*(freq|fr[eé]q|frek|frec|stim|(f|x|[kmgt]?hz)(\b|_))")
_UNCERTAINTY = re.compile(r"(?<![a-z(\[])u(?![a-z])|unc|std|sigma|\b(cv|sd|var|cov|err|error)\b|±|\+/-")
# The first that matches counts: "Mag (dB)" is in decibels, and "Phase (rad)" in radians.
_PARTS = {
    "rad": "rad radian radians",
    "deg": "deg degree degrees ° grad",
    "angle": "ang angle phase arg pha phs ph phi",
    "db": "db logmag mlog logm log dbmag magdb",
    "re": "re real r realteil",
    "im": "im imag imaginary i imaginärteil",
    "mag": "mag magnitude abs lin linear mlin linmag amplitude ampl amp betrag |",
}
ANGLES = ("deg", "rad", "angle")
_ROW = re.compile(r'[\s"]*[+\-]?[.,]?\d[\d.,eE+\-]*"?([\s;,]+"?[+\-]?([.,]?\d|nan|inf)|\s*$)', re.IGNORECASE)
_MOST_LINES_ABOVE = 2000


class Column(NamedTuple):
    name: str
    parameter: Parameter | None = None
    part: str | None = None
    """A key of _PARTS; "frequency"; or "other" for what goes with a parameter but is none of its parts."""


@dataclass(frozen=True)
class Heading:
    line: int
    """The last of the lines that it takes."""
    columns: list[Column]
    separator: str | None

    @property
    def order(self) -> list[Parameter]:
        return list(dict.fromkeys(column.parameter for column in self.columns if column.parameter))

    @property
    def unit(self) -> str | None:
        names = (column.name.lower() for column in self.columns if column.part == "frequency")
        found = re.search(r"[kmgt]?hz", re.sub(r"\W*(frequen(cy|z)|freq)", "", next(names, "")))
        return found[0] if found and found[0] in UNITS else None

    @property
    def values(self) -> list[Column]:
        return [column for column in self.columns if column.name and column.part != "frequency"]


def describe_column(name: str) -> Column:
    text = name.lower()
    matches = list(_PARAMETER.finditer(text))
    if not matches:
        return Column(name, part="frequency" if _FREQUENCY.match(text) else None)
    i, j = (int(digit) for digit in matches[-1].groups() if digit)
    rest = _PARAMETER.sub(" ", text)
    if _UNCERTAINTY.search(rest.replace("_", " ")):
        return Column(name, (i, j), "other")
    words = set(re.findall(r"[^\W\d_]+|[°|]", rest))
    part = next((part for part, spellings in _PARTS.items() if words & set(spellings.split())), None)
    return Column(name, (i, j), part)


def lines_above_data(text: str) -> list[str]:
    above: list[str] = []
    for found in islice(each_line(text), _MOST_LINES_ABOVE):
        is_preamble = text.startswith("SDATCV") and len(above) < 5  # METAS lists ports and impedances there
        if _is_row(found[0][:400]) and not is_preamble:
            break
        above.append(found[0][:LONGEST_LINE].rstrip("\n"))
    return above


def _is_row(line: str) -> bool:
    """One that starts with numbers; or with a label, such as the time, before a two-port's nine."""
    if _ROW.match(line) and len(re.findall(r"\d+", line)) > 1 and not _is_title(line):
        return True
    return line.lstrip()[:1] not in "!#%" and len(re.findall(r"[;,\t] *[+\-]?\d[\d.eE+\-]*(?=[;,\t\n]|$)", line)) >= 9


def _is_title(line: str) -> bool:
    """One that starts with a date."""
    return bool(re.match(r'[\s"]*(\d{4}-\d\d-\d\d|\d\d?\.\d\d?\.\d{4})\b', line))


def find_heading(above: list[str]) -> Heading | None:
    """The last line above the data that names columns; with the line below it, if that holds their parts or units."""
    for number in reversed(range(len(above))):
        text = re.sub(r"^[ ]*[!#%/]+[ ]*(data\b *)?", "", above[number], flags=re.IGNORECASE)
        if not _PARAMETER.search(text.lower()):
            continue
        for separator, cells in _splits(text):
            heading = Heading(number + 1, [describe_column(cell) for cell in cells], separator)
            heading = _with_line_below(heading, above[number + 1]) if number + 1 < len(above) else heading
            if _is_heading(heading):
                return heading
    return None


def _is_heading(heading: Heading) -> bool:
    named = [column for column in heading.columns if column.parameter]
    if any(len(set(_PARAMETER.findall(column.name.lower()))) > 2 for column in named):
        return False
    has_frequency = any(column.part == "frequency" for column in heading.columns)
    if heading.separator is None:  # a sentence may mention a frequency and a parameter too
        has_frequency = heading.columns[0].part == "frequency"
    only_names = (
        len(named) >= 4 and all(len(column.name) < 16 for column in named) and len(heading.values) == len(named)
    )
    return bool(named) and (has_frequency or only_names or sum(bool(column.part) for column in named) >= 8)


def split_cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', " ").split()
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator)]


def _splits(text: str) -> Iterator[tuple[str | None, list[str]]]:
    guarded = re.sub(r"(?i)(s[\[(]?\d),(\d)", r"\1_\2", text)  # the comma of S2,1
    for separator in ";\t,":
        cells = split_cells(guarded, separator)
        if len(cells) > 1 and all(len(set(_PARAMETER.findall(cell.lower()))) < 2 or " " not in cell for cell in cells):
            yield separator, cells
    words = re.sub(r"\s+(?=[(\[])", "", guarded.replace('"', " ")).split()
    if words:
        yield None, _grouped(words)


def _grouped(words: list[str]) -> list[str]:
    """Names of several words, as in "Re S21" or "S21 Mag", when only spaces part the columns."""
    loose = [describe_column(f"{word} S11").part is not None and not describe_column(word).parameter for word in words]
    first = next((place for place, word in enumerate(words) if describe_column(word).parameter), 0)
    parts_lead, pending = first > 0 and loose[first - 1], ""
    cells: list[str] = []
    for word, is_loose in zip(words, loose, strict=True):
        if is_loose and parts_lead:
            pending += word + " "
        elif cells and (is_loose or word.lower() in UNITS):
            cells[-1] += " " + word
        else:
            cells.append(pending + word)
            pending = ""
    return cells


def _with_line_below(heading: Heading, below: str) -> Heading:
    """A spreadsheet may have each name over two columns, and Re and Im or the units in a row of their own."""
    cells = split_cells(below.lstrip("!%"), heading.separator)
    names = [column.name for column in heading.columns]
    parts = [describe_column(f"S11 {cell}").part for cell in cells]
    if below.lstrip().startswith("#") or sum(map(bool, parts)) < 2 or not len(names) <= len(cells) <= len(names) + 1:
        return heading
    merged, last = [], ""
    for name, cell, part in zip([*names, ""], cells, parts, strict=False):
        last = name or (last if part else "")
        merged.append(describe_column(f"{last} {cell}".strip()))
    return replace(heading, line=heading.line + 1, columns=merged)
