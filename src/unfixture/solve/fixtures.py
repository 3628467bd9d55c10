"""The two error boxes, as networks of their own and as a scikit-rf calibration.

The sweeps show only products of the boxes' transmissions. The first box is therefore made reciprocal, and the second
takes what is left. No de-embedded result depends on that choice.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import skrf

from unfixture.solve.reference import ReferenceChange
from unfixture.solve.terms import Values
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median
from unfixture.twoport.switch import SwitchTerms

_POINTS_FOR_A_SLOPE = 2


@dataclass(frozen=True)
class ErrorBoxes:
    """All that is needed to work out the fixtures, for those who ask for them."""

    frequency_hz: Array
    terms: Values
    switch_terms: SwitchTerms | None
    reference: ReferenceChange
    line_exponent: Array
    usable: Array

    def boxes(self) -> tuple[Matrix, Matrix]:
        """Return both boxes in the order of the cascade, reaching to the planes and impedance of the result."""
        terms = self.terms
        transmission1 = self._smooth_root(terms["tracking1"])
        outward2 = terms["forward"] / transmission1
        inward2 = terms["tracking2"] * transmission1 / terms["forward"]
        # Here each box has its port 1 at the analyzer, as `extend` wants it.
        first = Matrix(terms["directivity1"], transmission1, transmission1, terms["match1"])
        second = Matrix(terms["directivity2"], outward2, inward2, terms["match2"])
        first = self.reference.extend(first, 1, self.line_exponent)
        second = self.reference.extend(second, 2, self.line_exponent)
        return first, second.turned()

    def _smooth_root(self, square: Array) -> Array:
        """Return the square root that has no jumps of sign, and whose phase extrapolates to about zero at DC."""
        trusted = np.isfinite(square)
        if self.usable.sum() >= _POINTS_FOR_A_SLOPE:
            trusted &= self.usable
        if trusted.sum() < _POINTS_FOR_A_SLOPE:
            return np.asarray(np.sqrt(square))
        trusted_hz = self.frequency_hz[trusted]
        trusted_square = square[trusted]

        # Taking the cables' delay out first lets the phase be unwrapped across flagged bands.
        step_rad = np.angle(trusted_square[1:] * trusted_square[:-1].conj())
        rad_per_hz = np.nan_to_num(median(step_rad / np.diff(trusted_hz)))
        remainder_rad = np.unwrap(np.angle(trusted_square * np.exp(-1j * rad_per_hz * trusted_hz)))
        at_dc_rad = np.polyfit(trusted_hz / trusted_hz[-1], remainder_rad, 1)[1]
        remainder_rad -= 2 * np.pi * np.round(at_dc_rad / (2 * np.pi))

        phase_rad = rad_per_hz * self.frequency_hz + np.interp(self.frequency_hz, trusted_hz, remainder_rad)
        expected_root = np.exp(0.5j * phase_rad)
        return np.asarray(expected_root * np.sqrt(square / expected_root**2))


def as_calibration(
    first: skrf.Network, second: skrf.Network, switch_terms: SwitchTerms | None
) -> skrf.calibration.Calibration:
    """Return the boxes as a calibration. At an invalid point it changes nothing, since scikit-rf cannot invert NaN."""
    x = Matrix.of(first.s)
    y = Matrix.of(second.s)
    zero = np.zeros(len(first.f), dtype=complex)
    switch_terms = switch_terms or SwitchTerms(zero, zero)
    ideally_zero = {
        "forward directivity": x.m11,
        "forward source match": x.m22,
        "reverse directivity": y.m22,
        "reverse source match": y.m11,
        "forward switch term": switch_terms.forward,
        "reverse switch term": switch_terms.reverse,
        "forward isolation": zero,
        "reverse isolation": zero,
    }
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-rf asks for standards, which are not needed any more.
        ideally_one = {
            "forward reflection tracking": x.m12 * x.m21,
            "reverse reflection tracking": y.m12 * y.m21,
            "k": x.m21 / y.m12,
        }
        valid = np.isfinite(sum(ideally_zero.values()) + sum(ideally_one.values()))
        terms = {name: np.where(valid, term, 0) for name, term in ideally_zero.items()}
        terms |= {name: np.where(valid, term, 1) for name, term in ideally_one.items()}
        return skrf.calibration.EightTerm.from_coefs(first.frequency, terms)
