"""What a source of error is given, and what it returns."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unfixture.kit.microstrip import Propagation
from unfixture.plan.schema import Extraction, Kit
from unfixture.solve.reference import ReferenceChange
from unfixture.solve.terms import Values
from unfixture.twoport.matrix import Array, Matrix, power
from unfixture.uncertainty.random_errors import RandomErrors
from unfixture.uncertainty.refinement import AnchorErrors, Refinement
from unfixture.uncertainty.tolerances import assumed_scatter

_DIFFERENCE_STEP = 1e-6
"""The step of a finite difference. Both its truncation error and its rounding error are then negligible."""


class Closing(NamedTuple):
    """One standard at the start of a run and at its end, both de-embedded with the same error terms."""

    first: Matrix
    last: Matrix
    terms: Values


@dataclass(frozen=True)
class Measurement:
    """One device as a method solved it, or as `design` expects it. Arrays run over frequency."""

    frequency_hz: Array
    steps: Collection[str]
    """The steps that the method used."""
    device: Matrix
    """The S-parameters at the ends of the device, in the line's own impedance."""
    line_exponent: Array
    """γ·length of the kit's line."""
    reference: ReferenceChange
    """The change from `device` to what is reported."""
    refinement: Refinement
    line: Propagation
    """The line's model, with the refined values."""
    anchor_errors: AnchorErrors | None
    """The errors of the R-line's model. None if the steps hold no R-line."""
    random: RandomErrors | None
    """None for a method without a least-squares fit. Such a method states no interval."""
    switch_terms_unknown: bool = False
    """Switch terms were to be estimated, but these standards cannot show them."""
    is_predicted: bool = False
    closing: Closing | None = None
    """None if no closing sweep was measured."""
    smoothing_change: Array | None = None
    """The smoothed less the unsmoothed S-parameters, as reported. None without a rolling average."""
    forward_only: bool = False
    model_errors: Array | None = None
    """As `ModelPrior.errors`, for forward sweeps."""

    @property
    def kit(self) -> Kit:
        return self.refinement.kit

    @cached_property
    def assumed_scatter(self) -> Array:
        degrees_of_freedom = self.random.gain.degrees_of_freedom if self.random else 0.0
        return assumed_scatter(self.kit, self.shows_scatter, degrees_of_freedom, self.frequency_hz)

    @property
    def shows_scatter(self) -> bool:
        """Whether the residual measures the connections. That takes step d, or the five standards of one path."""
        return "d" in self.steps or self.forward_only

    @cached_property
    def noise_gain(self) -> Array:
        """The standard deviation of each part of the reported S-parameters, per unit of noise on the readings."""
        assert self.random
        errors = propagate(self.reference, self.device, self.line_exponent, self.random.noise_error_vectors)
        return standard_deviation_of_part(errors)


class SmoothVectors(NamedTuple):
    """Independent errors of the reported S21 that do not average out over frequency. Each has a random phase."""

    errors: Array
    """Standard uncertainties, with the shape (vector, nodes), at the nodes of `Measurement.random`."""
    is_own: Array
    """False for a vector that is the same for every device of a run, and so drops out of a shift."""


class Contribution(NamedTuple):
    """One source's error in the reported S-parameters.

    The first three have the shape (points, 2, 2). They are squares, so that those of independent sources add.
    """

    real_95: Array
    """The square of the real part's 95 % half-width."""
    imaginary_95: Array
    mean_square: Array
    """The mean square of the complex error, without any coverage factor or floor."""
    smooth: SmoothVectors | None = None
    """What a resonance carries of this source. None for one that its own fit averages out or measures."""


def planned_reference(extraction: Extraction, line_length_m: float, line_ohm: Array) -> ReferenceChange:
    """Return the change of planes and impedance that a plan asks for, along a line of this length and impedance."""
    shifts = (extraction.shift_1_m / line_length_m, extraction.shift_2_m / line_length_m)
    new_ohm = extraction.reference_impedance_ohm
    if not new_ohm:
        return ReferenceChange(shifts)
    return ReferenceChange(shifts, (new_ohm - line_ohm) / (new_ohm + line_ohm))


def propagate(reference: ReferenceChange, device: Matrix, line_exponent: Array, error_vectors: Array) -> Array:
    """Carry errors through a change of reference.

    `error_vectors` has the shape (vector, 5, points), and holds the errors of P0, S11, S12, S21 and S22 before the
    change. P0 matters because a plane is shifted by the line as measured. The result holds the errors of the four
    S-parameters after the change, with the shape (vector, 4, points).
    """
    if not any(reference.shifts) and reference.mismatch is None:
        return error_vectors[:, 1:]
    centre = np.array(reference.apply(device, line_exponent))
    per_line = np.exp(line_exponent)  # 1/P0, which turns an error of P0 into one of its exponent
    moved = [
        reference.apply(Matrix(*(np.array(device) + vector[1:])), line_exponent - vector[0] * per_line)
        for vector in error_vectors * _DIFFERENCE_STEP
    ]
    return np.asarray((np.reshape(moved, (-1, *centre.shape)) - centre) / _DIFFERENCE_STEP)


def standard_deviation_of_part(errors: Array) -> Array:
    """Sum independent errors of random phase, whose power falls equally on the real and the imaginary part."""
    return np.asarray(Matrix(*np.sqrt(power(errors).sum(axis=0))).stacked() / np.sqrt(2))
