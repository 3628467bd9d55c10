"""Arguments as a script may give them. A wrong one is an InputError, like any other bad input."""

import math
import os
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from unfixture.errors import InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.readout.curve.result import Curve

T = TypeVar("T")


class NumberArgument(NamedTuple):
    """A kind of number: what a message calls it, and the range that it must lie in, ends included."""

    what: str
    least: float
    most: float

    def required(self, given: object) -> float:
        if isinstance(given, Real) and not isinstance(given, bool):
            number = float(given)
            if math.isfinite(number) and self.least <= number <= self.most:
                return number
        raise InputError(
            f"{self.what} of {str(given)[:40]} is out of range. Give a number from {self.least:g} to {self.most:g}."
        )

    def optional(self, given: object) -> float | None:
        return None if given is None else self.required(given)


def as_names(given: object, what: str) -> list[str]:
    """Return a list of names. One name will do for a list of one."""
    if given is None:
        return []
    if isinstance(given, str):
        return [given]
    try:
        names: list[Any] = list(given)  # type: ignore[call-overload]
    except TypeError:
        names = [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{what} should be a list of names, not {str(given)[:40]!r}.")
    return names


def as_list(given: T | list[T] | tuple[T, ...] | None) -> list[T]:
    """Return a list of none, one or several."""
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return list(given)
    return [given]


def paths_among(sources: Iterable[object]) -> list[Path]:
    """Return the arguments that name files, leaving out Networks, Plans and None."""
    return [Path(source) for source in sources if isinstance(source, str | os.PathLike)]


def as_curve(given: Curve | PathLike | None) -> Curve | None:
    """Return the calibration curve itself, from its file if need be."""
    if given is None or isinstance(given, Curve):
        return given
    from unfixture.report.curve_files import read_curve  # Most commands have no curve, and start sooner without it.

    return read_curve(as_path(given, "curve"))
