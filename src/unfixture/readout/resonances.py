"""The search for the notches and peaks of a transmission.

1. extremes.py finds the dips and humps of the magnitude that stand clear of the noise. The deep ones are kept.
2. poles.py fits each, the clearest first, together with its neighbours. An extreme that the resonances so far
   explain is skipped, so a valley between two peaks is no notch.
3. fitted_pole.py reads each new pole. It is a resonance if it fits, is strong, and is of the extreme's kind.
4. An extreme that gave no resonance is listed as not fitted, with the reason, but only if it is plainly there.
5. A broad shallow notch that has others like it is dropped as ripple.

The limits trade a missed resonance against an invented one, and one that states no derivation is a judgement.
tests/readout holds them to simulated shapes, to four of NPL's resonators, to a stripline resonator's eight peaks, and
to the smooth sweeps of the boards and slabs, where nothing may be found. Those data were at hand when the limits were
set, so they are no independent test.
"""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from unfixture.readout.extremes import DIP, HUMP, Extreme, block_means, decibels, find_extremes, noise_of
from unfixture.readout.fitted_pole import FittedPole, OwnFactor, noise_variance, smooth_error_effects
from unfixture.readout.poles import MOST_POLES, best_fit, mean_phase_lag
from unfixture.twoport.grid import stretches
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, power

# These say which extremes are fitted. docs/readout.md states the first three.
_LEAST_NOTCH_DB = 1.0
"""A shallower dip is taken for the unevenness that any real line has."""
_LEAST_PEAK_DB = 6.0
"""A lower hump, or an extreme shaped like a sine, is taken for the ripple between two mismatches.

At 3 dB, such a ripple was reported as a resonance.
"""
_LEAST_Q = 3.0
"""Anything broader is taken for the slope or the bend of the background."""
_LEAST_Q_TO_FIT = _LEAST_Q / 2
"""An extreme's width gives only a rough Q, so a broader one still gets its fit."""
_LEAST_TOP_DB = 1
_LEAST_TOP_Q = 100
"""A band may be so narrow that it shows only the top of one resonance. This depth will then do, above this Q."""
_LEAST_STRETCH_POINTS = 7
"""A shorter stretch of the sweep is not searched. The plainest model has 7 real parameters, and gets a point each."""
_MOST_FITS = 60
"""This bounds the time spent on a sweep that is full of extremes."""

# These say which points and neighbours a fit gets.
_FIT_REACH_WIDTHS = 2
"""A fit reaches this many of the extreme's widths to each side: out to the background, which is still simple there."""
_LEAST_FIT_POINTS = 16
"""It reaches farther until it has this many points, so that a narrow resonance leaves a residual to judge it by."""
_MOST_FIT_POINTS = 500
"""More points are averaged in blocks, which bounds the time of a fit."""
_NEIGHBOUR_REACH = 0.25
"""A known pole joins a fit from this share of the fit's span outside it, because its tail reaches in."""
_LEAST_START_WIDTH_STEPS = 0.5
"""A pole starts a frequency step narrower than its extreme, whose edges are rounded outward, but at least this wide."""

# These say which poles are resonances.
_SAME_POLE_HALF_WIDTHS = 0.7
"""A pole within this many half-widths of a known one is that one, fitted again as a neighbour."""
_MOST_OFFSET_WIDTHS = 0.75
"""A pole farther from the extreme's centre, in the extreme's widths, is left to the fit of its own extreme."""
_MOST_POLE_WIDTHS = 3
"""A pole that is this many times as wide as the extreme only stands in for the background."""
_LEAST_POLE_WIDTH_STEPS = 0.25
"""A pole narrower than this share of the frequency step rests on one point, as a spike of interference does."""
_LEAST_FITTED_NOTCH_DB = 0.9 * _LEAST_NOTCH_DB
"""The pole by itself must make a notch this deep. The margin keeps a dip at the limit from failing by a hair."""
_LEAST_FITTED_PEAK = 1.5
"""Or it must raise its background by this factor, which is 3.5 dB. The hump as a whole has met its own limit."""
_MOST_MISFIT_SHARE = 0.05
"""The misfit may be this share of the resonance's size, since a real resonator is not exactly a pole."""
_MOST_MISFIT_NOISES = 1.3
"""The misfit may be this many times the noise on top of that. The noise is itself an estimate."""
_MOST_SIZE_HEIGHTS = 2
"""That size is the pole's circle, but at most this many of the extreme's heights: two poles may be huge and cancel."""
_MOST_RELATIVE_Q_U = 0.3
"""If the noise leaves Q more uncertain than this, Q is barely 3 sigma from zero, and the points do not pin the pole."""
_ALONE_WIDTHS = 1.5
"""Another pole within this many widths spoils a notch's surround, so its depth is then that of its own factor."""

