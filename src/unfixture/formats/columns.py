"""The names of a table's columns, however they are spelled.

The lines above the data may hold titles, comments and names. The heading is the last of them that reads as a list of
columns. A sentence may mention S21 too, and taking it for a heading would reorder the data, so a heading needs more
evidence than one name, and a comment must name every column.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from unfixture.formats.makers_names import with_usual_names
from unfixture.formats.numbers import LONGEST_LINE, UNITS
from unfixture.formats.text import each_line

Parameter = tuple[int, int]

_PARAMETER = re.compile(r"s[ _\[(]{0,2}([1-9])[ ,_]{0,2}([1-9])(?!\d)|\bs_(?=[a-z]+ ([1-9])([1-9])\b)")
_FREQUENCY = re.compile(r"\W*(freq|fr[eé]q|frek|frec|stim|(f|x|[kmgt]?hz)(\b|_))")
_UNCERTAINTY = re.compile(r"(?<![a-z(\[])u(?![a-z])|unc|std|sigma|\b(cv|sd|var|cov|err|error)\b|±|\+/-")
_RESCALED = re.compile(r"db10|normalize")
"""HFSS's dB10 is 10 log |S|, and its normalised traces are divided by their maximum."""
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
_SEPARATED_NUMBER = re.compile(r"[;,\t] *[+\-]?\d[\d.eE+\-]*(?=[;,\t\n]|$)")

MOST_LINES_ABOVE = 2000
"""The search for a heading ends here, so that a large file of other text is not searched whole."""
_ROW_START = 400
"""A line is judged by this many characters, which hold a two-port's row at full precision."""
_METAS_PREAMBLE_LINES = 5
"""METAS lists ports and impedances in these first lines, which look like data."""
_LONGEST_BARE_NAME = 15
"""Where a line holds nothing but parameters, a longer cell is judged to be a phrase and not a name."""

# A two-port has four parameters of two parts each, and its row starts with the frequency.
_TWO_PORT_PARAMETERS = 4
TWO_PORT_PARTS = 8
TWO_PORT_ROW_LENGTH = 9


class Column(NamedTuple):
    name: str
    parameter: Parameter | None = None
    part: str | None = None
    """It is a key of _PARTS; "frequency"; or "other" for what goes with a parameter but is none of its parts."""


@dataclass(frozen=True)
class Heading:
    line: int
    """The number of the heading's last line."""
    columns: list[Column]
    separator: str | None
    is_comment: bool = False

    @property
    def order(self) -> list[Parameter]:
        """The parameters in the order of their columns. A mention without a part counts only if there is no other."""
        with_part = {column.parameter for column in self.named if column.part}
        columns = [column for column in self.named if column.part or column.parameter not in with_part]
        return list(dict.fromkeys(column.parameter for column in columns if column.parameter))

    @property
    def unit(self) -> str | None:
        """The unit in the name of the first column of frequencies."""
        name = next((column.name.lower() for column in self.columns if column.part == "frequency"), "")
        match = re.search(r"[kmgt]?hz", re.sub(r"\W*(frequen(cy|z)|freq)", "", name))
        return match[0] if match and match[0] in UNITS else None

    @property
    def values(self) -> list[Column]:
        return [column for column in self.columns if column.name and column.part != "frequency"]

    @property
    def named(self) -> list[Column]:
        """The columns that name a parameter."""
        return [column for column in self.columns if column.parameter]

    @property
    def names_every_column(self) -> bool:
        """Whether it names a whole matrix: with two parts of each parameter, or else with no other words."""
        ports = {port for parameter in self.order for port in parameter}
        if len(self.order) != len(ports) ** 2:
            return False
        parts = {(column.parameter, column.part) for column in self.named if column.part}
        if len(parts) >= max(2 * len(self.order), TWO_PORT_PARTS):
            return True
        is_plain_list = all(_belongs_in_a_name(word) for column in self.values for word in column.name.split())
        return is_plain_list and len(self.named) in (len(self.order), 2 * len(self.order))


def _belongs_in_a_name(word: str) -> bool:
    """A name is made of a parameter, parts, units, a trace's number, and remarks in brackets."""
    is_label = re.fullmatch(r"(?i)\W*([kmgt]?hz|in|and|each|as|(tr|trc|trace|ch)\d+)?\W*|[(\[].*[)\]]", word)
    return bool(is_label or describe_column(word).parameter or _is_bare_part(word))


def describe_column(name: str) -> Column:
    text = name.lower()
    matches = list(_PARAMETER.finditer(text))
    if not matches:
        return Column(name, part="frequency" if _FREQUENCY.match(text) else None)
    i, j = (int(digit) for digit in matches[-1].groups() if digit)
    rest = _PARAMETER.sub(" ", text)
    if _UNCERTAINTY.search(rest.replace("_", " ")) or _RESCALED.search(rest):
        return Column(name, (i, j), "other")
    words = set(re.findall(r"[^\W\d_]+|[°|]", rest))
    part = next((part for part, spellings in _PARTS.items() if words & set(spellings.split())), None)
    return Column(name, (i, j), part)


def lines_above_data(text: str) -> list[str]:
    above: list[str] = []
    for match in islice(each_line(text), MOST_LINES_ABOVE):
        line = match[0]
        is_preamble = text.startswith("SDATCV") and len(above) < _METAS_PREAMBLE_LINES
        if _is_row(line[:_ROW_START].partition("!")[0]) and not is_preamble:
            break
        above.append(line[:LONGEST_LINE].rstrip("\n"))
    return above


