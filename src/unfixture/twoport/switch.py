"""Switch terms: the reflection of the analyzer's idle port, which the 8-term model leaves out.

Without them, every reciprocal standard shows the same S12/S21 through the same fixtures. How that ratio differs
between standards therefore both reveals them and gives a first estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unfixture.twoport.matrix import Array, Matrix, Sweeps

_LARGEST_PLAUSIBLE = 0.6
"""A larger estimate is taken for the noise of a singular point, and the fit starts from zero there.

It would mean a test port with 4.4 dB of return loss. The value is a judgement.
"""

_RIDGE = 1e-3
"""The share of its trace that is added to the diagonal of a singular system, to choose its least solution.

The value is a judgement. It moves only the start of the fit.
"""


class SwitchTerms(NamedTuple):
    forward: Array
    """a2/b2 while port 1 drives."""
    reverse: Array
    """a1/b1 while port 2 drives."""


def remove_switch_terms(sweeps: Sweeps, terms: SwitchTerms) -> dict[str, Matrix]:
    """Return the sweeps as an analyzer with perfectly matched idle ports would have read them."""
    return {step: _unterminated(sweep, terms) for step, sweep in sweeps.items()}


def _unterminated(s: Matrix, terms: SwitchTerms) -> Matrix:
    round_trip = s.m12 * s.m21
    numerator = Matrix(
        s.m11 - round_trip * terms.forward,
        s.m12 * (1 - s.m11 * terms.reverse),
        s.m21 * (1 - s.m22 * terms.forward),
        s.m22 - round_trip * terms.reverse,
    )
    return numerator.times(1 / (1 - round_trip * terms.forward * terms.reverse))


def switch_terms_from_reciprocity(standards: Sequence[Matrix], all_plain: bool = False) -> SwitchTerms:
    """Return the terms that make S12/S21 alike in three or more standards, as a start for the fit.

    With ρ = S12/S21 as read, and c the ratio that all share once corrected, each standard gives a linear equation:

        ρ·S11·Γr − S22·(c·Γf) + c = ρ

    `all_plain` says that the standards are all matched lines, which settle only one combination of Γr and Γf.
    """
    ratios = [s.m12 / s.m21 for s in standards]
    equations = np.array([[ratio * s.m11, -s.m22, ratio] for ratio, s in zip(ratios, standards, strict=True)])

    # Subtracting the mean equation removes c. Least squares then gives Γr and c·Γf.
    mean = equations.mean(axis=0)
    centred = equations - mean
    normal = np.einsum("sin,sjn->ijn", centred[:, :2].conj(), centred)
    if all_plain:
        normal[[0, 1], [0, 1]] += _RIDGE * (normal[0, 0] + normal[1, 1])
    inverse = Matrix(*normal[0, :2], *normal[1, :2]).inverse()
    right_side = normal[:, 2]
    reverse = inverse.m11 * right_side[0] + inverse.m12 * right_side[1]
    scaled_forward = inverse.m21 * right_side[0] + inverse.m22 * right_side[1]

    shared_ratio = mean[2] - mean[0] * reverse - mean[1] * scaled_forward
    forward = scaled_forward / shared_ratio
    plausible = np.maximum(np.abs(forward), np.abs(reverse)) < _LARGEST_PLAUSIBLE
    return SwitchTerms(np.where(plausible, forward, 0), np.where(plausible, reverse, 0))


def nonreciprocity(standards: Sequence[Matrix]) -> Array:
    """Return the noise power on one reading that would explain how S12/S21 differs between two or more standards."""
    ratios = np.array([s.m12 / s.m21 for s in standards])
    # Unit noise on both readings gives a ratio the variance (1 + |ratio|²)/|S21|². Its weight is the inverse of that.
    weights = np.array([np.abs(s.m21) ** 2 for s in standards]) / (1 + np.abs(ratios[0]) ** 2)
    mean = (weights * ratios).sum(axis=0) / weights.sum(axis=0)
    sum_of_squares = (weights * np.abs(ratios - mean) ** 2).sum(axis=0)
    return np.asarray(sum_of_squares / (len(standards) - 1))
