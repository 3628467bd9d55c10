"""The loss tangent, from 1/Q = c0 + c1·f + c2·ε″·f².

The first two terms are the sensor's own loss and its coupling. The last is the sample's share of the capacitance, which
goes as f², times its loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from unfixture.readout.curve.regression import Coefficients, fit_with_scatter
from unfixture.readout.curve.samples import Specimen
from unfixture.twoport.matrix import Array

LEAST_KNOWNS = 4
"""Three terms take this many knowns to leave a residual, from which the interval comes."""

_LEAST_SIGMAS = 3
"""Loss must raise 1/Q by this many standard uncertainties. Otherwise the knowns do not show how it acts."""


@dataclass(frozen=True)
class LossFit:
    reference_hz: float
    coefficients: Coefficients
    variance: float
    """The scatter of a sample's 1/Q beyond its own uncertainty."""
    highest: float
    """The highest known ε″."""
    own_variance: float = 0.0
    """What the knowns' resonances typically state of one 1/Q. A later reading, as of a log, counts as no better."""

    def __post_init__(self) -> None:
        if (
            len(self.coefficients.values) != LEAST_KNOWNS - 1
            or min(self.coefficients.values[-1], self.reference_hz) <= 0
        ):
            raise ValueError("the coefficients do not match the model of the loss")

    def loss_tangent(self, specimen: Specimen, permittivity: float, permittivity_u: float) -> tuple[float, float]:
        """Return a sample's loss tangent, and its standard uncertainty."""
        frequency = specimen.frequency_hz / self.reference_hz
        without_loss, _ = self.coefficients.at(_terms(frequency, 0))
        slope = self.coefficients.values[-1] * frequency**2
        loss = (1 / specimen.loaded_q - without_loss) / slope
        _, curve_variance = self.coefficients.at(_terms(frequency, loss))
        own_variance = max(_own_variance(specimen), self.own_variance / specimen.count)
        loss_u = np.sqrt(curve_variance + self.variance + own_variance) / slope
        return loss / permittivity, float(np.hypot(loss_u, loss * permittivity_u / permittivity)) / permittivity


def fit_loss(knowns: Sequence[Specimen]) -> LossFit | None:
    """Fit the knowns that have a loss tangent and a Q. Return None if they do not determine the loss."""
    usable = [known for known in knowns if known.loss_tangent is not None and known.has_q]
    if len(usable) < LEAST_KNOWNS:
        return None
    reference_hz = fmean(known.frequency_hz for known in usable)
    losses = [known.value * (known.loss_tangent or 0) for known in usable]
    design = np.array(
        [_terms(known.frequency_hz / reference_hz, loss) for known, loss in zip(usable, losses, strict=True)]
    )
    if np.linalg.matrix_rank(design) < design.shape[1]:
        return None
    response = np.array([1 / known.loaded_q for known in usable])
    coefficients, variance = fit_with_scatter(design, response, np.array([_own_variance(known) for known in usable]))
    if coefficients.values[-1] <= _LEAST_SIGMAS * np.sqrt(coefficients.covariance[-1][-1]):
        return None
    typical_own = float(np.median([_own_variance(known) * known.count for known in usable]))
    return LossFit(reference_hz, coefficients, variance, max(losses), typical_own)


def _terms(frequency: float, loss: float) -> Array:
    return np.array([1, frequency - 1, loss * frequency**2])


def _own_variance(specimen: Specimen) -> float:
    return (specimen.loaded_q_u / specimen.loaded_q**2) ** 2 / specimen.count
