"""A least-squares fit of a stretch of a transmission as exp(−jτx)·(polynomial + Σ residue/(x − pole)).

x is the frequency, centred and scaled. A pole at the complex frequency p resonates at |p| with a loaded Q of
|p|/(2 Im p), however low that is. The residues and the polynomial enter linearly, and are solved for at each step.

The plainest model comes first: the given poles on a constant background. A slope, a bend or a hidden neighbour is
added only if it clearly pays, because a model that is too rich fits anything and so invents resonances.

The solver is our own because importing scipy would slow the start of `extract`. A limit that states no derivation is a
judgement, and the opening of resonances.py names the data that it is held to.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unfixture.twoport.matrix import Array, power

# These choose the model.
MOST_POLES = 6
"""One fit holds at most this many poles, which bounds its time and what it can imitate."""
MOST_TERMS = 3
"""The background is at most a level, a slope and a bend. More terms could stand in for a broad resonance."""
_MOST_RIPPLE_TERMS = 9
"""Around a resonance that is beyond doubt, the background may have this many, which follow about two ripples."""
_EXACT_MISFIT = 1e-7
"""A misfit below this share of the extreme's height is rounding, which no richer model should chase."""
_LEAST_GAIN_BY_POINTS = 5
"""A richer model must divide the squared misfit by more than 1 + this/points.

On white noise and many points, a needless term does so with a probability of about exp(−6), or 1 in 400.
"""
_NOISES_TO_TRY_A_POLE = 1.3
"""A further pole is tried only if the misfit exceeds the noise by this factor. The noise is itself an estimate."""
_HEIGHT_TO_TRY_A_POLE = 2e-3
"""The misfit must also exceed this share of the extreme's height, or on quiet data any flaw would get a pole."""
_HEIGHT_TO_TRY_TERMS = 1e-4
"""A misfit below this share of the height is too small to matter to Q, so the background stays as it is."""
_LEAST_RIPPLE_GAIN_BY_POINTS = 8
"""A waving background must divide the squared misfit by 1 + this/points. It has several tries, so it needs more."""
_FRUITLESS_TERMS = 2
"""Once more further terms than this have not paid, no more are tried."""
_LEAST_SPARE_VALUES = 8
"""A waving background must leave this many real values more than it has parameters, to be judged by."""
_GAIN_TO_KEEP_A_POLE = 4
"""A further pole may be reported as a resonance, so it must divide the squared misfit by more than this."""
_NOISES_TO_KEEP_A_POLE = 1.15
"""Or else it must bring the misfit within this factor of the noise, where nothing is left to gain."""
_POLE_HANDICAP = 1.3
"""A further pole is preferred to a further term only if its misfit is lower by this factor."""
_SPARE_POINTS = 4
"""A richer model has up to 4 real parameters more. It is tried only if there is still a point for each parameter."""
_SPLIT_POLES = (-0.5 + 0.6j, 0.5 + 0.6j)
"""Two merged resonances start here, in half-widths of the pole that they replace: narrower, and to either side."""
_HIDDEN_POLE = 0.5j
"""A hidden neighbour starts at the worst residual, and half as wide as the first pole."""

# These steer Levenberg-Marquardt.
_MOST_STEPS = 30
"""This bounds the time spent on a shape that is no resonance. The misfit then rejects it."""
_FIRST_DAMPING = 1e-3
_DAMPING_FACTOR = 10
"""The start and the factor are the method's customary ones."""
_MOST_DAMPING = 1e3
"""Beyond this damping, so many steps have failed that the fit gives up."""
_LINEAR_DAMPING = 1e-12
"""The linear parameters are damped only enough to keep the equations regular."""
_CONVERGED_GAIN_BY_POINTS = 0.01
"""The fit ends when the squared misfit changes by a share below this/points. Such a step is 0.14 sigma long."""
_MOST_WIDTH_FACTOR = 3
"""One step changes a pole's width by this factor at most, so the pole never crosses to the side of growth."""

