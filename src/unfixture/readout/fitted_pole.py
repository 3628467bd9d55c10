"""What one pole of a fit says: whether it is a notch or a peak, its frequency and loaded Q, and their uncertainty.

A pole and its zero multiply the rest of the model by (x − zero)/(x − pole), which is 1 far away and runs round a
circle. The pole is a notch if that factor falls farther below 1 than it rises above it, and otherwise a peak.

The uncertainty is linear. Each point has an influence on the frequency and on Q, and the errors of S21 are carried
through it: the noise as the residual shows it, and the smooth errors that the calibration states. Where those
do not explain the misfit, what another background would change is added.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.readout.poles import TINY, PoleFit
from unfixture.twoport.matrix import Array, power

_DIFFERENCE_STEP = 1e-5
"""A finite difference moves the model by this share of its greatest value: far above rounding, and still linear."""
_RIDGE = 1e-12
"""This keeps the normal equations regular when two parameters do the same. Their diagonal is scaled to 1."""

# An analyzer is quieter in a notch than beside it, and chance correlation only ever widens an interval. Unless both
# are allowed for, the 95 % intervals of simulated runs hold all errors. The first three were set on such runs.
_NOISE_WINDOWS = 12
"""The noise is averaged over one part in this many of the fitted points, which is narrower than the resonance."""
_LEAST_NOISE_WINDOW = 5
"""It is averaged over at least this many points, since fewer say little about a variance."""
_CHANCE_CORRELATION_SIGMAS = 2
"""The residual's correlation counts as none below this/√points, which white noise seldom reaches."""
_MOST_CORRELATION = 0.9
"""A greater correlation counts as this one. The variance then grows 19 times, and not without bound."""


class OwnFactor(NamedTuple):
    """The extremes of |(x − zero)/(x − pole)| along the real axis."""

    x_of_least: float
    least: float
    greatest: float

    @property
    def is_notch(self) -> bool:
        """Whether the factor falls farther below 1 than it rises above it."""
        return 1 - self.least > self.greatest - 1


@dataclass(frozen=True)
class FittedPole:
    """One pole of a fit whose x is (frequency − centre_hz)/unit_hz."""

    fit: PoleFit
    number: int
    centre_hz: float
    unit_hz: float

    @property
    def pole(self) -> complex:
        """The pole in units of x. Its imaginary part is half the resonance's width."""
        pole: complex = self.fit.poles[self.number]
        return pole

    @property
    def pole_hz(self) -> complex:
        """The pole as a complex frequency."""
        return self.centre_hz + self.pole * self.unit_hz

    @property
    def points_hz(self) -> Array:
        """The frequencies of the fit's points."""
        return self.centre_hz + self.fit.x * self.unit_hz

    @property
    def diameter(self) -> float:
        """The diameter of the circle that this pole draws in the plane of S21."""
        return float(abs(self.fit.weights[self.number]) / self.pole.imag)

    def own_factor(self) -> OwnFactor:
        """Find the extremes in closed form. A pole without a zero only rises, and so is a peak."""
        pole = self.pole
        zero = self.fit.zeros()[self.number]
        if not np.isfinite(zero):
            return OwnFactor(x_of_least=np.nan, least=1.0, greatest=np.inf)
        # The factor is 1 + (pole − zero)/(x − pole). This radius points from 1 to the centre of its circle.
        radius = (pole - zero) / (-2j * pole.imag)
        centre = 1 + radius
        nearest_to_origin = centre * (1 - abs(radius) / abs(centre))
        x_of_least = pole + (pole - zero) / (nearest_to_origin - 1)
        return OwnFactor(float(x_of_least.real), least=abs(nearest_to_origin), greatest=abs(centre) + abs(radius))

    def frequency_and_q(self, is_notch: bool) -> Array:
        """Return the frequency in hertz and the loaded Q. A notch lies where its own factor is least."""
        pole_hz = self.pole_hz
        loaded_q = abs(pole_hz) / (2 * pole_hz.imag)
        if is_notch:
            return np.array([self.centre_hz + self.own_factor().x_of_least * self.unit_hz, loaded_q])
        return np.array([abs(pole_hz), loaded_q])

    def background_variance(self, is_notch: bool) -> Array:
        """Return the square of how far the fit's rival moves the frequency and Q."""
        if self.fit.rival is None:
            return np.zeros(2)
        rival = FittedPole(self.fit.rival, self.number, self.centre_hz, self.unit_hz)
        return np.asarray(np.nan_to_num(rival.frequency_and_q(is_notch) - self.frequency_and_q(is_notch)) ** 2)

    def influence(self, is_notch: bool) -> Array:
        """Return how the frequency and Q follow each point, with the shape (point, 2).

        An error e of the points changes the two by the real part of e @ conj(influence).
        """
        fit = self.fit
        jacobian = fit.jacobian()
        # The parameters differ widely in size, so each is scaled to move the model by as much.
        scales = np.sqrt(power(jacobian).sum(axis=0))
        steps = _DIFFERENCE_STEP * np.abs(fit.value(fit.x)).max() / scales
        stepped = []
        for step in np.diag(steps):
            other = FittedPole(fit.with_parameters(fit.parameters + step), self.number, self.centre_hz, self.unit_hz)
            stepped.append(other.frequency_and_q(is_notch))
        gradient = (np.array(stepped) - self.frequency_and_q(is_notch)) / (steps * scales)[:, None]
        jacobian = jacobian / scales
        normal = (jacobian.conj().T @ jacobian).real + _RIDGE * np.eye(scales.size)
        return np.asarray(jacobian @ np.linalg.solve(normal, gradient))


def noise_variance(fit: PoleFit, influence: Array) -> Array:
    """Return the variance of the frequency and of Q that the fit's residual implies."""
    points = fit.x.size
    residual_power = power(fit.residual)
    total_power = residual_power.sum() + TINY

    # The noise may differ along the curve, so each point gets the mean of its neighbourhood.
    window = np.ones(min(max(points // _NOISE_WINDOWS, _LEAST_NOISE_WINDOW), points))
    local_power = np.convolve(residual_power, window, "same") / np.convolve(np.ones(points), window, "same")
    # Half of a complex error's power acts on a real result. The misfit restores the power that the fit absorbed.
    if_white = local_power @ power(influence) / 2 * fit.misfit**2 * points / total_power

    # A residual that is not white averages out less. The factor is that of a first-order autoregression.
    correlation = (fit.residual[1:] @ fit.residual[:-1].conj()).real / total_power
    if correlation > _CHANCE_CORRELATION_SIGMAS / np.sqrt(points):
        correlation = min(correlation, _MOST_CORRELATION)
        return np.asarray(if_white * (1 + correlation) / (1 - correlation))
    return np.asarray(if_white)


def smooth_error_effects(fit: PoleFit, influence: Array, relative_errors: Array) -> Array:
    """Return what each error vector does to the frequency and to Q, with the shape (error vector, 2).

    The errors are relative ones at the fit's points. Their phase is unknown, so the effects stay complex, and the
    power of each is its variance.
    """
    errors = np.nan_to_num(relative_errors * fit.value(fit.x))
    return np.asarray(errors @ influence.conj() / np.sqrt(2))
