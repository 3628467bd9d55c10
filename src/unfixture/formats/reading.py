"""The one way in for a sweep file. Its content decides the format.

Whatever has one reading is read. Whatever has two is refused with its line, because a silent misread is the
worst outcome. In Touchstone, the option line and the keywords outrank the comments: a comment counts only if it names
every column in another order, or if the file cannot be read without it.

scikit-rf never sees a user's path: `skrf.Network(path)` would unpickle the file.
"""

import csv
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import skrf

from unfixture.errors import InputError
from unfixture.formats.citi import is_citi, read_citi
from unfixture.formats.columns import ANGLES, MOST_LINES_ABOVE, TWO_PORT_PARTS, Heading, find_headings, lines_above_data
from unfixture.formats.files import MEGABYTE, PathLike, as_path, read_bytes
from unfixture.formats.sweep import Ports, SweepFile, make_network
from unfixture.formats.table import read_table
from unfixture.formats.text import FormatError, decode
from unfixture.formats.touchstone import read_touchstone
from unfixture.formats.touchstone_header import TouchstoneHeader

__all__ = ["LARGEST_SWEEP", "Ports", "as_ports", "parse_sweep", "read_sweep"]

LARGEST_SWEEP = 256 * MEGABYTE
"""A larger file is refused unread. This holds the longest sweep, of 1,000,001 points, as a two-port at full precision:
nine numbers of up to 25 characters in each row."""

_ARCHIVE_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first bytes of a ZIP file, which .xlsx is, and of the older .xls."""

_FEWEST_NAMES = 4
"""A line that is no comment, and has fewer parameters than a two-port among other words, may be only a title."""

_FEWEST_OPTIONS = 2
"""Above a table, a # line with just one option in it, like "# GHz", may be only a remark."""


def read_sweep(path: PathLike, *, ports: Sequence[int] | None = None) -> skrf.Network:
    r"""Read a two-port sweep from Touchstone, a CITIfile, or a table with named columns.

    The content decides the format, not the extension. The sweep is given as the file has it: nothing is
    renormalised, sorted or interpolated. A file that could be read in two ways is refused.

    Parameters
    ----------
    path : path
        The file.
    ports : pair of int, optional
        The two ports to take from a file that has more, counted from 1.

    Returns
    -------
    skrf.Network
        The two-port, named after the file and with its comments. An instrument's 9.91e37 becomes NaN.

    Raises
    ------
    InputError
        If the file cannot be read as a two-port. The message names the file, the line and the cause.

    Examples
    --------
    This table has semicolons and decimal commas.

    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("thru.csv").write_text(
    ...     "Freq (MHz);Re S11;Im S11;Re S21;Im S21;Re S12;Im S12;Re S22;Im S22\n"
    ...     "100;0;0;0,9;-0,1;0,9;-0,1;0;0\n"
    ...     "200;0;0;0,8;-0,2;0,8;-0,2;0;0\n"
    ... )
    >>> network = unfixture.read_sweep("thru.csv")
    >>> print(network.f[0], network.s[0, 1, 0])
    100000000.0 (0.9-0.1j)
    """
    file = as_path(path, "The sweep")
    data = read_bytes(file, LARGEST_SWEEP)
    return parse_sweep(data, file, count=2, ports=as_ports(ports))


def as_ports(given: object) -> Ports:
    """Return a pair of ports from two numbers, or from text like "1,3". Each is from 1 to 99."""
    if given is None:
        return None
    words = re.split(r"[\s,]+", given.strip()) if isinstance(given, str) else given
    if isinstance(words, list | tuple) and len(words) == 2 and all(_is_port_number(word) for word in words):
        first, second = map(int, words)
        if first != second:
            return first, second
    raise InputError(f"{str(given)[:40]!r} is not a pair of ports. Give two different numbers, like 1,3.")


def _is_port_number(word: object) -> bool:
    return bool(re.fullmatch(r"[1-9][0-9]?", str(word)))


