"""Damped least squares on the measured S-parameters of all sweeps, at every point at once."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.normal import NormalEquations
from unfixture.solve.start import plane_standard, starting_values
from unfixture.solve.sweep_model import RELATIVE, readings, rows
from unfixture.solve.terms import DEVICE, TERMS, Values, values_at
from unfixture.twoport.matrix import Array, Index, Matrix, Sweeps, power, sweeps_at

REPORTED = ("line", *DEVICE)
"""The unknowns whose errors are kept."""

# Sparsest first, which keeps the factorisation sparse. Further lines and the reflect come before all these.
_ORDER = (*TERMS, "load1", "load2", "r22", "r11", "r21", *REPORTED)
_BLOCK_POINTS = 2600  # keeps the temporaries in the cache, and the memory bounded
_LEAST_DAMPING = 1e-10


@dataclass(frozen=True)
class Fit:
    values: Values
    variance: Array
    """The residual's estimate of the noise power on one complex reading, per point."""
    degrees_of_freedom: int
    """Readings less unknowns, counted in complex numbers."""
    error_vectors: Array
    """NormalEquations.error_vectors of the REPORTED unknowns."""

    @property
    def device(self) -> Matrix:
        return Matrix(*(self.values[name] for name in DEVICE))


def solve_fit(
    sweeps: Sweeps,
    kit: KitModel,
    estimate_switch_terms: bool = False,
    start: Values | None = None,
    most_steps: int | None = None,
) -> Fit:
    # Plain lines alone hardly tell switch terms from the fixtures, which makes a long, flat valley.
    most_steps = most_steps or (60 if estimate_switch_terms and "a" not in sweeps else 20)
    blocks = []
    for first in range(0, kit.asymmetry.size, _BLOCK_POINTS):
        block = slice(first, first + _BLOCK_POINTS)
        some_sweeps, some_kit = sweeps_at(sweeps, block), kit.at(block)
        values = values_at(start, block) if start else starting_values(some_sweeps, some_kit, estimate_switch_terms)
        blocks.append(_descend(some_sweeps, some_kit, {name: v.copy() for name, v in values.items()}, most_steps))
    return Fit(
        {name: np.concatenate([fit.values[name] for fit in blocks]) for name in blocks[0].values},
        np.concatenate([fit.variance for fit in blocks]),
        blocks[0].degrees_of_freedom,
        np.concatenate([fit.error_vectors for fit in blocks], axis=-1),
    )


def noise_error_vectors(sweeps: Sweeps, kit: KitModel, values: Values) -> Array:
    """The error modes that a fit ending at these values would report."""
    model = rows(sweeps, values, kit, with_gradient=True)
    return NormalEquations(model, unknowns_of(sweeps, kit, values), _LEAST_DAMPING).error_vectors(len(REPORTED))


def unknowns_of(steps: Collection[str], kit: KitModel, values: Values) -> list[str]:
    anchor = None if plane_standard(steps) else {"s21": "r21", "s11": "r11"}[kit.anchor]
    return [name for name in (*sorted(values.keys() - _ORDER), *_ORDER) if name in values and name != anchor]


def _descend(sweeps: Sweeps, kit: KitModel, values: Values, most_steps: int) -> Fit:
    """Levenberg-Marquardt, in place. A good point leaves after one step; only the rest go on."""
    unknowns, points = unknowns_of(sweeps, kit, values), kit.asymmetry.size
    reported = sum(name in values for name in REPORTED)
    cost, damping = np.empty(points), np.full(points, _LEAST_DAMPING)
    modes = np.full((reported, reported, points), np.nan, dtype=complex)
    active = np.arange(points)
    for _ in range(most_steps):
        index: Index = active if active.size < points else slice(None)
        measured, current, model = sweeps_at(sweeps, index), values_at(values, index), kit.at(index)
        normal = NormalEquations(rows(measured, current, model, True), unknowns, damping[index])
        step = normal.step()
        trial = current | {
            name: current[name] + (current[name] * change if name in RELATIVE else change)
            for name, change in zip(unknowns, step, strict=True)
        }
        trial_cost = sum(power(row.residual) for row in rows(measured, trial, model, False))
        better, undamped = trial_cost < normal.cost, damping[index] <= _LEAST_DAMPING
        # Damping would understate the covariance.
        modes[..., index] = np.where(undamped, normal.error_vectors(reported), modes[..., index])
        for name in unknowns:
            values[name][index] = np.where(better, trial[name], current[name])
        cost[index] = np.where(better, trial_cost, normal.cost)

        # A step leaves an error of about its own square. Stop once that is lost in the residual, unless the
        # residual still falls so steeply that it may be nothing but that error.
        left_over = np.abs(step).max(axis=0) ** 2
        settling = better & (trial_cost > 1e-3 * normal.cost)
        converged = undamped & (left_over < 0.05 * np.sqrt(cost[index]) * settling + 1e-18)
        stalled = np.abs(trial_cost - normal.cost) < 1e-3 * normal.cost
        damping[index] = np.maximum(
            np.where(better, damping[index] / 100, np.maximum(damping[index] * 30, 1e-4)), _LEAST_DAMPING
        )
        active = active[~converged & ~stalled & np.isfinite(normal.cost)]
        if not active.size:
            break
    freedom = sum(map(readings, sweeps)) - len(unknowns)
    return Fit(values, cost / max(freedom, 1), freedom, modes)
