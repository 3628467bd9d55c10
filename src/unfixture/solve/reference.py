"""Moving a result to other reference planes and another impedance, and its errors with it."""

from dataclasses import dataclass

import numpy as np

from unfixture.twoport.matrix import Array, Index, Matrix, cascade, matched, power

_SMALL = 1e-6


@dataclass(frozen=True)
class ReferenceChange:
    shifts: tuple[float, float] = (0.0, 0.0)
    """The line to take off each port, in lengths of the kit's line."""
    mismatch: Array | None = None
    """(Z_new − Z_line)/(Z_new + Z_line)."""

    def at(self, index: Index) -> "ReferenceChange":
        return ReferenceChange(self.shifts, None if self.mismatch is None else self.mismatch[index])

    def extend(self, fixture: Matrix, port: int, line_exponent: Array) -> Matrix:
        """A fixture, whose port 2 faces the device, with all that `apply` takes off the device."""
        if shift := self.shifts[port - 1]:
            fixture = cascade(fixture, matched(np.exp(-line_exponent * shift)))
        if (g := self.mismatch) is not None:
            fixture = cascade(fixture, Matrix(g, np.sqrt(1 - g * g), np.sqrt(1 - g * g), -g))
        return fixture

    def apply(self, s: Matrix, line_exponent: Array) -> Matrix:
        if any(self.shifts):
            port1, port2 = (np.exp(line_exponent * shift) for shift in self.shifts)
            s = Matrix(s.m11 * port1**2, s.m12 * port1 * port2, s.m21 * port1 * port2, s.m22 * port2**2)
        if (g := self.mismatch) is not None:
            bounces = Matrix(1 - g * s.m11, -g * s.m12, -g * s.m21, 1 - g * s.m22)
            s = Matrix(s.m11 - g, s.m12, s.m21, s.m22 - g) @ bounces.inverse()
        return s

    def spread(self, s: Matrix, line_exponent: Array, modes: Array) -> Array:
        """The root sum of squares of independent errors of (P0, S), after `apply`: shape (points, 2, 2)."""
        return Matrix(*np.sqrt(power(self.carried(s, line_exponent, modes)).sum(axis=0))).stacked()

    def carried(self, s: Matrix, line_exponent: Array, modes: Array) -> Array:
        """The errors of S after `apply`, from those of (P0, S) before it."""
        errors = modes[:, 1:]
        if any(self.shifts) or self.mismatch is not None:
            centre, per_line = np.array(self.apply(s, line_exponent)), np.exp(line_exponent)
            moved = [
                self.apply(Matrix(*(np.array(s) + mode[1:])), line_exponent - mode[0] * per_line)
                for mode in modes * _SMALL
            ]
            errors = (np.reshape(moved, (-1, *centre.shape)) - centre) / _SMALL
        return np.asarray(errors)
