"""One 95 % interval from three sources: noise, the connections' repeatability, and the kit."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.kit.microstrip import Propagation
from unfixture.plan.schema import Kit
from unfixture.solve.reference import ReferenceChange
from unfixture.solve.start import plane_standard
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import NORMAL_95, evenly_spaced, student_95
from unfixture.uncertainty.random_errors import RandomErrors
from unfixture.uncertainty.refinement import Refinement
from unfixture.uncertainty.tolerances import repeatability

_KIT_NODES = 65


class KitErrors(NamedTuple):
    """As refinement.AnchorErrors, at some of the points."""

    nodes: Array
    common: Array
    skew: Array
    ratio: Array


def kit_errors(refinement: Refinement, frequency_hz: Array, line: Propagation, steps: Collection[str]) -> KitErrors:
    """A thru takes the anchor's place, so that only its own length and the R-line's asymmetry are left."""
    nodes = evenly_spaced(frequency_hz.size, _KIT_NODES)
    common = skew = ratio = np.zeros((1, nodes.size), dtype=complex)
    if "a" in steps:
        common, skew, ratio = refinement.anchor_errors(frequency_hz[nodes])
    if "short" in steps:  # the reflect measures the asymmetry
        skew = 0 * skew
    if planes := plane_standard(steps):
        held, common = refinement.priors.get("line_length"), 0 * common
        if held and planes == "thru" and refinement.kit.thru.length_m:
            common, skew = np.vstack([common, line.gamma_per_m[nodes] * held.tolerance]), np.vstack([skew, 0 * nodes])
    return KitErrors(nodes, common, skew, ratio)


def least_scatter(kit: Kit, steps: Collection[str], frequency_hz: Array) -> Array:
    """Without d, nothing shows how well the device's own connection repeats."""
    return repeatability(kit, frequency_hz) * ("d" not in steps or kit.repeatability is not None)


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
        return in_quadrature(self.shares)


def in_quadrature(shares: dict[str, Array]) -> Array:
    return np.asarray(np.sqrt(sum(share**2 for share in shares.values())))


def scatter_95(errors: RandomErrors, least: Array) -> Array:
    """σs times its coverage factor. `least` is what must be assumed whatever the residual says."""
    return np.asarray(np.maximum(student_95(max(errors.degrees_of_freedom, 2)) * errors.scatter, NORMAL_95 * least))


def make_budget(
    device: Matrix, line_exponent: Array, reference: ReferenceChange, errors: RandomErrors, kit: KitErrors, least: Array
) -> Budget:
    nodes, points = errors.nodes, np.arange(line_exponent.size)
    per_noise = reference.spread(device, line_exponent, errors.noise_error_vectors) / np.sqrt(2)
    at_nodes = reference.at(nodes).spread(device.at(nodes), line_exponent[nodes], errors.gain.error_vectors) / np.sqrt(
        2
    )
    # Both gains follow the kit's conditioning, so their ratio is the smoother curve.
    ratios = (at_nodes / per_noise[nodes]).reshape(-1, 4).T
    per_scatter = per_noise * Matrix(*(between_nodes(nodes, ratio, points) for ratio in ratios)).stacked()
    noise = per_noise * errors.noise[:, None, None]
    of_kit, worse_part = kit_spread(device, line_exponent, reference, kit)
    shares = {
        "noise": NORMAL_95 * noise,
        "connections": per_scatter * scatter_95(errors, least)[:, None, None],
        "kit": NORMAL_95 * worse_part,
    }
    return Budget(np.sqrt(noise**2 + (per_scatter * errors.scatter[:, None, None]) ** 2), of_kit, shares)


def kit_spread(device: Matrix, line_exponent: Array, reference: ReferenceChange, kit: KitErrors) -> tuple[Array, Array]:
    """The RMS of the complex error, and that of the worse of its two parts: the model errs mostly in phase."""
    errors = reference.carried(device, line_exponent, _kit_modes(device, kit))
    real, imaginary = (errors.real**2).sum(axis=0), (errors.imag**2).sum(axis=0)
    return Matrix(*np.sqrt(real + imaginary)).stacked(), Matrix(*np.sqrt(np.maximum(real, imaginary))).stacked()


def _kit_modes(device: Matrix, kit: KitErrors) -> Array:
    """However many errors the model has, they reach the device through two complex factors, so four modes hold all."""
    parts = np.nan_to_num([kit.common.real, kit.common.imag, *[kit.skew.real, kit.skew.imag] * bool(kit.skew.any())])
    covariance = np.einsum("imn,jmn->nij", parts, parts)
    least = 1e-12 * covariance.max(axis=(1, 2), keepdims=True) + 1e-300
    factor, points = np.linalg.cholesky(covariance + least * np.eye(len(parts))), np.arange(device.m11.size)
    modes = np.zeros((len(parts), 5, points.size), dtype=complex)
    valid = np.isfinite(kit.common.sum(axis=0))
    for mode, column in zip(modes, factor[valid].transpose(2, 1, 0), strict=True):
        common, *skews = (between_nodes(kit.nodes[valid], curve, points) for curve in column[::2] + 1j * column[1::2])
        for row, entry, sign in zip(mode[1:], device, (-1, 0, 0, 1), strict=True):
            np.multiply(entry, common + sign * skews[0] if sign and skews else common, out=row)
    return modes


def left_out_of_model(kit: Kit) -> Iterator[str]:
    """Of a result that rests on the R-line's model."""
    piece = kit.reflecting_line
    if piece and piece.file and piece.tolerance.anchor is None:
        yield "the error of the R-line's file, since reflecting_line.tolerance.anchor is not stated"
    if piece and not piece.file and kit.medium.type == "microstrip":
        if not kit.medium.thickness_m:
            yield "copper loss, which the model leaves out since the plan gives no thickness"
        if piece.steps == "ideal":
            yield "the steps in width, which the plan takes as ideal"
