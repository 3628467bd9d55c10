"""Statistics across the band that a few bad points cannot move."""

import numpy as np

from unfixture.twoport.matrix import Array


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


def spread_evenly(points: int, most: int) -> Array:
    """At most `most` indices that span a sweep."""
    return np.linspace(0, points - 1, min(points, most)).round().astype(int)