def parse_sweep(data: bytes, path: Path, count: int = 2, ports: Ports = None) -> skrf.Network:
    """Read a file's bytes as a network of `count` ports. `path` gives its name and its extension, and is not opened."""
    if data.startswith(_ARCHIVE_SIGNATURES):
        raise InputError(f"{path}: this is a workbook or an archive, not text. Save the table as CSV.")
    try:
        sweep = _read(decode(data, str(path)), path.suffix, count, ports)
    except (FormatError, csv.Error) as problem:
        line = getattr(problem, "line", None)
        place = f"{path}, line {line}" if line else str(path)
        raise InputError(f"{place}: {problem}") from None
    reference_ohm = np.broadcast_to(sweep.reference_ohm, sweep.s.shape[:2])
    network = make_network(sweep.frequency_hz, sweep.s, reference_ohm)
    network.name = path.stem
    network.comments = "\n".join(sweep.comments)
    return network


def _read(text: str, suffix: str, count: int, ports: Ports) -> SweepFile:
    """Choose the reader by the lines above the data."""
    above = lines_above_data(text)
    if is_citi(above):
        return read_citi(text, count, ports)

    headings = find_headings(above)
    last = next(headings, None)
    if not last:
        return _read_touchstone(text, above, suffix, count, ports, None)
    names = next((heading for heading in chain([last], headings) if _is_list_of_names(heading, count)), None)
    heading = names or last
    options = _touchstone_options(above, count)
    has_touchstone_suffix = bool(re.fullmatch(r"\.(s\d+p|ts)", suffix.lower()))

    if not _is_laid_down_as_touchstone(above, options, has_touchstone_suffix, names):
        if _is_touchstone(heading, options, has_touchstone_suffix):
            return _read_touchstone(text, above, suffix, count, ports, names)
        return read_table(text, above, heading, options, count, ports)

    if names and _has_parts_in_another_order(names):
        with suppress(FormatError, csv.Error):
            _refuse_contradictions(names, options)
            return read_table(text, above, _in_degrees(names), options, count, ports)
        names = None  # They do not fit the data, so they are only a remark.
    try:
        return _read_touchstone(text, above, suffix, count, ports, names)
    except FormatError:
        # It is no valid Touchstone, but it may be a table whose names stand in a comment.
        with suppress(FormatError, csv.Error):
            if not _is_touchstone(heading, options, has_touchstone_suffix):
                return read_table(text, above, heading, options, count, ports)
        raise


def _is_laid_down_as_touchstone(
    above: Sequence[str], options: Mapping[str, str], has_touchstone_suffix: bool, names: Heading | None
) -> bool:
    """Decide whether Touchstone's rules outrank what the heading says.

    An option line outranks names in a comment. The extension alone outranks only remarks and titles.
    """
    if len(above) >= MOST_LINES_ABOVE:
        return True  # The option line may be further down than the search went.
    has_option_line = len(options) >= _FEWEST_OPTIONS
    if has_touchstone_suffix:
        # A bare # is an option line too, which takes every default.
        has_option_line = bool(options) or any(line.partition("!")[0].strip() == "#" for line in above)
    if names:
        return names.is_comment and has_option_line
    return has_option_line or has_touchstone_suffix


def _in_degrees(heading: Heading) -> Heading:
    """Under an option line, an angle without a unit is in degrees."""
    columns = [column._replace(part="deg") if column.part == "angle" else column for column in heading.columns]
    return replace(heading, columns=columns)


def _read_touchstone(
    text: str, above: Sequence[str], suffix: str, count: int, ports: Ports, names: Heading | None
) -> SweepFile:
    """Read Touchstone, and tell a user who saved the displayed trace what to save instead."""
    try:
        return read_touchstone(text, suffix, count, ports, names)
    except FormatError:
        if not any(re.match(r"(?i)!\s?FILETYPE CSV|BEGIN\b", line) for line in above):
            raise
    raise FormatError(
        "this is an analyzer's CSV export of the displayed trace, which lacks the phase of all four "
        "parameters. On a FieldFox, show S11, S21, S12 and S22, then choose Save/Recall, "
        "File Type, Data (S2P), and Save."
    )


