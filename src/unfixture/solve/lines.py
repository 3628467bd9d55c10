"""A line's phase from two sweeps that differ by it.

The sign is chosen per point as the one nearer to the model. Passivity cannot decide for a low-loss line, and
continuity would let one bad point spoil all that follow.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import connection, is_plain
from unfixture.kit.model import KitModel
from unfixture.twoport.matrix import Array, Matrix, cascade_matrix, nearer_sign
from unfixture.twoport.stats import evenly_spaced, median

_MOST_TURNS, _SEARCH_POINTS = 40, 48


class LinePair(NamedTuple):
    """Two steps that differ by one line, less the thru if that is the base."""

    base: str
    step: str
    line: str

    def exponent(self, kit: KitModel) -> Array:
        return kit.exponent([self.line]) - kit.exponent(filter(is_plain, connection(self.base).pieces))


def line_pairs(steps: Collection[str]) -> list[LinePair]:
    rows = {step: row for step in steps if (row := connection(step)).is_standard and row.in_fixtures}
    bases = {row.split(1)[1]: step for step, row in rows.items() if not row.lines}
    return [
        LinePair(bases[rest], step, row.lines[0])
        for step, row in rows.items()
        for rest in [tuple(piece for piece in row.pieces if not is_plain(piece))]
        if len(row.lines) == 1 and rest in bases
    ]


def families(steps: Collection[str], port: int) -> list[dict[str, tuple[str, ...]]]:
    """Sets of standards that differ only by the line at one port, each with that line."""
    found: dict[tuple[str, ...], dict[str, tuple[str, ...]]] = {}
    for step in steps:
        if (row := connection(step)).is_standard and row.transmits:
            nearest, rest = row.split(port)
            found.setdefault(rest, {})[step] = nearest
    return [family for family in found.values() if len(family) > 1]


def with_determinant_of(reference: Matrix, s: Matrix) -> Matrix:
    """The cascade matrix of s. All standards are reciprocal, so their determinants differ by noise alone."""
    return cascade_matrix(s).times(np.sqrt(reference.det() * s.m21 / s.m12))


def half_trace(without_line: Matrix, with_line: Matrix) -> Array:
    """cosh(γ·length) of the line by which two sweeps differ: equation (16), halved."""
    reference = cascade_matrix(without_line)
    return with_determinant_of(reference, with_line).trace_with(reference.inverse()) / 2


def line_root(cosh: Array, model_exponent: Array) -> Array:
    """Equation (23)."""
    return np.asarray(cosh - nearer_sign(np.sqrt(cosh * cosh - 1), np.sinh(model_exponent)))


def measured_exponent(line: Array, model_exponent: Array) -> Array:
    """γ·length from P0, on the turn of the phase that is nearest to the model."""
    wrapped = -np.angle(line)
    turns = np.round((model_exponent.imag - wrapped) / (2 * np.pi))
    return np.asarray(-np.log(np.abs(line)) + 1j * (wrapped + 2 * np.pi * turns))


class Delay(NamedTuple):
    scale: float
    """The line's phase, measured over declared."""
    misfit_rad: float
    """How far it typically lies from any line. A loss other than the plan's counts for a tenth."""


def measure_delay(cosh: Array, model_exponent: Array) -> Delay:
    """The turn of the phase comes from its course across the band. The plan decides only among turns that fit alike."""
    valid = np.isfinite(cosh + model_exponent)
    if not valid.any():
        return Delay(np.nan, np.nan)
    cosh, model_exponent = cosh[valid], model_exponent[valid]
    scale = _likeliest_scale(np.abs(np.arccosh(cosh).imag), np.abs(model_exponent.imag))
    for _ in range(2):
        exponent = model_exponent * scale
        margin = np.abs(np.sin(exponent.imag))
        safe = margin >= min(median(margin), 0.5)
        measured = measured_exponent(line_root(cosh, exponent), exponent)[safe]
        scale = median(measured.imag / model_exponent.imag[safe])
    left_over = measured - scale * model_exponent[safe]
    return Delay(scale, median(np.hypot(left_over.imag, left_over.real / 10)))


def _likeliest_scale(folded: Array, declared: Array) -> float:
    """`folded` is the measured phase without its sign and its whole turns."""
    clear = np.flatnonzero(np.sin(folded) >= median(np.sin(folded)))
    pivots = clear[evenly_spaced(clear.size, 3)][:, None]
    near_declared = np.round(declared[pivots] / (2 * np.pi)) + np.arange(-1, 2)
    turns = 2 * np.pi * np.hstack([np.tile(np.arange(_MOST_TURNS), (pivots.size, 1)), near_declared])
    scales = (np.array([turns + folded[pivots], turns - folded[pivots]]) / declared[pivots]).ravel()
    scales, some = scales[scales > 0], evenly_spaced(folded.size, _SEARCH_POINTS)
    predicted = np.abs((np.outer(scales, declared[some]) + np.pi) % (2 * np.pi) - np.pi)
    misfits = np.minimum(np.abs(predicted - folded[some]), 0.5).mean(axis=1)
    fitting = scales[misfits <= 2 * misfits.min() + 0.01]
    return float(fitting[np.abs(np.log(fitting)).argmin()]) if misfits.min() < 0.15 else 1.0
