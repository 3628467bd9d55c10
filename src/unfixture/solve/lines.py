"""A line's phase from two sweeps that differ by it.

The sign is chosen per point as the one nearer to the model. Passivity, which the paper uses after (23), cannot decide
for a low-loss line, and continuity would let one bad point spoil all that follow.

The plan's length may be wrong, so the model's delay is first scaled to the sweeps. They give the phase without its
sign and its whole turns. Those come from its trend across the band, and the plan decides only among scales that fit
alike. The limits of that search are judgements.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import connection, is_plain
from unfixture.kit.model import KitModel
from unfixture.twoport.matrix import Array, Matrix, cascade_matrix, nearer_sign
from unfixture.twoport.stats import evenly_spaced, median

_PIVOTS = 3
"""Candidate scales are drawn from this many points, so that one bad point cannot hide the right scale."""

_MOST_TURNS = 40
"""Each number of whole turns below this is tried, and so are those next to the plan's."""

_SEARCH_POINTS = 48
"""Each candidate is judged at this many points across the band."""

_CLIPPED_MISFIT_RAD = 0.5
"""No point adds more than this to a candidate's mean misfit, so that a few bad ones cannot outvote the rest."""

_ALIKE_RATIO = 2
_ALIKE_MARGIN_RAD = 0.01
"""A candidate fits as well as the best if its misfit is within this ratio of the least, plus this margin.

The margin is for quiet sweeps, in which the least misfit is nearly zero.
"""

_WORST_MISFIT_RAD = 0.15
"""If no candidate fits better than this, the sweeps show no line, and the search starts from the plan's delay.

A phase that is drawn at random has a clipped misfit above 0.4.
"""

_REFINEMENTS = 2
"""The scale is measured this many times, each time with the signs that the scale before gives."""

_CLEAR_SINE = 0.5
"""A point measures the scale if the phase is 30 degrees from 0 and 180. If few are, the better half is used."""

_LOSS_DISCOUNT = 10
"""A loss other than the plan's counts this many times less than a phase does, since plans state loss only roughly."""


class LinePair(NamedTuple):
    """Two steps that differ by one line, less the thru if that is the base."""

    base: str
    """The step without the line."""
    step: str
    line: str

    def exponent(self, kit: KitModel) -> Array:
        """Return the modelled γ·length by which the two steps differ."""
        replaced = filter(is_plain, connection(self.base).pieces)
        return kit.exponent([self.line]) - kit.exponent(replaced)


class Delay(NamedTuple):
    """A line's delay as the sweeps show it."""

    scale: float
    """The line's phase, measured over declared."""
    misfit_rad: float
    """How far the measured γ·length typically lies from that of the scaled model."""


def line_pairs(steps: Collection[str]) -> list[LinePair]:
    """Pair each standard that holds one line with the standard that is the same without it, if that is at hand."""
    standards = [step for step in steps if connection(step).is_standard and connection(step).in_fixtures]
    bases = {_reflecting_pieces(step): step for step in standards if not connection(step).lines}
    pairs = []
    for step in standards:
        lines = connection(step).lines
        base = bases.get(_reflecting_pieces(step))
        if base and len(lines) == 1:
            pairs.append(LinePair(base, step, lines[0]))
    return pairs


def _reflecting_pieces(step: str) -> tuple[str, ...]:
    return tuple(piece for piece in connection(step).pieces if not is_plain(piece))


def families(steps: Collection[str], port: int) -> list[dict[str, tuple[str, ...]]]:
    """Return the sets of standards that differ only by plain pieces at one port, with those pieces by step."""
    by_remainder: dict[tuple[str, ...], dict[str, tuple[str, ...]]] = {}
    for step in steps:
        row = connection(step)
        if row.is_standard and row.transmits:
            nearest, remainder = row.split(port)
            by_remainder.setdefault(remainder, {})[step] = nearest
    return [family for family in by_remainder.values() if len(family) > 1]


def with_determinant_of(reference: Matrix, s: Matrix) -> Matrix:
    """Return the cascade matrix of `s`, scaled to the determinant of another standard's.

    By (3) the determinant is S12/S21. All standards are reciprocal, so theirs differ by noise alone.
    """
    return cascade_matrix(s).times(np.sqrt(reference.det() * s.m21 / s.m12))


