"""When two frequency axes are the same sweep."""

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
