"""The sensor's response as a function of the known value, and its inverse.

A fitted frequency is good to kilohertz, and placing a sample is not. So the scatter comes from the residuals of all
readings, repeats included, as in Eurachem's guide, appendix E.4. Knowns with an uncertainty of their own are fitted by
generalised distance regression, as in ISO/TS 28037, clause 7.

If the samples lie farther from the curve than their repeats do from each other, more repeats would not help. Each
sample then counts once, and what its mean scatters by is not divided among an unknown's repeats.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal, NamedTuple, get_args

import numpy as np

from unfixture.readout.curve.regression import (
    LEAST_RELATIVE_U,
    Coefficients,
    WeightedFit,
    chance_of_ratio,
    fit_with_scatter,
    unexplained_variance,
    weighted_fit,
)
from unfixture.readout.curve.samples import Specimen, repeatability, value_range
from unfixture.twoport.matrix import Array

PolynomialName = Literal["line", "quadratic", "inverse_square", "inverse_square_quadratic"]
ModelName = Literal[PolynomialName, "with_q"]
MODELS: tuple[ModelName, ...] = get_args(ModelName)

LACK_OF_FIT_CHANCE = 0.01
"""Samples count once each if their repeats explain the residuals with less than this chance. Eurachem's own example has
0.024, and pools its readings."""

_MOST_DISTANCE_STEPS = 30
_SETTLED = 1e-10
"""The regression has converged once no known moves by more than this share of the range."""


def parameters_of(model: ModelName) -> int:
    return 2 if model in ("line", "inverse_square") else 3


class Inverse(NamedTuple):
    """A sample's value by one fit."""

    value: float
    u: float
    is_reached: bool = True
    """False if the curve turns before it reaches the reading. The value is then that of its turning point."""
    other_value: float | None = None
    """The value beyond the turning point that has the same reading."""


@dataclass(frozen=True)
class Scatter:
    """Variances of a reading, in the square of the unit that it is fitted in."""

    own: float
    """What the knowns' resonances typically state. A later reading counts as no better."""
    of_repeats: float
    """What each reading has beyond its own."""
    of_samples: float = 0.0
    """What all repeats of a sample share."""

    def of_mean(self, own: float, count: int) -> float:
        return (max(own, self.own) + self.of_repeats) / count + self.of_samples


@dataclass(frozen=True)
class Polynomial:
    """The frequency, or its inverse square, as a line or a parabola in the value. The scatter is in Hz."""

    model: PolynomialName
    centre: float
    half_range: float
    reference_hz: float
    """The value is centred and scaled, and the frequency divided by this, to keep the equations well conditioned."""
    coefficients: Coefficients
    scatter: Scatter

    def __post_init__(self) -> None:
        if len(self.coefficients.values) != parameters_of(self.model) or min(self.half_range, self.reference_hz) <= 0:
            raise ValueError("the coefficients do not match the model")

    @property
    def _power(self) -> int:
        return _power_of(self.model)

    @property
    def _abc(self) -> tuple[float, float, float]:
        constant, linear, *quadratic = self.coefficients.values
        return constant, linear, quadratic[0] if quadratic else 0.0

    @property
    def turning_value(self) -> float | None:
        _, linear, quadratic = self._abc
        return self.centre - self.half_range * linear / (2 * quadratic) if quadratic else None

    def frequency_hz(self, value: float) -> tuple[float, float]:
        """Return the curve's frequency at a value, and its variance. Both are NaN where the curve has none."""
        response, variance = self.coefficients.at(self._terms((value - self.centre) / self.half_range))
        if response <= 0 and self._power < 0:
            return np.nan, np.nan
        frequency_hz = self.reference_hz * response ** (1 / self._power)
        return frequency_hz, variance / self._gain(frequency_hz) ** 2

    def slope(self, value: float) -> float:
        """Return the change of the frequency with the value, in Hz for each unit."""
        _, linear, quadratic = self._abc
        response_slope = linear + 2 * quadratic * (value - self.centre) / self.half_range
        return response_slope / self.half_range / self._gain(self.frequency_hz(value)[0])

    def invert(self, specimen: Specimen) -> Inverse:
        """Solve on the side of any turning point where the middle of the known range lies."""
        constant, linear, quadratic = self._abc
        rise = (specimen.frequency_hz / self.reference_hz) ** self._power - constant
        discriminant = linear**2 + 4 * quadratic * rise
        if discriminant <= 0:
            return Inverse(self.turning_value or self.centre, np.inf, is_reached=False)
        slope = float(np.copysign(np.sqrt(discriminant), linear))
        scaled = 2 * rise / (linear + slope)  # This form of the root also holds for a line.

        _, curve_variance = self.coefficients.at(self._terms(scaled))
        reading_variance = self.scatter.of_mean(specimen.own_variance, specimen.count)
        variance = curve_variance + reading_variance * self._gain(specimen.frequency_hz) ** 2
        value = self.centre + self.half_range * scaled
        other_value = None if self.turning_value is None else 2 * self.turning_value - value
        return Inverse(value, self.half_range * float(np.sqrt(variance)) / abs(slope), True, other_value)

    def plain_coefficients(self) -> tuple[Array, Array]:
        """Return the coefficients of the value's powers, in Hz or 1/Hz², and their standard uncertainties."""
        shift, scale = -self.centre / self.half_range, 1 / self.half_range
        count = len(self.coefficients.values)
        expansion = np.array([[1, shift, shift**2], [0, scale, 2 * shift * scale], [0, 0, scale**2]])[:count, :count]
        return self.coefficients.expanded(expansion * self.reference_hz**self._power)

    def _terms(self, scaled: float) -> Array:
        return np.asarray(scaled ** np.arange(len(self.coefficients.values)))

    def _gain(self, frequency_hz: float) -> float:
        """Return the change of the fitted response with the frequency."""
        return float(self._power * (frequency_hz / self.reference_hz) ** (self._power - 1) / self.reference_hz)


