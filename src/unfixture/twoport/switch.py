"""Switch terms: the reflection of the analyzer's idle port, which the 8-term model leaves out."""

from collections.abc import Sequence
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


def switch_terms_from_reciprocity(standards: Sequence[Matrix], all_plain: bool = False) -> SwitchTerms:
    """A start for the fit: the terms that make S12/S21 alike in three or more standards. Zero where implausible."""
    # ratio·S11·Γr − S22·(c·Γf) + c = ratio, where c is the corrected ratio of every standard.
    equations = np.array([[(ratio := s.m12 / s.m21) * s.m11, -s.m22, ratio] for s in standards])
    mean = equations.mean(axis=0)
    centred = equations - mean
    products = np.einsum("sin,sjn->ijn", centred[:, :2].conj(), centred)
    if all_plain:  # matched lines settle only one combination of the two, so take the least terms that fit
        products[[0, 1], [0, 1]] += 1e-3 * (products[0, 0] + products[1, 1])
    solver = Matrix(*products[0, :2], *products[1, :2]).inverse()
    reverse = solver.m11 * products[0, 2] + solver.m12 * products[1, 2]
    scaled_forward = solver.m21 * products[0, 2] + solver.m22 * products[1, 2]
    forward = scaled_forward / (mean[2] - mean[0] * reverse - mean[1] * scaled_forward)
    plausible = np.maximum(np.abs(forward), np.abs(reverse)) < _LARGEST_PLAUSIBLE
    return SwitchTerms(np.where(plausible, forward, 0), np.where(plausible, reverse, 0))


def nonreciprocity(standards: Sequence[Matrix]) -> Array:
    """The noise power on one reading that would explain how S12/S21 differs between two or more standards."""
    ratios = np.array([s.m12 / s.m21 for s in standards])
    weights = np.array([np.abs(s.m21) ** 2 for s in standards]) / (1 + np.abs(ratios[0]) ** 2)
    mean = (weights * ratios).sum(axis=0) / weights.sum(axis=0)
    return np.asarray((weights * np.abs(ratios - mean) ** 2).sum(axis=0) / (len(standards) - 1))
