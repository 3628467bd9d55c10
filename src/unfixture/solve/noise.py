"""The noise level from the fit's residual.

One point has too few degrees of freedom for a 95 % interval, so neighbours are pooled. A point that
stands far above its neighbours keeps its own level and stays out of theirs.
"""

import numpy as np

from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

ROUNDING_VARIANCE = 1e-10
"""A residual below this is the rounding of noise-free data."""

_OUTLIER_RATIO = 40


def pooled_variance(variance: Array, usable: Array) -> tuple[Array, Array]:
    """The noise power at each point, and the points whose own residual is out of all proportion."""
    points = variance.size
    reach = int(np.clip(points // 20, 5, 40))
    usable = usable & np.isfinite(variance)
    outlier = variance > _OUTLIER_RATIO * _typical(variance, usable, 2 * reach) + ROUNDING_VARIANCE
    pooled = usable & ~outlier

    def windowed_sum(values: Array) -> Array:
        return np.convolve(values, np.ones(2 * reach + 1))[reach : reach + points]

    mean = windowed_sum(np.where(pooled, variance, 0)) / windowed_sum(pooled.astype(float))
    return np.where(pooled, mean, np.fmax(mean, variance)), outlier & usable


def _typical(variance: Array, usable: Array, block: int) -> Array:
    """Medians of blocks of usable points, interpolated onto all points."""
    where = np.flatnonzero(usable)
    if where.size < block:
        return np.full(variance.size, median(variance[where]))
    blocks = where[: where.size // block * block].reshape(-1, block)
    medians = np.median(variance[blocks], axis=1)
    return np.asarray(np.interp(np.arange(variance.size), blocks.mean(axis=1), medians))
