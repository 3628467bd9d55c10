"""Statistics across the band that a few bad points cannot move."""

import numpy as np

from unfixture.twoport.matrix import Array

NORMAL_95 = 1.96


def quantile(values: Array, share: float) -> float:
    """Of the finite values, without interpolation; NaN if there are none."""
    finite = np.sort(values[np.isfinite(values)])
    return float(finite[min(int(share * finite.size), finite.size - 1)]) if finite.size else float("nan")


def median(values: Array) -> float:
    return quantile(values, 0.5)


def clipped_mean(values: Array) -> float:
    """The mean of non-negative values, each counted as ten medians at most."""
    finite = values[np.isfinite(values)]
    return float(np.minimum(finite, 10 * median(finite)).mean()) if finite.size else float("nan")


def evenly_spaced(points: int, most: int) -> Array:
    """At most `most` indices that span a sweep."""
    return np.linspace(0, points - 1, min(points, most)).round().astype(int)


def student_95(freedom: int) -> float:
    """The two-sided quantile of Student's t, by Fisher's series: within 1 % from two degrees of freedom on."""
    terms = (NORMAL_95, 2.3723, 2.8225, 2.5558, 1.5895)
    return sum(term / freedom**order for order, term in enumerate(terms))
