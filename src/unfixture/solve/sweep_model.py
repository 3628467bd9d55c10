"""What the analyzer should read for given unknowns, and the analytic Jacobian of that.

| unknowns                   | meaning                                                              |
| directivity1, directivity2 | each fixture's reflection, seen from the analyzer                    |
| tracking1, tracking2       | S21·S12 of each fixture                                              |
| forward                    | transmission tracking from port 1 to 2; the reverse one follows      |
| match1, match2             | each fixture's reflection seen from the device, while its port drives|
| load1, load2               | the same while its port idles; present only with switch terms        |
| r11, r21, line             | the R-line's S11 and S21, and P0                                     |
| s11, s12, s21, s22         | the device                                                           |

The model is holomorphic, so derivatives are complex. A reading depends on few unknowns, so a gradient
is a dict of its non-zero entries.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unfixture.solve.start import DEVICE, Values
from unfixture.twoport.matrix import Array, Matrix, Sweeps
from unfixture.twoport.switch import SwitchTerms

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


def rows(sweeps: Sweeps, values: Values, asymmetry: Array, with_gradient: bool) -> Iterator[Row]:
    directions = _directions(values)
    for step, measured in sweeps.items():
        inner, slopes = _between_fixtures(step, values, asymmetry)
        for direction in directions:
            yield from _one_way(measured, inner, slopes if with_gradient else None, values, direction)
            measured, inner, slopes = measured.turned(), inner.turned(), slopes[::-1]


def switch_terms_of(values: Values) -> SwitchTerms:
    def term(port: str) -> Array:
        return np.asarray((values["load" + port] - values["match" + port]) / _idle_tracking(values, port))

    return SwitchTerms(forward=term("2"), reverse=term("1"))


def _idle_tracking(values: Values, port: str) -> Array:
    mismatch = values["load" + port] - values["match" + port]
    return np.asarray(values["tracking" + port] + values["directivity" + port] * mismatch)


def _directions(values: Values) -> tuple[_Direction, _Direction]:
    one = np.ones_like(values["forward"])
    gradient: Gradient = {"forward": -one}
    reverse = 1 / values["forward"]
    switched = "load1" in values
    for port in "12":
        if switched:
            tracking = _idle_tracking(values, port)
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


def _between_fixtures(step: str, values: Values, asymmetry: Array) -> tuple[Matrix, list[Gradient]]:
    """The S-parameters of what is connected in this step, and the gradient of each."""
    one = np.ones_like(asymmetry)
    if step == "thru":
        return Matrix(0 * one, one, one, 0 * one), [{}, {}, {}, {}]
    if step in ("c", "d"):
        names = DEVICE if step == "c" else DEVICE[::-1]
        return Matrix(*(values[name] for name in names)), [{name: one} for name in names]
    r11, r21, line = values["r11"], values["r21"], values["line"]
    r22 = asymmetry * r11
    if step == "a":
        return Matrix(r11, r21, r21, r22), [{"r11": one}, {"r21": one}, {"r21": one}, {"r11": asymmetry}]
    s21, through, round_trip = r21 * line, {"r21": line, "line": r21}, line * line
    if step == "b":
        delayed = {"r11": round_trip, "line": 2 * r11 * line}
        return Matrix(r11 * round_trip, s21, s21, r22), [delayed, through, through, {"r11": asymmetry}]
    delayed = {"r11": asymmetry * round_trip, "line": 2 * r22 * line}
    return Matrix(r11, s21, s21, r22 * round_trip), [{"r11": one}, through, through, delayed]


def _one_way(
    measured: Matrix, s: Matrix, slopes: list[Gradient] | None, values: Values, direction: _Direction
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
            sensitivity = reach[entry // 2] * incident[entry % 2]
            for name, slope in entry_gradient.items():
                _add(gradient, name, sensitivity * slope)
        yield Row(residual, gradient)


def _add(gradient: Gradient, name: str, slope: Array) -> None:
    gradient[name] = gradient[name] + slope if name in gradient else slope
