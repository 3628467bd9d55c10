"""What the analyzer should read for given unknowns, and the analytic Jacobian of that.

| unknowns                   | meaning                                                              |
| directivity1, directivity2 | each fixture's reflection, seen from the analyzer                    |
| tracking1, tracking2       | S21·S12 of each fixture                                              |
| forward                    | transmission tracking from port 1 to 2; the reverse one follows      |
| match1, match2             | each fixture's reflection seen from the device, while its port drives|
| load1, load2               | the same while its port idles; present only with switch terms        |
| r11, r21, reflect          | the R-line's S11 and S21, and the reflect's S11                      |
| r22                        | its S22, where a reflect frees it from the model's asymmetry         |
| line, line2, ...           | each line's S21; the first is P0                                     |
| s11, s12, s21, s22         | the device; without s12 and s22 it is symmetric and reciprocal       |

Forward sweeps have no directivity2, tracking2 or loads.

This is (1) and (2) written in S-parameters, so that a device which transmits nothing is no special case.

The model is holomorphic, so derivatives are complex. A reading depends on few unknowns, so its gradient, which is
one row of the Jacobian, is a dict of its non-zero entries. Rows are made one at a time and never held together.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import connection
from unfixture.kit.model import KitModel
from unfixture.solve.standard_model import Derivatives, chained, mating_jacobian, standard_model
from unfixture.solve.terms import Values, idle_tracking
from unfixture.twoport.matrix import Array, Matrix, Sweeps

Gradient = dict[str, Array]

RELATIVE = frozenset({"tracking1", "tracking2", "forward"})
"""Unknowns whose derivatives and steps are relative, so that the fixtures' loss does not scale them."""


class Row(NamedTuple):
    """One reading: measured less modelled, and the model's gradient."""

    residual: Array
    gradient: Gradient


class _Direction(NamedTuple):
    """The terms that act while one port drives. The first four are names of unknowns."""

    directivity: str
    tracking: str
    source_match: str
    load_match: str
    transmission: Array
    """The transmission tracking."""
    log_gradient: Gradient
    """The gradient of its logarithm."""


def rows(sweeps: Sweeps, values: Values, kit: KitModel, with_gradient: bool, matings: bool = False) -> Iterator[Row]:
    """Yield a row for each reading: step by step, in the order S11, S21, S22, S12. A prior's row comes last.

    With `matings`, the gradient also runs over the errors of the step's own connectors.
    """
    forward = _forward_direction(values)
    reverse = None if kit.forward_only else _reverse_direction(values)
    for step, measured in sweeps.items():
        inner, derivatives = standard_model(step, values, kit)
        if matings:
            derivatives = [
                own | of_matings for own, of_matings in zip(derivatives, mating_jacobian(inner), strict=True)
            ]
        each_way = _readings_each_way(step)
        yield from islice(_one_way(measured, inner, derivatives, values, forward, with_gradient), each_way)
        if reverse:
            # Driving port 2 is driving port 1 of everything turned round.
            turned = _one_way(measured.turned(), inner.turned(), derivatives[::-1], values, reverse, with_gradient)
            yield from islice(turned, each_way)
    if kit.model_weight is not None:
        # This is S11/S21 = the model's, multiplied out so that it is linear.
        weight = kit.model_weight / kit.transmission
        ratio = kit.reflection / kit.transmission
        yield Row(weight * (ratio * values["r21"] - values["r11"]), {"r11": weight, "r21": -weight * ratio})


def readings(step: str, kit: KitModel) -> int:
    """Return how many of a step's readings are fitted."""
    return _readings_each_way(step) * (1 if kit.forward_only else 2)


def _readings_each_way(step: str) -> int:
    """What passes a reflect is crosstalk, which the model lacks."""
    return 2 if connection(step).transmits else 1


