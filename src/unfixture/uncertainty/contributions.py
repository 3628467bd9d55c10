"""How large each source of error is in the reported S-parameters. sources.py has a row for each function here."""

import numpy as np

from unfixture.solve.residuals import pooled_variance
from unfixture.solve.standard_model import MATINGS, mating_jacobian
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, Matrix, power
from unfixture.twoport.stats import NORMAL_95, student_95
from unfixture.uncertainty.measurement import (
    Contribution,
    Measurement,
    SmoothVectors,
    propagate,
    standard_deviation_of_part,
)
from unfixture.uncertainty.refinement import model_nodes
from unfixture.uncertainty.tolerances import line_impedance_tolerance, repeatability

_LEAST_DEGREES_OF_FREEDOM = 2
"""A residual with fewer degrees of freedom counts as two, so Student's factor stops at 4.3. For one it is 12.7, and
would make an interval of no use. The assumed scatter guards such a run against an estimate that is far too low."""

_ONE_WAY_SHARE = 1 / 3
"""A contact that errs in one way, such as a series inductance, leaves this share of the degrees of freedom. On the
three shipped kits they fall from about 7 to between 2 and 3."""

_S21 = 2
"""Its place among the four errors that `propagate` returns."""

_CHOLESKY_RIDGE = 1e-12
"""This share of the largest variance is added to the diagonal, since a covariance of low rank has no factor."""


def noise(measurement: Measurement) -> Contribution:
    """White noise on the readings. It is measured on so many points that the normal coverage factor applies."""
    assert measurement.random
    deviation = measurement.noise_gain * measurement.random.noise[:, None, None]
    return _of_random_phase(NORMAL_95 * deviation, deviation)


def connections(measurement: Measurement) -> Contribution:
    """The scatter of each mating of a connector."""
    random = measurement.random
    assert random
    errors = _propagated_at_nodes(measurement, random.gain.error_vectors)
    gain = _scatter_gain(measurement, errors)
    degrees_of_freedom = random.gain.degrees_of_freedom
    assumed_95 = NORMAL_95 * measurement.assumed_scatter
    scatter_95 = np.maximum(_student_factor(degrees_of_freedom) * random.scatter, assumed_95)

    # A resonance is narrow, so a contact that errs in one way has no turning phase to average over. It may spend all
    # its power on Q, which is twice the share that a random phase gives.
    narrow_95 = np.sqrt(2) * _student_factor(degrees_of_freedom * _ONE_WAY_SHARE) * random.scatter
    # The floor beside step d stands for errors that no sweep shows, like a sample's placement. A resonance's
    # uncertainty leaves both to the user's repeats.
    if not measurement.shows_scatter or measurement.kit.repeatability is not None:
        narrow_95 = np.maximum(narrow_95, assumed_95)
    smooth = SmoothVectors(errors[:, _S21] * narrow_95[random.nodes] / NORMAL_95, random.gain.is_own)
    half_width = gain * scatter_95[:, None, None]
    if measurement.forward_only:
        # The residual is the standards' alone, so the device's own matings get at least the usual repeatability.
        usual_95 = NORMAL_95 * repeatability(measurement.kit, measurement.frequency_hz)
        further_95 = np.sqrt(np.maximum(usual_95**2 - scatter_95**2, 0))
        own_gain = _scatter_gain(measurement, errors[random.gain.is_own])
        half_width = np.hypot(half_width, own_gain * further_95[:, None, None])
    return _of_random_phase(half_width, gain * random.scatter[:, None, None], smooth)


def _student_factor(degrees_of_freedom: float) -> float:
    return student_95(max(degrees_of_freedom, _LEAST_DEGREES_OF_FREEDOM))


def connections_without_a_fit(measurement: Measurement, nodes: Array) -> SmoothVectors:
    """For SOLT, whose sweeps show no scatter: the device's two matings, and as much again for the standards'."""
    own = mating_error_vectors(measurement.device.at(nodes))[:, 1 + _S21] * measurement.assumed_scatter[nodes]
    return SmoothVectors(np.vstack([own, own]), np.repeat([True, False], len(own)))


def _of_random_phase(half_width: Array, deviation: Array, smooth: SmoothVectors | None = None) -> Contribution:
    square = half_width**2
    return Contribution(square, square, 2 * deviation**2, smooth)


