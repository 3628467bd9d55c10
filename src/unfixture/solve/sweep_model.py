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
| s11, s12, s21, s22         | the device                                                           |

The model is holomorphic, so derivatives are complex. A reading depends on few unknowns, so a gradient
is a dict of its non-zero entries.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import connection
from unfixture.kit.model import KitModel
from unfixture.solve.standard_model import Slopes, mating_jacobian, scaled, standard_model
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
    source: str
    load: str
    transmission: Array
    transmission_gradient: Gradient


def rows(sweeps: Sweeps, values: Values, kit: KitModel, with_gradient: bool, matings: bool = False) -> Iterator[Row]:
    """With `matings`, the gradient also runs over the errors of the step's own connectors."""
    directions = _directions(values)
    for step, measured in sweeps.items():
        inner, slopes = standard_model(step, values, kit)
        if matings:
            slopes = [mine | theirs for mine, theirs in zip(slopes, mating_jacobian(inner), strict=True)]
        for direction in directions:
            both = _one_way(measured, inner, slopes if with_gradient else None, values, direction)
            yield from islice(both, readings(step) // 2)
            measured, inner, slopes = measured.turned(), inner.turned(), slopes[::-1]


def readings(step: str) -> int:
    """What passes a reflect is crosstalk, which the model lacks."""
    return 4 if connection(step).transmits else 2


def _directions(values: Values) -> tuple[_Direction, _Direction]:
    one = np.ones_like(values["forward"])
    gradient: Gradient = {"forward": -one}
    reverse = 1 / values["forward"]
    switched = "load1" in values
    for port in "12":
        if switched:
            tracking = idle_tracking(values, port)
            share = 1 / tracking
            gradient["tracking" + port] = values["tracking" + port] * share
            gradient["directivity" + port] = (values["load" + port] - values["match" + port]) * share
            gradient["load" + port] = values["directivity" + port] * share
            gradient["match" + port] = -gradient["load" + port]
        else:
            tracking, gradient["tracking" + port] = values["tracking" + port], one
        reverse = reverse * tracking
    load = "load" if switched else "match"
    return (
        _Direction("1", load + "2", values["forward"], {"forward": one}),
        _Direction("2", load + "1", reverse, gradient),
    )


def _one_way(
    measured: Matrix, s: Matrix, slopes: list[Slopes] | None, values: Values, direction: _Direction
) -> Iterator[Row]:
    """The reflection and the transmission that are read while the matrices' port 1 drives."""
    directivity, tracking, match = (name + direction.source for name in ("directivity", "tracking", "match"))
    source, load = values[match], values[direction.load]
    open1, open2, both_ways = 1 - source * s.m11, 1 - load * s.m22, s.m12 * s.m21
    bounces = 1 / (open1 * open2 - source * load * both_ways)
    out1, out2 = (s.m11 * open2 + load * both_ways) * bounces, s.m21 * bounces
    reflected, transmitted = values[tracking] * out1, direction.transmission * out2
    residuals = (measured.m11 - values[directivity] - reflected, measured.m21 - transmitted)
    if slopes is None:
        yield from (Row(residual, {}) for residual in residuals)
        return

    # Changing S_jk launches the wave incident on port k out of port j; `reach` carries it to a receiver.
    incident = (open2 * bounces, load * out2)
    back, onward = values[tracking] * bounces, direction.transmission * bounces
    reaches = ((back * open2, back * load * s.m12), (transmitted * source, onward * open1))
    gradients: tuple[Gradient, Gradient] = (
        {directivity: np.ones_like(out1), tracking: reflected},
        {name: slope * transmitted for name, slope in direction.transmission_gradient.items()},
    )
    for residual, gradient, reach in zip(residuals, gradients, reaches, strict=True):
        _add(gradient, match, (reach[0] * s.m11 + reach[1] * s.m21) * out1)
        _add(gradient, direction.load, (reach[0] * s.m12 + reach[1] * s.m22) * out2)
        for entry, entry_gradient in enumerate(slopes):
            if entry_gradient:
                sensitivity = reach[entry // 2] * incident[entry % 2]
                for name, slope in entry_gradient.items():
                    _add(gradient, name, scaled(sensitivity, slope))
        yield Row(residual, gradient)


def _add(gradient: Gradient, name: str, slope: Array) -> None:
    gradient[name] = gradient[name] + slope if name in gradient else slope
