"""Values between the points of a sweep.

S-parameters are never extrapolated, nor carried across a gap or a step in which their phase turns too far. A made-up
value would look as good as a measured one, so those places get NaN.
"""

import numpy as np

from unfixture.twoport.grid import ROUNDING_SHARE_OF_STEP, stretches, tolerance_hz
from unfixture.twoport.matrix import Array
from unfixture.twoport.spline import cubic_spline

_LONGEST_CHORD = 0.8
"""The most that a parameter may change in one step, over its greatest magnitude.

That is a turn of 47 degrees, at which a spline errs by 0.1 %.
"""

_LEAST_MAGNITUDE = 0.1
"""A smaller parameter is judged as if it were this large, since it may be mostly noise. -20 dB is a judgement."""


def interpolate(known_hz: Array, s: Array, wanted_hz: Array) -> Array:
    """Return a cubic spline through the finite points of `s`, whose shape is (points, ports, ports)."""
    finite = np.isfinite(s).all(axis=(1, 2))
    known_hz, first_of_each = np.unique(known_hz[finite], return_index=True)
    s = s[finite][first_of_each]
    values = np.full((wanted_hz.size, *s.shape[1:]), np.nan, dtype=complex)
    if not known_hz.size:
        return values

    below = np.maximum(np.searchsorted(known_hz, wanted_hz, side="right") - 1, 0)
    above = np.minimum(below + 1, known_hz.size - 1)
    in_coarse_step = _starts_coarse_step(s)[below]
    for segment in stretches(known_hz, np.ones(known_hz.size, dtype=bool)):
        segment_hz = known_hz[segment]
        if segment_hz.size > 1:
            within = (wanted_hz >= segment_hz[0]) & (wanted_hz <= segment_hz[-1]) & ~in_coarse_step
            values[within] = cubic_spline(segment_hz, s[segment], wanted_hz[within])

    # A frequency that is a known one but for rounding needs no spline, even at an edge or beside a gap.
    least_step_hz = np.diff(known_hz).min(initial=np.inf)
    rounding_hz = np.minimum(tolerance_hz(wanted_hz), ROUNDING_SHARE_OF_STEP * least_step_hz)
    for neighbour in (below, above):
        coincides = np.isnan(values[:, 0, 0]) & (np.abs(wanted_hz - known_hz[neighbour]) <= rounding_hz)
        values[coincides] = s[neighbour[coincides]]
    return values


def _starts_coarse_step(s: Array) -> Array:
    """Mark each point from which some parameter changes too much on the way to the next."""
    longest_chord = _LONGEST_CHORD * np.maximum(np.abs(s).max(axis=0), _LEAST_MAGNITUDE)
    too_long = np.abs(np.diff(s, axis=0)) > longest_chord
    return np.append(too_long.any(axis=(1, 2)), False)


def between_nodes(nodes: Array, values: Array, wanted: Array) -> Array:
    """Join the finite values by straight lines, for a curve that was worked out at a few points only."""
    finite = np.isfinite(values)
    if not finite.any():
        return np.full(wanted.size, np.nan)
    return np.asarray(np.interp(wanted, nodes[finite], values[finite]))
