"""Damped least squares on the measured S-parameters of all sweeps, at every point at once.

Each point is a problem of its own, solved by Levenberg-Marquardt. The start is exact without noise, so a good point
leaves after one undamped step, and only the rest go on. A step that does not lower the cost is never taken.

This is the hot path of `extract`. The limits here are judgements that trade time against convergence at bad points.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import LINE
from unfixture.kit.model import KitModel
from unfixture.solve.normal import NormalEquations
from unfixture.solve.start import plane_standard, starting_values
from unfixture.solve.sweep_model import RELATIVE, readings, rows
from unfixture.solve.terms import DEVICE, TERMS, Values, device_unknowns, values_at
from unfixture.twoport.matrix import Array, Index, Matrix, Sweeps, power, sweeps_at

REPORTED = (LINE, *DEVICE)
"""The unknowns whose errors are kept. They are eliminated last, which makes their covariance cheap."""

_ELIMINATION_ORDER = (*TERMS, "load1", "load2", "r22", "r11", "r21", *REPORTED)
"""The sparsest come first, which keeps the factorisation sparse. Further lines and the reflect precede all these."""

_ANCHORED_UNKNOWN = {"s21": "r21", "s11": "r11"}

_BLOCK_POINTS = 2600
"""Points are fitted in blocks of this many, which keeps the temporaries in the cache and the memory bounded."""

_MOST_STEPS = 20
"""A point that has not converged by then keeps its best values. Sweeps that fit nothing would go on for long."""

_MOST_STEPS_IN_VALLEY = 60
"""Plain lines alone hardly tell switch terms from the fixtures. That makes a long, flat valley, which takes longer."""

_LEAST_DAMPING = 1e-10
"""This counts as undamped. It only keeps a singular point's pivots from being zero."""

_DAMPING_AFTER_FAILURE = 1e-4
"""A failed step raises the damping to this at least, so that no steps are spent on climbing from the least."""

_DAMPING_RISE = 30
"""A failed step multiplies the damping by this."""

_DAMPING_FALL = 100
"""A good step divides the damping by this. It falls fast, because only an undamped step can converge."""

_NEGLIGIBLE_SHARE = 0.05
"""A point has converged once the error that its step leaves is below this share of its residual."""

_NEGLIGIBLE_ERROR = 1e-18
"""An error below this is lost in rounding, whatever the residual. Noise-free data converge by this limit."""

_STEEP_FALL = 1e-3
"""If a step leaves less than this share of the cost, the residual may be nothing but the step's own error."""

_STALLED_CHANGE = 1e-3
"""A point is left as it is once a step changes its cost by less than this share."""


class ModelPrior(NamedTuple):
    """What the R-line's model has added to a fit of forward sweeps."""

    weight: Array
    """As in `KitModel.model_weight`."""
    errors: Array
    """What one standard uncertainty of the model does to the REPORTED unknowns, with the shape (unknown, points)."""


@dataclass(frozen=True)
class Fit:
    """The outcome of least squares at every point."""

    values: Values
    variance: Array
    """The residual's estimate of the noise power on one complex reading, per point."""
    degrees_of_freedom: int
    """Readings less unknowns, counted in complex numbers."""
    error_vectors: Array
    """The independent errors of the REPORTED unknowns per unit of noise, with the shape (vector, unknown, points)."""
    prior: ModelPrior | None = None

    @property
    def device(self) -> Matrix:
        return Matrix(*(self.values[name] for name in device_unknowns(self.values)))


def solve_fit(
    sweeps: Sweeps,
    kit: KitModel,
    estimate_switch_terms: bool = False,
    start: Values | None = None,
    most_steps: int | None = None,
) -> Fit:
    """Fit every unknown that the sweeps hold, from the closed form or else from `start`, which is left unchanged."""
    if not most_steps:
        is_valley = estimate_switch_terms and "a" not in sweeps
        most_steps = _MOST_STEPS_IN_VALLEY if is_valley else _MOST_STEPS
    fits = []
    for first in range(0, kit.points, _BLOCK_POINTS):
        block = slice(first, first + _BLOCK_POINTS)
        block_sweeps = sweeps_at(sweeps, block)
        block_kit = kit.at(block)
        values = values_at(start, block) if start else starting_values(block_sweeps, block_kit, estimate_switch_terms)
        fits.append(_descend(block_sweeps, block_kit, values, most_steps))
    return Fit(
        values={name: np.concatenate([fit.values[name] for fit in fits]) for name in fits[0].values},
        variance=np.concatenate([fit.variance for fit in fits]),
        degrees_of_freedom=fits[0].degrees_of_freedom,
        error_vectors=np.concatenate([fit.error_vectors for fit in fits], axis=-1),
    )


