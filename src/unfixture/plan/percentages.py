"""Tolerances in percent. Each is turned into its own unit as the plan is read, so nothing else knows of them."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

from unfixture.plan.units import IMPEDANCE, LENGTH, NUMBER, Dimension

_DIGITS = 12
"""The product is rounded to this, so that a stored plan shows 0.215 and not 0.21500000000000002."""


class _Base(NamedTuple):
    """What a percentage is of."""

    dimension: Dimension
    keys: tuple[str, ...]
    """The first of these that the plan gives."""
    default: float | None = None


_PERMITTIVITY = _Base(NUMBER, ("kit.medium.permittivity",), default=1.0)
_HEIGHT = _Base(LENGTH, ("kit.medium.height",))
_BASES = {
    "kit.line.tolerance.length": _Base(LENGTH, ("kit.line.length",)),
    "kit.line.tolerance.width": _Base(LENGTH, ("kit.line.width",)),
    "kit.line.tolerance.height": _HEIGHT,
    "kit.line.tolerance.permittivity": _PERMITTIVITY,
    "kit.line.tolerance.impedance": _Base(IMPEDANCE, ("kit.line.impedance",), default=50.0),
    "kit.reflecting_line.tolerance.length": _Base(LENGTH, ("kit.reflecting_line.length",)),
    "kit.reflecting_line.tolerance.width": _Base(LENGTH, ("kit.reflecting_line.width",)),
    "kit.reflecting_line.tolerance.height": _HEIGHT,
    "kit.reflecting_line.tolerance.offset": _Base(
        LENGTH, ("kit.reflecting_line.offset_1", "kit.reflecting_line.offset_2")
    ),
    "kit.reflecting_line.tolerance.impedance": _Base(IMPEDANCE, ("kit.reflecting_line.impedance",)),
    "kit.reflecting_line.tolerance.permittivity": _Base(
        NUMBER, ("kit.reflecting_line.permittivity", *_PERMITTIVITY.keys), default=1.0
    ),
    "kit.reflecting_line.tolerance.loss_tangent": _Base(
        NUMBER, ("kit.reflecting_line.loss_tangent", "kit.medium.loss_tangent")
    ),
    "sample.length_tolerance": _Base(LENGTH, ("sample.length",)),
    "sample.offset_tolerance": _Base(LENGTH, ("sample.offset_1", "sample.offset_2")),
}


def is_percentage(value: object) -> bool:
    return isinstance(value, str) and re.search(r"[%％]\s*$", value) is not None


def refuse_percentage(value: object) -> object:
    """Refuse a percentage that `with_absolute_tolerances` had to leave as it was."""
    if is_percentage(value):
        NUMBER.parse(value)  # If the number itself is wrong, that is the better message.
        raise ValueError(f"{value} is a percentage of a value that is zero or missing. Give it in its own unit")
    return value


def value_at(tree: Any, dotted_key: str) -> Any:
    """Return what a plan's raw tree holds under a key like "kit.line.length", or None."""
    for key in dotted_key.split("."):
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def with_absolute_tolerances(tree: Any) -> Any:
    """Return a plan's raw tree with each tolerance that is in percent given in its own unit."""
    for dotted_key, base in _BASES.items():
        given = value_at(tree, dotted_key)
        if is_percentage(given) and (value := _value_of(tree, base)):
            with suppress(ValueError):
                absolute = base.dimension.format(NUMBER.parse(given) * abs(value), _DIGITS)
                tree = _replaced(tree, dotted_key.split("."), absolute)
    return tree


def _value_of(tree: Any, base: _Base) -> float | None:
    """A value of zero is passed over like a missing one, so that either of two offsets will do."""
    for key in base.keys:
        with suppress(ValueError):
            if value := base.dimension.parse(value_at(tree, key)):
                return value
    return base.default


def _replaced(tree: dict[str, Any], keys: list[str], value: str) -> dict[str, Any]:
    """The sections are copied, since a YAML alias may give two pieces the same one."""
    first, *rest = keys
    return tree | {first: _replaced(tree[first], rest, value) if rest else value}