def _is_row(line: str) -> bool:
    """A row starts with numbers; or with a label, such as the time, before the nine numbers of a two-port."""
    if _ROW.match(line) and len(re.findall(r"\d+", line)) > 1 and not _starts_with_date(line):
        return True
    is_comment_or_empty = line.lstrip()[:1] in "!#%"
    return not is_comment_or_empty and len(_SEPARATED_NUMBER.findall(line)) >= TWO_PORT_ROW_LENGTH


def _starts_with_date(line: str) -> bool:
    return bool(re.match(r'[\s"]*(\d{4}-\d\d-\d\d|\d\d?\.\d\d?\.\d{4})\b', line))


def find_headings(lines: list[str]) -> Iterator[Heading]:
    """Yield the lines that name columns, the last first. The line below joins one if it holds parts or units."""
    above = with_usual_names(lines)
    for number in reversed(range(len(above))):
        text = re.sub(r"^[ ]*[!#%/]+[ ]*(data\b *)?", "", above[number], flags=re.IGNORECASE)
        if not _PARAMETER.search(text.lower()):
            continue
        before_comment = above[number].partition("!")[0]
        is_comment = before_comment.lstrip().startswith("#") or not _PARAMETER.search(before_comment.lower())
        for separator, cells in _splits(text):
            heading = Heading(number + 1, [describe_column(cell) for cell in cells], separator, is_comment)
            if number + 1 < len(above):
                merged = _with_line_below(heading, above[number + 1])
                # A remark below a full list of names must not spoil it.
                if merged.names_every_column or not (is_comment and heading.names_every_column):
                    heading = merged
            if _is_heading(heading):
                yield heading
                break


def _is_heading(heading: Heading) -> bool:
    """A heading names a parameter and the frequency; or nothing but four or more parameters; or eight parts."""
    named = heading.named
    if not named:
        return False
    # A cell with many parameters is a list that was split at the wrong separator.
    if any(len(set(_PARAMETER.findall(column.name.lower()))) > 2 for column in named):
        return False
    if heading.separator is None:  # a sentence may mention a frequency and a parameter too
        has_frequency = heading.columns[0].part == "frequency"
    else:
        has_frequency = any(column.part == "frequency" for column in heading.columns)
    has_only_names = (
        len(named) >= _TWO_PORT_PARAMETERS
        and len(named) == len(heading.values)
        and all(len(column.name) <= _LONGEST_BARE_NAME for column in named)
    )
    has_all_parts = len([column for column in named if column.part]) >= TWO_PORT_PARTS
    return has_frequency or has_only_names or has_all_parts


def split_cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', " ").split()
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator)]


def _splits(text: str) -> Iterator[tuple[str | None, list[str]]]:
    """Yield each separator that could part this line, with its cells. None stands for spaces, and comes last."""
    guarded = re.sub(r"(?i)(s[\[(]?\d),(\d)", r"\1_\2", text)  # the comma of S2,1
    for separator in ";\t,":
        cells = split_cells(guarded, separator)
        if len(cells) > 1 and all(len(set(_PARAMETER.findall(cell.lower()))) < 2 or " " not in cell for cell in cells):
            yield separator, cells
    words = re.sub(r"\s+(?=[(\[])", "", guarded.replace('"', " ")).split()
    if words:
        yield None, _grouped(words)


def _grouped(words: list[str]) -> list[str]:
    """Join names of several words, as in "Re S21" or "S21 Mag", when only spaces part the columns."""
    first_parameter = next((place for place, word in enumerate(words) if describe_column(word).parameter), 0)
    parts_come_first = first_parameter > 0 and _is_bare_part(words[first_parameter - 1])
    pending = ""
    cells: list[str] = []
    for word in words:
        is_part = _is_bare_part(word)
        if is_part and parts_come_first:
            pending += word + " "
        elif cells and (is_part or word.lower() in UNITS):
            cells[-1] += " " + word
        else:
            cells.append(pending + word)
            pending = ""
    return cells


def _is_bare_part(word: str) -> bool:
    """A word such as "Re" or "dB" names a part, but not of which parameter."""
    return describe_column(f"{word} S11").part is not None and not describe_column(word).parameter


def _with_line_below(heading: Heading, below: str) -> Heading:
    """A spreadsheet may have each name over two columns, and Re and Im or the units in a row of their own."""
    cells = split_cells(below.lstrip("!%"), heading.separator)
    names = [column.name for column in heading.columns]
    parts = [describe_column(f"S11 {cell}").part for cell in cells]
    is_option_line = below.lstrip().startswith("#")
    has_two_parts = len([part for part in parts if part]) >= 2
    # The last name may span two columns, and leave no empty cell behind it.
    lines_up = len(names) <= len(cells) <= len(names) + 1
    has_names_of_its_own = len(_PARAMETER.findall(below.lower())) > 1 and heading.names_every_column
    if is_option_line or has_names_of_its_own or not has_two_parts or not lines_up:
        return heading
    merged = []
    name_above = ""
    for name, cell, part in zip([*names, ""], cells, parts, strict=False):
        if name or not part:
            name_above = name
        merged.append(describe_column(f"{name_above} {cell}".strip()))
    return replace(heading, line=heading.line + 1, columns=merged)
