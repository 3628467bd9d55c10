"""The fit of forward sweeps, with the R-line's model as a prior.

Scaling every reflection between the fixtures by one factor, and the first fixture's terms back, changes forward sweeps
only through the wave that port 2 returns. So the better port 2 is matched, the less the sweeps say about the size of
S11 and S22, and with a perfect match they say nothing. The R-line's modelled S11/S21 then has to say it.

The model is weighed against the residual. Exact sweeps therefore owe it nothing, and sound ones little.
"""

from dataclasses import replace

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.forward import forward_start, with_device
from unfixture.solve.least_squares import Fit, ModelPrior, as_reported, solve_fit, unknowns_of
from unfixture.solve.normal import NormalEquations
from unfixture.solve.residuals import ROUNDING_VARIANCE, pooled_variance
from unfixture.solve.start import standards_among
from unfixture.solve.sweep_model import rows
from unfixture.solve.terms import Values
from unfixture.twoport.matrix import Array, Sweeps, sweeps_at
from unfixture.twoport.stats import median

_MODEL_ERROR = 0.07
"""The share by which S11/S21 is taken to be off its model, beyond what the kit's tolerances leave. It is the most that
the boards and simulated runs show, but for the probed boards. So the model does not outweigh sweeps that can tell."""

_PERFECT_MATCH = 1e-3
"""Below this reflection of port 2, as in a field solver's file, the sweeps count as no better than this either."""

_SUSPECT_RATIO = 4
"""A point is fitted again from other starts if its residual has this many times the usual power. Noise alone sends
about one point in a hundred there, which costs only time."""

_OTHER_MATCHES = (0.4, 0.4j, -0.4, -0.4j)
"""Port 2's reflections to start from then. With zero, one of them is within 0.4 of any reflection up to 0.55."""

_CLEAR_GAIN = 2
"""Another start counts only if it divides the residual's power by this, so that it has found another minimum."""


def fit_forward(sweeps: Sweeps, kit: KitModel) -> Fit:
    """Fit the standards alone, which gives the residual, and then again with the model. The device follows exactly."""
    standards = standards_among(sweeps)
    start, alone = _from_the_best_start(standards, kit)
    variance, _ = pooled_variance(alone.variance, np.isfinite(alone.variance))
    is_matched = np.abs(alone.values["match2"]) < _PERFECT_MATCH
    reading_error = np.maximum(np.sqrt(variance), _PERFECT_MATCH * is_matched)
    weighted = with_prior(kit, reading_error)

    # Where the sweeps say little, the first fit may have wandered far, so this one starts afresh.
    values = solve_fit(standards, weighted, start=start).values
    # One step with the device moves nothing, and gives its errors.
    fit = solve_fit(sweeps, weighted, start=with_device(values, sweeps), most_steps=1)
    return replace(fit, variance=alone.variance, prior=model_prior(sweeps, weighted, fit.values))


def _from_the_best_start(standards: Sweeps, kit: KitModel) -> tuple[Values, Fit]:
    """Return a start and its fit. With a poor port 2, the usual start leads to a false minimum at some points."""
    start = forward_start(standards, kit)
    fit = solve_fit(standards, kit, start=start)
    suspects = np.flatnonzero(fit.variance > _SUSPECT_RATIO * median(fit.variance) + ROUNDING_VARIANCE)
    if not suspects.size:
        return start, fit

    start = {name: value.copy() for name, value in start.items()}
    sweeps_there, kit_there = sweeps_at(standards, suspects), kit.at(suspects)
    least_variance = fit.variance[suspects]
    for match2 in _OTHER_MATCHES:
        other = forward_start(sweeps_there, kit_there, match2)
        variance = solve_fit(sweeps_there, kit_there, start=other).variance
        is_better = variance < least_variance / _CLEAR_GAIN
        least_variance = np.where(is_better, variance, least_variance)
        for name, value in other.items():
            start[name][suspects[is_better]] = value[is_better]
    has_improved = (least_variance < fit.variance[suspects]).any()
    return start, solve_fit(standards, kit, start=start) if has_improved else fit


def with_prior(kit: KitModel, reading_error: Array) -> KitModel:
    """Weigh the model against readings that have this RMS error."""
    return replace(kit, model_weight=reading_error / _model_error(kit))


def _model_error(kit: KitModel) -> Array:
    return np.asarray(np.hypot(kit.ratio_uncertainty, _MODEL_ERROR * np.abs(kit.reflection / kit.transmission)))


def model_prior(sweeps: Sweeps, weighted: KitModel, values: Values) -> ModelPrior:
    """Fit one standard uncertainty of the model as if it were the only residual."""
    assert weighted.model_weight is not None
    *readings, prior = rows(sweeps, values, weighted, with_gradient=True)
    zero = np.zeros(weighted.points, dtype=complex)
    moved = prior._replace(residual=zero + weighted.model_weight * _model_error(weighted))
    jacobian = [*(reading._replace(residual=zero) for reading in readings), moved]
    step = NormalEquations(jacobian, unknowns_of(sweeps, weighted, values), damping=0).step()
    return ModelPrior(weighted.model_weight, as_reported(step[None], values)[0])
