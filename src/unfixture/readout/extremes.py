"""The dips and humps of a magnitude that stand clear of its noise: the candidates for a resonance.

An extreme is measured as a mountain's prominence is. On each side, its ground is the lowest that the curve gets before
it rises above the extreme again. A dip is turned over first, so the same words serve both kinds.

The limits here are judgements. The opening of resonances.py names the data that they are held to.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

HUMP = 1
DIP = -1

_CLEARANCE_SIGMAS = 10
"""How far an extreme must stand from the ground on one side, in standard deviations of the noise.

White noise alone spans about 9 of them over 100,000 points.
"""
_LEAST_CLEARANCE = 1e-7
"""The clearance is at least this share of the greatest magnitude, so that rounding in noiseless data is no extreme."""
_NEARER_SIDE_SHARE = 0.5
"""The other side needs only this share of the clearance, since a neighbour or the band's edge may cut it short."""
_TURN_SHARE = 0.6
"""The curve has turned once it has come back by this share of the clearance. Smaller wiggles are passed over."""

_LOCAL_NOISE_REACH = 40
"""The noise may differ along the band, so it is also estimated from this many points on each side of an extreme."""
_MOST_POINTS_WITHOUT_LOCAL_NOISE = 200
"""On a curve this short, those points are so much of the whole that the band's estimate stands alone."""

_AVERAGED_POINTS = 200
"""The second search averages the curve down to about this many points, which lifts a faint wide extreme from noise."""
_MOST_BLOCKS = 1500
"""Turns are sought in a Python loop, so a long curve is cut to the least and greatest value of this many blocks."""

_STILL_FALLING_SHARE = 0.7
"""A side is cut by the band's edge if its lowest point lies at least this share of the way there."""
_SHORT_SIDE_SHARE = 0.8
"""A cut side that falls by less than this share of the other side's fall has not reached the true surround."""
_RIPPLE_SPAN_WIDTHS = 4
"""An extreme is ripple if the turns on its two sides lie within this many of its widths. In a sine they lie 2 apart."""

_RATIO_RANGE = (1e-15, 1e15)
"""Decibels are kept within ±300, so that a perfect null has a finite depth."""
_MEDIAN_THIRD_DIFFERENCE = 3.016
"""The third difference of unit white noise has a variance of 1 + 9 + 9 + 1, and so a median size of 0.6745·√20."""


class Extreme(NamedTuple):
    """A dip or a hump. Its levels are linear magnitudes."""

    sign: int
    """This is HUMP or DIP."""
    frequency_hz: float
    level: float
    surround: float
    """The ground nearer to the level; but the farther one if the band's edge cuts the nearer side short."""
    nearer_ground: float
    """The ground nearer to the level, cut short or not; or the level itself, if that side is not clear of the noise."""
    low_hz: float
    high_hz: float
    """At these two frequencies the power is halfway to the surround."""
    fills_band: bool
    """Whether the band's edges cut both sides."""
    is_ripple: bool
    """Whether the curve turns back on both sides as a sine would, without levelling off."""

    @property
    def width_hz(self) -> float:
        """The half-power width."""
        return self.high_hz - self.low_hz

    @property
    def q(self) -> float:
        """The loaded Q that the width suggests."""
        return self.frequency_hz / self.width_hz

    @property
    def height(self) -> float:
        """The linear distance from the level to the surround."""
        return abs(self.level - self.surround)

    @property
    def depth_db(self) -> float:
        """The same distance in decibels, which is positive for a hump too."""
        return abs(decibels(self.level / self.surround))


class _Side(NamedTuple):
    """The lowest ground on one side of an extreme, and whether the band ends while that ground still falls."""

    ground: float
    is_cut: bool


def decibels(ratio: float) -> float:
    """Convert a ratio of magnitudes."""
    return float(20 * np.log10(np.clip(ratio, *_RATIO_RANGE)))


def noise_of(magnitude: Array) -> float:
    """Estimate the standard deviation of a curve's noise. A third difference leaves little of the curve's own shape."""
    return median(np.abs(np.diff(magnitude, 3))) / _MEDIAN_THIRD_DIFFERENCE


def block_means(values: Array, size: int) -> Array:
    """Average each `size` neighbours. The points that do not fill a last block are dropped."""
    used = values.size // size * size
    return np.asarray(values[:used].reshape(-1, size).mean(axis=1))


def block_extremes(curve: Array, most_blocks: int) -> Array:
    """Cut a curve into equal blocks, and return the sorted indices of the least and the greatest value in each."""
    size = math.ceil(curve.size / most_blocks)
    blocks = np.pad(curve, (0, -curve.size % size), mode="edge").reshape(-1, size)
    starts = np.arange(0, blocks.size, size)
    return np.union1d(starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1))