def _is_list_of_names(heading: Heading, count: int) -> bool:
    """Tell the names of the columns from a remark or a title that mentions parameters."""
    if heading.names_every_column and len(heading.order) >= count**2:
        return True
    if heading.is_comment:
        return False
    return len([column for column in heading.named if column.part]) >= _FEWEST_NAMES


def _has_parts_in_another_order(heading: Heading) -> bool:
    """Touchstone keeps the two parts of a parameter together, with the real part or the magnitude first."""
    columns = heading.named
    if len(columns) != 2 * len(heading.order):
        return False
    return any(
        first.parameter != second.parameter or (first.part in ("im", *ANGLES) and second.part in ("re", "mag", "db"))
        for first, second in zip(columns[::2], columns[1::2], strict=True)
    )


def _touchstone_options(above: Sequence[str], count: int) -> dict[str, str]:
    """Return what an option line says, which a table may have too. It is empty if there is none."""
    header = TouchstoneHeader(count)
    for number, line in enumerate(above, start=1):
        if line.lstrip().startswith("#"):
            without_comment, _, _ = line.partition("!")
            try:
                header.read_hash_line(without_comment.strip().removeprefix("#"), number)
            except FormatError as problem:
                raise FormatError(str(problem), number) from None
    return header.options


def _is_touchstone(heading: Heading, options: Mapping[str, str], has_touchstone_suffix: bool) -> bool:
    """Decide whether a file with column names is Touchstone, and not a table.

    It is if the names only repeat what Touchstone lays down, but perhaps for the order of the parameters. Where they
    say something else, the table's reader follows them.
    """
    parts = [column.part for column in heading.values]
    if not any(parts):  # The names do not say what form the numbers have.
        return bool(options) or has_touchstone_suffix
    if not options:  # Touchstone's defaults would apply: GHz, and magnitude and angle.
        return has_touchstone_suffix and not heading.unit and set(parts[::2]) == {"mag"} and _is_paired(heading)

    _refuse_contradictions(heading, options)
    if "db" in parts and options.get("format") != "db":
        return False
    if len(options) < _FEWEST_OPTIONS:
        return False
    # The names of a larger file take several lines, and some writers name only a few columns.
    names_are_incomplete = len(parts) < TWO_PORT_PARTS
    return _is_paired(heading) or (has_touchstone_suffix and names_are_incomplete)


def _refuse_contradictions(heading: Heading, options: Mapping[str, str]) -> None:
    """Refuse column names that contradict the option line, since either could be the right one."""
    if heading.unit and "unit" in options and heading.unit != options["unit"]:
        raise FormatError(
            "the unit of this frequency column contradicts the option line. Correct one of them.", heading.line
        )
    parts = {column.part for column in heading.values}
    names_both_forms = {"re", "deg"} <= parts
    if "format" in options and not names_both_forms:
        names_say_rectangular = "re" in parts
        options_say_rectangular = options["format"] == "ri"
        if names_say_rectangular != options_say_rectangular:
            raise FormatError(
                "the names of the columns contradict the option line's format. Correct one of them.", heading.line
            )


def _is_paired(heading: Heading) -> bool:
    """Decide whether the columns come as Touchstone has them: two parts of each parameter, with no angle in radians.

    A part may be unknown, as the angle is in Anritsu's S11DB S11A.
    """
    columns = heading.values
    if len(columns) % 2:
        return False
    return all(
        first.parameter
        and first.parameter == second.parameter
        and first.part in ("re", "mag", "db", None)
        and second.part in ("im", "deg", "angle", None)
        for first, second in zip(columns[::2], columns[1::2], strict=True)
    )
