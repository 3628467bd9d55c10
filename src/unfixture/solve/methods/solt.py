"""`solt`, through scikit-rf's class. Its standards go on the cables, so its planes are at the connectors."""

import numpy as np
import skrf

from unfixture.kit.connections import connection, steps_of
from unfixture.plan.schema import Kit
from unfixture.solve.methods.scikit_rf import blank_values, calibrate
from unfixture.solve.residuals import pooled_variance
from unfixture.solve.solution import Problem, Solution
from unfixture.solve.terms import DEVICE, Values, idle_tracking, without_switch_terms
from unfixture.twoport.matrix import Array, Matrix, Sweeps, power

_IDEAL = {"open": np.eye(2), "short": -np.eye(2), "load": np.zeros((2, 2)), "thru": 1 - np.eye(2)}
"""A standard has these S-parameters unless the plan gives its file."""


def by_solt(problem: Problem) -> Solution:
    """Correct step c with the twelve terms, and flag the points at which those contradict each other."""
    values = twelve_terms(problem.kit, problem.frequency_hz, problem.sweeps, "c")
    device = Matrix(*(values[name] for name in DEVICE))
    invalid = ~np.isfinite(sum(device))
    _, inconsistent = pooled_variance(power(inconsistency(values)), ~invalid)
    terms, switch_terms = without_switch_terms(values)
    return Solution(device, {"invalid": invalid, "residual": inconsistent}, terms, switch_terms)


def twelve_terms(kit: Kit, frequency_hz: Array, sweeps: Sweeps, corrected: str) -> Values:
    """Return SOLT's terms, and as the device the step `corrected` after they are applied to it."""
    steps = steps_of("solt")
    measured = [sweeps[step] for step in steps]
    ideals = [_definition(kit, step, frequency_hz) for step in steps]
    values = blank_values(frequency_hz.size)
    calibrate(skrf.calibration.SOLT, measured, ideals, sweeps[corrected], np.arange(frequency_hz.size), values)
    return values


def _definition(kit: Kit, step: str, frequency_hz: Array) -> Matrix:
    """Return the S-parameters that a step's standard is taken to have."""
    (piece,) = connection(step).pieces
    file = getattr(kit.coax_standards, piece)
    if not file:
        return Matrix.of(np.tile(_IDEAL[piece], (frequency_hz.size, 1, 1)))
    s = file.on(frequency_hz)
    if s.shape[1] == 1:
        s = s * np.eye(2)  # A one-port file describes the standard on both cables.
    return Matrix.of(s)


def inconsistency(values: Values) -> Array:
    """Return the logarithm of a ratio that ought to be 1.

    SOLT has one redundancy: the product of the transmission trackings follows from the other terms.
    """
    ratio = values["forward"] * values["reverse"] / idle_tracking(values, "1") / idle_tracking(values, "2")
    return np.asarray(np.log(ratio))
