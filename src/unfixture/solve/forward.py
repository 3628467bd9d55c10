"""The start of a fit of forward sweeps, which have S11 and S21 alone.

With port 1 driving, the analyzer and the fixtures have five terms: directivity1, tracking1, match1, match2 and forward.
A standard with the cascade matrix T then reads

    [S11, 1]ᵀ / S21 = X · T · [match2, 1]ᵀ

which is linear in the first fixture's matrix X. The start guesses match2, usually as zero, and takes the R-line from
its model, so unlike that of start.py it is not exact.
"""

import numpy as np

from unfixture.kit.connections import LINE, THRU
from unfixture.kit.model import KitModel
from unfixture.solve.lines import measured_exponent
from unfixture.solve.terms import DEVICE, Values, forward_device
from unfixture.twoport.matrix import Array, Matrix, Sweeps, power


def mirrored(sweep: Matrix) -> Matrix:
    """Return a forward sweep with S11 and S21 in the places of S22 and S12 too, whatever those held.

    No fit reads the copies. They let a check that looks for the largest or the weakest reading stay as it is.
    """
    return Matrix(sweep.m11, sweep.m21, sweep.m21, sweep.m11)


def forward_start(sweeps: Sweeps, kit: KitModel, match2: complex = 0) -> Values:
    """Return a rough value of every unknown, from the thru, the line, a, b, e and a guess at port 2's match."""
    # The two ports' matches both come into this ratio, so they spoil it only to second order.
    beyond_thru = 1 - kit.lengths[THRU]
    ratio = sweeps["line"].m21 / sweeps["thru"].m21
    exponent = measured_exponent(ratio, kit.line_exponent * beyond_thru) / beyond_thru
    line = np.exp(-exponent)
    s11, s21 = kit.reflection, kit.transmission
    modelled = {
        "thru": (0 * s11, np.exp(-kit.lengths[THRU] * exponent)),
        "line": (0 * s11, line),
        "a": (s11, s21),
        "b": (s11 * line**2, s21 * line),
        "e": (s11, s21 * line),
    }
    if match2:
        s22 = {"thru": 0, "line": 0, "a": s11, "b": s11, "e": s11 * line**2}
        for step, (own_s11, own_s21) in modelled.items():
            passed = own_s21 / (1 - s22[step] * match2)
            modelled[step] = (own_s11 + own_s21 * match2 * passed, passed)
    terms = _terms_by_regression(sweeps, modelled)
    return with_device(terms | {"match2": terms["match2"] + match2, LINE: line, "r11": s11, "r21": s21}, sweeps)


def with_device(values: Values, sweeps: Sweeps) -> Values:
    """Add the device's unknowns, if its sweeps are there. Without d it is symmetric and reciprocal, and has two."""
    if "c" not in sweeps:
        return values
    device = dict(zip(DEVICE, forward_device(sweeps["c"], sweeps.get("d", sweeps["c"]), values), strict=True))
    return values | (device if "d" in sweeps else {name: device[name] for name in ("s11", "s21")})


def _terms_by_regression(sweeps: Sweeps, modelled: dict[str, tuple[Array, Array]]) -> Values:
    """Times the standard's own S21, each row of the equation is a straight line in the standard's own S11."""
    reflections = np.array([s11 for s11, _ in modelled.values()])
    lower = np.array([s21 / sweeps[step].m21 for step, (_, s21) in modelled.items()])
    upper = lower * np.array([sweeps[step].m11 for step in modelled])
    centred = reflections - reflections.mean(axis=0)
    x11, x21 = ((centred.conj() * row).sum(axis=0) / power(centred).sum(axis=0) for row in (upper, lower))
    x12 = (upper - x11 * reflections).mean(axis=0)
    x22 = (lower - x21 * reflections).mean(axis=0)
    return {
        "directivity1": x12 / x22,
        "tracking1": (x11 * x22 - x12 * x21) / x22**2,
        "match1": -x21 / x22,
        "match2": 0 * x22,
        "forward": 1 / x22,
    }
