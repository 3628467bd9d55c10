"""`solt`, through scikit-rf's class."""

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


def by_solt(problem: Problem) -> Solution:
    values = twelve_terms(problem.kit, problem.frequency_hz, problem.sweeps, "c")
    device = Matrix(*(values[name] for name in DEVICE))
    invalid = ~np.isfinite(sum(device))
    flags = {"invalid": invalid, "residual": pooled_variance(power(inconsistency(values)), ~invalid)[1]}
    return Solution(device, flags, *without_switch_terms(values))


def twelve_terms(kit: Kit, frequency_hz: Array, sweeps: Sweeps, corrected: str) -> Values:
    """With one step corrected by them, as the device."""
    steps, ideals, values = steps_of("solt"), [], blank_values(frequency_hz.size)
    for step in steps:
        (name,) = connection(step).pieces
        file = getattr(kit.coax_standards, name)
        s = file.on(frequency_hz) if file else np.tile(_IDEAL[name], (frequency_hz.size, 1, 1))
        ideals.append(Matrix.of(s * np.eye(2) if s.shape[1] == 1 else s))
    measured = [sweeps[step] for step in steps]
    calibrate(skrf.calibration.SOLT, measured, ideals, sweeps[corrected], np.arange(frequency_hz.size), values)
    return values


def inconsistency(values: Values) -> Array:
    """SOLT's one redundancy: the product of the transmission trackings follows from the other terms."""
    return np.asarray(
        np.log(values["forward"] * values["reverse"] / idle_tracking(values, "1") / idle_tracking(values, "2"))
    )
