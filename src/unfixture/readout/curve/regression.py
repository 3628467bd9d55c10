"""Weighted linear least squares whose scatter is partly unknown.

Each point has a variance that is known, such as that of its resonance's fit. What the residuals show beyond that is
added to all alike, until chi-squared equals its degrees of freedom (Paule and Mandel). With no known variance this is
ordinary least squares, and the scatter is never taken as less than the known one.

SciPy is imported where it is used, since most commands never get here and start sooner without it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.twoport.matrix import Array

LEAST_RELATIVE_U = 1e-12
"""No reading counts as better than this share of itself, so that exact data still have weights."""


class WeightedFit(NamedTuple):
    coefficients: Array
    covariance: Array
    chi_squared: float


@dataclass(frozen=True)
class Coefficients:
    """A fit's outcome, in plain numbers that can be stored."""

    values: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    degrees_of_freedom: int

    def __post_init__(self) -> None:
        if np.shape(self.covariance) != (len(self.values), len(self.values)):
            raise ValueError("the covariance does not match the coefficients")

    @classmethod
    def of(cls, fit: WeightedFit, degrees_of_freedom: int) -> "Coefficients":
        return cls(tuple(fit.coefficients.tolist()), tuple(map(tuple, fit.covariance.tolist())), degrees_of_freedom)

    def at(self, terms: Array) -> tuple[float, float]:
        """Return the fitted response at one row of the design matrix, and its variance."""
        return float(terms @ self.values), max(float(terms @ np.array(self.covariance) @ terms), 0.0)

    def expanded(self, expansion: Array) -> tuple[Array, Array]:
        """Return the coefficients after a linear change of variables, and their standard uncertainties."""
        covariance = expansion @ np.array(self.covariance) @ expansion.T
        return expansion @ self.values, np.sqrt(np.abs(np.diag(covariance)))


def weighted_fit(design: Array, response: Array, variance: Array) -> WeightedFit:
    weights = 1 / np.sqrt(variance)
    inverse = np.linalg.pinv(design * weights[:, None])
    coefficients = inverse @ (response * weights)
    residuals = (response - design @ coefficients) * weights
    return WeightedFit(coefficients, inverse @ inverse.T, float(residuals @ residuals))


def unexplained_variance(chi_squared: Callable[[float], float], degrees_of_freedom: int, guess: float) -> float:
    """Return the variance that has to be added to make `chi_squared` what it should be. `guess` gives its order."""
    from scipy.optimize import brentq

    if degrees_of_freedom < 1 or guess <= 0 or chi_squared(0.0) <= degrees_of_freedom:
        return 0.0
    upper = guess
    while chi_squared(upper) > degrees_of_freedom:
        upper *= 10
    # The inverse is nearly a straight line in the variance, so few steps are needed.
    return float(
        brentq(lambda added: degrees_of_freedom / chi_squared(added) - 1, 0, upper, xtol=1e-15 * upper, rtol=1e-9)
    )


def fit_with_scatter(design: Array, response: Array, known_variance: Array) -> tuple[Coefficients, float]:
    """Return the coefficients, and the variance of each point beyond the known."""
    known_variance = known_variance + (LEAST_RELATIVE_U * np.abs(response).max()) ** 2
    degrees_of_freedom = design.shape[0] - design.shape[1]

    def fit(added: float) -> WeightedFit:
        return weighted_fit(design, response, known_variance + added)

    added = unexplained_variance(lambda added: fit(added).chi_squared, degrees_of_freedom, float(response.var()))
    return Coefficients.of(fit(added), degrees_of_freedom), added


def student_factor(degrees_of_freedom: int, coverage: float = 0.95) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, (1 + coverage) / 2))


def chance_of_ratio(ratio: float, numerator_degrees: int, denominator_degrees: int) -> float:
    """Return the chance that two estimates of one variance differ by this ratio or more: Fisher's F."""
    from scipy.special import fdtrc

    return float(fdtrc(numerator_degrees, denominator_degrees, ratio))