# These say when an extreme is a resonance that is already known.
_LEAST_MATCH_SHARE = 0.1
"""The two are one within half the narrower width. That width counts as at least this share of the extreme's own,
since the tip of a wide extreme is not located any better."""

# These say what is listed without a fit, where nothing but the magnitude vouches for it.
_LEAST_UNFITTED_DB = 3.0
_LEAST_UNFITTED_Q = 10.0
"""It must be this deep on both sides, and this sharp, or any bump of a background would be listed."""
_UNFITTED_RELATIVE_Q_U = 0.5
"""Its Q comes from the width of a shape that is no resonance's, so it is known only to about this share."""
_FEW_STEPS = 3.5
"""If it is fewer frequency steps wide than this, the failure is put down to the sweep and not to the shape."""

# These say when a notch is one trough of a ripple. Flagged points can cut a ripple into single troughs.
_MOST_RIPPLE_DB = 3.0
_MOST_RIPPLE_Q = 10.0
"""Only a notch below both is suspected, so that a row of real resonances is kept."""
_LEAST_LIKE_DIPS = 2
"""It is ripple if this many other dips are like it. A single one may be a second resonance."""
_LIKE_WIDTH_FACTOR = 4
_LIKE_DEPTH_SHARE = 0.4
"""A like dip is as wide within this factor, and has this share of the depth. Both are loose, as it may be cut off."""

_KIND = {DIP: "notch", HUMP: "peak"}


@dataclass(frozen=True)
class Resonance:
    """A notch or a peak of a device's S21, as listed in `Result.resonances`.

    Resonances are sought in the unsmoothed, unflagged points. The uncertainties are standard ones (1 sigma). They
    cover the fit and the result's errors, but not a sample that is placed differently next time.

    Attributes
    ----------
    kind : str
        Either "notch" or "peak".
    frequency_hz : float
        The frequency, in Hz. A notch's is where it is deepest, its neighbours aside. A peak's is that of its pole.
    loaded_q : float
        The loaded quality factor: the frequency over the half-power width.
    level_db : float
        The magnitude of S21 at the resonance, in dB.
    depth_db : float
        How far a notch lies below the levels on its two sides, or a peak above them, in dB. It is never negative.
    frequency_u_hz : float
        The standard uncertainty of `frequency_hz`, in Hz.
    loaded_q_u : float
        The standard uncertainty of `loaded_q`.
    mode : int
        The resonance's number, from 1 in order of frequency. Among several devices a mode keeps its number, and one
        that appears later gets the next.
    fitted : bool
        False if no pole fits. The values are then only read off the magnitude, and are rough.
    reason : str
        Why no pole fits. It is empty if one does.
    pairing_unsure : bool
        True if this may be another mode than the one of the same number in the devices before.
    shared_errors_hz : tuple of complex
        The part of `frequency_u_hz` that comes from the standards, as independent errors in Hz. The devices of a run
        share them, so they cancel in a shift.

    Examples
    --------
    The simulated sensor has one notch, at 2.19 GHz and with a loaded Q of 30.

    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... sweep: {start: 2 GHz, stop: 2.4 GHz, points: 61}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> result = unfixture.measure("plan.yaml", "sim", "run", report=False)["device"]
    >>> (notch,) = result.resonances
    >>> notch.kind, round(notch.frequency_hz / 1e9, 2), round(notch.loaded_q)
    ('notch', 2.19, 30)
    >>> notch.summary()["fitted"]
    True
    """

    kind: str
    frequency_hz: float
    loaded_q: float
    level_db: float
    depth_db: float
    frequency_u_hz: float = np.nan
    loaded_q_u: float = np.nan
    mode: int = 1
    fitted: bool = True
    reason: str = ""
    pairing_unsure: bool = False
    shared_errors_hz: tuple[complex, ...] = field(default=(), repr=False, compare=False)

    def summary(self) -> dict[str, Any]:
        """Return the resonance as plain data, as `--json` prints it.

        Returns
        -------
        dict
            Every attribute but `shared_errors_hz`, by its name.
        """
        return {attribute.name: getattr(self, attribute.name) for attribute in fields(self) if attribute.repr}


class SmoothErrors(NamedTuple):
    """The errors of S21 that do not average out over frequency, as independent error vectors."""

    frequency_hz: Array
    relative: Array
    """Each is a standard uncertainty divided by S21. The shape is (error vector, point)."""
    is_own: Array
    """This is False for the error vectors that all devices of a run share."""


