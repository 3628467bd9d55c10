"""The two error boxes, as networks of their own."""

import warnings
from dataclasses import dataclass

import numpy as np
import skrf

from unfixture.solve.reference import ReferenceChange
from unfixture.solve.terms import Values
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median
from unfixture.twoport.switch import SwitchTerms


@dataclass(frozen=True)
class ErrorBoxes:
    frequency_hz: Array
    terms: Values
    switch_terms: SwitchTerms | None
    reference: ReferenceChange
    line_exponent: Array
    usable: Array

    def boxes(self) -> tuple[Matrix, Matrix]:
        """In the order of the cascade. Only products of transmissions show, so the first is made reciprocal."""
        terms, root = self.terms, self._smooth_root(self.terms["tracking1"])
        inward = terms["tracking2"] * root / terms["forward"]
        first = Matrix(terms["directivity1"], root, root, terms["match1"])
        second = Matrix(terms["directivity2"], terms["forward"] / root, inward, terms["match2"])
        return self.reference.extend(first, 1, self.line_exponent), self.reference.extend(
            second, 2, self.line_exponent
        ).turned()

    def _smooth_root(self, square: Array) -> Array:
        """Without jumps of sign, and with a phase that extrapolates to about zero at DC."""
        good = np.flatnonzero(np.isfinite(square) & (self.usable | (self.usable.sum() < 2)))
        if good.size < 2:
            return np.asarray(np.sqrt(square))
        hz, turns = self.frequency_hz[good], np.angle(square[good][1:] * square[good][:-1].conj())
        slope = np.nan_to_num(median(turns / np.diff(hz)))
        left_over = np.unwrap(np.angle(square[good] * np.exp(-1j * slope * hz)))
        left_over -= 2 * np.pi * np.round(np.polyfit(hz / hz[-1], left_over, 1)[1] / (2 * np.pi))
        guide = np.exp(0.5j * (slope * self.frequency_hz + np.interp(self.frequency_hz, hz, left_over)))
        return np.asarray(guide * np.sqrt(square / guide**2))


def as_calibration(
    first: skrf.Network, second: skrf.Network, switch_terms: SwitchTerms | None
) -> skrf.calibration.Calibration:
    """At an invalid point it passes a sweep on as it is, since scikit-rf cannot invert NaN."""
    x, y, zero = Matrix.of(first.s), Matrix.of(second.s), np.zeros(len(first.f), dtype=complex)
    forward, reverse = switch_terms or (zero, zero)
    errors = {
        "forward directivity": x.m11,
        "forward source match": x.m22,
        "reverse directivity": y.m22,
        "reverse source match": y.m11,
        "forward switch term": forward,
        "reverse switch term": reverse,
        "forward isolation": zero,
        "reverse isolation": zero,
    }
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it asks for standards, which are not needed any more
        factors = {
            "forward reflection tracking": x.m12 * x.m21,
            "reverse reflection tracking": y.m12 * y.m21,
            "k": x.m21 / y.m12,
        }
        valid = np.isfinite(sum(errors.values()) + sum(factors.values()))
        terms = {name: np.where(valid, term, name in factors) for name, term in (errors | factors).items()}
        return skrf.calibration.EightTerm.from_coefs(first.frequency, terms)