def _propagated_at_nodes(measurement: Measurement, error_vectors: Array) -> Array:
    assert measurement.random
    nodes = measurement.random.nodes
    reference = measurement.reference.at(nodes)
    return propagate(reference, measurement.device.at(nodes), measurement.line_exponent[nodes], error_vectors)


def _scatter_gain(measurement: Measurement, errors_at_nodes: Array) -> Array:
    """Return the standard deviation of each part per unit of scatter, at every point."""
    assert measurement.random
    nodes = measurement.random.nodes
    # The gain is known at the nodes only. It follows the kit's conditioning as the noise gain does, so their ratio
    # is the smoother curve to interpolate.
    ratios = standard_deviation_of_part(errors_at_nodes) / measurement.noise_gain[nodes]
    points = np.arange(measurement.frequency_hz.size)
    everywhere = Matrix(*(between_nodes(nodes, ratio, points) for ratio in ratios.reshape(-1, 4).T))
    return np.asarray(measurement.noise_gain * everywhere.stacked())


def drift(measurement: Measurement) -> Contribution:
    """What the fixtures changed by between the standards and the closing sweep.

    The closing sweep cannot tell which port moved, or when. So each port is given the whole change, as a further
    mating, and so is every device of the run.
    """
    assert measurement.random and measurement.closing
    standard = measurement.closing.first
    change = _change_beyond_chance(measurement)
    transmission = np.sqrt((change.m21 + change.m12) / 2 / power(standard.m21))
    sizes = {"through1": transmission, "through2": transmission}
    for port, changed, reflected in ((1, change.m11, standard.m11), (2, change.m22, standard.m22)):
        # A change in transmission shows in a reflection twice over. The rest is shared by the mating's two sides.
        rest = np.maximum(changed - power(2 * reflected * transmission), 0)
        sizes[f"outer{port}"] = sizes[f"inner{port}"] = np.sqrt(rest / 2)

    vectors = mating_error_vectors(measurement.device) * np.array([sizes[name] for name in MATINGS])[:, None]
    errors = propagate(measurement.reference, measurement.device, measurement.line_exponent, vectors)
    deviation = standard_deviation_of_part(errors)
    smooth = SmoothVectors(errors[:, _S21, measurement.random.nodes], np.ones(len(errors), dtype=bool))
    return _of_random_phase(NORMAL_95 * deviation, deviation, smooth)


def _change_beyond_chance(measurement: Measurement) -> Matrix:
    """Return the power of each parameter's change in the closing sweep, less what noise and mating again explain."""
    assert measurement.random and measurement.closing
    first, last, terms = measurement.closing
    if measurement.forward_only:
        trackings = (terms["tracking1"], terms["forward"], terms["forward"], terms["tracking1"])
    else:
        reverse = terms["tracking1"] * terms["tracking2"] / terms["forward"]
        trackings = (terms["tracking1"], reverse, terms["forward"], terms["tracking2"])
    per_scatter = power(mating_error_vectors(first)[:, 1:]).sum(axis=0)
    excesses = []
    for before, after, tracking, gain in zip(first, last, trackings, per_scatter, strict=True):
        of_one_sweep = measurement.random.noise**2 / power(tracking) + measurement.random.scatter**2 * gain
        change = power(after - before)
        pooled, _ = pooled_variance(change, np.isfinite(change))
        excesses.append(np.fmax(pooled - 2 * of_one_sweep, 0))
    return Matrix(*excesses)


def mating_error_vectors(s: Matrix) -> Array:
    """Return what a unit of each of the MATINGS does to a two-port, in the shape that `propagate` takes."""
    vectors = np.zeros((len(MATINGS), 5, s.m11.size), dtype=complex)
    for entry, derivatives in enumerate(mating_jacobian(s), start=1):
        for name, derivative in derivatives.items():
            vectors[MATINGS.index(name), entry] = derivative
    return vectors


def smoothing(measurement: Measurement) -> Contribution:
    """What the rolling average does to the device's own curve, where that is more than it does to noise.

    This error is known, not random. It gets the coverage factor all the same: added in quadrature without it, the
    interval would end at about the error itself, and hold the truth only half the time.
    """
    assert measurement.random and measurement.smoothing_change is not None
    noise_deviation = measurement.noise_gain * measurement.random.noise[:, None, None]
    real, imaginary = (
        np.maximum(part**2 - (NORMAL_95 * noise_deviation) ** 2, 0)
        for part in (measurement.smoothing_change.real, measurement.smoothing_change.imag)
    )
    return Contribution(NORMAL_95**2 * real, NORMAL_95**2 * imaginary, real + imaginary)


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


