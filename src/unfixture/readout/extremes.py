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

_SURE_TURN_SHARE = 0.2
"""A turn tells of ripple only if the curve comes back by a whole clearance, or by this share of the extreme's fall."""

_LOCAL_NOISE_REACH = 40
"""The noise may differ along the band, so it is also estimated from this many points on each side of an extreme."""
_MOST_POINTS_WITHOUT_LOCAL_NOISE = 200
"""On a curve this short, those points are so much of the whole that the band's estimate stands alone."""

_AVERAGING_FACTOR = 3
"""Each further search averages this many times as many points, which lifts a faint wide extreme from noise."""
_LEAST_AVERAGED_POINTS = 20
"""A curve is not averaged down to fewer points, which would no longer show an extreme and its two sides."""
_QUIET_CLEARANCE = 0.05
_LOW_QUANTILE = 0.1
"""Averaging ends once the clearance is this share (0.4 dB) of a low level of the curve, as no notch can then hide."""
_MOST_LAST_POINTS = 400
"""But it goes on down to this many points. In a longer curve, noise makes turns that a ripple seems to have made."""
_LEAST_AVERAGED_WIDTH = 6
"""An extreme that is fewer blocks wide is smeared by them. It is dropped if a finer search has seen it."""
_MOST_BLOCKS = 1500
"""Turns are sought in a Python loop, so a long curve is cut to the least and greatest value of this many blocks."""

_STILL_FALLING_SHARE = 0.7
"""A side is cut by the band's edge if its lowest point lies at least this share of the way there."""
_SHORT_SIDE_SHARE = 0.8
"""A cut side that falls by less than this share of the other side's fall has not reached the true surround."""
_RIPPLE_SPAN_WIDTHS = 4
"""An extreme is ripple if the turns on its two sides lie within this many of its widths. In a sine they lie 2 apart."""

_POINTED_SHARE = 0.4
"""A dip is pointed if, at half its depth in decibels, it takes up less than this share of the way between its turns.

A trough between two mismatches takes up at least half, however deep it is, because its 1/|S21|² is a sine.
"""
_AROUND_WIDTHS = 2
_POINTED_BELOW_MEDIAN_DB = 5.0
"""It is also pointed if it lies this far below the median within that many widths. Such a trough lies under 3 dB."""
_LEAST_SAWTOOTH_STEPS = 15
_JUMP_SHARE = 0.6
"""A resonance that is this many steps wide cannot rise by this share of its height in one step."""
_SHARP_BOTTOM = 2**0.5
_MOST_SHARP_BOTTOM_POINTS = 2
"""A dip with so few points within this factor (3 dB) of its bottom is steep on both sides, and so is no sawtooth."""
_HOLE_STEPS = 1.5
"""A step that is this many times the usual one spans a hole, where the curve may do anything."""
_TIP_POWER_STEP = 0.5
_TIP_NARROWING = 3
"""A dip has a tip where it gets this many times narrower as the power above its bottom is halved. A parabola gets
1.4 times narrower, and a resonance at most 1.7 times."""
_TIP_LEVELS = 10
"""The power is halved this often at most, which reaches 30 dB below the dip's half-power level."""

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
    is_pointed: bool
    """Whether it is a dip that is too sharp for a trough between two mismatches."""
    hole_hz: tuple[float, float] | None
    """The ends of the hole on which a dip's lowest point borders, if any. The dip may be deeper than it shows."""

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
    """Search the points themselves, and then ever longer block means. A wide extreme may be listed more than once."""
    noise = noise_of(magnitude)
    quiet_clearance = _QUIET_CLEARANCE * np.sort(magnitude)[int(_LOW_QUANTILE * magnitude.size)]
    extremes: list[Extreme] = []
    size = 1
    while True:
        clearance = max(_CLEARANCE_SIGMAS * noise / np.sqrt(size), _LEAST_CLEARANCE * magnitude.max())
        hz = block_means(frequency_hz, size)
        candidates = _clear_extremes(hz, block_means(magnitude, size), clearance)
        for extreme in [extreme for extreme in candidates if not _is_smeared_copy(extreme, hz, extremes)]:
            is_pointed = extreme.is_pointed and not _is_sawtooth(extreme, frequency_hz, magnitude)
            extremes.append(extreme._replace(is_pointed=is_pointed))
        size *= _AVERAGING_FACTOR
        is_done = clearance <= quiet_clearance and hz.size <= _MOST_LAST_POINTS
        if is_done or magnitude.size < _LEAST_AVERAGED_POINTS * size:
            return extremes


