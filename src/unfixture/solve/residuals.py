"""The level of a residual at each point.

One point has too few degrees of freedom for a 95 % interval, so neighbours are pooled. A point or a stretch
that stands far above the rest keeps its own level and stays out of theirs.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unfixture.kit.connections import LINE
from unfixture.kit.model import KitModel
from unfixture.solve.least_squares import Fit
from unfixture.twoport.matrix import Array, power
from unfixture.twoport.stats import median

ROUNDING_VARIANCE = 1e-10
"""A residual below this is the rounding of noise-free data."""

_OUTLIER_RATIO, _OWN_LEVEL_RATIO = 40, 8
_SHORT_REACH = 2
_LEAST_DEPARTURE = 0.005


def pooled_variance(
    variance: Array, usable: Array, device_gain: Array | float = 1.0, ratio: float = _OUTLIER_RATIO
) -> tuple[Array, Array]:
    """The pooled power at each point, and the points whose own residual is out of all proportion.

    `device_gain` is how much more residual the device's own gain makes of a connector's error.
    """
    reach = int(np.clip(variance.size // 20, 5, 40))
    usable, relative = usable & np.isfinite(variance), variance / device_gain
    typical = _typical(relative, usable, 2 * reach)
    outlier = relative > ratio * typical + ROUNDING_VARIANCE
    limit = ratio * _level_of_band(relative, usable) + ROUNDING_VARIANCE
    # A wide disturbance is its own neighbourhood. Within one, a point that happens to agree is no better.
    disturbed = _windowed_mean(relative > limit, usable, _SHORT_REACH)
    outlier |= (disturbed > 0.5) | ((disturbed > 0.3) & (relative > limit / 4))
    outlier = _without_holes(outlier)
    pooled = usable & ~outlier
    mean = _windowed_mean(variance, pooled, reach)
    is_ordinary = pooled & (relative < _OWN_LEVEL_RATIO * typical)
    return np.where(is_ordinary, mean, np.fmax(mean, variance)), outlier & usable


def _without_holes(marked: Array) -> Array:
    """With each point too that has marked ones close by on both sides."""
    padded = np.pad(marked, 2)
    return np.asarray(marked | ((padded[:-4] | padded[1:-3]) & (padded[3:-1] | padded[4:])))


def _windowed_mean(values: Array, counted: Array, reach: int) -> Array:
    def windowed_sum(terms: Array) -> Array:
        return np.convolve(terms, np.ones(2 * reach + 1))[reach : reach + values.size]

    return np.asarray(windowed_sum(np.where(counted, values, 0.0)) / windowed_sum(counted.astype(float)))


def _typical(variance: Array, usable: Array, block: int) -> Array:
    """Medians of blocks of usable points, interpolated onto all points."""
    where = np.flatnonzero(usable)
    if where.size < block:
        return np.full(variance.size, median(variance[where]))
    blocks = where[: where.size // block * block].reshape(-1, block)
    medians = np.median(variance[blocks], axis=1)
    return np.asarray(np.interp(np.arange(variance.size), blocks.mean(axis=1), medians))


def _level_of_band(variance: Array, usable: Array) -> Array:
    """The median of the band, or of the half around each point if that is more: a residual grows with frequency."""
    where = np.flatnonzero(usable)
    if where.size < 8:
        return np.full(variance.size, np.inf)
    quarter = where.size // 4
    halves = [where[first * quarter : (first + 2) * quarter] for first in range(3)]
    levels = np.maximum([median(variance[half]) for half in halves], median(variance[where]))
    return np.asarray(np.interp(np.arange(variance.size), [half.mean() for half in halves], levels))


def off_trend(departure: Array, usable: Array) -> Array:
    """Where a standard's departure from its model is out of line with the rest of the band, or with its neighbours."""
    if departure.size < 5:
        return np.zeros(departure.size, dtype=bool)
    windows = sliding_window_view(np.pad(np.where(usable, departure, 0), 2, mode="reflect"), 5)
    jump = power(departure - np.sort(windows.real)[:, 2] - 1j * np.sort(windows.imag)[:, 2])
    step = np.append(power(np.diff(departure)), 0)
    jumps = jump > _OUTLIER_RATIO * _typical(step, usable & np.isfinite(step), 40) + _LEAST_DEPARTURE**2
    strays = pooled_variance(power(departure) + _LEAST_DEPARTURE**2 / _OUTLIER_RATIO * 4, usable)[1]
    return np.asarray(_without_holes(jumps | strays) & usable)


def line_jitter(fit: Fit, kit: KitModel) -> Array:
    """The noise power that P0's second differences show. Unlike a reading, P0 holds no cable's delay."""
    unturned = np.exp(kit.line_exponent)
    gain = power(fit.error_vectors[:, 0]).sum(axis=0) * power(unturned)
    return np.asarray(power(np.diff(fit.values[LINE] * unturned, 2)) / (gain[:-2] + 4 * gain[1:-1] + gain[2:]))
