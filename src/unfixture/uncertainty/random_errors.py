"""The random errors of a fit: noise on each reading, and the scatter of each mating of a connector.

The readings' covariance is σn² I + σs² G Gᴴ, where G holds their derivatives by the matings' errors. Scatter is
smooth over frequency and keeps a sweep reciprocal, so noise can be measured apart. The rest of the residual is
scatter.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import is_device_step
from unfixture.kit.model import KitModel
from unfixture.solve.least_squares import REPORTED, Fit, unknowns_of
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


class ScatterGain(NamedTuple):
    """Per unit of σs."""

    error_vectors: Array
    """Independent errors of P0 and the device, shape (mode, unknown, points)."""
    is_own: Array
    """True for the modes of the device's own matings. The others are the same for every device of a run."""
    residual_power: Array


@dataclass(frozen=True)
class RandomErrors:
    noise_error_vectors: Array
    """As Fit.modes: per unit of noise, at every point."""
    noise: Array
    nodes: Array
    """The points at which `gain` is given."""
    gain: ScatterGain
    scatter: Array
    """σs as measured, at every point."""
    degrees_of_freedom: int
    """Of σs. Pooling adds none, since a mating is one draw for the whole band."""


def scatter_gain(sweeps: Sweeps, kit: KitModel, values: Values) -> ScatterGain:
    unknowns = {name: column for column, name in enumerate(unknowns_of(sweeps, kit, values))}
    owners = [number for number, step in enumerate(sweeps) for _ in range(readings(step))]
    slopes = np.zeros((kit.asymmetry.size, len(owners), len(unknowns) + len(MATINGS) * len(sweeps)), dtype=complex)
    for row, (owner, reading) in enumerate(zip(owners, rows(sweeps, values, kit, True, matings=True), strict=True)):
        columns = unknowns | {name: len(unknowns) + len(MATINGS) * owner + i for i, name in enumerate(MATINGS)}
        for name in reading.gradient.keys() & columns.keys():
            slopes[:, row, columns[name]] = reading.gradient[name]
    valid = np.isfinite(slopes.sum(axis=(1, 2)))
    slopes[~valid] = 0
    products = slopes[..., : len(unknowns)].conj().transpose(0, 2, 1) @ slopes
    normal, pull = products[..., : len(unknowns)], products[..., len(unknowns) :]
    errors = np.linalg.solve(normal + np.eye(len(unknowns)) * (1e-10 * normal + 1e-100), pull)
    left = power(slopes[..., len(unknowns) :]).sum(axis=(1, 2)) - (pull.conj() * errors).real.sum(axis=(1, 2))
    modes = np.where(valid, errors[:, -len(REPORTED) :].transpose(2, 1, 0), np.nan)
    return ScatterGain(
        modes, np.repeat([is_device_step(step) for step in sweeps], len(MATINGS)), np.where(valid, left, np.nan)
    )


def scatter_freedom(steps: Collection[str], freedom: int, estimates_switch_terms: bool) -> int:
    """Twice the residual's rank, less the part that only noise reaches: one for each test of reciprocity."""
    reciprocity = len(through_standards(steps)) - 1 + ("d" in steps) - 2 * estimates_switch_terms
    return 2 * (freedom - max(reciprocity, 0))


def random_errors(sweeps: Sweeps, kit: KitModel, fit: Fit, variance: Array, usable: Array) -> RandomErrors:
    """`variance` is the fit's, pooled."""
    nodes, switched = choose_nodes(fit.device, usable), "load1" in fit.values
    gain = scatter_gain(sweeps_at(sweeps, nodes), kit.at(nodes), values_at(fit.values, nodes))
    freedom = scatter_freedom(sweeps, fit.degrees_of_freedom, switched)
    noise = _roughness(fit, kit, usable)
    if not switched:
        standards = [sweeps[step] for step in through_standards(sweeps)]
        noise = np.fmin(noise, 1.3 * pooled_variance(nonreciprocity(standards), usable)[0])
    chance = 1.25 + 6 / np.sqrt(max(usable.sum(), 1))
    if freedom <= 0 or not median((variance / (noise + 1e-300))[usable]) > chance:
        noise = variance
    noise = np.fmin(noise, variance)
    reach = between_nodes(nodes, gain.residual_power, np.arange(usable.size)) / max(fit.degrees_of_freedom, 1)
    scatter = np.sqrt(np.where(variance > noise, (variance - noise) / np.abs(reach), 0))
    return RandomErrors(fit.error_vectors, np.sqrt(noise), nodes, gain, scatter, freedom)


def choose_nodes(device: Matrix, usable: Array) -> Array:
    """Evenly spread points, and more where the device changes too fast for those, as at a resonance."""
    nodes, points = evenly_spaced(usable.size, _NODES), np.arange(usable.size)
    if nodes.size == usable.size:
        return nodes
    sizes = np.abs([device.m11, device.m21, device.m22])
    missed = np.max([np.abs(between_nodes(nodes, size[nodes], points) - size) for size in sizes], axis=0)
    more = np.flatnonzero(usable & (missed > 0.04))
    return np.union1d(nodes, more[evenly_spaced(more.size, _NODES // 2)])


def _roughness(fit: Fit, kit: KitModel, usable: Array) -> Array:
    if usable.size < 8:
        return np.full(usable.size, np.nan)
    counted = usable[:-2] & usable[1:-1] & usable[2:]
    return np.pad(pooled_variance(line_jitter(fit, kit), counted)[0], 1, mode="edge")
