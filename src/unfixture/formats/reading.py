"""The one way in for a sweep file. Its content decides the format.

Whatever has one reading is read. Whatever has two is refused with its line, because a silent misread is the
worst outcome. scikit-rf never sees a user's path: `skrf.Network(path)` would unpickle the file.
"""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import skrf

from unfixture.errors import InputError
from unfixture.formats.citi import is_citi, read_citi
from unfixture.formats.columns import ANGLES, Heading, find_heading, lines_above_data
from unfixture.formats.files import MEGABYTE, PathLike, as_path, read_bytes
from unfixture.formats.sweep import Ports, SweepFile, make_network
from unfixture.formats.table import read_table
from unfixture.formats.text import FormatError, decode
from unfixture.formats.touchstone import read_touchstone
from unfixture.formats.touchstone_header import TouchstoneHeader

__all__ = ["LARGEST_SWEEP", "Ports", "as_ports", "parse_sweep", "read_sweep"]

LARGEST_SWEEP = 256 * MEGABYTE


def read_sweep(path: PathLike, *, ports: Sequence[int] | None = None) -> skrf.Network:
    """Read a two-port from Touchstone, CITIfile or a table, as it is: nothing is renormalised, sorted or interpolated.

    `ports` picks two ports of a larger file. An instrument's 9.91e37 becomes NaN. Raises InputError, naming the
    file, the line and the cause.
    """
    file = as_path(path, "The sweep")
    return parse_sweep(read_bytes(file, LARGEST_SWEEP), file, 2, as_ports(ports))


def as_ports(given: object) -> Ports:
    """From two numbers, or text like "1,3"."""
    if given is None:
        return None
    words = re.split(r"[\s,]+", given.strip()) if isinstance(given, str) else given
    if (
        isinstance(words, list | tuple)
        and len(words) == 2
        and all(re.fullmatch(r"[1-9][0-9]?", str(word)) for word in words)
    ):
        first, second = map(int, words)
        if first != second:
            return first, second
    raise InputError(f"{str(given)[:40]!r} is not a pair of ports. Give two different numbers, like 1,3.")


def parse_sweep(data: bytes, path: Path, count: int = 2, ports: Ports = None) -> skrf.Network:
    if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is a workbook or an archive, not text. Save the table as CSV.")
    try:
        sweep = _read(decode(data, str(path)), path.suffix, count, ports)
    except (FormatError, csv.Error) as problem:
        line = getattr(problem, "line", None)
        raise InputError(f"{path}, line {line}: {problem}" if line else f"{path}: {problem}") from None
    network = make_network(sweep.frequency_hz, sweep.s, np.broadcast_to(sweep.reference_ohm, sweep.s.shape[:2]))
    network.name, network.comments = path.stem, "\n".join(sweep.comments)
    return network


def _read(text: str, suffix: str, count: int, ports: Ports) -> SweepFile:
    above = lines_above_data(text)
    if is_citi(above):
        return read_citi(text, count, ports)
    heading, header = find_heading(above), TouchstoneHeader(count)
    for number, line in enumerate(above, start=1):
        if heading and line.lstrip().startswith("#"):
            try:
                header.read_hash_line(line.partition("!")[0].strip()[1:], number)
            except FormatError as problem:
                raise FormatError(str(problem), number) from None
    is_named_so = bool(re.fullmatch(r"\.(s\d+p|ts)", suffix.lower()))
    if heading and not _is_touchstone(heading, header.options, is_named_so):
        return read_table(text, above, heading, header.options, count, ports)
    if any(re.match(r"(?i)!\s?FILETYPE CSV|BEGIN\b", line) for line in above):
        raise FormatError(
            "this is an analyzer's CSV export of the displayed trace, which lacks the phase of all four "
            "parameters. On a FieldFox, show S11, S21, S12 and S22, then choose Save/Recall, "
            "File Type, Data (S2P), and Save."
        )
    return read_touchstone(text, suffix, count, ports, heading)


def _is_touchstone(heading: Heading, options: Mapping[str, str], is_named_so: bool) -> bool:
    """Whether the names only repeat what Touchstone lays down, but perhaps for the order of the parameters."""
    values = heading.values
    parts = [column.part for column in values]
    if not any(parts):
        return bool(options) or is_named_so
    if not options:
        return is_named_so and not heading.unit and set(parts[::2]) == {"mag"} and _is_paired(heading)
    if heading.unit and heading.unit != options.get("unit", heading.unit):
        raise FormatError(
            "the unit of this frequency column contradicts the option line. Correct one of them.", heading.line
        )
    if "format" in options and ("re" in parts) != (options["format"] == "ri") and not {"re", "deg"} <= set(parts):
        raise FormatError(
            "the names of the columns contradict the option line's format. Correct one of them.", heading.line
        )
    if ("db" in parts and options.get("format") != "db") or len(options) < 2:
        return False
    # The names of a larger file take several lines, and some writers name only a few columns.
    return _is_paired(heading) or (is_named_so and len(values) < 8)


def _is_paired(heading: Heading) -> bool:
    firsts, seconds = heading.values[::2], heading.values[1::2]
    return [column.parameter for column in firsts] == [column.parameter for column in seconds] and all(
        first.parameter
        and first.part in ("re", "mag", "db")
        and second.part in ("im", *ANGLES)
        and second.part != "rad"
        for first, second in zip(firsts, seconds, strict=True)
    )
