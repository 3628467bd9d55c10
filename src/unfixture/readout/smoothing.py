"""The rolling average."""

import numpy as np

from unfixture.twoport.matrix import Array


def rolling_average(values: Array, window: int, usable: Array) -> Array:
    """Average `window` points along the first axis, centred, so that no resonance moves.

    An even window spans one point more, at half weight on both ends. Neighbours enter in mirrored
    pairs, so the window shrinks evenly at the band's edges and around points that are not usable.
    """
    shape = (-1,) + (1,) * (values.ndim - 1)
    total, weight = values.copy(), np.ones(len(values))
    for offset in range(1, min(window // 2, (len(values) - 1) // 2) + 1):
        below, centre, above = slice(None, -2 * offset), slice(offset, -offset), slice(2 * offset, None)
        share = 0.5 if 2 * offset == window else 1.0
        paired = usable[below] & usable[centre] & usable[above]
        total[centre] += np.where(paired.reshape(shape), share * (values[below] + values[above]), 0)
        weight[centre] += 2 * share * paired
    return np.asarray(total / weight.reshape(shape))