def reflection_scale(measurement: Measurement) -> Contribution:
    """The R-line's model, as far as forward sweeps leave the size of S11 and S22 to it. Its error has any phase."""
    assert measurement.model_errors is not None
    vectors = measurement.model_errors[None]
    deviation = standard_deviation_of_part(
        propagate(measurement.reference, measurement.device, measurement.line_exponent, vectors)
    )
    return _of_random_phase(NORMAL_95 * deviation, deviation)


def thru_length(measurement: Measurement) -> Contribution:
    """A thru of some length is cut like the line, so it has the line's tolerance."""
    nodes = model_nodes(measurement.frequency_hz.size)
    tolerance_m = measurement.refinement.priors["line_length"].tolerance
    common = measurement.line.gamma_per_m[None, nodes] * tolerance_m
    return _of_reference_planes(measurement, common, 0 * common)


def plane_shifts(measurement: Measurement) -> Contribution:
    """The line's length, where planes are shifted. The sweeps give γ·length, so γ is as wrong as the length."""
    kit = measurement.kit
    relative_error = measurement.refinement.line_length_u_m / kit.line.length_m
    if "a" not in measurement.steps and kit.thru.length_m:
        # The sweeps then measure only the difference between the line and the thru, and each is cut on its own.
        difference_m = abs(kit.line.length_m - kit.thru.length_m)
        relative_error = np.sqrt(2) * measurement.refinement.line_length_u_m / difference_m
    port1, port2 = (measurement.line_exponent * shift * relative_error for shift in measurement.reference.shifts)
    s11, s12, s21, s22 = measurement.device
    vector = [0 * s11, 2 * port1 * s11, (port1 + port2) * s12, (port1 + port2) * s21, 2 * port2 * s22]
    errors = propagate(measurement.reference, measurement.device, measurement.line_exponent, np.array([vector]))
    return _of_real_weight(measurement, errors)


def line_impedance(measurement: Measurement) -> Contribution:
    """The line's impedance, where the result is renormalised from it. No sweep measures it."""
    points = np.arange(measurement.frequency_hz.size)
    nodes = model_nodes(points.size)
    of_values = measurement.refinement.impedance_errors(measurement.frequency_hz[nodes])
    # These are all but real, so one vector of their total size stands for them.
    size = np.sqrt(power(of_values).sum(axis=0) + line_impedance_tolerance(measurement.kit) ** 2)
    relative_error = between_nodes(nodes, size, points)

    # Taking the line's impedance a share x too high is a further step of x/2 at both ports: dS = (I − S²)·x/2.
    s = measurement.reference.apply(measurement.device, measurement.line_exponent)
    squared = s @ s
    error = Matrix(1 - squared.m11, -squared.m12, -squared.m21, 1 - squared.m22).times(relative_error / 2)
    return _of_real_weight(measurement, np.array([error]))


def _of_reference_planes(measurement: Measurement, common: Array, skew: Array) -> Contribution:
    """Carry errors of the reference planes, given as in AnchorErrors, to the S-parameters."""
    vectors = _plane_error_vectors(measurement.device, common, skew)
    errors = propagate(measurement.reference, measurement.device, measurement.line_exponent, vectors)
    return _of_real_weight(measurement, errors)


def _of_real_weight(measurement: Measurement, errors: Array) -> Contribution:
    """Sum errors of the kit, each of which is one real number times its vector.

    A wrong length errs mostly in phase, so the real and the imaginary part are kept apart.
    """
    real = Matrix(*(errors.real**2).sum(axis=0)).stacked()
    imaginary = Matrix(*(errors.imag**2).sum(axis=0)).stacked()
    smooth = None
    if measurement.random:
        # An error of random phase spends half its power on any one direction, and these may spend all of it.
        at_nodes = np.sqrt(2) * errors[:, _S21, measurement.random.nodes]
        smooth = SmoothVectors(at_nodes, np.zeros(len(errors), dtype=bool))
    return Contribution(NORMAL_95**2 * real, NORMAL_95**2 * imaginary, real + imaginary, smooth)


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
