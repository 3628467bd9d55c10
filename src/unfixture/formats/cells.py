"""A small table of words and numbers, as a spreadsheet saves it in any country."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from unfixture.errors import InputError
from unfixture.formats.files import MEGABYTE, read_bytes
from unfixture.formats.text import decode, refuse_other_code_pages

_LARGEST_TABLE = 16 * MEGABYTE
_SEPARATORS = "\t;,|"
"""A comma comes after the two that stand where it is the decimal mark."""
_FULL_WIDTH_BRACKETS = str.maketrans("\uff08\uff09", "()")
_MOST_LINES_ABOVE = 50
"""The headings are sought among this many lines, below any title."""
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The files of Excel and LibreOffice start so."""


class CellRow(NamedTuple):
    line: int
    cells: list[str]
    """There is one for each heading, without spaces around it."""


@dataclass(frozen=True)
class CellTable:
    headings: list[str]
    rows: list[CellRow]
    has_decimal_comma: bool

    def with_decimal_point(self, number: str) -> str:
        return number.replace(",", ".") if self.has_decimal_comma else number


def read_cells(path: Path, is_key_heading: Callable[[str], bool], key: str, most_rows: int) -> CellTable:
    """Read the table whose headings are the first line with the `key` column. Blank rows and # comments are skipped."""
    data = read_bytes(path, _LARGEST_TABLE)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a spreadsheet's own file. Save it as CSV.")
    refuse_other_code_pages(data, str(path))
    lines = decode(data, str(path)).split("\n")
    try:
        for first, line in enumerate(lines[:_MOST_LINES_ABOVE]):
            for separator in _SEPARATORS:
                headings = [
                    cell.strip().translate(_FULL_WIDTH_BRACKETS)
                    for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                ]
                if len(headings) > 1 and not line.startswith("#") and any(map(is_key_heading, headings)):
                    rows = _rows(lines[first + 1 :], first + 1, separator, headings, path)
                    if len(rows) > most_rows:
                        raise InputError(f"{path} has over {most_rows} rows. Check that it is the right file.")
                    _refuse_thousands(rows, separator, path)
                    return CellTable(headings, rows, _has_decimal_comma(rows, separator))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it again as CSV.") from None
    raise InputError(
        f"{path} has no row of headings with {key!r} and another column. Add that row, and save it as CSV."
    )


def _rows(lines: list[str], lines_above: int, separator: str, headings: list[str], path: Path) -> list[CellRow]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True, strict=True)
    rows = []
    for raw_cells in reader:
        cells = [cell.strip() for cell in raw_cells]
        line = lines_above + reader.line_num
        # A sample may be called #3, but a comment fills one cell.
        if not any(cells) or (re.match(r"#(?!\d)", cells[0]) and not any(map(_is_number, cells[1:]))):
            continue
        if any(cell for place, cell in enumerate(cells) if place >= len(headings) or not headings[place]):
            cure = "Use decimal points, or separate the columns by semicolons" if separator == "," else "Add it"
            raise InputError(f"{path}, line {line}: a cell has no heading. {cure}.")
        rows.append(CellRow(line, (cells + [""] * len(headings))[: len(headings)]))
    return rows


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+\-]?[\d.,]*\d[\d.,]*([eE][+\-]?\d+)?", cell))


def _refuse_thousands(rows: list[CellRow], separator: str, path: Path) -> None:
    """Where semicolons separate the cells, a point may group thousands. Another number has to show that it does not."""
    dotted = [(row.line, cell) for row in rows for cell in row.cells if _is_number(cell) and "." in cell]
    if separator == ";" and dotted and all(re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?", cell) for _, cell in dotted):
        line, cell = dotted[0]
        raise InputError(
            f"{path}, line {line}: the point in {cell} could mark decimals or thousands. Write decimals with a comma, "
            "and thousands without a mark."
        )


def _has_decimal_comma(rows: list[CellRow], separator: str) -> bool:
    """Where a number like 2,190 could be either, another cell or the separator has to tell."""
    numbers = [cell for row in rows for cell in row.cells if _is_number(cell)]
    if any("." in number for number in numbers):
        return False
    is_plain = any(re.search(r",(\d{1,2}|\d{4,})$|^0,", number) for number in numbers)
    return is_plain or separator == ";"
