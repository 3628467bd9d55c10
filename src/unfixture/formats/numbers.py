"""Blocks of numbers to and from text, without a Python loop over them."""

import io
import re
import warnings
from collections.abc import Sequence

import numpy as np
import orjson

from unfixture.formats.text import FormatError
from unfixture.twoport.matrix import Array

MOST_POINTS = 1_000_001
LONGEST_LINE = 10_000
UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_SCPI_NOT_A_NUMBER = 9.8e37  # instruments write 9.91e37 for NaN and 9.9e37 for infinity
_HIGHEST_HZ, _HIGHEST_HZ_WITHOUT_UNIT = 2e13, 3.3e11


def format_rows(rows: Array, separator: bytes) -> list[bytes]:
    """Each number with the fewest digits that read back to the same bits."""
    if not rows.size:
        return []
    text = orjson.dumps(np.ascontiguousarray(rows, dtype=float), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    if not np.isfinite(rows).all():
        text = text.replace(b"null", b"nan")
    return text.replace(b",", separator).split(b"]" + separator + b"[")


def clean_rows(text: str, separator: str | None = None) -> Array | None:
    """None unless every line holds the same count of plain numbers. A careful reader then finds out why."""
    if not text.isascii() or text.count("\n") > MOST_POINTS or _has_long_line(text):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about an empty block
            return np.loadtxt(io.BytesIO(text.encode()), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None


def _has_long_line(text: str) -> bool:
    half = LONGEST_LINE // 2
    return any(text.find("\n", start, start + half) < 0 for start in range(0, len(text) - half, half))


def line_too_long(line: int | None = None) -> FormatError:
    return FormatError(f"the line is over {LONGEST_LINE} characters long. Check that it is the right file.", line)


def too_many_points(line: int | None = None) -> FormatError:
    return FormatError(f"more than the limit of {MOST_POINTS:,} points. Save fewer.", line)


def to_complex(first: Array, second: Array, form: str) -> Array:
    """`form` is ri, ma or db; angles are in degrees. An invalid number spoils only its own value."""
    if form == "db":
        first = np.where(np.isneginf(first), -1e4, first)  # an exact zero
    valid = (np.abs(first) < _SCPI_NOT_A_NUMBER) & (np.abs(second) < _SCPI_NOT_A_NUMBER)
    with np.errstate(all="ignore"):
        if form == "ri":
            values: Array = first + 1j * second
        else:
            values = (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))
    return np.where(valid & np.isfinite(values), values, np.nan)


def refuse_first(wrong: Array, lines: Sequence[int], message: str) -> None:
    if wrong.any():
        raise FormatError(message, lines[int(wrong.argmax())])


def in_hertz(frequencies: Array, unit: str | None, lines: Sequence[int]) -> Array:
    """Without a unit, Touchstone's default applies."""
    refuse_first(~(frequencies >= 0), lines, "the frequency is negative or not a number. Correct it.")
    lack = "the stated unit is wrong" if unit else "no option line gives a unit, so GHz applies"
    refuse_first(
        frequencies > (_HIGHEST_HZ if unit else _HIGHEST_HZ_WITHOUT_UNIT) / UNITS[unit or "ghz"],
        lines,
        f"the frequency is absurdly high: {lack}. State the right one, as in '# Hz S RI R 50'.",
    )
    refuse_first(
        np.diff(frequencies, prepend=0) < 0,
        lines,
        "the frequency is below that of the row before. Keep one ascending sweep in a file.",
    )
    return frequencies * UNITS[unit or "ghz"]


def is_cut_short(last_column: list[str]) -> bool:
    """Whether the final number is clearly shorter than all those above it."""
    *above, final = (re.split("[eE]", token.partition(".")[2] or token) for token in last_column)
    if len(above) < 4:
        return False
    if all(len(parts) == 2 for parts in above):
        return (
            len(final) == 1
            or len(final[1]) < min(len(parts[1]) for parts in above) - 1
            or (final[1] in ("+0", "-0", "-00"))
        )
    return len(final) == 1 and len(final[0]) < min(len(parts[0]) for parts in above) - 3 and final[0].strip("-0") != ""
