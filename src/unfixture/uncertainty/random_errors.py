"""The random errors of a fit: noise on each reading, and the scatter of each mating of a connector.

The readings' covariance is σn² I + σs² G Gᴴ, where G holds their derivatives by the matings' errors. Scatter is
smooth over frequency and keeps a sweep reciprocal, so noise can be measured apart. The rest of the residual is
scatter.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import is_device_step
from unfixture.kit.model import KitModel
from unfixture.solve.least_squares import Fit, as_reported, unknowns_of
from unfixture.solve.residuals import line_jitter, pooled_variance
from unfixture.solve.standard_model import MATINGS
from unfixture.solve.start import through_standards
from unfixture.solve.sweep_model import readings, rows
from unfixture.solve.terms import Values, values_at
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, Matrix, Sweeps, power, sweeps_at
from unfixture.twoport.stats import evenly_spaced, median
from unfixture.twoport.switch import nonreciprocity

_NODES = 81
"""The scatter's gain takes a dense solve, so it is worked out at this many points and interpolated. It is smooth."""

_MOST_INTERPOLATION_ERROR = 0.04
"""Where a straight line between nodes misses an |S| of the device by more, further nodes are added. The gain
follows |S|, so it then errs by a few percent, which is little in an uncertainty."""

_RECIPROCITY_MARGIN = 1.3
"""Noise is measured twice, by roughness and by reciprocity. Roughness has more data, so the second counts only where
it is lower by this factor. That happens on a coarse sweep, where a ripple looks rough. The factor is a judgement."""

_LEAST_EXCESS, _EXCESS_BY_CHANCE = 1.25, 6.0
"""Scatter is taken to be present if the residual's power exceeds the noise's by the first factor, plus the second
over the root of the number of points. Under noise alone both estimate the same power: the first allows for their
bias, and the second for their sampling error. Both are judgements."""

_LEAST_POINTS_FOR_ROUGHNESS = 8
"""Fewer points have too few second differences to pool."""

_POINTS_FOR_DEGREES_OF_FREEDOM = 9
"""The degrees of freedom change little over the band, so the median of a few points will do."""

_RIDGE = 1e-10
"""This share is added to the diagonal of JᴴJ, so that a point where the kit fails cannot make the solver raise."""


_TINY = 1e-100
"""The same for an invalid point, whose matrix is all zeros."""


class ScatterGain(NamedTuple):
    """What one unit of σs does to the unknowns and to the residual."""

    error_vectors: Array
    """Independent errors of P0 and the device, with the shape (vector, unknown, points)."""
    is_own: Array
    """True for the vectors of the device's own matings. The others are the same for every device of a run."""
    residual_power: Array
    degrees_of_freedom: float
    """Those of σs: how many real numbers in the residual show it. A mating is one draw for the whole band, so pooling
    over frequency adds none."""


@dataclass(frozen=True)
class RandomErrors:
    noise_error_vectors: Array
    """As Fit.error_vectors: per unit of noise, at every point."""
    noise: Array
    """σn, at every point."""
    nodes: Array
    """The points at which `gain` is given."""
    gain: ScatterGain
    scatter: Array
    """σs as measured, at every point."""


def random_errors(sweeps: Sweeps, kit: KitModel, fit: Fit, variance: Array, usable: Array) -> RandomErrors:
    """Split `variance`, the fit's pooled residual, into noise and scatter."""
    nodes = choose_nodes(fit.device, usable)
    if fit.prior:
        kit = replace(kit, model_weight=fit.prior.weight)
    gain = scatter_gain(sweeps_at(sweeps, nodes), kit.at(nodes), values_at(fit.values, nodes))
    has_switch_terms = "load1" in fit.values

    noise_power = _roughness(fit, kit, usable)
    # Switch terms make a sweep non-reciprocal, as noise does. Forward sweeps show no reciprocity.
    if not has_switch_terms and not kit.forward_only:
        standards = [sweeps[step] for step in through_standards(sweeps)]
        by_reciprocity, _ = pooled_variance(nonreciprocity(standards), usable)
        noise_power = np.fmin(noise_power, _RECIPROCITY_MARGIN * by_reciprocity)
    excess = median((variance / (noise_power + 1e-300))[usable])
    shows_scatter = excess > _LEAST_EXCESS + _EXCESS_BY_CHANCE / np.sqrt(max(usable.sum(), 1))
    can_show_scatter = kit.forward_only or _can_show_scatter(sweeps, fit.degrees_of_freedom, has_switch_terms)
    if not (shows_scatter and can_show_scatter):
        noise_power = variance
    noise_power = np.fmin(noise_power, variance)

    residual_power = between_nodes(nodes, gain.residual_power, np.arange(usable.size))
    variance_per_scatter = np.abs(residual_power / max(fit.degrees_of_freedom, 1))
    scatter = np.sqrt(np.where(variance > noise_power, (variance - noise_power) / variance_per_scatter, 0))
    return RandomErrors(fit.error_vectors, np.sqrt(noise_power), nodes, gain, scatter)


