"""How large each source of error is in the reported S-parameters. sources.py has a row for each function here."""

import numpy as np

from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import NORMAL_95, student_95
from unfixture.uncertainty.measurement import Contribution, Measurement, propagate, standard_deviation_of_part
from unfixture.uncertainty.refinement import model_nodes
from unfixture.uncertainty.tolerances import repeatability

_LEAST_DEGREES_OF_FREEDOM = 2
"""A residual with fewer degrees of freedom counts as two, so Student's factor stops at 4.3. For one it is 12.7, and
would make an interval of no use. Such a kit lacks step d, so the assumed scatter leads anyway."""

_CHOLESKY_RIDGE = 1e-12
"""This share of the largest variance is added to the diagonal, since a covariance of low rank has no factor."""


def noise(measurement: Measurement) -> Contribution:
    """White noise on the readings. It is measured on so many points that the normal coverage factor applies."""
    assert measurement.random
    deviation = measurement.noise_gain * measurement.random.noise[:, None, None]
    return _of_random_phase(NORMAL_95 * deviation, deviation)


def connections(measurement: Measurement) -> Contribution:
    """The scatter of each mating of a connector."""
    assert measurement.random
    gain = _scatter_gain(measurement)
    half_width = gain * scatter_95(measurement)[:, None, None]
    return _of_random_phase(half_width, gain * measurement.random.scatter[:, None, None])


def _of_random_phase(half_width: Array, deviation: Array) -> Contribution:
    square = half_width**2
    return Contribution(square, square, 2 * deviation**2)


def _scatter_gain(measurement: Measurement) -> Array:
    """Return the standard deviation of each part per unit of scatter, at every point."""
    assert measurement.random
    nodes = measurement.random.nodes
    errors = propagate(
        measurement.reference.at(nodes),
        measurement.device.at(nodes),
        measurement.line_exponent[nodes],
        measurement.random.gain.error_vectors,
    )
    # The gain is known at the nodes only. It follows the kit's conditioning as the noise gain does, so their ratio
    # is the smoother curve to interpolate.
    ratios = standard_deviation_of_part(errors) / measurement.noise_gain[nodes]
    points = np.arange(measurement.frequency_hz.size)
    everywhere = Matrix(*(between_nodes(nodes, ratio, points) for ratio in ratios.reshape(-1, 4).T))
    return np.asarray(measurement.noise_gain * everywhere.stacked())


def assumed_scatter(measurement: Measurement) -> Array:
    """Return the least scatter to assume, whatever the residual says.

    Only step d shows how well the device's own connection repeats. A repeatability that the plan states always holds.
    """
    if "d" in measurement.steps and measurement.kit.repeatability is None:
        return np.zeros(measurement.frequency_hz.size)
    return repeatability(measurement.kit, measurement.frequency_hz)


def scatter_95(measurement: Measurement) -> Array:
    """Return σs times its coverage factor. The measured σs rests on few matings, so that factor is Student's."""
    assert measurement.random
    factor = student_95(max(measurement.random.degrees_of_freedom, _LEAST_DEGREES_OF_FREEDOM))
    return np.asarray(np.maximum(factor * measurement.random.scatter, NORMAL_95 * assumed_scatter(measurement)))


def anchor(measurement: Measurement) -> Contribution:
    """The R-line's model, where it fixes the reference planes."""
    errors = measurement.anchor_errors
    assert errors
    if "short" in measurement.steps:  # the reflect measures the asymmetry
        return _of_reference_planes(measurement, errors.common, 0 * errors.skew)
    return _of_reference_planes(measurement, errors.common, errors.skew)


def asymmetry(measurement: Measurement) -> Contribution:
    """The R-line's modelled asymmetry, which is all that a thru leaves of its model."""
    errors = measurement.anchor_errors
    assert errors
    return _of_reference_planes(measurement, 0 * errors.common, errors.skew)


def thru_length(measurement: Measurement) -> Contribution:
    """A thru of some length is cut like the line, so it has the line's tolerance."""
    nodes = model_nodes(measurement.frequency_hz.size)
    tolerance_m = measurement.refinement.priors["line_length"].tolerance
    common = measurement.line.gamma_per_m[None, nodes] * tolerance_m
    return _of_reference_planes(measurement, common, 0 * common)


def _of_reference_planes(measurement: Measurement, common: Array, skew: Array) -> Contribution:
    """Carry errors of the reference planes, given as in AnchorErrors, to the S-parameters.

    A wrong length errs mostly in phase, so the real and the imaginary part are kept apart.
    """
    vectors = _plane_error_vectors(measurement.device, common, skew)
    errors = propagate(measurement.reference, measurement.device, measurement.line_exponent, vectors)
    real = Matrix(*(errors.real**2).sum(axis=0)).stacked()
    imaginary = Matrix(*(errors.imag**2).sum(axis=0)).stacked()
    return Contribution(NORMAL_95**2 * real, NORMAL_95**2 * imaginary, real + imaginary)


def _plane_error_vectors(device: Matrix, common: Array, skew: Array) -> Array:
    """Return at most four error vectors, in the shape that `propagate` takes.

    The model may have a dozen independent errors, but they reach the device through two complex factors. The Cholesky
    factor of those four real numbers' covariance holds the same in four vectors, which is quicker on a long sweep.
    """
    parts = [common.real, common.imag]
    has_skew = bool(skew.any())
    if has_skew:
        parts += [skew.real, skew.imag]
    stacked = np.nan_to_num(parts)
    covariance = np.einsum("imn,jmn->nij", stacked, stacked)
    ridge = _CHOLESKY_RIDGE * covariance.max(axis=(1, 2), keepdims=True) + 1e-300
    factor = np.linalg.cholesky(covariance + ridge * np.eye(len(parts)))

    points = np.arange(device.m11.size)
    valid = np.isfinite(common.sum(axis=0))
    nodes = model_nodes(points.size)[valid]
    vectors = np.zeros((len(parts), 5, points.size), dtype=complex)
    for vector, column in zip(vectors, factor[valid].transpose(2, 1, 0), strict=True):
        of_s21 = of_s11 = of_s22 = between_nodes(nodes, column[0] + 1j * column[1], points)
        if has_skew:
            skewed = between_nodes(nodes, column[2] + 1j * column[3], points)
            of_s11 = of_s21 - skewed
            of_s22 = of_s21 + skewed
        for row, entry, relative in zip(vector[1:], device, (of_s11, of_s21, of_s21, of_s22), strict=True):
            np.multiply(entry, relative, out=row)
    return vectors