def _forward_direction(values: Values) -> _Direction:
    load_match = "load2" if "load2" in values else "match2"
    log_gradient = {"forward": np.ones_like(values["forward"])}
    return _Direction("directivity1", "tracking1", "match1", load_match, values["forward"], log_gradient)


def _reverse_direction(values: Values) -> _Direction:
    """The reverse transmission tracking is no unknown: times the forward one, it is the two idle trackings' product."""
    has_switch_terms = "load1" in values
    unity = np.ones_like(values["forward"])
    transmission = 1 / values["forward"]
    log_gradient: Gradient = {"forward": -unity}
    for port in ("1", "2"):
        if has_switch_terms:
            tracking = idle_tracking(values, port)
            per_tracking = 1 / tracking
            log_gradient["tracking" + port] = values["tracking" + port] * per_tracking
            log_gradient["directivity" + port] = (values["load" + port] - values["match" + port]) * per_tracking
            log_gradient["load" + port] = values["directivity" + port] * per_tracking
            log_gradient["match" + port] = -log_gradient["load" + port]
        else:
            tracking = values["tracking" + port]
            log_gradient["tracking" + port] = unity
        transmission = transmission * tracking
    load_match = "load1" if has_switch_terms else "match1"
    return _Direction("directivity2", "tracking2", "match2", load_match, transmission, log_gradient)


def _one_way(
    measured: Matrix,
    s: Matrix,
    derivatives: list[Derivatives],
    values: Values,
    direction: _Direction,
    with_gradient: bool,
) -> Iterator[Row]:
    """Yield the reflection and then the transmission that are read while the matrices' port 1 drives."""
    source = values[direction.source_match]
    load = values[direction.load_match]
    tracking = values[direction.tracking]

    # By Mason's rule, b1 and b2 are the waves that leave `s` for a unit wave from the source.
    source_loop = 1 - source * s.m11
    load_loop = 1 - load * s.m22
    round_trip = s.m12 * s.m21
    bounces = 1 / (source_loop * load_loop - source * load * round_trip)
    b1 = (s.m11 * load_loop + load * round_trip) * bounces
    b2 = s.m21 * bounces
    reflected = tracking * b1
    transmitted = direction.transmission * b2
    reflection_residual = measured.m11 - values[direction.directivity] - reflected
    transmission_residual = measured.m21 - transmitted
    if not with_gradient:
        yield Row(reflection_residual, {})
        yield Row(transmission_residual, {})
        return

    incident = (load_loop * bounces, load * b2)

    def add_inner_terms(gradient: Gradient, path: tuple[Array, Array]) -> None:
        """`path` is what the receiver reads of a unit wave that is launched out of each port of `s`."""
        # A change in a match sends the wave that leaves that port back into it.
        _add(gradient, direction.source_match, (path[0] * s.m11 + path[1] * s.m21) * b1)
        _add(gradient, direction.load_match, (path[0] * s.m12 + path[1] * s.m22) * b2)
        # A change in S_jk launches the wave that is incident on port k out of port j.
        for entry, entry_derivatives in enumerate(derivatives):
            if entry_derivatives:
                j, k = divmod(entry, 2)
                sensitivity = path[j] * incident[k]
                for name, derivative in entry_derivatives.items():
                    _add(gradient, name, chained(sensitivity, derivative))

    back = tracking * bounces
    gradient = {direction.directivity: np.ones_like(b1), direction.tracking: reflected}
    add_inner_terms(gradient, (back * load_loop, back * load * s.m12))
    yield Row(reflection_residual, gradient)

    onward = direction.transmission * bounces
    gradient = {name: derivative * transmitted for name, derivative in direction.log_gradient.items()}
    add_inner_terms(gradient, (transmitted * source, onward * source_loop))
    yield Row(transmission_residual, gradient)


def _add(gradient: Gradient, name: str, derivative: Array) -> None:
    # Rows share arrays, so this must not add in place.
    gradient[name] = gradient[name] + derivative if name in gradient else derivative