def find_extremes(frequency_hz: Array, magnitude: Array) -> list[Extreme]:
    """Search the points themselves, and then their block means. An extreme that both searches see is listed twice."""
    noise = noise_of(magnitude)
    block_sizes = [1]
    if magnitude.size >= 2 * _AVERAGED_POINTS:
        block_sizes.append(magnitude.size // _AVERAGED_POINTS)
    extremes: list[Extreme] = []
    for size in block_sizes:
        clearance = max(_CLEARANCE_SIGMAS * noise / np.sqrt(size), _LEAST_CLEARANCE * magnitude.max())
        extremes += _clear_extremes(block_means(frequency_hz, size), block_means(magnitude, size), clearance)
    return extremes


def _clear_extremes(hz: Array, curve: Array, band_clearance: float) -> Iterator[Extreme]:
    turns = _turns(curve, band_clearance * _TURN_SHARE)
    turns_and_edges_hz = [hz[0], *(hz[index] for index, _ in turns), hz[-1]]
    for number, (index, sign) in enumerate(turns):
        upright = sign * curve
        farther, nearer = sorted([_side(upright[index::-1]), _side(upright[index:])])
        larger_fall = upright[index] - farther.ground
        smaller_fall = upright[index] - nearer.ground
        clearance = max(band_clearance, _CLEARANCE_SIGMAS * _local_noise(curve, index))
        if larger_fall < clearance or smaller_fall < clearance * _NEARER_SIDE_SHARE:
            continue

        is_cut_short = nearer.is_cut and smaller_fall < _SHORT_SIDE_SHARE * larger_fall
        surround = abs(farther.ground if is_cut_short else nearer.ground)
        low_hz, high_hz = _half_power_band(hz, curve, index, sign, surround)
        span_hz = turns_and_edges_hz[number + 2] - turns_and_edges_hz[number]
        yield Extreme(
            sign=sign,
            frequency_hz=hz[index],
            level=curve[index],
            surround=surround,
            nearer_ground=abs(nearer.ground) if smaller_fall > clearance else curve[index],
            low_hz=low_hz,
            high_hz=high_hz,
            fills_band=farther.is_cut and nearer.is_cut,
            is_ripple=len(turns) > 1 and span_hz < _RIPPLE_SPAN_WIDTHS * (high_hz - low_hz),
        )


def _local_noise(curve: Array, index: int) -> float:
    if curve.size <= _MOST_POINTS_WITHOUT_LOCAL_NOISE:
        return 0.0
    return noise_of(curve[max(index - _LOCAL_NOISE_REACH, 0) : index + _LOCAL_NOISE_REACH + 1])


def _side(upright: Array) -> _Side:
    """Describe one side of an extreme, from the curve that starts at the extreme and runs to the band's edge."""
    higher = np.flatnonzero(upright > upright[0])
    if higher.size:
        return _Side(float(upright[: higher[0]].min()), is_cut=False)
    is_cut = bool(upright.argmin() >= _STILL_FALLING_SHARE * (upright.size - 1))
    return _Side(float(upright.min()), is_cut)


def _half_power_band(hz: Array, curve: Array, index: int, sign: int, surround: float) -> tuple[float, float]:
    """Find the nearest point on each side whose power is halfway to the surround, or else the band's edge."""
    half_power = (curve[index] ** 2 + surround**2) / 2
    outside = np.flatnonzero(sign * (curve**2 - half_power) <= 0)
    below = outside[outside < index]
    above = outside[outside > index]
    low_hz = hz[below[-1]] if below.size else hz[0]
    high_hz = hz[above[0]] if above.size else hz[-1]
    return low_hz, high_hz


def _turns(curve: Array, least_return: float) -> list[tuple[int, int]]:
    """List the index and sign of each hump and dip from which the curve comes back by more than `least_return`.

    Humps and dips alternate. The start of the band is no turn, since nothing is known of its other side.
    """
    indices = block_extremes(curve, _MOST_BLOCKS)
    values = curve[indices].tolist()
    turns = []
    candidate = {HUMP: 0, DIP: 0}  # These are the highest value since the last dip, and the lowest since the last hump.
    last_sign = None
    for number, value in enumerate(values):
        for sign in (HUMP, DIP):
            beyond = sign * (value - values[candidate[sign]])
            if beyond > 0:
                candidate[sign] = number
            elif sign != last_sign and -beyond > least_return:
                turns.append((candidate[sign], sign))
                last_sign = sign
                candidate[-sign] = number
    return [(int(indices[number]), sign) for number, sign in turns if number > 0]