_DELAYS_PER_TURN = 8
"""The delays that are tried differ by an eighth of a turn across the stretch, and the fit does the rest."""
_SPARE_DELAYS_BELOW = 2
_SPARE_DELAYS_ABOVE = 6
"""This many more are tried at each end, since the background and a notch turn the phase too."""
_LEAST_DEGREES_OF_FREEDOM = 0.5
"""This keeps the misfit finite when a model has as many parameters as the data have values."""
TINY = 1e-300
"""This keeps a divisor from being exactly zero, and changes no other value."""


@dataclass(frozen=True)
class PoleFit:
    """The model's parameters, and what it leaves of the points at `x`."""

    x: Array
    poles: Array
    delay: float
    """This is τ, in radians for each unit of x."""
    weights: Array
    """The residues come first, then the polynomial's coefficients from the constant up."""
    residual: Array
    """This is the data, with the delay taken out, less the model."""
    rival: "PoleFit | None" = None
    """Where the background is in doubt, this is a fit of the same poles on another one."""

    @cached_property
    def misfit(self) -> float:
        """The RMS of the complex residual, corrected for what the fit absorbs. A point holds two real values."""
        degrees_of_freedom = max(self.x.size - self.poles.size - self.weights.size - 0.5, _LEAST_DEGREES_OF_FREEDOM)
        return float(np.sqrt(np.vdot(self.residual, self.residual).real / degrees_of_freedom))

    @property
    def terms(self) -> int:
        """The number of the polynomial's coefficients."""
        return int(self.weights.size - self.poles.size)

    @property
    def parameters(self) -> Array:
        """The poles, the delay and the weights as one real vector. Each complex number gives its two parts in turn."""
        return np.concatenate([self.poles.view(float), [self.delay], self.weights.view(float)])

    def with_parameters(self, parameters: Array) -> "PoleFit":
        """Return the model with other parameters. The residual is not worked out again."""
        delay_index = 2 * self.poles.size
        poles = parameters[:delay_index].copy().view(complex)
        weights = parameters[delay_index + 1 :].copy().view(complex)
        return PoleFit(self.x, poles, float(parameters[delay_index]), weights, self.residual)

    def value(self, x: Array) -> Array:
        """Evaluate the model without its delay."""
        return np.asarray(_basis(x, self.poles, self.terms) @ self.weights)

    def jacobian(self) -> Array:
        """Differentiate the model by each of `parameters`, and take the delay out. The shape is (point, parameter)."""
        basis = _basis(self.x, self.poles, self.terms)
        by_pole = basis[:, : self.poles.size] ** 2 * self.weights[: self.poles.size]
        by_delay = -1j * self.x * (basis @ self.weights)
        # A complex parameter has two columns: the derivative by its real part, and j times that.
        delay_index = 2 * self.poles.size
        jacobian = np.empty((self.x.size, delay_index + 1 + 2 * self.weights.size), dtype=complex, order="F")
        jacobian[:, :delay_index:2] = by_pole
        jacobian[:, 1:delay_index:2] = 1j * by_pole
        jacobian[:, delay_index] = by_delay
        jacobian[:, delay_index + 1 :: 2] = basis
        jacobian[:, delay_index + 2 :: 2] = 1j * basis
        return jacobian

    def zeros(self) -> Array:
        """Return the zero that goes with each pole, or infinity for a pole that has none.

        The closest pair is matched first, so a broad pole of the background cannot take a narrow notch's zero.
        """
        numerator = self._numerator()
        roots = np.roots(numerator) if np.isfinite(numerator).all() else np.empty(0)
        distance = np.abs(self.poles[:, None] - roots)
        zeros = np.full_like(self.poles, np.inf)
        for _ in range(min(distance.shape)):
            pole, root = np.unravel_index(distance.argmin(), distance.shape)
            zeros[pole] = roots[root]
            distance[pole, :] = np.inf
            distance[:, root] = np.inf
        return zeros

    def _numerator(self) -> Array:
        """Put the model over the denominator Π(x − pole), and return the coefficients from the highest power down."""
        residues = self.weights[: self.poles.size]
        background = self.weights[self.poles.size :]
        numerator = np.convolve(background[::-1], np.poly(self.poles))
        for number, residue in enumerate(residues):
            numerator = np.polyadd(numerator, residue * np.poly(np.delete(self.poles, number)))
        return numerator


