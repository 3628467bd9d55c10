"""The level of a residual at each point, and the points at which it is out of all proportion.

One point has too few degrees of freedom for a 95 % interval, so neighbours are pooled. A point or a stretch that
stands far above the rest keeps its own level, stays out of theirs, and gets the `residual` flag. A point is compared
with its neighbourhood. A stretch is its own neighbourhood, so it is compared with the band.

The limits are judgements. Where a chance is given, it is for white noise and one complex degree of freedom, whose
power exceeds k times its median once in 2^k points. With more degrees of freedom it is smaller.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unfixture.kit.connections import LINE
from unfixture.kit.model import KitModel
from unfixture.solve.least_squares import Fit
from unfixture.twoport.matrix import Array, power
from unfixture.twoport.stats import median

ROUNDING_VARIANCE = 1e-10
"""A residual of less power than this, or 1e-5 RMS, is the rounding of noise-free data, and is never flagged."""

OUTLIER_RATIO = 40
"""A point is flagged at this many times the usual power. Noise alone practically never gets there."""

_OWN_LEVEL_RATIO = 8
"""From this many times the usual power, a point's own residual widens its interval, well before it is flagged.

Noise gets there at one point in 256.
"""

_REACHES_PER_BAND = 20
"""The pool reaches this fraction of the sweep to each side, 1/20, so that it follows a level that changes."""

_LEAST_REACH = 5
"""It reaches at least this many points. Eleven in all give the standard deviation to 15 % or better."""

_MOST_REACH = 40
"""It reaches at most this many points. 81 in all give it to 6 % or better, and more would only blur it."""

_NEAR_REACH = 2
"""A point's near neighbourhood reaches this far to each side, and so holds five points."""

_DISTURBED_SHARE = 0.5
"""A point is flagged, whatever its own residual, if more than this share of its near neighbourhood is over the limit.

Within a disturbance, a point that happens to agree is no better than the rest.
"""

_EDGE_SHARE = 0.3
_EDGE_LEVEL = 0.25
"""At a disturbance's edge that share, two points in five, is enough if the point reaches this much of the limit."""

_LEAST_BAND_POINTS = 8
"""With fewer usable points the band has no level, and no stretch is flagged."""

_LEAST_DEVIATION = 0.005
"""A standard may always jump by this much, in nepers and radians, so that quiet sweeps are not flagged for a trifle."""

_STRAY_FLOOR = _LEAST_DEVIATION**2 / OUTLIER_RATIO * 4
"""This power is added to every deviation's, so that a stretch must stray by about twice the least deviation."""

_STEP_BLOCK_POINTS = 40
"""The usual step from one point to the next is the median over blocks of this many."""


