"""2x2 algebra over frequency.

It works entry by entry, which is faster than NumPy's batched solvers. It also never raises: a singular point gives
NaN or infinity there, and leaves the rest of the sweep alone. Equation numbers are those of Hasar et al.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Index = Array | slice


class Matrix(NamedTuple):
    """S-parameters or a wave-cascade matrix; each entry runs over frequency."""

    m11: Array
    m12: Array
    m21: Array
    m22: Array

    @classmethod
    def of(cls, stacked: Array) -> Matrix:
        """Copy an array of shape (points, 2, 2)."""
        return cls(*np.array(stacked.reshape(-1, 4).T, dtype=complex, order="C"))

    def stacked(self) -> Array:
        """Return an array of shape (points, 2, 2), as scikit-rf holds it."""
        return np.stack(self, axis=-1).reshape(-1, 2, 2)

    def at(self, index: Index) -> Matrix:
        return Matrix(*(entry[index] for entry in self))

    def __matmul__(self, other: Matrix) -> Matrix:
        return Matrix(
            self.m11 * other.m11 + self.m12 * other.m21,
            self.m11 * other.m12 + self.m12 * other.m22,
            self.m21 * other.m11 + self.m22 * other.m21,
            self.m21 * other.m12 + self.m22 * other.m22,
        )

    def times(self, factor: Array) -> Matrix:
        return Matrix(*(entry * factor for entry in self))

    def det(self) -> Array:
        return np.asarray(self.m11 * self.m22 - self.m12 * self.m21)

    def adjugate(self) -> Matrix:
        """Return the inverse times the determinant."""
        return Matrix(self.m22, -self.m12, -self.m21, self.m11)

    def inverse(self) -> Matrix:
        return self.adjugate().times(1 / self.det())

    def trace_with(self, other: Matrix) -> Array:
        """Return Tr(self @ other), without forming the product."""
        return np.asarray(self.m11 * other.m11 + self.m12 * other.m21 + self.m21 * other.m12 + self.m22 * other.m22)

    def turned(self) -> Matrix:
        """Return the S-parameters of the same two-port with its ports exchanged."""
        return Matrix(self.m22, self.m21, self.m12, self.m11)

    def mean_with(self, other: Matrix) -> Matrix:
        return Matrix(*((mine + theirs) / 2 for mine, theirs in zip(self, other, strict=True)))

    def distance(self, other: Matrix) -> Array:
        """Return the largest difference of any entry, per point."""
        return np.asarray(np.abs(np.subtract(self, other)).max(axis=0))


Sweeps = Mapping[str, Matrix]
"""Measured S-parameters by step name."""


def sweeps_at(sweeps: Sweeps, index: Index) -> dict[str, Matrix]:
    return {step: sweep.at(index) for step, sweep in sweeps.items()}


def cascade_numerator(s: Matrix) -> Matrix:
    """Return equation (3) without its factor 1/S21, so that it exists where nothing is transmitted."""
    return Matrix(-s.det(), s.m11, -s.m22, np.ones_like(s.m11))


def cascade_matrix(s: Matrix) -> Matrix:
    """Return the wave-cascade matrix of S-parameters: equation (3)."""
    return cascade_numerator(s).times(1 / s.m21)


def nearer_sign(value: Array, estimate: Array) -> Array:
    """Return value or -value, whichever is nearer to the estimate at each point."""
    return np.where((value * estimate.conj()).real < 0, -value, value)


def cascade(first: Matrix, second: Matrix) -> Matrix:
    """Join two two-ports. This works on their S-parameters, so that zero transmission is no singularity."""
    bounces = 1 / (1 - first.m22 * second.m11)
    return Matrix(
        first.m11 + first.m12 * first.m21 * second.m11 * bounces,
        first.m12 * second.m12 * bounces,
        first.m21 * second.m21 * bounces,
        second.m22 + second.m12 * second.m21 * first.m22 * bounces,
    )


def matched(s21: Array) -> Matrix:
    """Return the S-parameters of a reciprocal two-port that reflects nothing."""
    return Matrix(0 * s21, s21, s21, 0 * s21)


def power(values: Array) -> Array:
    """Return the squared magnitude, without the square root that `abs` takes."""
    return np.asarray(values.real**2 + values.imag**2)
