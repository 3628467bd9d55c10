"""The error boxes as a calibration of scikit-rf's."""

import warnings

import numpy as np
import skrf

from unfixture.twoport.matrix import Matrix
from unfixture.twoport.switch import SwitchTerms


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