def half_trace(without_line: Matrix, with_line: Matrix) -> Array:
    """Return cosh(γ·length) of the line by which two sweeps differ."""
    reference = cascade_matrix(without_line)
    return with_determinant_of(reference, with_line).trace_with(reference.inverse()) / 2  # Λ0/2 of (16)


def line_root(cosh: Array, model_exponent: Array) -> Array:
    """Return P0 = cosh − sinh, with the sign of sinh that is nearer to the model's."""
    sinh = nearer_sign(np.sqrt(cosh * cosh - 1), np.sinh(model_exponent))
    return np.asarray(cosh - sinh)  # (23)


def measured_exponent(line: Array, model_exponent: Array) -> Array:
    """Return γ·length from P0, by (5), on the turn of the phase that is nearest to the model."""
    wrapped_rad = -np.angle(line)
    turns = np.round((model_exponent.imag - wrapped_rad) / (2 * np.pi))
    return np.asarray(-np.log(np.abs(line)) + 1j * (wrapped_rad + 2 * np.pi * turns))


def measure_delay(cosh: Array, model_exponent: Array) -> Delay:
    """Scale the model's γ·length to a measured cosh(γ·length). The delay is NaN if no point is valid."""
    valid = np.isfinite(cosh + model_exponent)
    if not valid.any():
        return Delay(np.nan, np.nan)
    cosh = cosh[valid]
    model_exponent = model_exponent[valid]

    scale = _likeliest_scale(np.abs(np.arccosh(cosh).imag), np.abs(model_exponent.imag))
    for _ in range(_REFINEMENTS):
        exponent = model_exponent * scale
        sine = np.abs(np.sin(exponent.imag))
        clear = sine >= min(median(sine), _CLEAR_SINE)
        measured = measured_exponent(line_root(cosh, exponent), exponent)[clear]
        scale = median(measured.imag / model_exponent.imag[clear])
    deviation = measured - scale * model_exponent[clear]
    return Delay(scale, median(np.hypot(deviation.imag, deviation.real / _LOSS_DISCOUNT)))


def _likeliest_scale(folded_rad: Array, declared_rad: Array) -> float:
    """Return the scale nearest to 1 among those that fit best. `folded_rad` is the phase folded into 0 to π."""
    scales = _candidate_scales(folded_rad, declared_rad)
    points = evenly_spaced(folded_rad.size, _SEARCH_POINTS)
    unfolded_rad = np.outer(scales, declared_rad[points])
    predicted_rad = np.abs((unfolded_rad + np.pi) % (2 * np.pi) - np.pi)
    misfits_rad = np.minimum(np.abs(predicted_rad - folded_rad[points]), _CLIPPED_MISFIT_RAD).mean(axis=1)
    least_misfit_rad = misfits_rad.min()
    if least_misfit_rad < _WORST_MISFIT_RAD:
        fitting = scales[misfits_rad <= _ALIKE_RATIO * least_misfit_rad + _ALIKE_MARGIN_RAD]
        return float(fitting[np.abs(np.log(fitting)).argmin()])
    return 1.0


def _candidate_scales(folded_rad: Array, declared_rad: Array) -> Array:
    """Return each scale that explains the phase exactly at one of a few clear points, with either sign and any turn."""
    sine = np.sin(folded_rad)
    clear = np.flatnonzero(sine >= median(sine))
    pivots = clear[evenly_spaced(clear.size, _PIVOTS)][:, None]
    low_turns = np.tile(np.arange(_MOST_TURNS), (pivots.size, 1))
    turns_near_plan = np.round(declared_rad[pivots] / (2 * np.pi)) + np.array([-1, 0, 1])
    whole_turns_rad = 2 * np.pi * np.hstack([low_turns, turns_near_plan])
    phases_rad = np.array([whole_turns_rad + folded_rad[pivots], whole_turns_rad - folded_rad[pivots]])
    scales = (phases_rad / declared_rad[pivots]).ravel()
    return np.asarray(scales[scales > 0])
