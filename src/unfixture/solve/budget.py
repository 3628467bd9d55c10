"""One 95 % interval from three sources: noise, the connections' repeatability, and the kit."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.kit.microstrip import Propagation
from unfixture.kit.tolerances import DEFAULT_REPEATABILITY
from unfixture.plan.schema import Kit
from unfixture.solve.reference import Rereference
from unfixture.solve.refinement import Refinement
from unfixture.solve.scatter import RandomErrors
from unfixture.solve.start import plane_standard
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, Matrix, power
from unfixture.twoport.stats import NORMAL_95, spread_evenly, student_95

_KIT_NODES = 65


class KitErrors(NamedTuple):
    """As refinement.AnchorErrors, at some of the points."""

    nodes: Array
    common: Array
    skew: Array
    ratio: Array


def kit_errors(refinement: Refinement, frequency_hz: Array, line: Propagation, steps: Collection[str]) -> KitErrors:
    """A thru takes the anchor's place, so that only its own length and the R-line's asymmetry are left."""
    nodes = spread_evenly(frequency_hz.size, _KIT_NODES)
    common = skew = ratio = np.zeros((1, nodes.size), dtype=complex)
    if "a" in steps:
        common, skew, ratio = refinement.anchor_errors(frequency_hz[nodes])
    if planes := plane_standard(steps):
        held, common = refinement.priors.get("line_length"), 0 * common
        if held and planes == "thru" and refinement.kit.thru.length_m:
            common, skew = np.vstack([common, line.gamma_per_m[nodes] * held.tolerance]), np.vstack([skew, 0 * nodes])
    return KitErrors(nodes, common, skew, ratio)


def least_scatter(kit: Kit, steps: Collection[str]) -> float:
    """Without d, nothing shows how well the device's own connection repeats."""
    return DEFAULT_REPEATABILITY * ("d" not in steps) if kit.repeatability is None else kit.repeatability


@dataclass(frozen=True)
class Budget:
    """Each array is shaped like the S-parameters."""

    random: Array
    """The standard uncertainty of each part from noise and scatter, as far as the sweeps show them."""
    kit: Array
    """The RMS of the complex error that the model causes."""
    shares: dict[str, Array]
    """Half-widths for each part, which add in quadrature."""

    @property
    def half_width(self) -> Array:
        return np.asarray(np.sqrt(sum(share**2 for share in self.shares.values())))


def scatter_95(errors: RandomErrors, least: float) -> Array:
    """σs times its coverage factor. `least` is what must be assumed whatever the residual says."""
    return np.asarray(np.maximum(student_95(max(errors.freedom, 2)) * errors.scatter, NORMAL_95 * least))


def make_budget(
    device: Matrix, line_exponent: Array, move: Rereference, errors: RandomErrors, kit: KitErrors, least: float
) -> Budget:
    nodes, points = errors.nodes, np.arange(line_exponent.size)
    per_noise = move.spread(device, line_exponent, errors.noise_modes) / np.sqrt(2)
    at_nodes = move.at(nodes).spread(device.at(nodes), line_exponent[nodes], errors.gain.modes) / np.sqrt(2)
    # Both gains follow the kit's conditioning, so their ratio is the smoother curve.
    ratios = (at_nodes / per_noise[nodes]).reshape(-1, 4).T
    per_scatter = per_noise * Matrix(*(between_nodes(nodes, ratio, points) for ratio in ratios)).stacked()
    noise = per_noise * errors.noise[:, None, None]
    of_kit = move.spread(device, line_exponent, kit_modes(device, kit))
    shares = {
        "noise": NORMAL_95 * noise,
        "connections": per_scatter * scatter_95(errors, least)[:, None, None],
        "kit": NORMAL_95 / np.sqrt(2) * of_kit,
    }
    return Budget(np.sqrt(noise**2 + (per_scatter * errors.scatter[:, None, None]) ** 2), of_kit, shares)


def kit_modes(device: Matrix, kit: KitErrors) -> Array:
    """However many errors the model has, they reach the device in two ways, so two modes hold them all."""
    points = np.arange(device.m11.size)
    size = np.sqrt(power(kit.common).sum(axis=0))
    along = (kit.skew * kit.common.conj()).sum(axis=0) / np.maximum(size, 1e-300)
    across = np.sqrt(np.maximum(power(kit.skew).sum(axis=0) - power(along), 0))
    modes = []
    for pair in ((size, along), (0 * size, across))[: 1 + bool(np.any(across))]:
        common, skew = (between_nodes(kit.nodes, curve, points) for curve in pair)
        factors = (common - skew, common, common, common + skew)
        modes.append([0 * common, *(entry * factor for entry, factor in zip(device, factors, strict=True))])
    return np.array(modes)
