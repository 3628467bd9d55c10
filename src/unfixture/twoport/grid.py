"""The frequency axis: when two are the same sweep, and which of its points are neighbours."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike


def tolerance_hz(frequency_hz: ArrayLike) -> np.ndarray:
    """What rounding to six digits, or to six decimals of a gigahertz, can do."""
    return np.asarray(np.maximum(6e-6 * np.asarray(frequency_hz), 600.0))


def same_grid(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape:
        return False
    difference = np.abs(first - second)
    if not difference.any():
        return True
    # On a narrow sweep, rounding must not pass for a shift towards the next point.
    step = np.ptp(first) / (first.size - 1) if first.size > 1 else np.inf
    return bool((difference <= np.minimum(tolerance_hz(first), step / 4)).all())


def segment_numbers(frequency_hz: np.ndarray) -> np.ndarray:
    """For each point, how many gaps lie below it. A gap is a step that is far wider than those on both sides."""
    steps = np.diff(frequency_hz)
    real = np.flatnonzero(steps > 0)  # a frequency may repeat where two segments meet
    gaps = np.zeros(frequency_hz.size, dtype=int)
    if real.size > 2:
        padded = np.pad(steps[real], 1)
        gaps[real + 1] = steps[real] > 3.5 * np.maximum(padded[:-2], padded[2:])
    return np.cumsum(gaps)


def stretches(frequency_hz: np.ndarray, mask: np.ndarray) -> list[slice]:
    """Each run of a mask that neither a False nor a gap in the sweep breaks."""
    labels = np.where(mask, segment_numbers(frequency_hz), -1)
    edges = np.flatnonzero(np.diff(labels, prepend=-2, append=-2)).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges) if mask[start]]


def ranges(frequency_hz: np.ndarray, mask: np.ndarray) -> list[tuple[float, float]]:
    """The first and last frequency of each stretch."""
    return [
        (float(frequency_hz[run.start]), float(frequency_hz[run.stop - 1])) for run in stretches(frequency_hz, mask)
    ]


def flagged_ranges(frequency_hz: np.ndarray, flags: Mapping[str, np.ndarray]) -> dict[str, list[tuple[float, float]]]:
    """For each flag that is raised anywhere."""
    return {flag: ranges(frequency_hz, mask) for flag, mask in flags.items() if mask.any()}
