"""Values between the points of a sweep."""

import numpy as np

from unfixture.twoport.grid import stretches, tolerance_hz
from unfixture.twoport.matrix import Array

_LONGEST_CHORD = 0.8
"""Of one step, over the parameter's greatest magnitude: 47 degrees of turn, where a spline errs by 0.1 %."""


def interpolate(known_hz: Array, s: Array, wanted_hz: Array) -> Array:
    """A cubic spline through the finite points. NaN outside them, in gaps, and in steps too coarse for the phase."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    finite = np.isfinite(s).all(axis=(1, 2))
    known_hz, first = np.unique(known_hz[finite], return_index=True)
    s = s[finite][first]
    values = np.full((wanted_hz.size, *s.shape[1:]), np.nan, dtype=complex)
    if not known_hz.size:
        return values
    longest = _LONGEST_CHORD * np.maximum(np.abs(s).max(axis=0), 0.1)
    coarse = np.append((np.abs(np.diff(s, axis=0)) > longest).any(axis=(1, 2)), False)
    below = np.maximum(np.searchsorted(known_hz, wanted_hz, side="right") - 1, 0)
    slack = np.minimum(tolerance_hz(wanted_hz), np.diff(known_hz).min(initial=np.inf) / 4)
    for run in stretches(known_hz, np.ones(known_hz.size, dtype=bool)):
        if run.stop - run.start > 1:
            within = (wanted_hz >= known_hz[run][0]) & (wanted_hz <= known_hz[run][-1]) & ~coarse[below]
            values[within] = CubicSpline(known_hz[run], s[run])(wanted_hz[within])
    for nearby in (below, np.minimum(below + 1, known_hz.size - 1)):
        hit = np.isnan(values[:, 0, 0]) & (np.abs(wanted_hz - known_hz[nearby]) <= slack)
        values[hit] = s[nearby[hit]]
    return values


def between_nodes(nodes: Array, values: Array, wanted: Array) -> Array:
    """Straight lines through the finite values, for a curve that was worked out at a few points only."""
    finite = np.isfinite(values)
    return (
        np.asarray(np.interp(wanted, nodes[finite], values[finite])) if finite.any() else np.full(wanted.size, np.nan)
    )
