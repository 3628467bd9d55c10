"""Switch terms: the reflection of the analyzer's idle port, which the 8-term model leaves out."""

from typing import NamedTuple

import numpy as np

from unfixture.twoport.matrix import Array, Matrix, Sweeps

_LARGEST_PLAUSIBLE = 0.6


class SwitchTerms(NamedTuple):
    forward: Array
    """a2/b2 while port 1 drives."""
    reverse: Array
    """a1/b1 while port 2 drives."""


def remove_switch_terms(sweeps: Sweeps, terms: SwitchTerms) -> dict[str, Matrix]:
    def unterminated(s: Matrix) -> Matrix:
        both_ways = s.m12 * s.m21
        return Matrix(
            s.m11 - both_ways * terms.forward,
            s.m12 * (1 - s.m11 * terms.reverse),
            s.m21 * (1 - s.m22 * terms.forward),
            s.m22 - both_ways * terms.reverse,
        ).times(1 / (1 - both_ways * terms.forward * terms.reverse))

    return {step: unterminated(sweep) for step, sweep in sweeps.items()}


def switch_terms_from_reciprocity(sweeps: Sweeps) -> SwitchTerms:
    """A start for the fit: the terms that make S12/S21 equal in a, b and e. Zero where implausible."""

    def equation(s: Matrix) -> Array:
        # ratio·S11·Γr − S22·(c·Γf) + c = ratio, where c is the corrected ratio of every standard.
        ratio = s.m12 / s.m21
        return np.array([ratio * s.m11, -s.m22, ratio])

    a = equation(sweeps["a"])
    b, e = equation(sweeps["b"]) - a, equation(sweeps["e"]) - a
    solver = Matrix(b[0], b[1], e[0], e[1]).inverse()
    reverse = solver.m11 * b[2] + solver.m12 * e[2]
    scaled_forward = solver.m21 * b[2] + solver.m22 * e[2]
    forward = scaled_forward / (a[2] - a[0] * reverse - a[1] * scaled_forward)
    plausible = np.maximum(np.abs(forward), np.abs(reverse)) < _LARGEST_PLAUSIBLE
    return SwitchTerms(np.where(plausible, forward, 0), np.where(plausible, reverse, 0))
