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
"""A longer sweep is refused, which bounds the memory. It is ten times the 100,001 points of a bench-top analyzer."""
LONGEST_LINE = 10_000
"""A longer line of data is refused, as a sign of the wrong file. A four-port's row takes under 1000 characters."""
UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
SCPI_NOT_A_NUMBER = 9.8e37  # instruments write 9.91e37 for NaN and 9.9e37 for infinity
_ZERO_DB = -1e4
"""This stands in for -inf dB: it is a valid number, and its magnitude underflows to exactly zero."""

_HIGHEST_HZ = 2e13
"""No analyzer comes near 20 THz, so a higher frequency means that the stated unit is wrong."""
_HIGHEST_HZ_WITHOUT_UNIT = 3.3e11
"""Without a unit, a number above 330 is judged more likely to be in MHz or Hz than in the default GHz."""

# The next three are judgements. They tell a last number that was cut off from one that merely needs fewer digits.
NUMBERS_TO_COMPARE = 12
"""A reader keeps the last number of this many rows for `is_cut_short`."""
_FEWEST_NUMBERS_ABOVE = 4
"""Fewer rows than this do not show how many digits the writer uses."""
_MOST_DIGITS_SAVED = 3
"""A writer that drops trailing zeros rarely saves more digits than this on the shortest number above."""


def format_rows(rows: Array, separator: bytes) -> list[bytes]:
    """Write each number with the fewest digits that read back to the same bits."""
    if not rows.size:
        return []
    text = orjson.dumps(np.ascontiguousarray(rows, dtype=float), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    if not np.isfinite(rows).all():
        text = text.replace(b"null", b"nan")
    return text.replace(b",", separator).split(b"]" + separator + b"[")


def clean_rows(text: str, separator: str | None = None) -> Array | None:
    """Read lines that all hold the same count of plain numbers, or return None for a careful reader to say why."""
    if not text.isascii() or text.count("\n") > MOST_POINTS or _has_long_line(text):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about an empty block
            return np.loadtxt(io.BytesIO(text.encode()), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None


def _has_long_line(text: str) -> bool:
    """A line over the limit covers a whole stretch of half that length, so only such stretches are searched."""
    half = LONGEST_LINE // 2
    return any(text.find("\n", start, start + half) < 0 for start in range(0, len(text) - half, half))


def line_too_long(line: int | None = None) -> FormatError:
    return FormatError(f"the line is over {LONGEST_LINE} characters long. Check that it is the right file.", line)


def too_many_points(line: int | None = None) -> FormatError:
    return FormatError(f"more than the limit of {MOST_POINTS:,} points. Save fewer.", line)


def to_complex(first: Array, second: Array, form: str) -> Array:
    """`form` is ri, ma or db; angles are in degrees. An invalid number spoils only its own value."""
    if form == "db":
        first = np.where(np.isneginf(first), _ZERO_DB, first)
    valid = (np.abs(first) < SCPI_NOT_A_NUMBER) & (np.abs(second) < SCPI_NOT_A_NUMBER)
    with np.errstate(all="ignore"):
        if form == "ri":
            values: Array = first + 1j * second
        else:
            magnitude = 10 ** (first / 20) if form == "db" else first
            values = magnitude * np.exp(1j * np.radians(second))
    return np.where(valid & np.isfinite(values), values, np.nan)


def refuse_first(wrong: Array, lines: Sequence[int], message: str) -> None:
    """Raise a FormatError at the line of the first row that is wrong, if any is."""
    if wrong.any():
        raise FormatError(message, lines[int(wrong.argmax())])


def in_hertz(frequencies: Array, unit: str | None, lines: Sequence[int]) -> Array:
    """Check the frequencies and scale them. Without a unit, Touchstone's default applies."""
    refuse_first(~(frequencies >= 0), lines, "the frequency is negative or not a number. Correct it.")
    if unit:
        highest_hz = _HIGHEST_HZ
        cause = "the stated unit is wrong"
    else:
        unit = "ghz"
        highest_hz = _HIGHEST_HZ_WITHOUT_UNIT
        cause = "no option line gives a unit, so GHz applies"
    refuse_first(
        frequencies > highest_hz / UNITS[unit],
        lines,
        f"the frequency is absurdly high: {cause}. State the right one, as in '# Hz S RI R 50'.",
    )
    refuse_first(
        np.diff(frequencies, prepend=0) < 0,
        lines,
        "the frequency is below that of the row before. Keep one ascending sweep in a file.",
    )
    return frequencies * UNITS[unit]


def is_cut_short(last_column: list[str]) -> bool:
    """Tell whether the final number is clearly shorter than all those above it."""
    # Each number becomes [decimals] or [decimals, exponent]. One without decimals counts its other digits.
    *above, final = (re.split("[eE]", token.partition(".")[2] or token) for token in last_column)
    if len(above) < _FEWEST_NUMBERS_ABOVE:
        return False
    has_exponent = len(final) > 1
    if all(len(parts) == 2 for parts in above):
        if not has_exponent:
            return True
        exponent = final[1]
        shortest_exponent = min(len(parts[1]) for parts in above)
        # An exponent may be shorter by its sign. One like -0 is what is left of -03.
        return len(exponent) < shortest_exponent - 1 or exponent in ("+0", "-0", "-00")
    decimals = final[0]
    is_zero = decimals.strip("-0") == ""
    if has_exponent or is_zero:
        return False
    return len(decimals) < min(len(parts[0]) for parts in above) - _MOST_DIGITS_SAVED
