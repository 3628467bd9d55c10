"""The rolling average."""

import numpy as np

from unfixture.twoport.grid import segment_numbers
from unfixture.twoport.matrix import Array


def rolling_average(values: Array, window: int, usable: Array, frequency_hz: Array | None = None) -> Array:
    """Average `window` points along the first axis, centred, so that no resonance moves.

    An even window spans one point more, at half weight on both ends. Neighbours enter in mirrored pairs, so the
    window shrinks evenly at the band's edges, at gaps, where the step changes, and around points that are not usable.
    """
    if window < 2:
        return values
    shape, hz = (-1,) + (1,) * (values.ndim - 1), np.arange(len(values)) if frequency_hz is None else frequency_hz
    total, weight, segment = values.copy(), np.ones(len(values)), segment_numbers(hz)
    for offset in range(1, min(window // 2, (len(values) - 1) // 2) + 1):
        below, centre, above = slice(None, -2 * offset), slice(offset, -offset), slice(2 * offset, None)
        share = 0.5 if 2 * offset == window else 1.0
        mirrored = np.abs(hz[below] + hz[above] - 2 * hz[centre]) <= 0.1 * (hz[above] - hz[below])
        paired = usable[below] & usable[centre] & usable[above] & mirrored & (segment[below] == segment[above])
        total[centre] += np.where(paired.reshape(shape), share * (values[below] + values[above]), 0)
        weight[centre] += 2 * share * paired
    return np.asarray(total / weight.reshape(shape))
