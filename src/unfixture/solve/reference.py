"""Moving a result to other reference planes and another impedance.

The planes move first, along the kit's line and in its impedance. The impedance changes after that. A shift uses the
measured γ, so the error of P0 enters the shifted result.
"""

from dataclasses import dataclass

import numpy as np

from unfixture.twoport.matrix import Array, Index, Matrix, cascade, matched


@dataclass(frozen=True)
class ReferenceChange:
    """A change of planes and impedance. The default changes nothing."""

    shifts: tuple[float, float] = (0.0, 0.0)
    """The line to take off each port, in lengths of the kit's line."""
    mismatch: Array | None = None
    """(Z_new − Z_line)/(Z_new + Z_line)."""

    def at(self, index: Index) -> "ReferenceChange":
        return ReferenceChange(self.shifts, None if self.mismatch is None else self.mismatch[index])

    def apply(self, s: Matrix, line_exponent: Array) -> Matrix:
        """Return a device's S-parameters at the new planes and in the new impedance."""
        if any(self.shifts):
            port1, port2 = (np.exp(line_exponent * shift) for shift in self.shifts)
            s = Matrix(s.m11 * port1**2, s.m12 * port1 * port2, s.m21 * port1 * port2, s.m22 * port2**2)
        if self.mismatch is not None:
            # With the same mismatch g at both ports, the new S is (S − gI)(I − gS)⁻¹.
            g = self.mismatch
            bounces = Matrix(1 - g * s.m11, -g * s.m12, -g * s.m21, 1 - g * s.m22)
            s = Matrix(s.m11 - g, s.m12, s.m21, s.m22 - g) @ bounces.inverse()
        return s

    def undo(self, s: Matrix, line_exponent: Array) -> Matrix:
        """Return the S-parameters that `apply` was given."""
        if self.mismatch is not None:
            s = ReferenceChange(mismatch=-self.mismatch).apply(s, line_exponent)
        return ReferenceChange((-self.shifts[0], -self.shifts[1])).apply(s, line_exponent)

    def extend(self, fixture: Matrix, port: int, line_exponent: Array) -> Matrix:
        """Return a fixture, whose port 2 faces the device, with all that `apply` takes off the device."""
        shift = self.shifts[port - 1]
        if shift:
            fixture = cascade(fixture, matched(np.exp(-line_exponent * shift)))
        if self.mismatch is not None:
            g = self.mismatch
            transmission = np.sqrt(1 - g * g)
            fixture = cascade(fixture, Matrix(g, transmission, transmission, -g))
        return fixture
