"""The fixtures' error terms, which sweep_model.py lists, and what follows from them alone.

Seven terms describe two fixtures. Switch terms are not fitted as such, but as the two load matches that they cause.
"""

from collections.abc import Collection

import numpy as np

from unfixture.twoport.matrix import Array, Index, Matrix
from unfixture.twoport.switch import SwitchTerms

Values = dict[str, Array]
"""Unknowns by name."""

DEVICE = ("s11", "s12", "s21", "s22")
"""The device's unknowns, in the order of a Matrix."""

TERMS = ("directivity1", "directivity2", "tracking1", "tracking2", "forward", "match1", "match2")
"""The fixtures' unknowns where there are no switch terms."""


def device_unknowns(values: Collection[str]) -> tuple[str, ...]:
    """Name the unknown that stands in each place of the device's Matrix. A symmetric, reciprocal one has only two."""
    return DEVICE if "s22" in values else ("s11", "s21", "s21", "s11")


def values_at(values: Values, index: Index) -> Values:
    return {name: value[index] for name, value in values.items()}


def deembed(sweep: Matrix, values: Values) -> Matrix:
    """Return what lies between the fixtures. This works on S-parameters, so zero transmission is no singularity.

    With a forward fit's terms, it is taken as symmetric and reciprocal.
    """
    if "tracking2" not in values:
        return forward_device(sweep, sweep, values)
    # These are the waves that leave the device, with a column for each port that drives.
    outgoing = Matrix(
        (sweep.m11 - values["directivity1"]) / values["tracking1"],
        sweep.m12 * values["forward"] / (values["tracking1"] * values["tracking2"]),
        sweep.m21 / values["forward"],
        (sweep.m22 - values["directivity2"]) / values["tracking2"],
    )
    # The fixtures send part of them back, on top of the source's own wave.
    incident = Matrix(
        1 + values["match1"] * outgoing.m11,
        values["match1"] * outgoing.m12,
        values["match2"] * outgoing.m21,
        1 + values["match2"] * outgoing.m22,
    )
    return outgoing @ incident.inverse()


def reciprocal_device(sweep: Matrix, values: Values, asymmetry: Array) -> Matrix:
    """Return a reciprocal two-port from its forward sweep alone, given its S22/S11."""
    reflected = (sweep.m11 - values["directivity1"]) / values["tracking1"]
    passed = sweep.m21 / values["forward"]
    incident_1 = 1 + values["match1"] * reflected
    incident_2 = values["match2"] * passed
    determinant = incident_1**2 - asymmetry * incident_2**2
    s11 = (reflected * incident_1 - passed * incident_2) / determinant
    s21 = (passed * incident_1 - asymmetry * reflected * incident_2) / determinant
    return Matrix(s11, s21, s21, asymmetry * s11)


def forward_device(sweep: Matrix, turned: Matrix, values: Values) -> Matrix:
    """Return a two-port from its forward sweep, and that of itself turned round."""
    reflected_1, reflected_2 = ((s.m11 - values["directivity1"]) / values["tracking1"] for s in (sweep, turned))
    passed_1, passed_2 = (s.m21 / values["forward"] for s in (sweep, turned))
    # As in `deembed`, these have a column for each of the two-port's own ports that is driven.
    outgoing = Matrix(reflected_1, passed_2, passed_1, reflected_2)
    incident = Matrix(
        1 + values["match1"] * reflected_1,
        values["match2"] * passed_2,
        values["match2"] * passed_1,
        1 + values["match1"] * reflected_2,
    )
    return outgoing @ incident.inverse()


def rescaled(values: Values, port1: Array, port2: Array, forward: Array) -> Values:
    """Return the terms that divide a de-embedded S11, S22 and S21 by these factors."""
    factors = {"tracking1": port1, "match1": port1, "tracking2": port2, "match2": port2, "forward": forward}
    return values | {name: values[name] * factor for name, factor in factors.items()}


def idle_tracking(values: Values, port: str) -> Array:
    """Return what takes the place of a port's tracking while it idles. Without switch terms the two are equal."""
    mismatch = values["load" + port] - values["match" + port]
    return np.asarray(values["tracking" + port] + values["directivity" + port] * mismatch)


def with_switch_terms(values: Values, terms: SwitchTerms) -> Values:
    """Return the values that model sweeps which still hold these switch terms."""
    return values | {
        "load1": _load_match(values, "1", terms.reverse),
        "load2": _load_match(values, "2", terms.forward),
        "forward": values["forward"] / (1 - values["directivity2"] * terms.forward),
    }


def _load_match(values: Values, port: str, switch_term: Array) -> Array:
    """Return the reflection that the device sees in a fixture whose far end is terminated by the switch term."""
    through_fixture = values["tracking" + port] * switch_term / (1 - values["directivity" + port] * switch_term)
    return np.asarray(values["match" + port] + through_fixture)


def _switch_term(values: Values, idle_port: str) -> Array:
    """Invert `_load_match`."""
    return np.asarray((values["load" + idle_port] - values["match" + idle_port]) / idle_tracking(values, idle_port))


def without_switch_terms(values: Values) -> tuple[Values, SwitchTerms | None]:
    """Return the seven terms that `deembed` takes, or a forward fit's five, and the switch terms if there are any."""
    terms = {name: values[name] for name in TERMS if name in values}
    if "load1" not in values:
        return terms, None
    forward = _switch_term(values, idle_port="2")
    reverse = _switch_term(values, idle_port="1")
    terms["forward"] = values["forward"] * (1 - values["directivity2"] * forward)
    return terms, SwitchTerms(forward, reverse)


def terms_of(x: Matrix, y: Matrix) -> Values:
    """Return the seven terms from the cascade matrices of the two fixtures, by inverting (3)."""
    x_s21 = 1 / x.m22
    y_s21 = 1 / y.m22
    return {
        "directivity1": x.m12 * x_s21,
        "directivity2": -y.m21 * y_s21,
        "tracking1": x.det() * x_s21 * x_s21,
        "tracking2": y.det() * y_s21 * y_s21,
        "forward": x_s21 * y_s21,
        "match1": -x.m21 * x_s21,
        "match2": y.m12 * y_s21,
    }
