"""A stretch of a transmission as exp(−jτx)·(polynomial + Σ residue/(x − pole)), by least squares.

x is the frequency, centred and scaled. A pole at the complex frequency p resonates at |p| with a loaded Q of
|p|/(2 Im p), however low that is. The residues and the polynomial enter linearly, and are solved for at each step.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from unfixture.twoport.matrix import Array, power

MOST_POLES, _MOST_STEPS = 6, 30


@dataclass(frozen=True)
class PoleFit:
    x: Array
    poles: Array
    delay: float
    weights: Array
    """The residues, then the polynomial's coefficients from the constant up."""
    residual: Array
    """With the delay taken out."""

    @property
    def misfit(self) -> float:
        return float(np.sqrt(power(self.residual).sum() / max(self.x.size - self.parameters.size / 2, 0.5)))

    @property
    def terms(self) -> int:
        return int(self.weights.size - self.poles.size)

    @property
    def parameters(self) -> Array:
        return np.concatenate([self.poles.view(float), [self.delay], self.weights.view(float)])

    def with_parameters(self, parameters: Array) -> "PoleFit":
        count = 2 * self.poles.size
        poles, weights = (part.copy().view(complex) for part in (parameters[:count], parameters[count + 1 :]))
        return PoleFit(self.x, poles, float(parameters[count]), weights, self.residual)

    def value(self, x: Array) -> Array:
        """Without the delay."""
        return np.asarray(_basis(x, self.poles, self.terms) @ self.weights)

    def slopes(self) -> Array:
        """Of the model by each of `parameters`, without the delay: shape (points, parameters)."""
        basis, count = _basis(self.x, self.poles, self.terms), self.poles.size
        by_pole = basis[:, :count] ** 2 * self.weights[:count]
        by_delay = -1j * self.x * (basis @ self.weights)
        return np.column_stack([np.kron(by_pole, [1, 1j]), by_delay, np.kron(basis, [1, 1j])])

    def zeros(self) -> Array:
        """The one that goes with each pole; infinite for a pole that has none."""
        numerator = np.convolve(self.weights[: self.poles.size - 1 : -1], np.poly(self.poles))
        for number, residue in enumerate(self.weights[: self.poles.size]):
            numerator = np.polyadd(numerator, residue * np.poly(np.delete(self.poles, number)))
        roots = np.roots(numerator)
        distance, zeros = (
            np.abs(self.poles[:, None] - roots) / self.poles.imag[:, None],
            np.full_like(self.poles, np.inf),
        )
        for _ in range(min(distance.shape)):
            pole, root = np.unravel_index(distance.argmin(), distance.shape)
            zeros[pole], distance[pole], distance[:, root] = roots[root], np.inf, np.inf
        return zeros


def _basis(x: Array, poles: Array, terms: int) -> Array:
    return np.hstack([1 / (x[:, None] - poles), x[:, None] ** np.arange(terms)])


def linear_fit(x: Array, measured: Array, poles: Array, delay: float, terms: int) -> PoleFit:
    basis, target = _basis(x, poles, terms), measured * np.exp(1j * delay * x)
    weights = np.linalg.lstsq(basis, target, rcond=None)[0]
    return PoleFit(x, poles, delay, weights, target - basis @ weights)


def fit_poles(x: Array, measured: Array, poles: Array, delay: float, terms: int) -> PoleFit:
    """Levenberg-Marquardt on the poles and the delay. A pole stays on the side of decay."""
    fit, damping, free = linear_fit(x, measured, poles, delay, terms), 1e-3, 2 * poles.size + 1
    for _ in range(_MOST_STEPS):
        slopes = fit.slopes()
        normal, pull = (slopes.conj().T @ slopes).real, (slopes.conj().T @ fit.residual).real
        held = np.diag(normal) * np.where(np.arange(pull.size) < free, damping, 1e-12) + 1e-300
        step = np.linalg.solve(normal + np.diag(held), pull)
        moved = fit.poles + step[: free - 1].view(complex)
        moved = moved.real + 1j * np.clip(moved.imag, fit.poles.imag / 3, fit.poles.imag * 3)
        if not np.isfinite(step).all():
            break
        trial = linear_fit(x, measured, moved, fit.delay + step[free - 1], terms)
        gain = 1 - (trial.misfit / fit.misfit) ** 2 if fit.misfit else 0
        fit, damping = (trial, damping / 10) if gain > 0 else (fit, damping * 10)
        if (abs(gain) < 0.01 / x.size and damping < 1e-3) or damping > 1e3:
            break
    return fit


def likeliest_delay(x: Array, measured: Array, poles: Array) -> float:
    """The mean turn from point to point holds up to a turn for each resonance too, so delays around it are tried."""
    mean = -np.angle((measured[1:] * measured[:-1].conj()).sum()) / np.median(np.diff(x))
    tried = mean + np.pi / 4 / np.ptp(x) * np.arange(-8 * poles.size - 2, 7)
    basis = np.linalg.qr(_basis(x, poles, 1))[0]
    return float(tried[power((measured * np.exp(1j * np.outer(tried, x))) @ basis.conj()).sum(axis=1).argmax()])


def best_fit(x: Array, measured: Array, poles: Array, noise: float, height: float) -> PoleFit:
    """The plainest model first. A slope, a bend or a hidden neighbour is added only if it clearly pays."""
    fit = fit_poles(x, measured, poles, likeliest_delay(x, measured, poles), 1)
    while fit.misfit > 1e-7 * height:
        richer = [
            (trial, (fit.misfit / trial.misfit) ** 2)
            for trial in _richer_fits(fit, measured, may_add_pole=fit.misfit > max(1.3 * noise, 2e-3 * height))
        ]
        paying = [
            trial
            for trial, gain in richer
            if gain > 1 + 5 / x.size and (trial.poles.size == fit.poles.size or gain > 4 or trial.misfit < 1.15 * noise)
        ]
        if not paying:
            break
        fit = min(paying, key=lambda trial: trial.misfit * (1.3 if trial.poles.size > fit.poles.size else 1))
    return fit


def _richer_fits(fit: PoleFit, measured: Array, may_add_pole: bool) -> Iterator[PoleFit]:
    if fit.parameters.size + 4 > fit.x.size:
        return
    if fit.terms < 3:
        yield fit_poles(fit.x, measured, fit.poles, fit.delay, fit.terms + 1)
    if may_add_pole and fit.poles.size < MOST_POLES:
        own, worst = fit.poles[0], fit.x[power(fit.residual).argmax()]
        split = own.real + own.imag * np.array([-0.5 + 0.6j, 0.5 + 0.6j])
        for poles in (np.append(split, fit.poles[1:]), np.append(fit.poles, worst + 0.5j * own.imag)):
            yield fit_poles(fit.x, measured, poles, fit.delay, fit.terms)
