"""Tables with named columns: analyzers' CSV, METAS text, spreadsheets.

A clean block of numbers is read at once. Anything else is read line by line, which is slower but can name the line
that is wrong.
"""

import re
from array import array
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from unfixture.formats import numbers
from unfixture.formats.columns import Column, Heading, Parameter, split_cells
from unfixture.formats.named_values import assemble, choose_parts
from unfixture.formats.numbers import (
    LONGEST_LINE,
    NUMBERS_TO_COMPARE,
    clean_rows,
    in_hertz,
    is_cut_short,
    line_too_long,
    too_many_points,
)
from unfixture.formats.ownership import RESULT_COLUMNS, RESULT_MARK
from unfixture.formats.sweep import MOST_COMMENTS, NOMINAL_OHM, Ports, SweepFile
from unfixture.formats.text import FormatError, each_line
from unfixture.twoport.matrix import Array

_SURELY_HERTZ = 1e6
"""Frequencies without a unit are taken as Hz if they reach this. Smaller numbers could as well be MHz or GHz."""
_SHORTEST_ROW = 3
"""A row has at least a frequency and two parts. If spaces give fewer cells, commas must part them."""
_NUMBER = re.compile(r"[+\-]?((\d+\.?\d*|\.\d+)(e[+\-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)


def read_table(
    text: str, above: list[str], heading: Heading, options: Mapping[str, str], count: int, ports: Ports
) -> SweepFile:
    """Read the rows below a heading. `options` are those of a Touchstone option line, if there is one."""
    columns = heading.columns
    try:
        places = _places(columns)
        parts: dict[Parameter, list[str]] = {parameter: [] for parameter in heading.order}
        for parameter, part in places:
            parts[parameter].append(part)
        chosen = choose_parts(parts, count, ports)
        frequencies = [place for place, column in enumerate(columns) if column.part == "frequency"]
        if not frequencies:
            raise FormatError("the table lacks a column of frequencies. Name it like 'Frequency (Hz)'.")
    except FormatError as problem:
        raise FormatError(str(problem), heading.line) from None
    keys = [(parameter, part) for parameter, pair in chosen.items() for part in pair]
    used = [*frequencies, *(place for key in keys for place in places[key])]
    rows, lines = _rows(text, above, heading, used)
    values = dict(zip(used, rows.T, strict=True))
    _require_equal_columns(heading, values, frequencies)
    for key in keys:
        _require_equal_columns(heading, values, places[key])

    frequency = values[frequencies[0]]
    stated = re.search(r"(?im)^\W*freq unit\W+([kmg]?hz)", "\n".join(above))
    unit = heading.unit or options.get("unit") or (stated[1].lower() if stated else None)
    if not unit and not frequency.max() >= _SURELY_HERTZ:
        raise FormatError(
            "the table lacks the unit of its frequencies. Name their column like 'Frequency (GHz)'.", heading.line
        )
    s = assemble(chosen, {key: values[places[key][0]] for key in keys}, lines)
    comments = [line.strip("!#% ") for line in above[:MOST_COMMENTS]]
    if text.startswith(RESULT_COLUMNS):
        comments.append(RESULT_MARK)
    ohm = float(options.get("reference", str(NOMINAL_OHM)).split()[0])
    return SweepFile(in_hertz(frequency, unit or "hz", lines), s, comments, [ohm])


def _require_equal_columns(heading: Heading, values: Mapping[int, Array], places: list[int]) -> None:
    """A quantity may have several columns, as the frequency does beside each trace, but they must agree."""
    first, *others = places
    for other in others:
        if not np.array_equal(values[first], values[other], equal_nan=True):
            names = f"{heading.columns[first].name[:30]!r} and {heading.columns[other].name[:30]!r}"
            raise FormatError(f"the columns {names} hold the same quantity, with other values. Keep one.", heading.line)


def _places(columns: Sequence[Column]) -> dict[tuple[Parameter, str], list[int]]:
    """Find the columns of each part of each parameter. A trace in the analyzer's memory is old, and is left out."""
    places: dict[tuple[Parameter, str], list[int]] = {}
    for place, (name, parameter, part) in enumerate(columns):
        if parameter and part and not re.search(r"(?i)(?<![a-z])mem", name):
            places.setdefault((parameter, part), []).append(place)
    named = [column.parameter for column in columns if column.parameter]
    if not places and len(named) > len(set(named)):
        raise FormatError("the names do not say which part each column holds. Name them like 'Re S11' and 'Im S11'.")
    return places


def _rows(text: str, above: list[str], heading: Heading, used: list[int]) -> tuple[Array, Sequence[int]]:
    """Return the numbers in the `used` columns, and the line of each row."""
    _refuse_skipped_rows(above, heading)
    body = _body(text, above)
    first_line = len(above) + 1
    width = max(place for place, column in enumerate(heading.columns) if column.name) + 1
    first_row = body[: body.find("\n")] if "\n" in body else body
    separator = _separator_of(first_row, heading, width)
    if body.endswith("\n"):
        # R&S ends each row with a separator.
        trimmed = body.replace(f"{separator}\n", "\n") if separator else body
        rows = clean_rows(trimmed, separator)
        if rows is not None and rows.shape == (body.count("\n"), width):
            return rows[:, used], range(first_line, first_line + len(rows))
    return _careful_rows(body, first_line, separator, width, used)


def _refuse_skipped_rows(above: list[str], heading: Heading) -> None:
    """A first row whose start is damaged looks like a title, and would be dropped without a word."""
    for number, line in enumerate(above[heading.line :], start=heading.line + 1):
        cells = split_cells(line[:LONGEST_LINE], heading.separator)
        numeric = [cell for cell in cells if re.fullmatch(r"[+\-]?\d[\d.,e+\-]*", cell, re.IGNORECASE)]
        # A spreadsheet's errors, such as #DIV/0! and #N/A, start no comment.
        is_comment = re.match(r"\s*(!|%|#(?![A-Z/]+[!?0]|N/A))", line)
        if len(numeric) > 1 and not is_comment:
            raise FormatError(
                "this row of data does not begin with a plain number. Correct it, or start it with '!'.", number
            )


def _body(text: str, above: list[str]) -> str:
    """Return the rows of data. In an analyzer's CSV they stand between BEGIN and END."""
    body = text.split("\n", len(above))[-1]
    end = re.search(r"(?m)^\W{0,2}END\b", body) if "END" in body else None
    if end:
        if re.search(r"(?m)^(\W{0,2}BEGIN\b|[+\-]?\d)", body[end.end() :]):
            raise FormatError("the file holds several blocks of data. Export one channel, with all four S-parameters.")
        return body[: end.start()]
    if any(re.match(r"\W{0,2}BEGIN\b", line) for line in above):
        raise FormatError("BEGIN has no END: the file is truncated. Save or copy it again.")
    return body


def _separator_of(row: str, heading: Heading, width: int) -> str | None:
    """The numbers may be parted otherwise than the names. None stands for any run of spaces and tabs."""
    if heading.separator and heading.separator in row:
        if heading.separator == "\t" and "\t\t" in row:
            filled = [cell for cell in row.split("\t") if cell]
            if len(filled) == width:  # the further tabs only line the columns up
                return None
        return heading.separator
    if ";" in row:
        return ";"
    if len(row.split()) < _SHORTEST_ROW:
        return ","
    return None


def _careful_rows(
    body: str, first_line: int, separator: str | None, width: int, used: list[int]
) -> tuple[Array, Sequence[int]]:
    values = array("d")
    lines = array("q")
    decimal_marks = set()
    last_cells: deque[str] = deque(maxlen=NUMBERS_TO_COMPARE)
    for number, match in enumerate(each_line(body), start=first_line):
        line = match[0].partition("!")[0].rstrip("\n")
        if len(line) > LONGEST_LINE:
            raise line_too_long(number)
        if not line.strip(' \t,;"') or line.lstrip()[0] in "#%":
            continue
        cells = split_cells(line, separator)
        if len(cells) <= max(used) or any(cells[width:]) or (separator is None and len(cells) != width):
            cause = "a cell is missing or one too many, or the file is truncated"
            raise FormatError(f"the row has {len(cells)} cells under {width} names: {cause}. Correct it.", number)
        if len(lines) >= numbers.MOST_POINTS:
            raise too_many_points(number)
        decimal_marks |= {mark for mark in ".," if any(mark in cells[place] for place in used)}
        if len(decimal_marks) > 1:
            raise FormatError(
                "the data mix commas and points, so one of them may group thousands. Save them without grouping.",
                number,
            )
        for cell in (cells[place].replace(",", ".") for place in used):
            if not _NUMBER.fullmatch(cell):
                raise FormatError(f"{cell[:30]!r} is not a number. Correct the line, or start it with '!'.", number)
            values.append(float(cell))
        lines.append(number)
        last_cells.append(cells[-1].replace(",", "."))
    if not lines:
        raise FormatError("no data follow the names of the columns: the file is truncated. Save it again.")
    if not body[-1].isspace() and is_cut_short(list(last_cells)):
        raise FormatError("the file is truncated within its last number. Save or copy it again.", lines[-1])
    return np.frombuffer(values).reshape(-1, len(used)), lines