@dataclass(frozen=True)
class WithQ:
    """The value as a plane over the frequency and Q. The scatter is in the value's unit."""

    model: Literal["with_q"]
    reference_hz: float
    reference_q: float
    coefficients: Coefficients
    scatter: Scatter

    def __post_init__(self) -> None:
        if len(self.coefficients.values) != parameters_of(self.model) or min(self.reference_q, self.reference_hz) <= 0:
            raise ValueError("the coefficients do not match the model")

    def terms(self, frequency_hz: float, loaded_q: float) -> Array:
        return np.array([1, frequency_hz / self.reference_hz - 1, loaded_q / self.reference_q - 1])

    def own_variance(self, specimen: Specimen) -> float:
        _, by_frequency, by_q = self.coefficients.values
        of_frequency = specimen.own_variance * (by_frequency / self.reference_hz) ** 2
        return of_frequency + (specimen.loaded_q_u * by_q / self.reference_q) ** 2

    def invert(self, specimen: Specimen) -> Inverse:
        value, variance = self.coefficients.at(self.terms(specimen.frequency_hz, specimen.loaded_q))
        variance += self.scatter.of_mean(self.own_variance(specimen), specimen.count)
        return Inverse(value, float(np.sqrt(variance)))

    def plain_coefficients(self) -> tuple[Array, Array]:
        """Return the constant, the coefficients of the frequency in Hz and of Q, and their standard uncertainties."""
        expansion = np.array([[1, -1, -1], [0, 1 / self.reference_hz, 0], [0, 0, 1 / self.reference_q]])
        return self.coefficients.expanded(expansion)


Model = Polynomial | WithQ


def fit_model(model: ModelName, knowns: Sequence[Specimen], like: Model | None = None) -> Model:
    """Fit the knowns. With `like`, its scatter gives the weights, which is quicker than estimating it again."""
    if model == "with_q":
        return _fit_with_q(knowns)
    return _PolynomialProblem(model, knowns).solve(like.scatter if like else None)


def _power_of(model: PolynomialName) -> int:
    return -2 if model.startswith("inverse_square") else 1


