"""The rolling average, which is always centred, so that no resonance moves.

Neighbours enter in mirrored pairs. The window thus shrinks evenly at the band's edges, at gaps, where the step
changes, and around points that are not usable.
"""

import numpy as np

from unfixture.twoport.grid import segment_numbers
from unfixture.twoport.matrix import Array

_MOST_ASYMMETRY = 0.1
"""The distances of a pair from its centre may differ by this share of their sum.

It is a judgement that lets rounded frequencies pass, but not a step that doubles at the centre, which gives a third.
"""


def rolling_average(values: Array, window: int, usable: Array, frequency_hz: Array | None = None) -> Array:
    """Average `window` points along the first axis. Without frequencies, the points count as evenly spaced.

    An even window spans one point more, at half weight on both ends.
    """
    if window < 2:
        return values
    points = len(values)
    hz = np.arange(points) if frequency_hz is None else frequency_hz
    segment = segment_numbers(hz)
    along_first_axis = (-1,) + (1,) * (values.ndim - 1)
    total = values.copy()
    total_weight = np.ones(points)
    for offset in range(1, min(window // 2, (points - 1) // 2) + 1):
        below = slice(None, -2 * offset)
        centre = slice(offset, -offset)
        above = slice(2 * offset, None)
        is_mirrored = np.abs(hz[below] + hz[above] - 2 * hz[centre]) <= _MOST_ASYMMETRY * (hz[above] - hz[below])
        is_paired = usable[below] & usable[centre] & usable[above] & is_mirrored & (segment[below] == segment[above])
        weight = 0.5 if 2 * offset == window else 1.0
        total[centre] += np.where(is_paired.reshape(along_first_axis), weight * (values[below] + values[above]), 0)
        total_weight[centre] += np.where(is_paired, 2 * weight, 0)
    return np.asarray(total / total_weight.reshape(along_first_axis))
