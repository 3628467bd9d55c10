"""The paper's closed form for the sweeps a, b and e. `trace` rests on it, and `fit` starts from it.

In cascade matrices, (1) and (2) are Ma = X R Y, Mb = X L R Y and Me = X R L Y. Their traces give the line's P0 and
the R-line's S11·S22/S21². The model adds the two signs, the R-line's asymmetry, and the anchor.
"""

from dataclasses import dataclass

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.lines import line_root, with_determinant_of
from unfixture.solve.terms import Values, terms_of
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, nearer_sign


@dataclass(frozen=True)
class SolvedStandards:
    """The three cascade matrices, all with the determinant of Ma, and the two standards that they give."""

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
    """Solve the line and the R-line, without the fixtures."""
    ma = cascade_matrix(sweeps["a"])
    mb = with_determinant_of(ma, sweeps["b"])
    me = with_determinant_of(ma, sweeps["e"])
    ma_inverse = ma.inverse()
    mb_inverse = mb.inverse()

    lambda0 = (mb.trace_with(ma_inverse) + me.trace_with(ma_inverse)) / 2  # (16), which e measures as well as b
    line = line_root(lambda0 / 2, kit.line_exponent)  # (23)
    lambda1 = me.trace_with(mb_inverse)  # (17)
    omega2_squared = (lambda1 - 2) / (line - 1 / line) ** 2  # (25)

    # The paper's R-line is symmetric. In general Ω2² is S11·S22/S21².
    s11_over_s21 = nearer_sign(np.sqrt(omega2_squared / kit.asymmetry), kit.reflection / kit.transmission)
    s21 = kit.transmission if kit.anchor == "s21" else kit.reflection / s11_over_s21
    s11 = s11_over_s21 * s21
    r_line = Matrix(s11, s21, s21, kit.asymmetry * s11)
    return SolvedStandards(ma, mb, me, ma_inverse, mb_inverse, line, r_line)


def apparent_s21(thru: Matrix) -> Array:
    """Return the mean transmission of a thru that was extracted as a device. The anchor's error is a factor of it."""
    return nearer_sign(np.sqrt(thru.m21 * thru.m12), thru.m21)


def fixtures_of(standards: SolvedStandards) -> Values:
    """Return the fixtures' seven terms."""
    # Eigenvectors give X but for the scale of each column, and Y but for that of each row.
    x = _eigenvectors(standards.mb @ standards.ma_inverse, standards.line)  # Mb Ma⁻¹ = X L X⁻¹, (9)
    y_inverse = _eigenvectors(standards.ma_inverse @ standards.me, standards.line)  # Ma⁻¹ Me = Y⁻¹ L Y
    y = y_inverse.inverse()

    # Ma = X R Y fixes three of those scales. The fourth cancels between X and Y.
    scaled_r = x.inverse() @ standards.ma @ y_inverse
    r = cascade_matrix(standards.r_line)
    row1 = scaled_r.m21 / r.m21
    row2 = scaled_r.m22 / r.m22
    column1 = scaled_r.m12 / (r.m12 * row2)
    x = Matrix(x.m11 * column1, x.m12, x.m21 * column1, x.m22)
    y = Matrix(y.m11 * row1, y.m12 * row1, y.m21 * row2, y.m22 * row2)
    return terms_of(x, y)


def _eigenvectors(m: Matrix, line: Array) -> Matrix:
    """Return the eigenvectors for the eigenvalues P0 and 1/P0, as columns."""
    x11, x21 = _eigenvector(m, other_eigenvalue=1 / line)
    x12, x22 = _eigenvector(m, other_eigenvalue=line)
    return Matrix(x11, x12, x21, x22)


def _eigenvector(m: Matrix, other_eigenvalue: Array) -> tuple[Array, Array]:
    # With λ the other eigenvalue, both columns of m − λI are the wanted vector, but either can vanish.
    top = m.m11 - other_eigenvalue
    bottom = m.m22 - other_eigenvalue
    use_first_column = np.abs(top) >= np.abs(bottom)
    return np.where(use_first_column, top, m.m12), np.where(use_first_column, m.m21, bottom)