class _PolynomialProblem:
    """The knowns as arrays, with a row for each sample. Its repeats enter through their mean and their spread."""

    def __init__(self, model: PolynomialName, knowns: Sequence[Specimen]) -> None:
        self._model = model
        self._knowns = knowns
        lowest, highest = value_range(knowns)
        self._centre = (lowest + highest) / 2
        self._half_range = (highest - lowest) / 2
        self._scaled = np.array([known.value - self._centre for known in knowns]) / self._half_range
        self._scaled_variance = np.array([known.value_u / self._half_range for known in knowns]) ** 2
        self._counts = np.array([known.count for known in knowns])
        self._frequency_hz = np.array([known.frequency_hz for known in knowns])
        self._own = np.array([known.own_variance for known in knowns]) + (LEAST_RELATIVE_U * self._frequency_hz) ** 2
        self._reference_hz = float(self._frequency_hz.mean())
        power = _power_of(model)
        self._response = (self._frequency_hz / self._reference_hz) ** power
        self._gain = power * self._response / self._frequency_hz

    def solve(self, scatter: Scatter | None) -> Polynomial:
        degrees_of_freedom = 0
        if scatter is None:
            scatter, degrees_of_freedom = self._estimate_scatter()
        coefficients = Coefficients.of(self._fit(scatter.of_repeats, scatter.of_samples), degrees_of_freedom)
        polynomial = Polynomial(self._model, self._centre, self._half_range, self._reference_hz, coefficients, scatter)
        return self._with_least_scatter(polynomial) if self._scaled_variance.any() else polynomial

    def _estimate_scatter(self) -> tuple[Scatter, int]:
        own = float(np.median(self._own))
        spare_samples = len(self._knowns) - parameters_of(self._model)
        pure_variance, repeats = repeatability(self._knowns)
        guess = float(self._frequency_hz.var()) + pure_variance

        if repeats and spare_samples:
            of_repeats = max(pure_variance - own, 0.0)
            ratio = self._fit(of_repeats, 0).chi_squared / spare_samples
            if chance_of_ratio(ratio, spare_samples, repeats) < LACK_OF_FIT_CHANCE:
                shared = unexplained_variance(
                    lambda added: self._fit(of_repeats, added).chi_squared, spare_samples, guess
                )
                return Scatter(own, of_repeats, shared), spare_samples

        squares = np.array([known.sum_of_squares for known in self._knowns])

        def chi_squared(added: float) -> float:
            return self._fit(added, 0).chi_squared + float((squares / (self._own + added)).sum())

        degrees_of_freedom = spare_samples + repeats
        return Scatter(own, unexplained_variance(chi_squared, degrees_of_freedom, guess)), degrees_of_freedom

    def _with_least_scatter(self, polynomial: Polynomial) -> Polynomial:
        """Uncertain knowns may explain all the residuals, and yet an unknown is placed no better than they were."""
        variance, repeats = repeatability(self._knowns)
        if not repeats:
            residuals = [known.frequency_hz - polynomial.frequency_hz(known.value)[0] for known in self._knowns]
            variance = float(np.nansum(np.square(residuals))) / max(polynomial.coefficients.degrees_of_freedom, 1)
        scatter = polynomial.scatter
        return replace(polynomial, scatter=replace(scatter, of_repeats=max(scatter.of_repeats, variance - scatter.own)))

    def _fit(self, of_repeats: float, of_samples: float) -> WeightedFit:
        """Fit by Gauss-Newton, moving each known to its foot on the curve. Exact knowns take one step."""
        response_variance = ((self._own + of_repeats) / self._counts + of_samples) * self._gain**2
        count = parameters_of(self._model)
        feet = self._scaled
        fit = weighted_fit(np.vander(feet, count, increasing=True), self._response, response_variance)
        if not self._scaled_variance.any():
            return fit
        for _ in range(_MOST_DISTANCE_STEPS):
            design = np.vander(feet, count, increasing=True)
            slopes = design[:, :-1] @ (fit.coefficients[1:] * np.arange(1, count))
            variance = response_variance + slopes**2 * self._scaled_variance
            response = self._response - slopes * (self._scaled - feet)
            fit = weighted_fit(design, response, variance)
            moved = self._scaled + (response - design @ fit.coefficients) * slopes * self._scaled_variance / variance
            if np.abs(moved - feet).max() < _SETTLED:
                break
            feet = moved
        return fit


def _fit_with_q(knowns: Sequence[Specimen]) -> WithQ:
    """A first fit without weights says what the readings' scatter is worth in the value."""
    values = np.array([known.value for known in knowns])
    reference_hz = fmean(known.frequency_hz for known in knowns)
    reference_q = fmean(known.loaded_q for known in knowns)
    design = np.array(
        [[1, known.frequency_hz / reference_hz - 1, known.loaded_q / reference_q - 1] for known in knowns]
    )
    unweighted = Coefficients.of(weighted_fit(design, values, np.ones(len(knowns))), 0)
    rough = WithQ("with_q", reference_hz, reference_q, unweighted, Scatter(0, 0))

    own = np.array([rough.own_variance(known) for known in knowns])
    squares, repeats = 0.0, 0
    for known in knowns:
        each = [
            unweighted.at(rough.terms(one.frequency_hz, one.loaded_q))[0] for one in known.observations if one.loaded_q
        ]
        squares += float(np.var(each)) * len(each)
        repeats += len(each) - 1
    of_repeats = max(squares / max(repeats, 1) - float(np.median(own)), 0.0)

    counts = np.array([known.count for known in knowns])
    known_variance = (own + of_repeats) / counts + np.array([known.value_u for known in knowns]) ** 2
    coefficients, of_samples = fit_with_scatter(design, values, known_variance)
    return replace(rough, coefficients=coefficients, scatter=Scatter(float(np.median(own)), of_repeats, of_samples))
