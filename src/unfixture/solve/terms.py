"""The fixtures' error terms, which sweep_model.py lists, and what follows from them alone."""

import numpy as np

from unfixture.twoport.matrix import Array, Index, Matrix
from unfixture.twoport.switch import SwitchTerms

Values = dict[str, Array]
"""Unknowns by name."""

DEVICE = ("s11", "s12", "s21", "s22")
TERMS = ("directivity1", "directivity2", "tracking1", "tracking2", "forward", "match1", "match2")


def values_at(values: Values, index: Index) -> Values:
    return {name: value[index] for name, value in values.items()}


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


def rescaled(values: Values, port1: Array, port2: Array, forward: Array) -> Values:
    """The terms that divide a de-embedded S11, S22 and S21 by these factors."""
    factors = {"tracking1": port1, "match1": port1, "tracking2": port2, "match2": port2, "forward": forward}
    return values | {name: values[name] * factor for name, factor in factors.items()}


def idle_tracking(values: Values, port: str) -> Array:
    mismatch = values["load" + port] - values["match" + port]
    return np.asarray(values["tracking" + port] + values["directivity" + port] * mismatch)


def with_switch_terms(values: Values, terms: SwitchTerms) -> Values:
    loads = {
        "load" + port: values["match" + port]
        + values["tracking" + port] * term / (1 - values["directivity" + port] * term)
        for port, term in (("1", terms.reverse), ("2", terms.forward))
    }
    return values | loads | {"forward": values["forward"] / (1 - values["directivity2"] * terms.forward)}


def without_switch_terms(values: Values) -> tuple[Values, SwitchTerms | None]:
    """The seven terms that `deembed` takes, and the switch terms if the values hold any."""
    terms = {name: values[name] for name in TERMS}
    if "load1" not in values:
        return terms, None
    forward, reverse = ((values["load" + port] - values["match" + port]) / idle_tracking(values, port) for port in "21")
    terms["forward"] = values["forward"] * (1 - values["directivity2"] * forward)
    return terms, SwitchTerms(forward, reverse)


def terms_of(x: Matrix, y: Matrix) -> Values:
    """From the cascade matrices of the two fixtures."""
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
