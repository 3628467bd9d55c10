"""The not-a-knot cubic spline, which is the default of scipy's CubicSpline.

It is our own because importing scipy.interpolate takes longer than all the arithmetic of an `extract`.
"""

import numpy as np

from unfixture.twoport.matrix import Array


def cubic_spline(knots: Array, values: Array, wanted: Array) -> Array:
    """Interpolate along the first axis of `values`. There are two or more `knots`, and they ascend."""
    curves = values.reshape(knots.size, -1)
    steps = np.diff(knots)[:, None]
    chords = np.diff(curves, axis=0) / steps
    slopes = _slopes_at_knots(steps, chords)

    # Each piece is the cubic that has the values and the slopes of its two knots.
    piece = np.clip(np.searchsorted(knots, wanted, side="right") - 1, 0, knots.size - 2)
    distance = (wanted - knots[piece])[:, None]
    share = distance / steps[piece]
    slope = slopes[piece]
    chord = chords[piece]
    cubic = slope + slopes[piece + 1] - 2 * chord
    quadratic = chord - slope - cubic
    interpolated = curves[piece] + distance * (slope + share * (quadratic + share * cubic))
    return np.asarray(interpolated.reshape(wanted.size, *values.shape[1:]))


def _slopes_at_knots(steps: Array, chords: Array) -> Array:
    """Return the spline's first derivative at each knot. `chords` are the slopes of the straight lines between them."""
    if len(steps) == 1:  # Two knots give a line.
        return np.concatenate([chords, chords])
    if len(steps) == 2:  # Three give a parabola.
        middle = (steps[1] * chords[0] + steps[0] * chords[1]) / (steps[0] + steps[1])
        return np.stack([2 * chords[0] - middle, middle, 2 * chords[1] - middle])

    # The second derivative is continuous at each inner knot, which ties its slope to those of its neighbours.
    before = steps[:-1]
    after = steps[1:]
    lower = after.copy()
    diagonal = 2 * (before + after)
    upper = before.copy()
    right_side = 3 * (after * chords[:-1] + before * chords[1:])

    # Subtracting each end's condition from the row beside it removes the end's slope, and the diagonal still dominates.
    first_span, first_side = _end_condition(steps, chords)
    last_span, last_side = _end_condition(steps[::-1], chords[::-1])
    lower[0] = 0
    diagonal[0] -= first_span
    right_side[0] -= first_side
    upper[-1] = 0
    diagonal[-1] -= last_span
    right_side[-1] -= last_side

    inner = _solve_tridiagonal(lower, diagonal, upper, right_side)
    first = (first_side - first_span * inner[0]) / steps[1]
    last = (last_side - last_span * inner[-1]) / steps[-2]
    return np.vstack([first, inner, last])


def _end_condition(steps: Array, chords: Array) -> tuple[Array, Array]:
    """Make the first two pieces one cubic: steps[1] slope[0] + span slope[1] = side. Return `span` and `side`."""
    span = steps[0] + steps[1]
    side = ((steps[0] + 2 * span) * steps[1] * chords[0] + steps[0] ** 2 * chords[1]) / span
    return span, side


def _solve_tridiagonal(lower: Array, diagonal: Array, upper: Array, right_side: Array) -> Array:
    """Solve by cyclic reduction, which halves the system in each round and so needs no loop over the rows.

    The diagonals are columns, with lower[0] and upper[-1] zero. A dominant diagonal makes it stable without pivoting.
    """
    rows = len(diagonal)
    if rows == 1:
        return np.asarray(right_side / diagonal)
    if rows % 2 == 0:  # A further row, x = 0, gives every odd row two neighbours.
        lower, upper, right_side = (_with_row(column, 0) for column in (lower, upper, right_side))
        diagonal = _with_row(diagonal, 1)

    odd = slice(1, None, 2)
    above = slice(0, -1, 2)
    below = slice(2, None, 2)
    from_above = lower[odd] / diagonal[above]
    from_below = upper[odd] / diagonal[below]
    odd_unknowns = _solve_tridiagonal(
        -from_above * lower[above],
        diagonal[odd] - from_above * upper[above] - from_below * lower[below],
        -from_below * upper[below],
        right_side[odd] - from_above * right_side[above] - from_below * right_side[below],
    )

    unknowns = right_side.copy()
    unknowns[odd] = odd_unknowns
    unknowns[above] -= upper[above] * odd_unknowns
    unknowns[below] -= lower[below] * odd_unknowns
    unknowns[::2] /= diagonal[::2]
    return unknowns[:rows]


def _with_row(columns: Array, value: float) -> Array:
    return np.vstack([columns, np.full_like(columns[:1], value)])