def find_resonances(frequency_hz: Array, s21: Array, errors: SmoothErrors | None = None) -> tuple[Resonance, ...]:
    """Return the resonances, numbered in order of frequency. NaN marks a point to leave out."""
    valid = np.isfinite(s21) & (frequency_hz > 0)
    frequency_hz, first_indices = np.unique(frequency_hz[valid], return_index=True)
    s21 = s21[valid][first_indices]
    resonances = []
    for stretch in stretches(frequency_hz, np.ones(s21.size, dtype=bool)):
        if stretch.stop - stretch.start >= _LEAST_STRETCH_POINTS:
            resonances += _Search(frequency_hz[stretch], s21[stretch], errors).run()
    resonances = [resonance for resonance in resonances if not _is_trough_of_ripple(resonance, frequency_hz, s21)]
    resonances.sort(key=lambda resonance: resonance.frequency_hz)
    return tuple(replace(resonance, mode=mode) for mode, resonance in enumerate(resonances, start=1))


class _FitWindow(NamedTuple):
    """The points around an extreme, ready for a fit. Their x is (frequency − centre_hz)/unit_hz."""

    x: Array
    measured: Array
    centre_hz: float
    unit_hz: float
    low_hz: float
    high_hz: float
    step_hz: float
    """This is the sweep's own step, before any averaging."""


class _Search:
    """The search of one stretch of a sweep that has no gap."""

    def __init__(self, hz: Array, s21: Array, errors: SmoothErrors | None) -> None:
        self.hz = hz
        self.s21 = s21
        self.errors = errors
        self.extremes = [extreme for extreme in find_extremes(hz, np.abs(s21)) if _is_deep(extreme)]
        # Tall and narrow ones go first. Their poles then explain the broad shapes around them.
        self.extremes.sort(key=lambda extreme: -extreme.height / np.sqrt(extreme.width_hz))
        self.resonances: list[Resonance] = []
        self.poles_hz: list[complex] = []

    def run(self) -> list[Resonance]:
        failures: list[tuple[Extreme, str]] = []
        for extreme in self.extremes:
            has_failed = any(_is_same_extreme(extreme, failed) for failed, _ in failures)
            if has_failed or self._is_explained(extreme) or extreme.q < _LEAST_Q_TO_FIT:
                continue
            if len(self.resonances) + len(failures) >= _MOST_FITS:
                failures.append((extreme, f"only the {_MOST_FITS} clearest are fitted"))
            elif reason := self._fit(extreme):
                failures.append((extreme, reason))
        # A later fit may have explained what failed by itself.
        for extreme, reason in failures:
            if not self._is_explained(extreme) and _is_clear_without_fit(extreme):
                self.resonances.append(_unfitted(extreme, reason))
        return self.resonances

    def _is_explained(self, extreme: Extreme) -> bool:
        """Tell whether an extreme is a known resonance, the ground beside one, or the ground between two."""
        has_opposite_above = False
        has_opposite_below = False
        for known in self.resonances:
            offset_hz = known.frequency_hz - extreme.frequency_hz
            known_width_hz = known.frequency_hz / known.loaded_q
            if known.kind == _KIND[extreme.sign]:
                match_width_hz = max(min(known_width_hz, extreme.width_hz), _LEAST_MATCH_SHARE * extreme.width_hz)
                if abs(offset_hz) < match_width_hz / 2:
                    return True
            elif abs(offset_hz) < extreme.width_hz + known_width_hz / 2:
                if known_width_hz < extreme.width_hz:
                    return True
                if offset_hz > 0:
                    has_opposite_above = True
                else:
                    has_opposite_below = True
        return has_opposite_above and has_opposite_below

    def _fit(self, extreme: Extreme) -> str | None:
        """Fit an extreme and add its resonances. If there are none, return the reason."""
        window = _window_around(extreme, self.hz, self.s21)
        start = (self._starting_poles_hz(extreme, window) - window.centre_hz) / window.unit_hz
        noise = np.sqrt(2) * noise_of(np.abs(window.measured))  # The magnitude shows one of the noise's two parts.
        fit = best_fit(window.x, window.measured, start, noise, extreme.height)

        poles = [FittedPole(fit, number, window.centre_hz, window.unit_hz) for number in range(fit.poles.size)]
        new_poles = [pole for pole in poles if self._is_new_and_near(pole)]
        is_fitted = False
        is_unresolved = False
        for pole in new_poles:
            if 2 * pole.pole_hz.imag < _LEAST_POLE_WIDTH_STEPS * window.step_hz:
                is_unresolved = True
            elif resonance := _resonance_of(pole, extreme, noise, self.errors):
                self.resonances.append(resonance)
                self.poles_hz.append(pole.pole_hz)
                is_fitted = True

        if is_fitted:
            return None
        if is_unresolved:
            return "it is narrower than the frequency step; use more points"
        if extreme.width_hz < _FEW_STEPS * window.step_hz:
            return "it spans too few points; use more"
        return "its shape is not that of a resonance"

    def _is_new_and_near(self, pole: FittedPole) -> bool:
        """Tell whether a pole is new, belongs to the extreme that was fitted, and lies within the sweep."""
        pole_hz = pole.pole_hz
        if any(abs(pole_hz - known_hz) < _SAME_POLE_HALF_WIDTHS * known_hz.imag for known_hz in self.poles_hz):
            return False
        return bool(abs(pole.pole.real) <= _MOST_OFFSET_WIDTHS and self.hz[0] < pole_hz.real < self.hz[-1])

    def _starting_poles_hz(self, extreme: Extreme, window: _FitWindow) -> Array:
        """Guess the extreme's own pole, and then list those of its neighbours, the nearest first."""
        unexplained = [extreme]
        for other in self.extremes:
            if other.sign != extreme.sign or not window.low_hz < other.frequency_hz < window.high_hz:
                continue
            is_listed = any(_is_same_extreme(other, listed) for listed in unexplained)
            if not is_listed and not self._is_explained(other):
                unexplained.append(other)
        own_hz, *neighbours_hz = (_guessed_pole_hz(listed, window.step_hz) for listed in unexplained)

        reach_hz = _NEIGHBOUR_REACH * (window.high_hz - window.low_hz)
        for known_hz in self.poles_hz:
            if window.low_hz - reach_hz < known_hz.real < window.high_hz + reach_hz:
                neighbours_hz.append(known_hz)
        neighbours_hz.sort(key=lambda pole_hz: abs(pole_hz.real - extreme.frequency_hz))
        return np.array([own_hz, *neighbours_hz][:MOST_POLES])