def _basis(x: Array, poles: Array, terms: int) -> Array:
    basis = np.ones((poles.size + terms, x.size), dtype=complex)
    basis[: poles.size] = 1 / (x - poles[:, None])
    for row in range(poles.size + 1, poles.size + terms):
        basis[row] = basis[row - 1] * x
    return basis.T


def mean_phase_lag(measured: Array) -> float:
    """Return how far the phase falls from one point to the next, in radians. Strong points count the most."""
    return float(-np.angle((measured[1:] * measured[:-1].conj()).sum()))


def best_fit(x: Array, measured: Array, poles: Array, noise: float, height: float) -> PoleFit:
    """Fit from these starting poles, and enrich the model while that pays.

    The first pole is that of the extreme, whose `height` sets the scale. `noise` is the RMS of the complex noise.
    """
    fit = _fit_poles(x, measured, poles, _likeliest_delay(x, measured, poles), terms=1)
    while fit.misfit > _EXACT_MISFIT * height:
        may_add_pole = fit.misfit > max(_NOISES_TO_TRY_A_POLE * noise, _HEIGHT_TO_TRY_A_POLE * height)
        paying = [richer for richer in _richer_fits(fit, measured, may_add_pole) if _pays(richer, fit, noise)]
        if not paying:
            break
        fit = _preferred(paying, fit)
    return fit


def fit_on_ripple(fit: PoleFit, measured: Array, poles: Array, height: float) -> PoleFit:
    """Fit these poles again on a background that may wave, and return that fit if it pays, or else `fit`.

    Terms are added in pairs, since an even background gains nothing from an odd term.
    """
    trial = fit
    for terms in range(MOST_TERMS, _MOST_RIPPLE_TERMS + 1, 2):
        if fit.misfit < _HEIGHT_TO_TRY_TERMS * height or not _has_room(fit.x, poles, terms):
            break
        trial = _fit_poles(fit.x, measured, poles, trial.delay, terms)
        poles = trial.poles
        if trial.misfit**2 * (1 + _LEAST_RIPPLE_GAIN_BY_POINTS / fit.x.size) < fit.misfit**2:
            fit = trial
        elif terms > fit.terms + _FRUITLESS_TERMS and fit.poles.size == poles.size:
            break
    return fit


def with_rival(fit: PoleFit, measured: Array) -> PoleFit:
    """Give a fit its rival: one with two more terms, or fewer if the points allow no more.

    A background that is nearly right passes its error to the poles, and leaves little of it in the residual.
    """
    terms = fit.terms + 2 if _has_room(fit.x, fit.poles, fit.terms + 2) else fit.terms - 2
    if terms < 1:
        return fit
    return replace(fit, rival=_fit_poles(fit.x, measured, fit.poles, fit.delay, terms))


def _has_room(x: Array, poles: Array, terms: int) -> bool:
    parameter_count = 4 * poles.size + 2 * terms + 1
    return bool(parameter_count + _LEAST_SPARE_VALUES <= 2 * x.size)


def _richer_fits(fit: PoleFit, measured: Array, may_add_pole: bool) -> Iterator[PoleFit]:
    """Try a further term, the first pole split in two, and a further pole where the fit is worst."""
    if fit.parameters.size + _SPARE_POINTS > fit.x.size:
        return
    if fit.terms < MOST_TERMS:
        yield _fit_poles(fit.x, measured, fit.poles, fit.delay, fit.terms + 1)
    if may_add_pole and fit.poles.size < MOST_POLES:
        first = fit.poles[0]
        split = first.real + first.imag * np.array(_SPLIT_POLES)
        yield _fit_poles(fit.x, measured, np.append(split, fit.poles[1:]), fit.delay, fit.terms)
        hidden = fit.x[power(fit.residual).argmax()] + _HIDDEN_POLE * first.imag
        yield _fit_poles(fit.x, measured, np.append(fit.poles, hidden), fit.delay, fit.terms)


