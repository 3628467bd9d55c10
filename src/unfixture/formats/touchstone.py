"""Touchstone in and out."""

import re
from collections.abc import Iterable

import numpy as np

from unfixture.formats.columns import Heading, Parameter
from unfixture.formats.numbers import format_rows, in_hertz, refuse_first, to_complex
from unfixture.formats.sweep import NOMINAL_OHM, Ports, SweepFile, chosen_ports, wrong_ports
from unfixture.formats.text import FormatError
from unfixture.formats.touchstone_header import TouchstoneHeader
from unfixture.formats.touchstone_rows import read_rows
from unfixture.twoport.matrix import Array


def read_touchstone(text: str, suffix: str, count: int, ports: Ports, heading: Heading | None) -> SweepFile:
    named = re.fullmatch(r"\.s(\d{1,2})p", suffix.lower())
    size = int(named[1]) if named else count
    if size != count and not (ports and size > count):
        raise FormatError(wrong_ports(size, count))
    table = read_rows(text, TouchstoneHeader(size, may_be_larger=bool(ports) and not named))
    header = table.header
    rows = table.rows
    frequency_hz = in_hertz(rows[:, 0], header.options.get("unit"), table.lines)
    form = header.options.get("format", "ma")
    if form == "ma":
        refuse_first(
            np.fmin.reduce(rows[:, 1::2], axis=1) < 0,
            table.lines,
            "a magnitude is negative, so the data are not magnitude and angle. "
            "State the format in an option line, such as '# Hz S RI R 50'.",
        )
    place = {parameter: 1 + 2 * number for number, parameter in enumerate(_order(header, heading))}
    taken = chosen_ports(range(1, header.ports + 1), count, ports)
    # A triangular matrix lacks half of the parameters, and their mirror images stand for them.
    columns = np.array([[place.get((i, j)) or place[j, i] for j in taken] for i in taken])
    ohms = header.references or [float(ohm) for ohm in header.options.get("reference", str(NOMINAL_OHM)).split()]
    if len(ohms) not in (1, header.ports):
        raise FormatError(
            f"the option line has {len(ohms)} impedances for {header.ports} ports. Correct it.", header.option_line
        )
    s = to_complex(rows[:, columns], rows[:, columns + 1], form)
    if len(ohms) == 1:
        ohms = ohms * header.ports
    return SweepFile(frequency_hz, s, table.comments, [ohms[port - 1] for port in taken])


def _order(header: TouchstoneHeader, heading: Heading | None) -> list[Parameter]:
    """List the parameters as a row holds them: row by row, but in a full two-port S21 usually comes before S12."""
    ports = range(1, header.ports + 1)
    order = [(i, j) for i in ports for j in ports]
    if header.triangle == "lower":
        order = [(i, j) for i, j in order if j <= i]
    elif header.triangle == "upper":
        order = [(i, j) for i, j in order if j >= i]
    if len(order) != 4:
        return order
    if not header.s12_first:
        order = [(j, i) for i, j in order]
    if not heading or sorted(heading.order) != sorted(order):
        return order
    if header.s12_first is not None and heading.order != order:
        if heading.is_comment:
            return order  # The keyword outranks a comment.
        raise FormatError(
            "the names of the columns contradict [Two-Port Data Order]. Correct the one that is wrong.", heading.line
        )
    return heading.order


def format_touchstone(
    frequency_hz: Array, s: Array, comments: Iterable[str], reference_ohm: float = NOMINAL_OHM
) -> bytes:
    columns = np.ascontiguousarray(s.transpose(0, 2, 1), dtype=complex).reshape(len(s), s.shape[1] ** 2).view(float)
    head = "".join(f"! {_one_ascii_line(comment)}\n" for comment in comments) + f"# Hz S RI R {reference_ohm:.12g}"
    return b"\n".join([head.encode("ascii"), *format_rows(np.column_stack([frequency_hz, columns]), b" "), b""])


def _one_ascii_line(text: str) -> str:
    """Users' text must not end the comment, or start one that other readers take for a keyword."""
    return re.sub(r"[^ \"-~]", lambda match: f"\\u{ord(match[0]):04x}", text)
