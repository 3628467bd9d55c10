"""Statistics across the band that a few bad points cannot move. Values that are not finite are left out."""

import numpy as np

from unfixture.twoport.matrix import Array

NORMAL_95 = 1.96
"""A normal variable lies within this many standard deviations of its mean 95 % of the time."""

_CLIP_MEDIANS = 10
"""No value counts for more than this many medians in a clipped mean.

The power of complex Gaussian noise exceeds that once in 2¹⁰ points, so its mean comes out only 0.1 % too low.
"""

_STUDENT_SERIES = (NORMAL_95, 2.3723, 2.8225, 2.5558, 1.5895)
"""The coefficients of Fisher's series for Student's 95 % factor, in rising powers of 1/(degrees of freedom)."""


def quantile(values: Array, share: float) -> float:
    """Return the value below which that share of them lie, without interpolation. It is NaN if none is finite."""
    ordered = np.sort(values[np.isfinite(values)])
    if not ordered.size:
        return float("nan")
    rank = min(int(share * ordered.size), ordered.size - 1)
    return float(ordered[rank])


def median(values: Array) -> float:
    """Return the middle value, or the upper of two."""
    return quantile(values, 0.5)


def clipped_mean(values: Array) -> float:
    """Return the mean of non-negative values, with the outliers clipped. It is NaN if none is finite."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return float("nan")
    return float(np.minimum(finite, _CLIP_MEDIANS * median(finite)).mean())


def evenly_spaced(points: int, most: int) -> Array:
    """Return at most `most` indices that span a sweep."""
    return np.linspace(0, points - 1, min(points, most)).round().astype(int)


def student_95(degrees_of_freedom: float) -> float:
    """Return the two-sided 95 % quantile of Student's t, within 1 % from two degrees of freedom on.

    This stays a series, although scipy has the exact quantile. scipy is slow to import, and every `extract` comes
    here. The exact quantile would also change the intervals of stored runs when they are replayed.
    """
    return sum(coefficient / degrees_of_freedom**order for order, coefficient in enumerate(_STUDENT_SERIES))