def _roughness(fit: Fit, kit: KitModel, usable: Array) -> Array:
    """Return the noise power that the line's jitter from point to point shows; NaN on too short a sweep."""
    if usable.size < _LEAST_POINTS_FOR_ROUGHNESS:
        return np.full(usable.size, np.nan)
    all_three_usable = usable[:-2] & usable[1:-1] & usable[2:]
    pooled, _ = pooled_variance(line_jitter(fit, kit), all_three_usable)
    return np.pad(pooled, 1, mode="edge")


def scatter_gain(sweeps: Sweeps, kit: KitModel, values: Values) -> ScatterGain:
    """Fit each mating's error as if it were a reading's: the unknowns move by (JᴴJ)⁻¹JᴴG, and the rest is residual."""
    unknowns = unknowns_of(sweeps, kit, values)
    count = len(unknowns)
    jacobian = _jacobian_with_matings(sweeps, kit, values, unknowns)
    valid = np.isfinite(jacobian.sum(axis=(1, 2)))
    jacobian[~valid] = 0

    products = jacobian[..., :count].conj().transpose(0, 2, 1) @ jacobian
    normal = products[..., :count]
    gradients = products[..., count:]
    errors = np.linalg.solve(normal + np.eye(count) * (_RIDGE * normal + _TINY), gradients)
    absorbed_power = (gradients.conj() * errors).real.sum(axis=(1, 2))
    residual_power = power(jacobian[..., count:]).sum(axis=(1, 2)) - absorbed_power
    return ScatterGain(
        error_vectors=np.where(valid, as_reported(errors.transpose(2, 1, 0), values), np.nan),
        is_own=np.repeat([is_device_step(step) for step in sweeps], len(MATINGS)),
        residual_power=np.where(valid, residual_power, np.nan),
        degrees_of_freedom=_effective_degrees_of_freedom(jacobian[valid], errors[valid], count),
    )


def _effective_degrees_of_freedom(jacobian: Array, errors: Array, unknowns: int) -> float:
    """Apply Welch and Satterthwaite's formula to the residual that the matings leave.

    Its parts do not count alike. Behind a pad, one port's matings hardly show, and the rest give a poorer estimate.
    """
    some = evenly_spaced(len(jacobian), _POINTS_FOR_DEGREES_OF_FREEDOM)
    residuals = jacobian[some, :, unknowns:] - jacobian[some, :, :unknowns] @ errors[some]
    covariance = residuals @ residuals.conj().transpose(0, 2, 1)
    complex_numbers = power(residuals).sum(axis=(1, 2)) ** 2 / power(covariance).sum(axis=(1, 2))
    return float(np.nan_to_num(2 * median(complex_numbers)))


def _jacobian_with_matings(sweeps: Sweeps, kit: KitModel, values: Values, unknowns: list[str]) -> Array:
    """Return [J G], with the shape (points, readings, columns). Each step's matings have columns of their own."""
    step_of_reading = [number for number, step in enumerate(sweeps) for _ in range(readings(step, kit))]
    if kit.model_weight is not None:
        step_of_reading.append(0)  # The prior's row depends on no mating.
    width = len(unknowns) + len(MATINGS) * len(sweeps)
    jacobian = np.zeros((kit.points, len(step_of_reading), width), dtype=complex)
    columns = {name: column for column, name in enumerate(unknowns)}
    for row, reading in enumerate(rows(sweeps, values, kit, True, matings=True)):
        first_column = len(unknowns) + len(MATINGS) * step_of_reading[row]
        columns |= {name: column for column, name in enumerate(MATINGS, start=first_column)}
        for name in reading.gradient.keys() & columns.keys():
            jacobian[:, row, columns[name]] = reading.gradient[name]
    return jacobian


def _can_show_scatter(steps: Collection[str], spare_readings: int, estimates_switch_terms: bool) -> bool:
    """Say whether scatter reaches the residual at all.

    A mating is reciprocal, so it does not reach the spare readings that only test reciprocity. There is one such
    test for each transmitting standard after the first, and one for step d. Estimated switch terms use up two.
    """
    reciprocity_tests = len(through_standards(steps)) - 1
    if "d" in steps:
        reciprocity_tests += 1
    if estimates_switch_terms:
        reciprocity_tests -= 2
    return spare_readings > max(reciprocity_tests, 0)


def choose_nodes(device: Matrix, usable: Array) -> Array:
    """Return evenly spaced points, and more where the device changes too fast for those, as at a resonance."""
    nodes = evenly_spaced(usable.size, _NODES)
    if nodes.size == usable.size:
        return nodes
    points = np.arange(usable.size)
    magnitudes = np.abs([device.m11, device.m21, device.m22])
    missed_by = np.max([np.abs(between_nodes(nodes, curve[nodes], points) - curve) for curve in magnitudes], axis=0)
    missed = np.flatnonzero(usable & (missed_by > _MOST_INTERPOLATION_ERROR))
    return np.union1d(nodes, missed[evenly_spaced(missed.size, _NODES // 2)])
