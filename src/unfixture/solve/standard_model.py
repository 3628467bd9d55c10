"""What lies between the fixtures in a step, and its derivatives: the cascade of the pieces that the table lists.

Each S-parameter carries its derivatives by the unknowns through the cascade, so a new connection needs no algebra of
its own. Most entries are zero or depend on one unknown. For speed a zero is None, and a derivative of 1 is a float,
so that neither costs an operation on an array.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from unfixture.kit import connections
from unfixture.kit.connections import LINE, R_LINE, REFLECT, THRU, connection
from unfixture.kit.model import KitModel
from unfixture.solve.start import plain_transmission
from unfixture.solve.terms import Values, device_unknowns
from unfixture.twoport.matrix import Array, Matrix

Derivatives = dict[str, Array | float]
"""The non-zero derivatives of one S-parameter, by the name of the unknown."""

MATINGS = ("outer1", "through1", "inner1", "outer2", "through2", "inner2")
"""The errors of the two matings of a step. Each mating is a reciprocal two-port that is nearly a thru.

It reflects `outer` towards the fixture and `inner` towards the pieces, and transmits 1 + `through`.
"""


class _Differentiated(NamedTuple):
    value: Array
    derivatives: Derivatives


_Piece = tuple[_Differentiated | None, ...]
"""S11, S12, S21 and S22. None is a zero that depends on nothing."""


def standard_model(step: str, values: Values, kit: KitModel) -> tuple[Matrix, list[Derivatives]]:
    """Return the S-parameters between the fixtures in a step, and the derivatives of each of the four."""
    pieces = [_piece(name, values, kit) for name in connection(step).pieces]
    zero = _Differentiated(np.zeros_like(kit.asymmetry), {})
    entries = [entry or zero for entry in reduce(_cascade, pieces)]
    return Matrix(*(entry.value for entry in entries)), [entry.derivatives for entry in entries]


def mating_jacobian(s: Matrix) -> list[Derivatives]:
    """Return the derivatives of S11, S12, S21 and S22 by the MATINGS, where those errors are zero."""

    def of_transmission(t: Array) -> Derivatives:
        return {"through1": t, "inner1": t * s.m11, "through2": t, "inner2": t * s.m22}

    round_trip = s.m12 * s.m21
    return [
        {"outer1": 1.0, "through1": 2 * s.m11, "inner1": s.m11**2, "inner2": round_trip},
        of_transmission(s.m12),
        of_transmission(s.m21),
        {"outer2": 1.0, "through2": 2 * s.m22, "inner2": s.m22**2, "inner1": round_trip},
    ]


def chained(factor: Array, derivative: Array | float) -> Array:
    """Return the product of the chain rule, without multiplying where the derivative is the float 1."""
    if isinstance(derivative, float) and derivative == 1:
        return factor
    return factor * derivative


def _piece(name: str, values: Values, kit: KitModel) -> _Piece:
    def unknown(key: str) -> _Differentiated:
        return _Differentiated(values[key], {key: 1.0})

    if name == R_LINE:
        if "r22" in values:
            r22 = unknown("r22")
        else:
            r22 = _Differentiated(kit.asymmetry * values["r11"], {"r11": kit.asymmetry})
        return unknown("r11"), unknown("r21"), unknown("r21"), r22
    if name == REFLECT:
        return unknown(REFLECT), None, None, unknown(REFLECT)
    if name == connections.DEVICE:
        return tuple(map(unknown, device_unknowns(values)))  # (7)
    if name == connections.TURNED_DEVICE:
        return tuple(map(unknown, reversed(device_unknowns(values))))  # (8)
    transmission = _thru_transmission(values, kit) if name == THRU else unknown(name)
    return None, transmission, transmission, None


def _thru_transmission(values: Values, kit: KitModel) -> _Differentiated:
    """A thru that is a share of the first line transmits P0 to the power of that share, so it is no new unknown."""
    s21 = plain_transmission([THRU], values, kit)
    share = kit.lengths[THRU]
    if not share:
        return _Differentiated(s21, {})
    return _Differentiated(s21, {LINE: share * s21 / values[LINE]})


def _cascade(first: _Piece, second: _Piece) -> _Piece:
    """Join two pieces, by the same formula as `twoport.matrix.cascade`."""
    a11, a12, a21, a22 = first
    b11, b12, b21, b22 = second
    # Waves bounce between the pieces only if both reflect. Otherwise the factor is 1, and is left out.
    loop = _product(a22, b11)
    bounces = [_geometric_series(loop)] if loop else []
    return (
        _sum(a11, _product(b11, a12, a21, *bounces)),
        _product(a12, b12, *bounces),
        _product(a21, b21, *bounces),
        _sum(b22, _product(a22, b12, b21, *bounces)),
    )


def _geometric_series(loop: _Differentiated) -> _Differentiated:
    value = 1 / (1 - loop.value)
    return _Differentiated(value, {name: derivative * value * value for name, derivative in loop.derivatives.items()})


def _product(total: _Differentiated | None, *factors: _Differentiated | None) -> _Differentiated | None:
    for factor in factors:
        if total is None or factor is None:
            return None
        # This is the product rule.
        derivatives = _added(_times(total.derivatives, factor.value), _times(factor.derivatives, total.value))
        total = _Differentiated(total.value * factor.value, derivatives)
    return total


def _sum(first: _Differentiated | None, second: _Differentiated | None) -> _Differentiated | None:
    if first and second:
        return _Differentiated(first.value + second.value, _added(first.derivatives, second.derivatives))
    return first or second


def _times(derivatives: Derivatives, factor: Array) -> Derivatives:
    return {name: chained(factor, derivative) for name, derivative in derivatives.items()}


def _added(first: Derivatives, second: Derivatives) -> Derivatives:
    in_both = {name: first[name] + second[name] for name in first.keys() & second.keys()}
    return first | second | in_both
