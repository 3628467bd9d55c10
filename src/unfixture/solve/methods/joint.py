"""`joint`: least squares over the standards that it is given. `fit` is the same, given only a, b, e and a thru."""

import numpy as np

from unfixture.kit.connections import LINE, REFLECT
from unfixture.kit.model import KitModel
from unfixture.solve.flags import any_flag, measured_flags
from unfixture.solve.least_squares import Fit, solve_fit
from unfixture.solve.lines import measured_exponent
from unfixture.solve.residuals import off_trend, pooled_variance
from unfixture.solve.solution import Problem, Solution
from unfixture.solve.start import plane_standard
from unfixture.solve.terms import without_switch_terms
from unfixture.twoport.matrix import Array, Sweeps, power


def by_least_squares(problem: Problem) -> Solution:
    sweeps, model = problem.sweeps, problem.model
    fit = solve_fit(sweeps, model, bool(problem.switch_term_sweeps))
    flags, variance = flags_and_variance(sweeps, model, fit)
    return Solution(
        fit.device,
        flags,
        *without_switch_terms(fit.values),
        line_exponent=measured_exponent(fit.values[LINE], model.line_exponent),
        anchor="thru" if plane_standard(sweeps) else model.anchor,
        residual=np.sqrt(fit.variance),
        fit=fit,
        pooled_variance=variance,
    )


def flags_and_variance(sweeps: Sweeps, model: KitModel, fit: Fit) -> tuple[dict[str, Array], Array]:
    flags = measured_flags(model, sweeps, fit.values)
    flags["invalid"] |= ~np.isfinite(sum(fit.device))
    gain = np.maximum(np.maximum(power(fit.device.m21), power(fit.device.m12)), 1) if "d" in sweeps else 1.0
    sign = flags.pop("sign")
    variance, flags["residual"] = pooled_variance(fit.variance, ~any_flag(flags), gain)
    if REFLECT in fit.values:  # a bad point in TRL's standards need leave no residual, but it bends their course
        usable = ~any_flag(flags)
        flags["residual"] |= off_trend(np.log(fit.values[REFLECT] ** 2 / model.reflect**2) / 2, usable)
        for line in fit.values.keys() & model.lengths.keys():
            exponent = model.exponent([line])
            flags["residual"] |= off_trend(np.log(fit.values[line] * np.exp(exponent)), usable)
    return flags | {"sign": sign}, variance
