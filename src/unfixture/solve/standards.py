"""The line and the R-line from sweeps a, b and e, in closed form.

Both signs are chosen per point as the one nearer to the model. Passivity cannot decide for a
low-loss line, and continuity would let one bad point spoil all that follow.
"""

from dataclasses import dataclass

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, nearer_sign
from unfixture.twoport.stats import median

STANDARDS = ("a", "b", "e")


@dataclass(frozen=True)
class Standards:
    ma: Matrix
    mb: Matrix
    me: Matrix
    ma_inverse: Matrix
    mb_inverse: Matrix
    line: Array
    """P0, the line's S21."""
    r_line: Matrix
    """The R-line's S-parameters."""


def solve_standards(sweeps: Sweeps, kit: KitModel) -> Standards:
    ma = cascade_matrix(sweeps["a"])
    mb, me = (_with_determinant_of(ma, sweeps[step]) for step in "be")
    ma_inverse, mb_inverse = ma.inverse(), mb.inverse()
    line = line_root((mb.trace_with(ma_inverse) + me.trace_with(ma_inverse)) / 4, kit.line_exponent)  # (16)
    omega2_squared = (me.trace_with(mb_inverse) - 2) / (line - 1 / line) ** 2  # (17), (25)
    s11_over_s21 = nearer_sign(np.sqrt(omega2_squared / kit.asymmetry), kit.reflection / kit.transmission)
    s21 = kit.transmission if kit.anchor == "s21" else kit.reflection / s11_over_s21
    s11 = s11_over_s21 * s21
    return Standards(ma, mb, me, ma_inverse, mb_inverse, line, Matrix(s11, s21, s21, kit.asymmetry * s11))


def _with_determinant_of(reference: Matrix, s: Matrix) -> Matrix:
    """All standards are reciprocal, so their determinants differ by noise alone."""
    return cascade_matrix(s).times(np.sqrt(reference.det() * s.m21 / s.m12))


def anchor_error(thru: Matrix) -> Array:
    """The factor by which the anchor is off: what a thru transmits when it is extracted as a device."""
    return nearer_sign(np.sqrt(thru.m21 * thru.m12), thru.m21)


def half_trace(without_line: Matrix, with_line: Matrix) -> Array:
    """cosh(γ·length) of the line by which two sweeps differ: equation (16), halved."""
    reference = cascade_matrix(without_line)
    return _with_determinant_of(reference, with_line).trace_with(reference.inverse()) / 2


def line_root(cosh: Array, model_exponent: Array) -> Array:
    """Equation (23)."""
    return np.asarray(cosh - nearer_sign(np.sqrt(cosh * cosh - 1), np.sinh(model_exponent)))


def measured_exponent(line: Array, model_exponent: Array) -> Array:
    """γ·length from P0, on the turn of the phase that is nearest to the model."""
    wrapped = -np.angle(line)
    turns = np.round((model_exponent.imag - wrapped) / (2 * np.pi))
    return np.asarray(-np.log(np.abs(line)) + 1j * (wrapped + 2 * np.pi * turns))


def delay_scale(cosh: Array, model_exponent: Array) -> float:
    """Measured over declared line phase, from the points where the choice of root is safest."""
    scale = 1.0
    for _ in range(2):
        exponent = model_exponent * scale
        margin = np.abs(np.sin(exponent.imag))
        phase = measured_exponent(line_root(cosh, exponent), exponent).imag
        scale = median((phase / model_exponent.imag)[margin >= min(median(margin), 0.5)])
    return scale
