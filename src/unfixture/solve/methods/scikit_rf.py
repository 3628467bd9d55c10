"""Running one of scikit-rf's calibration classes on some points of a sweep.

scikit-rf raises for a whole sweep if one point is singular. Here such a point stays NaN, and the rest are solved.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import skrf

from unfixture.solve.terms import DEVICE, Values
from unfixture.twoport.matrix import Array, Matrix

Build = Callable[[list[skrf.Network], list[skrf.Network]], Any]
"""A function that makes a calibration from the measured standards and their ideals."""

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
"""scikit-rf's name for each of our terms. The two isolations of the twelve are not used."""


def blank_values(points: int) -> Values:
    """Return the terms and the device as NaN, for `calibrate` to fill."""
    return {name: np.full(points, np.nan, dtype=complex) for name in (*_TWELVE_TERMS, *DEVICE)}


def calibrate(
    build: Build, measured: Sequence[Matrix], ideals: Sequence[Matrix], sweep: Matrix, points: Array, values: Values
) -> None:
    """Fill `values` at the points with the terms, and with the corrected `sweep` as the device."""
    finite = np.isfinite(np.sum([*measured, *ideals, sweep], axis=(0, 1)))
    points = points[finite[points]]
    if points.size:
        _calibrate(build, measured, ideals, sweep, points, values)


def _calibrate(
    build: Build, measured: Sequence[Matrix], ideals: Sequence[Matrix], sweep: Matrix, points: Array, values: Values
) -> None:
    # These calibrations never use the frequency, so the points' numbers stand in for it.
    axis = skrf.Frequency.from_f(points + 1.0, unit="Hz")

    def network(s: Matrix) -> skrf.Network:
        return skrf.Network(frequency=axis, s=s.at(points).stacked())

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # scikit-rf asks for switch terms, which are already removed.
            calibration = build(list(map(network, measured)), list(map(network, ideals)))
            device = Matrix.of(calibration.apply_cal(network(sweep)).s)
            terms: Mapping[str, Array] = calibration.coefs_12term
    except (np.linalg.LinAlgError, ValueError):
        # Halving finds the singular points.
        if points.size > 1:
            for half in np.array_split(points, 2):
                _calibrate(build, measured, ideals, sweep, half, values)
        return
    for name, value in zip(DEVICE, device, strict=True):
        values[name][points] = value
    for name, their_name in _TWELVE_TERMS.items():
        values[name][points] = terms[their_name]