def noise_error_vectors(sweeps: Sweeps, kit: KitModel, values: Values) -> Array:
    """Return the error vectors that a fit ending at these values would report."""
    jacobian = rows(sweeps, values, kit, with_gradient=True)
    normal = NormalEquations(jacobian, unknowns_of(sweeps, kit, values), _LEAST_DAMPING)
    return as_reported(normal.error_vectors(_count_reported(values)), values)


def _count_reported(values: Values) -> int:
    return sum(name in values for name in REPORTED)


def as_reported(error_vectors: Array, values: Values) -> Array:
    """Take errors that end with those of the fitted REPORTED unknowns, and give each its places among all five."""
    fitted = [name for name in REPORTED if name in values]
    names = (LINE, *device_unknowns(values)) if "s11" in values else (LINE,)
    if len(names) == error_vectors.shape[1] == len(fitted):
        return error_vectors  # This spares the usual fit a copy.
    return error_vectors[:, [fitted.index(name) - len(fitted) for name in names]]


def unknowns_of(steps: Collection[str], kit: KitModel, values: Values) -> list[str]:
    """Name the values that are fitted, in the order of elimination. The anchor is fitted only if a step shows it."""
    further = sorted(values.keys() - _ELIMINATION_ORDER)
    anchor = None if plane_standard(steps) else _ANCHORED_UNKNOWN[kit.anchor]
    return [name for name in (*further, *_ELIMINATION_ORDER) if name in values and name != anchor]


def _descend(sweeps: Sweeps, kit: KitModel, start: Values, most_steps: int) -> Fit:
    """Run Levenberg-Marquardt on one block. The cost of a point is its sum of squared residuals."""
    values = {name: value.copy() for name, value in start.items()}
    unknowns = unknowns_of(sweeps, kit, values)
    reported = _count_reported(values)
    cost = np.empty(kit.points)
    damping = np.full(kit.points, _LEAST_DAMPING)
    error_vectors = np.full((reported, reported, kit.points), np.nan, dtype=complex)
    active = np.arange(kit.points)
    for _ in range(most_steps):
        # While every point is active, a slice saves copying all the arrays.
        index: Index = active if active.size < kit.points else slice(None)
        measured = sweeps_at(sweeps, index)
        current = values_at(values, index)
        model = kit.at(index)

        normal = NormalEquations(rows(measured, current, model, with_gradient=True), unknowns, damping[index])
        step = normal.step()
        trial = _stepped(current, unknowns, step)
        trial_cost = sum(power(row.residual) for row in rows(measured, trial, model, with_gradient=False))

        improved = trial_cost < normal.cost
        for name in unknowns:
            values[name][index] = np.where(improved, trial[name], current[name])
        cost[index] = np.where(improved, trial_cost, normal.cost)
        # Damping would understate the covariance, so it is taken from a point's last undamped step.
        undamped = damping[index] <= _LEAST_DAMPING
        error_vectors[..., index] = np.where(undamped, normal.error_vectors(reported), error_vectors[..., index])
        damping[index] = _next_damping(damping[index], improved)

        converged = undamped & _leaves_negligible_error(step, normal.cost, cost[index])
        stalled = np.abs(trial_cost - normal.cost) < _STALLED_CHANGE * normal.cost
        active = active[~converged & ~stalled & np.isfinite(normal.cost)]
        if not active.size:
            break
    degrees_of_freedom = sum(readings(step, kit) for step in sweeps) - len(unknowns)
    return Fit(values, cost / max(degrees_of_freedom, 1), degrees_of_freedom, as_reported(error_vectors, values))


def _stepped(values: Values, unknowns: list[str], step: Array) -> Values:
    trial = dict(values)
    for name, change in zip(unknowns, step, strict=True):
        if name in RELATIVE:
            trial[name] = values[name] + values[name] * change
        else:
            trial[name] = values[name] + change
    return trial


def _next_damping(damping: Array, improved: Array) -> Array:
    lowered = np.maximum(damping / _DAMPING_FALL, _LEAST_DAMPING)
    raised = np.maximum(damping * _DAMPING_RISE, _DAMPING_AFTER_FAILURE)
    return np.where(improved, lowered, raised)


def _leaves_negligible_error(step: Array, cost_before: Array, cost_after: Array) -> Array:
    """Mark where another step would gain nothing. A Gauss-Newton step leaves an error of about its own square."""
    remaining_error = np.abs(step).max(axis=0) ** 2
    levelling_off = (cost_after < cost_before) & (cost_after > _STEEP_FALL * cost_before)
    lost_in_residual = np.where(levelling_off, _NEGLIGIBLE_SHARE * np.sqrt(cost_after), 0)
    return np.asarray(remaining_error < lost_in_residual + _NEGLIGIBLE_ERROR)
