"""Closed-form values of every unknown of the fit. They are exact without noise."""

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.standards import Standards, anchor_error, solve_standards
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix
from unfixture.twoport.switch import remove_switch_terms, switch_terms_from_reciprocity

Values = dict[str, Array]
"""Unknowns by name; sweep_model.py lists them."""

DEVICE = ("s11", "s12", "s21", "s22")


def starting_values(sweeps: Sweeps, kit: KitModel, with_switch_terms: bool = False) -> Values:
    if with_switch_terms:
        terms = switch_terms_from_reciprocity(sweeps)
        values = starting_values(remove_switch_terms(sweeps, terms), kit)
        for port, term in (("1", terms.reverse), ("2", terms.forward)):
            bounce = term / (1 - values["directivity" + port] * term)
            values["load" + port] = values["match" + port] + values["tracking" + port] * bounce
        values["forward"] = values["forward"] / (1 - values["directivity2"] * terms.forward)
        return values

    standards = solve_standards(sweeps, kit)
    values = _fixtures(standards)
    values.update(line=standards.line, r11=standards.r_line.m11, r21=standards.r_line.m21)
    if "thru" in sweeps:
        factor = anchor_error(deembed(sweeps["thru"], values))
        for name in ("tracking1", "tracking2", "forward", "match1", "match2"):
            values[name] = values[name] * factor
        for name in ("r11", "r21"):
            values[name] = values[name] / factor
    if "c" in sweeps:
        device = deembed(sweeps["c"], values)
        if "d" in sweeps:
            device = device.mean_with(deembed(sweeps["d"], values).turned())
        values.update(zip(DEVICE, device, strict=True))
    return values


def deembed(sweep: Matrix, values: Values) -> Matrix:
    """What lies between the fixtures. It works on S-parameters, so zero transmission is no singularity."""
    inner = Matrix(
        (sweep.m11 - values["directivity1"]) / values["tracking1"],
        sweep.m12 * values["forward"] / (values["tracking1"] * values["tracking2"]),
        sweep.m21 / values["forward"],
        (sweep.m22 - values["directivity2"]) / values["tracking2"],
    )
    match1, match2 = values["match1"], values["match2"]
    bounces = Matrix(1 + match1 * inner.m11, match1 * inner.m12, match2 * inner.m21, 1 + match2 * inner.m22)
    return inner @ bounces.inverse()


def _fixtures(standards: Standards) -> Values:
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
    per_x, per_y = 1 / x.m22, 1 / y.m22
    return {
        "directivity1": x.m12 * per_x,
        "directivity2": -y.m21 * per_y,
        "tracking1": x.det() * per_x * per_x,
        "tracking2": y.det() * per_y * per_y,
        "forward": per_x * per_y,
        "match1": -x.m21 * per_x,
        "match2": y.m12 * per_y,
    }


def _eigenvectors(m: Matrix, line: Array) -> Matrix:
    """As columns, for the eigenvalues P0 and 1/P0."""

    def column(other_eigenvalue: Array) -> tuple[Array, Array]:
        # Both columns of m − λI are the wanted vector, but either can vanish.
        top, bottom = m.m11 - other_eigenvalue, m.m22 - other_eigenvalue
        first = np.abs(top) >= np.abs(bottom)
        return np.where(first, top, m.m12), np.where(first, m.m21, bottom)

    (x11, x21), (x12, x22) = column(1 / line), column(line)
    return Matrix(x11, x12, x21, x22)
