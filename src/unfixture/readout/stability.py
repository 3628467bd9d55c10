"""The Allan deviation: how far the mean over one stretch of time lies from that over the next.

It falls with the time while noise averages out, and rises once drift takes over. Its least value is the best that
averaging can do.
"""

from typing import NamedTuple

import numpy as np

from unfixture.twoport.matrix import Array

_GAP_STEPS = 1.75
"""A wait of this many usual steps breaks the series: a reading is missing there, or a session has ended."""

_LEAST_SPANS = 3
"""A time is given if the longest unbroken stretch holds it this many times. Fewer leave hardly a difference."""


class AllanPoint(NamedTuple):
    averaging_s: float
    deviation: float


def allan_deviation(elapsed_s: Array, values: Array) -> list[AllanPoint]:
    """Return the overlapping Allan deviation for 1, 2, 4 and so on readings, pooled over the unbroken stretches."""
    if values.size < _LEAST_SPANS:
        return []
    steps_s = np.diff(elapsed_s)
    step_s = float(np.median(steps_s))
    stretches = np.split(values - values.mean(), np.flatnonzero(steps_s > _GAP_STEPS * step_s) + 1)
    sums = [np.concatenate([[0], stretch.cumsum()]) for stretch in stretches]
    points = []
    count = 1
    while step_s > 0 and count * _LEAST_SPANS <= max(stretch.size for stretch in stretches):
        differences = [
            (one[2 * count :] - 2 * one[count:-count] + one[: -2 * count]) / count
            for one in sums
            if one.size > 2 * count
        ]
        points.append(AllanPoint(count * step_s, float(np.sqrt(np.mean(np.concatenate(differences) ** 2) / 2))))
        count *= 2
    return points
