"""The frequency axis: when two are the same sweep, and which of its points are neighbours.

Files round their frequencies, so two grids need not be equal to the last digit. A segmented sweep has gaps, so
neighbouring rows need not be near in frequency, and nothing may be averaged or interpolated across a gap.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

_RELATIVE_ROUNDING = 6e-6
"""Rounding to six significant digits moves a frequency by up to 5 ppm. The rest is margin."""

_ABSOLUTE_ROUNDING_HZ = 600.0
"""Rounding to six decimals of a gigahertz moves a frequency by up to 500 Hz. The rest is margin."""

ROUNDING_SHARE_OF_STEP = 0.25
"""The most of a step that may pass for rounding. On a narrow sweep, a shift towards the next point must not.

At half a step the next point is as near, and this is half of that.
"""

_GAP_RATIO = 3.5
"""A step is a gap if it is this many times the steps on both sides.

The value is a judgement: one or two missing rows of an even sweep are bridged, and three are not.
"""


def tolerance_hz(frequency_hz: ArrayLike) -> np.ndarray:
    """Return how far the rounding in a file can move each frequency."""
    return np.asarray(np.maximum(_RELATIVE_ROUNDING * np.asarray(frequency_hz), _ABSOLUTE_ROUNDING_HZ))


def same_grid(first: np.ndarray, second: np.ndarray) -> bool:
    """Tell whether two frequency axes differ by rounding at most."""
    if first.shape != second.shape:
        return False
    difference_hz = np.abs(first - second)
    if not difference_hz.any():
        return True
    mean_step_hz = np.ptp(first) / (first.size - 1) if first.size > 1 else np.inf
    allowed_hz = np.minimum(tolerance_hz(first), ROUNDING_SHARE_OF_STEP * mean_step_hz)
    return bool((difference_hz <= allowed_hz).all())


def segment_numbers(frequency_hz: np.ndarray) -> np.ndarray:
    """Return, for each point, how many gaps lie below it."""
    steps_hz = np.diff(frequency_hz)
    # A frequency may repeat where two segments meet, and that is no step.
    rising = np.flatnonzero(steps_hz > 0)
    follows_gap = np.zeros(frequency_hz.size, dtype=int)
    # Of only two steps, neither can be called the usual one.
    if rising.size > 2:
        padded = np.pad(steps_hz[rising], 1)
        wider_neighbour_hz = np.maximum(padded[:-2], padded[2:])
        follows_gap[rising + 1] = steps_hz[rising] > _GAP_RATIO * wider_neighbour_hz
    return np.cumsum(follows_gap)


def stretches(frequency_hz: np.ndarray, mask: np.ndarray) -> list[slice]:
    """Return each run of a mask that neither a False nor a gap in the sweep breaks."""
    # A run ends wherever the label changes. No segment's number is negative, so -1 and -2 differ from them all.
    labels = np.where(mask, segment_numbers(frequency_hz), -1)
    edges = np.flatnonzero(np.diff(labels, prepend=-2, append=-2)).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges) if mask[start]]


def ranges(frequency_hz: np.ndarray, mask: np.ndarray) -> list[tuple[float, float]]:
    """Return the first and last frequency of each stretch."""
    runs = stretches(frequency_hz, mask)
    return [(float(frequency_hz[run.start]), float(frequency_hz[run.stop - 1])) for run in runs]


def flagged_ranges(frequency_hz: np.ndarray, flags: Mapping[str, np.ndarray]) -> dict[str, list[tuple[float, float]]]:
    """Return the ranges of each flag that is raised anywhere."""
    return {flag: ranges(frequency_hz, mask) for flag, mask in flags.items() if mask.any()}