def _is_deep(extreme: Extreme) -> bool:
    if extreme.fills_band and extreme.depth_db > _LEAST_TOP_DB and extreme.q > _LEAST_TOP_Q:
        return True
    if extreme.sign == HUMP or extreme.is_ripple:
        return extreme.depth_db >= _LEAST_PEAK_DB
    return extreme.depth_db >= _LEAST_NOTCH_DB


def _is_same_extreme(first: Extreme, second: Extreme) -> bool:
    distance_hz = abs(first.frequency_hz - second.frequency_hz)
    return first.sign == second.sign and distance_hz <= min(first.width_hz, second.width_hz) / 2


def _guessed_pole_hz(extreme: Extreme, step_hz: float) -> complex:
    width_hz = max(extreme.width_hz - step_hz, _LEAST_START_WIDTH_STEPS * step_hz)
    return extreme.frequency_hz + 0.5j * width_hz


def _window_around(extreme: Extreme, hz: Array, s21: Array) -> _FitWindow:
    centre_hz = (extreme.low_hz + extreme.high_hz) / 2
    unit_hz = extreme.width_hz
    distance = np.abs(hz - centre_hz) / unit_hz
    reach = max(_FIT_REACH_WIDTHS, np.sort(distance)[:_LEAST_FIT_POINTS][-1])
    indices = np.flatnonzero(distance <= reach)
    step_hz = np.median(np.diff(hz[indices]))

    block_size = math.ceil(indices.size / _MOST_FIT_POINTS)
    indices = indices[: indices.size // block_size * block_size]
    x = (hz[indices] - centre_hz) / unit_hz
    measured = s21[indices]
    if block_size > 1:
        # A long delay would turn the points of a block against each other, so it is taken out first.
        delay = mean_phase_lag(measured) * unit_hz / step_hz
        measured = block_means(measured * np.exp(1j * delay * x), block_size)
        x = block_means(x, block_size)
    return _FitWindow(x, measured, centre_hz, unit_hz, hz[indices[0]], hz[indices[-1]], step_hz)


def _resonance_of(pole: FittedPole, extreme: Extreme, noise: float, errors: SmoothErrors | None) -> Resonance | None:
    """Read a resonance off a pole, or return None if the pole is not a trustworthy account of the extreme."""
    fit = pole.fit
    factor = pole.own_factor()
    if not _accounts_for(pole, factor, extreme, noise):
        return None

    frequency_hz, loaded_q = pole.frequency_and_q(factor.is_notch)
    x = (frequency_hz - pole.centre_hz) / pole.unit_hz
    influence = pole.influence(factor.is_notch)
    variances = noise_variance(fit, influence)
    _, q_variance = variances
    is_pinned = q_variance < (_MOST_RELATIVE_Q_U * loaded_q) ** 2
    if not (loaded_q >= _LEAST_Q and is_pinned and abs(x) < _MOST_OFFSET_WIDTHS):
        return None

    shared_errors_hz: tuple[complex, ...] = ()
    if errors is not None:
        points_hz = pole.points_hz
        relative = np.array([between_nodes(errors.frequency_hz, vector, points_hz) for vector in errors.relative])
        effects = smooth_error_effects(fit, influence, relative)
        variances = variances + power(effects).sum(axis=0)
        shared_errors_hz = tuple(effects[~errors.is_own, 0].tolist())
    frequency_u_hz, loaded_q_u = np.sqrt(variances)

    level = float(abs(fit.value(np.array([x]))[0]))
    is_alone = np.count_nonzero(np.abs(fit.poles.real) < _ALONE_WIDTHS) == 1
    depth = factor.least if factor.is_notch and not is_alone else level / extreme.surround
    return Resonance(
        kind=_KIND[extreme.sign],
        frequency_hz=float(frequency_hz),
        loaded_q=float(loaded_q),
        level_db=decibels(level),
        depth_db=abs(decibels(depth)),
        frequency_u_hz=float(frequency_u_hz),
        loaded_q_u=float(loaded_q_u),
        shared_errors_hz=shared_errors_hz,
    )


def _accounts_for(pole: FittedPole, factor: OwnFactor, extreme: Extreme, noise: float) -> bool:
    """Tell whether a pole is strong, is of the extreme's kind and about its width, and fits the points."""
    if factor.is_notch:
        is_strong_and_alike = extreme.sign == DIP and -decibels(factor.least) >= _LEAST_FITTED_NOTCH_DB
    else:
        is_strong_and_alike = extreme.sign == HUMP and factor.greatest > _LEAST_FITTED_PEAK
    is_narrow = 2 * pole.pole.imag < _MOST_POLE_WIDTHS
    size = min(pole.diameter, _MOST_SIZE_HEIGHTS * extreme.height)
    fits = pole.fit.misfit < _MOST_MISFIT_SHARE * size + _MOST_MISFIT_NOISES * noise
    return is_strong_and_alike and is_narrow and fits


def _is_clear_without_fit(extreme: Extreme) -> bool:
    least_of_kind_db = _LEAST_PEAK_DB if extreme.sign == HUMP else _LEAST_NOTCH_DB
    depth_on_both_sides_db = abs(decibels(extreme.level / extreme.nearer_ground))
    return depth_on_both_sides_db >= max(_LEAST_UNFITTED_DB, least_of_kind_db) and extreme.q >= _LEAST_UNFITTED_Q


def _unfitted(extreme: Extreme, reason: str) -> Resonance:
    loaded_q = float(extreme.q)
    return Resonance(
        kind=_KIND[extreme.sign],
        frequency_hz=float(extreme.frequency_hz),
        loaded_q=loaded_q,
        level_db=decibels(extreme.level),
        depth_db=extreme.depth_db,
        frequency_u_hz=float(extreme.width_hz / 12**0.5),  # It may lie anywhere within the width, with equal chance.
        loaded_q_u=_UNFITTED_RELATIVE_Q_U * loaded_q,
        fitted=False,
        reason=reason,
    )


def _is_trough_of_ripple(resonance: Resonance, frequency_hz: Array, s21: Array) -> bool:
    """One trough between two mismatches fits a pole well enough. Others like it, even beyond a gap, give it away."""
    if resonance.kind != "notch" or resonance.loaded_q >= _MOST_RIPPLE_Q or resonance.depth_db >= _MOST_RIPPLE_DB:
        return False
    width_hz = resonance.frequency_hz / resonance.loaded_q
    like_dips = [
        extreme
        for extreme in find_extremes(frequency_hz, np.abs(s21))
        if extreme.sign == DIP
        and abs(extreme.frequency_hz - resonance.frequency_hz) > width_hz / 2
        and width_hz / _LIKE_WIDTH_FACTOR < extreme.width_hz < _LIKE_WIDTH_FACTOR * width_hz
        and extreme.depth_db > _LIKE_DEPTH_SHARE * resonance.depth_db
    ]
    return len(like_dips) >= _LEAST_LIKE_DIPS
