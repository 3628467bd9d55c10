"""Running one of scikit-rf's calibration classes on some points of a sweep."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import skrf

from unfixture.solve.terms import DEVICE, Values
from unfixture.twoport.matrix import Array, Matrix

Build = Callable[[list[skrf.Network], list[skrf.Network]], Any]

_TWELVE_TERMS = {
    "directivity1": "forward directivity",
    "directivity2": "reverse directivity",
    "tracking1": "forward reflection tracking",
    "tracking2": "reverse reflection tracking",
    "match1": "forward source match",
    "match2": "reverse source match",
    "load1": "reverse load match",
    "load2": "forward load match",
    "forward": "forward transmission tracking",
    "reverse": "reverse transmission tracking",
}


def blank_values(points: int) -> Values:
    return {name: np.full(points, np.nan, dtype=complex) for name in (*_TWELVE_TERMS, *DEVICE)}


def calibrate(
    build: Build, measured: Sequence[Matrix], ideals: Sequence[Matrix], sweep: Matrix, points: Array, values: Values
) -> None:
    """Fill `values` at the points. One singular point makes scikit-rf raise, so it is found by halving."""
    points = points[np.isfinite(np.sum([*measured, *ideals, sweep], axis=(0, 1))[points])]
    if points.size:
        _calibrate(build, measured, ideals, sweep, points, values)


def _calibrate(
    build: Build, measured: Sequence[Matrix], ideals: Sequence[Matrix], sweep: Matrix, points: Array, values: Values
) -> None:
    axis = skrf.Frequency.from_f(points + 1.0, unit="Hz")  # these calibrations never use the frequency

    def network(s: Matrix) -> skrf.Network:
        return skrf.Network(frequency=axis, s=s.at(points).stacked())

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it asks for switch terms, which are already removed
            calibration = build(list(map(network, measured)), list(map(network, ideals)))
            found = dict(zip(DEVICE, Matrix.of(calibration.apply_cal(network(sweep)).s), strict=True))
            terms: Mapping[str, Array] = calibration.coefs_12term
    except (np.linalg.LinAlgError, ValueError):
        if points.size > 1:
            for half in np.array_split(points, 2):
                _calibrate(build, measured, ideals, sweep, half, values)
        return
    for name, value in (found | {name: terms[theirs] for name, theirs in _TWELVE_TERMS.items()}).items():
        values[name][points] = value
