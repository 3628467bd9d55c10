"""The paper's closed form for the sweeps a, b and e. `trace` rests on it, and `fit` starts from it."""

from dataclasses import dataclass

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.lines import line_root, with_determinant_of
from unfixture.solve.terms import Values, terms_of
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, nearer_sign


@dataclass(frozen=True)
class SolvedStandards:
    ma: Matrix
    mb: Matrix
    me: Matrix
    ma_inverse: Matrix
    mb_inverse: Matrix
    line: Array
    """P0, the line's S21."""
    r_line: Matrix
    """The R-line's S-parameters."""


def solve_standards(sweeps: Sweeps, kit: KitModel) -> SolvedStandards:
    ma = cascade_matrix(sweeps["a"])
    mb, me = (with_determinant_of(ma, sweeps[step]) for step in "be")
    ma_inverse, mb_inverse = ma.inverse(), mb.inverse()
    line = line_root((mb.trace_with(ma_inverse) + me.trace_with(ma_inverse)) / 4, kit.line_exponent)  # (16)
    omega2_squared = (me.trace_with(mb_inverse) - 2) / (line - 1 / line) ** 2  # (17), (25)
    s11_over_s21 = nearer_sign(np.sqrt(omega2_squared / kit.asymmetry), kit.reflection / kit.transmission)
    s21 = kit.transmission if kit.anchor == "s21" else kit.reflection / s11_over_s21
    s11 = s11_over_s21 * s21
    return SolvedStandards(ma, mb, me, ma_inverse, mb_inverse, line, Matrix(s11, s21, s21, kit.asymmetry * s11))


def apparent_s21(thru: Matrix) -> Array:
    """Of a thru that is extracted as a device. It shows the factor by which the anchor is off."""
    return nearer_sign(np.sqrt(thru.m21 * thru.m12), thru.m21)


def fixtures_of(standards: SolvedStandards) -> Values:
    """Mb Ma⁻¹ = X L X⁻¹ and Ma⁻¹ Me = Y⁻¹ L Y give X and Y but for scales, which Ma = X R Y fixes."""
    ma_inverse = standards.ma_inverse
    x = _eigenvectors(standards.mb @ ma_inverse, standards.line)
    y_inverse = _eigenvectors(ma_inverse @ standards.me, standards.line)
    scaled_r, r = x.inverse() @ standards.ma @ y_inverse, cascade_matrix(standards.r_line)
    row1, row2 = scaled_r.m21 / r.m21, scaled_r.m22 / r.m22
    column1 = scaled_r.m12 / (r.m12 * row2)
    y = y_inverse.inverse()
    x = Matrix(x.m11 * column1, x.m12, x.m21 * column1, x.m22)
    y = Matrix(y.m11 * row1, y.m12 * row1, y.m21 * row2, y.m22 * row2)
    return terms_of(x, y)


def _eigenvectors(m: Matrix, line: Array) -> Matrix:
    """As columns, for the eigenvalues P0 and 1/P0."""

    def column(other_eigenvalue: Array) -> tuple[Array, Array]:
        # Both columns of m − λI are the wanted vector, but either can vanish.
        top, bottom = m.m11 - other_eigenvalue, m.m22 - other_eigenvalue
        first = np.abs(top) >= np.abs(bottom)
        return np.where(first, top, m.m12), np.where(first, m.m21, bottom)

    (x11, x21), (x12, x22) = column(1 / line), column(line)
    return Matrix(x11, x12, x21, x22)
