"""CITIfile, as Keysight's analyzers and simulators write it: one package, swept over frequency."""

import re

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


def read_citi(text: str, count: int, ports: Ports) -> SweepFile:
    declared: list[tuple[Parameter | None, str]] = []
    blocks: list[tuple[Array, int]] = []
    frequencies: list[Array] = []
    comments: list[str] = []
    points, opened, line, counted_to, frequency_line = 0, None, 1, 0, 1
    for found in _KEYWORD.finditer(text):
        line, counted_to = line + text.count("\n", counted_to, found.start()), found.start()
        word, rest = found[1].upper(), found[2][:LONGEST_LINE].split()
        if word[0] in "#!" or word == "COMMENT":
            comments += [found[0][:LONGEST_LINE].strip("!# \t")] * (len(comments) < MOST_COMMENTS)
        elif word in ("END", "VAR_LIST_END") and opened:
            rows = _numbers(text[opened[0] : found.start()], 2 if word == "END" else 1, points, opened[1])
            if word == "END":
                blocks.append((rows, opened[1]))
            else:
                frequencies, frequency_line = [rows[:, 0]], opened[1]
            opened = None
        elif opened:
            raise FormatError(f"{found[0].strip()[:30]!r} is not a number. Correct the line.", line)
        elif word in ("BEGIN", "VAR_LIST_BEGIN"):
            opened = (found.end(), line)
        elif word == "VAR":
            points = _points(rest, points, line)
        elif word == "DATA" and len(rest) >= 2:
            name = "".join(rest[:-1])
            declared.append((describe_column(name).parameter if name[0] in "Ss" else None, rest[-1].upper()))
        elif word == "SEG":
            frequencies.append(_segment(rest, points - sum(map(len, frequencies)), line))
    if opened or len(blocks) != len(declared) or not blocks:
        raise FormatError(
            f"the file announces {len(declared)} blocks of data and holds {len(blocks)}: it is truncated. Copy it "
            "again."
        )
    if sum(map(len, frequencies)) != points:
        raise FormatError("the file lacks its frequencies. Save it with VAR_LIST or SEG_LIST, or as .s2p.")

    values: dict[tuple[Parameter, str], Array] = {}
    for (parameter, form), (rows, first) in zip(declared, blocks, strict=True):
        if parameter and form not in _FORMS:
            raise FormatError(f"the format {form[:20]!r} is unknown. Save the data as RI.", first)
        if parameter and (parameter, _FORMS[form][0]) in values:
            raise FormatError(f"S{parameter[0]}{parameter[1]} comes twice. Keep one.", first)
        if parameter:
            values |= {(parameter, part): column for part, column in zip(_FORMS[form], rows.T, strict=True)}
    chosen = choose_parts({parameter: _FORMS[form] for parameter, form in declared if parameter}, count, ports)
    frequency_hz = in_hertz(np.concatenate(frequencies), "hz", range(frequency_line + 1, frequency_line + 1 + points))
    return SweepFile(frequency_hz, assemble(chosen, values, [blocks[0][1]] * points), comments)


def _points(words: list[str], already: int, line: int) -> int:
    if len(words) != 3 or not re.fullmatch(r"[0-9]{1,12}", words[2]) or not int(words[2]):
        raise FormatError("this should read like 'VAR FREQ MAG 201'. Correct it.", line)
    if not words[0].upper().startswith("FREQ") and int(words[2]) == 1:
        return already
    if already or not words[0].upper().startswith("FREQ"):
        raise FormatError(
            "the file holds several sweeps, or one that is not over frequency. Export one frequency sweep.", line
        )
    if int(words[2]) > numbers.MOST_POINTS:
        raise too_many_points(line)
    return int(words[2])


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