def pooled_variance(
    variance: Array, usable: Array, device_gain: Array | float = 1.0, ratio: float = OUTLIER_RATIO
) -> tuple[Array, Array]:
    """Return the pooled power at each point, and the mask of the usable points that are outliers.

    `device_gain` is how much more residual the device's own gain makes of a connector's error. An outlier has `ratio`
    times the usual power once that gain is divided out.
    """
    reach = int(np.clip(variance.size // _REACHES_PER_BAND, _LEAST_REACH, _MOST_REACH))
    usable = usable & np.isfinite(variance)
    level = variance / device_gain
    local_level = _local_median(level, usable, 2 * reach)

    is_spike = level > ratio * local_level + ROUNDING_VARIANCE
    outlier = _without_holes(is_spike | _in_disturbed_stretch(level, usable, ratio))

    pooled = usable & ~outlier
    mean = _windowed_mean(variance, pooled, reach)
    is_ordinary = pooled & (level < _OWN_LEVEL_RATIO * local_level)
    return np.where(is_ordinary, mean, np.fmax(mean, variance)), outlier & usable


def off_trend(deviation: Array, usable: Array) -> Array:
    """Mark where a standard's deviation from its model is out of line with its neighbours, or with the band.

    `deviation` is the complex logarithm of measured over modelled.
    """
    window = 2 * _NEAR_REACH + 1
    if deviation.size < window:
        return np.zeros(deviation.size, dtype=bool)
    windows = sliding_window_view(np.pad(np.where(usable, deviation, 0), _NEAR_REACH, mode="reflect"), window)
    median_real = np.sort(windows.real)[:, _NEAR_REACH]
    median_imag = np.sort(windows.imag)[:, _NEAR_REACH]
    jump_power = power(deviation - median_real - 1j * median_imag)
    step_power = np.append(power(np.diff(deviation)), 0)
    usual_step_power = _local_median(step_power, usable & np.isfinite(step_power), _STEP_BLOCK_POINTS)
    jumps = jump_power > OUTLIER_RATIO * usual_step_power + _LEAST_DEVIATION**2

    _, strays = pooled_variance(power(deviation) + _STRAY_FLOOR, usable)
    return np.asarray(_without_holes(jumps | strays) & usable)


def line_jitter(fit: Fit, kit: KitModel) -> Array:
    """Return the noise power on one reading that P0's second differences show, at all but the first and last points.

    Unlike a reading, P0 holds no cable's delay. Divided by its model it is nearly constant, so only noise is left.
    """
    inverse_model = np.exp(kit.line_exponent)
    second_differences = np.diff(fit.values[LINE] * inverse_model, 2)
    noise_gain = power(fit.error_vectors[:, 0]).sum(axis=0) * power(inverse_model)
    # A second difference weights three points by 1, −2 and 1.
    difference_gain = noise_gain[:-2] + 4 * noise_gain[1:-1] + noise_gain[2:]
    return np.asarray(power(second_differences) / difference_gain)


def _in_disturbed_stretch(level: Array, usable: Array, ratio: float) -> Array:
    limit = ratio * _level_of_band(level, usable) + ROUNDING_VARIANCE
    share_over_limit = _windowed_mean(level > limit, usable, _NEAR_REACH)
    inside = share_over_limit > _DISTURBED_SHARE
    at_edge = (share_over_limit > _EDGE_SHARE) & (level > _EDGE_LEVEL * limit)
    return np.asarray(inside | at_edge)


def _without_holes(marked: Array) -> Array:
    """Mark also each point that has a marked one within two places on both sides."""
    padded = np.pad(marked, 2)
    marked_below = padded[:-4] | padded[1:-3]
    marked_above = padded[3:-1] | padded[4:]
    return np.asarray(marked | (marked_below & marked_above))


def _windowed_mean(values: Array, counted: Array, reach: int) -> Array:
    """Return the mean of the counted values within reach of each point, or NaN if there are none."""

    def windowed_sum(terms: Array) -> Array:
        return np.convolve(terms, np.ones(2 * reach + 1))[reach : reach + values.size]

    return np.asarray(windowed_sum(np.where(counted, values, 0.0)) / windowed_sum(counted.astype(float)))


def _local_median(level: Array, usable: Array, block_points: int) -> Array:
    """Return the medians of blocks of usable points, interpolated onto all points."""
    points = np.flatnonzero(usable)
    block_count = points.size // block_points
    if not block_count:
        return np.full(level.size, median(level[points]))
    blocks = points[: block_count * block_points].reshape(block_count, block_points)
    medians = np.median(level[blocks], axis=1)
    return np.asarray(np.interp(np.arange(level.size), blocks.mean(axis=1), medians))


def _level_of_band(level: Array, usable: Array) -> Array:
    """Return the band's median, or that of the half around each point if more: a residual grows with frequency."""
    points = np.flatnonzero(usable)
    if points.size < _LEAST_BAND_POINTS:
        return np.full(level.size, np.inf)
    quarter = points.size // 4
    # These are the lower, the middle and the upper half.
    halves = [points[first * quarter : (first + 2) * quarter] for first in range(3)]
    medians = np.maximum([median(level[half]) for half in halves], median(level[points]))
    return np.asarray(np.interp(np.arange(level.size), [half.mean() for half in halves], medians))
