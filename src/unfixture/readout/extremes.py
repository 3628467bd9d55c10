"""The dips and humps of a magnitude that stand clear of its noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

_CLEAR = 10
"""Standard deviations of the noise."""
_MOST_SAMPLES, _AVERAGED_SAMPLES = 1500, 200


class Extreme(NamedTuple):
    sign: int
    """+1 for a hump, -1 for a dip."""
    frequency_hz: float
    level: float
    surround: float
    """The nearer of the levels on its two sides; but the farther one if the band's edge cuts the nearer side short."""
    nearer: float
    low_hz: float
    high_hz: float
    """Where the power is halfway to the surround."""
    fills_band: bool
    is_ripple: bool
    """Whether the curve turns back on both sides as a sine would, without levelling off."""

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz


def decibels(ratio: float) -> float:
    return float(20 * np.log10(np.clip(ratio, 1e-15, 1e15)))


def noise_of(magnitude: Array) -> float:
    """Of each part. The third difference of white noise has a median size of 0.6745·√20."""
    return median(np.abs(np.diff(magnitude, 3))) / 3.016


def find_extremes(frequency_hz: Array, magnitude: Array) -> list[Extreme]:
    """In the points themselves, and in their means, which show a faint wide one."""
    noise = noise_of(magnitude)
    found: list[Extreme] = []
    for size in sorted({1, max(magnitude.size // _AVERAGED_SAMPLES, 1)}):
        whole = magnitude.size // size * size
        hz, curve = (values[:whole].reshape(-1, size).mean(axis=1) for values in (frequency_hz, magnitude))
        found += _extremes(hz, curve, max(_CLEAR * noise / np.sqrt(size), 1e-7 * magnitude.max()))
    return found


def _extremes(hz: Array, curve: Array, least: float) -> Iterator[Extreme]:
    turns = list(_turns(curve, least))
    ends_hz = [hz[0], *(hz[place] for place, _ in turns), hz[-1]]
    for number, (place, sign) in enumerate(turns):
        height = sign * curve
        sides = [_side(height[place::-1]), _side(height[place:])]
        (far, _), (near, is_cut) = sorted(sides)
        local_noise = noise_of(curve[max(place - 40, 0) : place + 41]) if curve.size > 200 else 0
        clear = max(least, _CLEAR * local_noise)
        if height[place] - far < clear or height[place] - near < clear / 2:
            continue
        is_short = is_cut and height[place] - near < 0.8 * (height[place] - far)
        surround = abs(far if is_short else near)
        outside = np.flatnonzero(sign * (curve**2 - (curve[place] ** 2 + surround**2) / 2) <= 0)
        below, above = outside[outside < place], outside[outside > place]
        low, high = hz[below[-1] if below.size else 0], hz[above[0] if above.size else -1]
        yield Extreme(
            sign,
            hz[place],
            curve[place],
            surround,
            abs(near) if height[place] - near > clear else curve[place],
            low,
            high,
            sides[0][1] and sides[1][1],
            len(turns) > 1 and ends_hz[number + 2] - ends_hz[number] < 4 * (high - low),
        )


def _side(height: Array) -> tuple[float, bool]:
    """The lowest ground before higher ground comes, and whether the band ends while the ground still falls."""
    higher = np.flatnonzero(height > height[0])
    ground = height[: higher[0]] if higher.size else height
    return float(ground.min()), bool(not higher.size and ground.argmin() >= 0.7 * (ground.size - 1))


def _turns(curve: Array, least: float) -> Iterator[tuple[int, int]]:
    """Each place where the curve turns by more than its noise could make it."""
    size = -(-curve.size // _MOST_SAMPLES)
    blocks = np.pad(curve, (0, -curve.size % size), mode="edge").reshape(-1, size)
    starts = np.arange(0, blocks.size, size)
    places = np.union1d(starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1))
    values, turns = curve[places].tolist(), []
    best, direction = {1: 0, -1: 0}, 0
    for number, value in enumerate(values):
        for sign in (1, -1):
            if sign * (value - values[best[sign]]) > 0:
                best[sign] = number
            elif direction != -sign and sign * (values[best[sign]] - value) > least * 0.6:
                turns.append((best[sign], sign))
                direction, best[-sign] = -sign, number
    return ((int(places[number]), sign) for number, sign in turns if number)