def _is_smeared_copy(extreme: Extreme, hz: Array, finer: list[Extreme]) -> bool:
    if np.searchsorted(hz, extreme.high_hz) - np.searchsorted(hz, extreme.low_hz) >= _LEAST_AVERAGED_WIDTH:
        return False
    return any(
        other.sign == extreme.sign and extreme.low_hz <= other.frequency_hz <= extreme.high_hz for other in finer
    )


def _clear_extremes(hz: Array, curve: Array, band_clearance: float) -> Iterator[Extreme]:
    turns = _turns(curve, band_clearance * _TURN_SHARE)
    turns_and_edges_hz = [hz[0], *(hz[index] for index, _ in turns), hz[-1]]
    swings = np.abs(np.diff(curve[[0, *(index for index, _ in turns), -1]]))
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
        # Noise makes small turns too, so the curve must come well back from a turn beside this one.
        swings_beyond = [swings[beyond] for beyond in (number - 1, number + 2) if 0 <= beyond < swings.size]
        turns_back = max(swings_beyond, default=0) > min(clearance, _SURE_TURN_SHARE * larger_fall)
        is_pointed = sign == DIP and _is_pointed(hz, curve, index, abs(nearer.ground), span_hz, high_hz - low_hz)
        extreme = Extreme(
            sign=sign,
            frequency_hz=hz[index],
            level=curve[index],
            surround=surround,
            nearer_ground=abs(nearer.ground) if smaller_fall > clearance else curve[index],
            low_hz=low_hz,
            high_hz=high_hz,
            fills_band=farther.is_cut and nearer.is_cut,
            is_ripple=turns_back and span_hz < _RIPPLE_SPAN_WIDTHS * (high_hz - low_hz),
            is_pointed=is_pointed,
            hole_hz=_hole_beside(hz, index) if sign == DIP else None,
        )
        yield extreme
        if sign == DIP:
            yield from _tip(extreme, hz, curve, index, clearance)


def _hole_beside(hz: Array, index: int) -> tuple[float, float] | None:
    steps_hz = np.diff(hz)
    start = index - 1 + int(steps_hz[index - 1 : index + 1].argmax())
    if steps_hz[start] < _HOLE_STEPS * median(steps_hz):
        return None
    return hz[start], hz[start + 1]


def _is_pointed(hz: Array, curve: Array, index: int, ground: float, span_hz: float, width_hz: float) -> bool:
    low_hz, high_hz = _band_within(hz, curve, index, DIP, np.sqrt(curve[index] * ground))
    if high_hz - low_hz < _POINTED_SHARE * span_hz:
        return True
    around = curve[np.abs(hz - hz[index]) < _AROUND_WIDTHS * width_hz]
    return decibels(curve[index] / median(around)) < -_POINTED_BELOW_MEDIAN_DB


def _is_sawtooth(dip: Extreme, hz: Array, magnitude: Array) -> bool:
    """Tell whether a wide dip slopes on one side and jumps on the other, as where a raw sweep changes its band."""
    is_within = (hz >= dip.low_hz) & (hz <= dip.high_hz)
    steps_hz = np.diff(hz[is_within])
    if steps_hz.size < _LEAST_SAWTOOTH_STEPS:
        return False
    if np.count_nonzero(magnitude[is_within] < _SHARP_BOTTOM * dip.level) <= _MOST_SHARP_BOTTOM_POINTS:
        return False
    is_jump = np.abs(np.diff(magnitude[is_within])) > _JUMP_SHARE * (dip.nearer_ground - dip.level)
    is_jump &= steps_hz < _HOLE_STEPS * median(steps_hz)
    return bool(np.count_nonzero(is_jump) == 1)


def _tip(dip: Extreme, hz: Array, curve: Array, index: int, clearance: float) -> Iterator[Extreme]:
    """Find a narrow notch at the bottom of a wide trough, where the two make one dip of the trough's width."""
    outer = dip
    for _ in range(_TIP_LEVELS):
        surround = np.sqrt(dip.level**2 + _TIP_POWER_STEP * (outer.surround**2 - dip.level**2))
        if surround - dip.level < clearance:
            return
        low_hz, high_hz = _half_power_band(hz, curve, index, DIP, surround)
        inner = dip._replace(surround=surround, low_hz=low_hz, high_hz=high_hz)
        if _TIP_NARROWING * inner.width_hz < outer.width_hz:
            yield inner._replace(nearer_ground=min(surround, dip.nearer_ground), fills_band=False, is_ripple=False)
            return
        outer = inner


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
    return _band_within(hz, curve, index, sign, np.sqrt((curve[index] ** 2 + surround**2) / 2))


def _band_within(hz: Array, curve: Array, index: int, sign: int, level: float) -> tuple[float, float]:
    """Find the nearest point on each side that has come back to this level, or else the band's edge."""
    outside = np.flatnonzero(sign * (curve - level) <= 0)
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
