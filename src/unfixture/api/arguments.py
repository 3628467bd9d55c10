"""Arguments as a script may give them. A wrong one is an InputError, like any other bad input."""

import math
from numbers import Real
from typing import Any, TypeVar

from unfixture.errors import InputError

T = TypeVar("T")


def as_names(given: object, what: str) -> list[str]:
    """One name will do for a list of one."""
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    try:
        names: list[Any] = list(given)  # type: ignore[call-overload]
    except TypeError:
        names = [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{what} should be a list of names, not {str(given)[:40]!r}.")
    return names


def as_number(given: object, what: str, least: float, most: float) -> float:
    if (
        isinstance(given, bool)
        or not isinstance(given, Real)
        or not (math.isfinite(given) and least <= float(given) <= most)
    ):
        raise InputError(f"{what} of {str(given)[:40]} is out of range. Give a number from {least:g} to {most:g}.")
    return float(given)


def as_list(given: T | list[T] | tuple[T, ...] | None) -> list[T]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
