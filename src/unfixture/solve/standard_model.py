"""What lies between the fixtures in a step, and its derivatives: the cascade of the pieces that the table lists."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from unfixture.kit import connections
from unfixture.kit.connections import LINE, R_LINE, REFLECT, THRU, connection
from unfixture.kit.model import KitModel
from unfixture.solve.start import plain_transmission
from unfixture.solve.terms import DEVICE, Values
from unfixture.twoport.matrix import Array, Matrix

Slopes = dict[str, Array | float]
MATINGS = ("outer1", "through1", "inner1", "outer2", "through2", "inner2")
"""The errors of the two matings of a step: each is a small reciprocal two-port, with two reflections."""


class _Differentiated(NamedTuple):
    value: Array
    slopes: Slopes


_Piece = tuple[_Differentiated | None, ...]
"""S11, S12, S21 and S22. None is a zero that depends on nothing."""


def standard_model(step: str, values: Values, kit: KitModel) -> tuple[Matrix, list[Slopes]]:
    entries = reduce(_cascade, (_piece(name, values, kit) for name in connection(step).pieces))
    zero = _Differentiated(np.zeros_like(kit.asymmetry), {})
    return Matrix(*((entry or zero).value for entry in entries)), [(entry or zero).slopes for entry in entries]


def mating_jacobian(s: Matrix) -> list[Slopes]:
    def of_transmission(t: Array) -> Slopes:
        return {"through1": t, "inner1": t * s.m11, "through2": t, "inner2": t * s.m22}

    both_ways = s.m12 * s.m21
    return [
        {"outer1": 1.0, "through1": 2 * s.m11, "inner1": s.m11**2, "inner2": both_ways},
        of_transmission(s.m12),
        of_transmission(s.m21),
        {"outer2": 1.0, "through2": 2 * s.m22, "inner2": s.m22**2, "inner1": both_ways},
    ]


def _piece(name: str, values: Values, kit: KitModel) -> _Piece:
    def unknown(key: str) -> _Differentiated:
        return _Differentiated(values[key], {key: 1.0})

    if name == R_LINE:
        r22 = (
            unknown("r22")
            if "r22" in values
            else _Differentiated(kit.asymmetry * values["r11"], {"r11": kit.asymmetry})
        )
        return unknown("r11"), unknown("r21"), unknown("r21"), r22
    if name == REFLECT:
        return unknown(REFLECT), None, None, unknown(REFLECT)
    if name in (connections.DEVICE, connections.TURNED_DEVICE):
        return tuple(map(unknown, DEVICE if name == connections.DEVICE else DEVICE[::-1]))
    if name == THRU:
        s21, share = plain_transmission([THRU], values, kit), kit.lengths[THRU]
        through = _Differentiated(s21, {LINE: share * s21 / values[LINE]} if share else {})
    else:
        through = unknown(name)
    return None, through, through, None


def _cascade(first: _Piece, second: _Piece) -> _Piece:
    (a11, a12, a21, a22), (b11, b12, b21, b22) = first, second
    bounces = []
    if loop := _product(a22, b11):
        value = 1 / (1 - loop.value)
        bounces.append(_Differentiated(value, {name: slope * value * value for name, slope in loop.slopes.items()}))
    return (
        _sum(a11, _product(b11, a12, a21, *bounces)),
        _product(a12, b12, *bounces),
        _product(a21, b21, *bounces),
        _sum(b22, _product(a22, b12, b21, *bounces)),
    )


def _product(total: _Differentiated | None, *factors: _Differentiated | None) -> _Differentiated | None:
    for factor in factors:
        if total is None or factor is None:
            return None
        total = _Differentiated(
            total.value * factor.value, _added(_times(total, factor.value), _times(factor, total.value))
        )
    return total


def _sum(first: _Differentiated | None, second: _Differentiated | None) -> _Differentiated | None:
    if first and second:
        return _Differentiated(first.value + second.value, _added(first.slopes, second.slopes))
    return first or second


def _times(entry: _Differentiated, factor: Array) -> Slopes:
    return {name: scaled(factor, slope) for name, slope in entry.slopes.items()}


def scaled(values: Array, slope: Array | float) -> Array:
    return values if isinstance(slope, float) and slope == 1 else values * slope


def _added(first: Slopes, second: Slopes) -> Slopes:
    return first | second | {name: first[name] + second[name] for name in first.keys() & second.keys()}
