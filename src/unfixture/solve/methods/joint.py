"""`joint`: least squares over the standards that it is given. `fit` is the same, given only a, b, e and a thru.

So is `one_path`, given the forward sweeps of those and of a line.
"""

import numpy as np

from unfixture.kit.connections import LINE, REFLECT
from unfixture.kit.model import KitModel
from unfixture.solve.flags import any_flag, measured_flags
from unfixture.solve.forward_fit import fit_forward
from unfixture.solve.least_squares import Fit, solve_fit
from unfixture.solve.lines import measured_exponent
from unfixture.solve.residuals import off_trend, pooled_variance
from unfixture.solve.solution import Problem, Solution
from unfixture.solve.start import plane_standard
from unfixture.solve.terms import without_switch_terms
from unfixture.twoport.matrix import Array, Sweeps, power


def by_least_squares(problem: Problem) -> Solution:
    """Fit the fixtures, the standards and the device together, and any switch terms with them."""
    sweeps = problem.sweeps
    model = problem.model
    if model.forward_only:
        fit = fit_forward(sweeps, model)
    else:
        fit = solve_fit(sweeps, model, estimate_switch_terms=bool(problem.switch_term_sweeps))
    flags, variance = flags_and_variance(sweeps, model, fit)
    terms, switch_terms = without_switch_terms(fit.values)
    return Solution(
        device=fit.device,
        flags=flags,
        terms=terms,
        switch_terms=switch_terms,
        line_exponent=measured_exponent(fit.values[LINE], model.line_exponent),
        anchor="thru" if plane_standard(sweeps) else model.anchor,
        residual=np.sqrt(fit.variance),
        fit=fit,
        pooled_variance=variance,
    )


def flags_and_variance(sweeps: Sweeps, model: KitModel, fit: Fit) -> tuple[dict[str, Array], Array]:
    """Return every flag of a fit, and its variance pooled over neighbouring points."""
    flags = measured_flags(model, sweeps, fit.values)
    flags["invalid"] |= ~np.isfinite(sum(fit.device))
    # Either sign leaves the same residual, so a point whose sign is open still counts for its neighbours.
    sign = flags.pop("sign")
    variance, flags["residual"] = pooled_variance(fit.variance, ~any_flag(flags), _device_gain(sweeps, model, fit))
    if REFLECT in fit.values:
        flags["residual"] |= _standards_off_trend(model, fit, ~any_flag(flags))
    flags["sign"] = sign
    return flags, variance


def _device_gain(sweeps: Sweeps, model: KitModel, fit: Fit) -> Array | float:
    """An amplifier magnifies its connectors' errors. They reach the residual only if d repeats the device."""
    if not model.repeats_device(sweeps):
        return 1.0
    greater_gain = np.maximum(power(fit.device.m21), power(fit.device.m12))
    return np.asarray(np.maximum(greater_gain, 1))


def _standards_off_trend(model: KitModel, fit: Fit, usable: Array) -> Array:
    """A bad point in TRL's standards need leave no residual, but it takes the reflect or a line off its trend."""
    # The reflect is squared first, so that its sign plays no part.
    marked = off_trend(np.log(fit.values[REFLECT] ** 2 / model.reflect**2) / 2, usable)
    for line in fit.values.keys() & model.lengths.keys():
        marked |= off_trend(np.log(fit.values[line] * np.exp(model.exponent([line]))), usable)
    return marked