def _pays(richer: PoleFit, plainer: PoleFit, noise: float) -> bool:
    if richer.misfit == 0:
        return plainer.misfit > 0
    gain = (plainer.misfit / richer.misfit) ** 2
    beats_chance = gain > 1 + _LEAST_GAIN_BY_POINTS / plainer.x.size
    if richer.poles.size == plainer.poles.size:
        return beats_chance
    return beats_chance and (gain > _GAIN_TO_KEEP_A_POLE or richer.misfit < _NOISES_TO_KEEP_A_POLE * noise)


def _preferred(richer_fits: list[PoleFit], plainer: PoleFit) -> PoleFit:
    def handicapped_misfit(richer: PoleFit) -> float:
        if richer.poles.size > plainer.poles.size:
            return richer.misfit * _POLE_HANDICAP
        return richer.misfit

    return min(richer_fits, key=handicapped_misfit)


def _likeliest_delay(x: Array, measured: Array, poles: Array) -> float:
    """Choose the delay with which these poles, on a constant background, explain the most power.

    The mean phase lag holds up to a turn for each resonance as well as the delay, so delays that far below are tried.
    """
    mean_delay = mean_phase_lag(measured) / np.median(np.diff(x))
    spacing = 2 * np.pi / _DELAYS_PER_TURN / np.ptp(x)
    below = _DELAYS_PER_TURN * poles.size + _SPARE_DELAYS_BELOW
    delays = mean_delay + spacing * np.arange(-below, _SPARE_DELAYS_ABOVE + 1)
    orthonormal_basis = np.linalg.qr(_basis(x, poles, terms=1))[0]
    without_delay = measured * np.exp(1j * np.outer(delays, x))
    explained = power(without_delay @ orthonormal_basis.conj()).sum(axis=1)
    return float(delays[explained.argmax()])


def _fit_weights(x: Array, measured: Array, poles: Array, delay: float, terms: int) -> PoleFit:
    basis = _basis(x, poles, terms)
    without_delay = measured * np.exp(1j * delay * x)
    weights = np.linalg.lstsq(basis, without_delay, rcond=None)[0]
    return PoleFit(x, poles, delay, weights, without_delay - basis @ weights)


def _fit_poles(x: Array, measured: Array, poles: Array, delay: float, terms: int) -> PoleFit:
    """Refine the poles and the delay by Levenberg-Marquardt."""
    fit = _fit_weights(x, measured, poles, delay, terms)
    damping = _FIRST_DAMPING
    delay_index = 2 * poles.size
    for _ in range(_MOST_STEPS):
        step = _damped_step(fit, damping)
        if not np.isfinite(step).all():
            break
        stepped = fit.poles + step[:delay_index].view(complex)
        half_widths = np.clip(stepped.imag, fit.poles.imag / _MOST_WIDTH_FACTOR, fit.poles.imag * _MOST_WIDTH_FACTOR)
        trial = _fit_weights(x, measured, stepped.real + 1j * half_widths, fit.delay + step[delay_index], terms)
        gain = 1 - (trial.misfit / fit.misfit) ** 2 if fit.misfit else 0
        if gain > 0:
            fit = trial
            damping /= _DAMPING_FACTOR
        else:
            damping *= _DAMPING_FACTOR
        # A heavily damped step gains little even far from the optimum, so it proves nothing.
        has_converged = abs(gain) < _CONVERGED_GAIN_BY_POINTS / x.size and damping < _FIRST_DAMPING
        if has_converged or damping > _MOST_DAMPING:
            break
    return fit


def _damped_step(fit: PoleFit, damping: float) -> Array:
    jacobian = fit.jacobian()
    normal = (jacobian.conj().T @ jacobian).real
    gradient = (jacobian.conj().T @ fit.residual).real
    is_pole_or_delay = np.arange(gradient.size) <= 2 * fit.poles.size
    added_diagonal = np.diag(normal) * np.where(is_pole_or_delay, damping, _LINEAR_DAMPING) + TINY
    return np.asarray(np.linalg.solve(normal + np.diag(added_diagonal), gradient))
