"""The search for the notches and peaks of an S-parameter.

1. extremes.py finds the dips and humps of the magnitude that stand clear of the noise. The deep ones are kept.
2. poles.py fits each, the clearest first, together with its neighbours. An extreme that the resonances so far
   explain is skipped, so a valley between two peaks is no notch. Around a sure resonance the background may wave.
   A dip whose bottom is flagged is fitted however shallow it looks, and kept if the pole makes a clear notch there.
3. fitted_pole.py reads each new pole. It is a resonance if it fits, is strong, and is of the extreme's kind.
4. An extreme that gave no resonance is listed as not fitted, with the reason, but only if it is plainly there.
   A pointed dip of 6 dB always is, whatever its Q.
5. A broad shallow notch that has others like it is dropped as ripple, and so is a peak that does not stand above
   its own skirts.

The limits trade a missed resonance against an invented one, and one that states no derivation is a judgement.
tests/readout holds them to simulated shapes, to four of NPL's resonators, to a stripline resonator's eight peaks, and
to the smooth sweeps of the boards and slabs, where nothing may be found. Those data were at hand when the limits were
set, so they are no independent test.
"""

import math
from dataclasses import dataclass, field, fields, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from unfixture.readout.extremes import DIP, HUMP, Extreme, block_means, decibels, find_extremes, noise_of
from unfixture.readout.fitted_pole import FittedPole, OwnFactor, noise_variance, smooth_error_effects
from unfixture.readout.poles import MOST_POLES, MOST_TERMS, PoleFit, best_fit, fit_on_ripple, mean_phase_lag, with_rival
from unfixture.twoport.grid import segment_numbers
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, power
from unfixture.twoport.stats import median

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
_MOST_HOLE_SHARE = 0.25
"""A gap divides the search only if it is more than this share of the shorter stretch beside it."""
_MOST_HOLE_SHARE_OF_SWEEP = 0.1
"""It must also be more than this share of the whole sweep, since the stretch at the band's edge may be very short."""
_MOST_FITS = 60
"""This bounds the time spent on a sweep that is full of extremes."""

# These say which points and neighbours a fit gets.
_FIT_REACH_WIDTHS = 2
"""A fit reaches this many of the extreme's widths to each side: out to the background, which is still simple there."""
_LEAST_FIT_POINTS = 16
"""It reaches farther until it has this many points, so that a narrow resonance leaves a residual to judge it by."""
_MOST_FIT_POINTS = 300
"""More points are averaged in blocks, which bounds the time of a fit."""
_LEAST_BLOCKS_IN_WIDTH = 15
"""But every pole keeps this many blocks within its width. Averaging then widens it by under 0.3 %."""
_MOST_NARROWED_SHARE = 0.7
"""On a waving background a fit is made again around its pole, if that leaves at most this share of the points."""
_MOST_BLOCK_SPANS = 3
"""A block that is this many times as long as the usual one spans a hole, and is left out."""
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
_MOST_TWIN_WIDTHS = 2
"""One extreme may hold several resonances. But a pole this many times as wide as another of them is background."""
_LEAST_TWIN_SPACING = 0.3
"""Two poles of one extreme that lie closer than this share of a width show as one resonance, and have no Q each."""
_LEAST_PEAK_OVER_NOTCH_DB = 12
"""A hump beside a notch is only its ground, unless it stands this far above the sweep's median. That is twice the least
for a peak, and is a judgement."""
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
_MOST_FREQUENCY_U_WIDTHS = 0.5
"""Nor do they if the frequency is so uncertain that it may lie outside the resonance's own width."""
_LEAST_HIDDEN_WIDTH = 0.5
"""A notch in a hole must be this share of the hole wide. Of a narrower one, too little shows to tell it from noise."""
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
_LEAST_CLEAR_NOTCH_DB = 6.0
"""A pointed dip that is this deep on both sides is a notch beyond doubt, however broad. No limit on Q drops it."""
_LEAST_VALLEY_WIDTHS = 3
"""Such a notch is taken for the null beside a peak only if it is this many times as wide, or lies within the peak."""
_TALL_PEAK_DB = 13.0
"""Peaks that stand less far above the sweep's median may be a strong ripple, and never explain its deepest notch."""
_FOOT_WIDTHS = 0.25
"""An extreme that fits no pole is not listed beside a resonance of its kind within this many of its widths."""
_UNFITTED_RELATIVE_Q_U = 0.5
"""Its Q comes from the width of a shape that is no resonance's, so it is known only to about this share."""
_FEW_STEPS = 3.5
"""If it is fewer frequency steps wide than this, the failure is put down to the sweep and not to the shape."""

# These say when a notch is one trough of a ripple. Flagged points can cut a ripple into single troughs.
_MOST_RIPPLE_DB = 3.0
_MOST_RIPPLE_Q = 10.0
"""A fitted notch is suspected only below both, so that a row of real resonances is kept."""
_MOST_UNSEEN_DEPTH = 2
"""If such a dip is fitted this many times as deep as it shows, the pole is making up for the background."""
_LEAST_LIKE_DIPS = 2
"""It is ripple if this many other dips are like it. A single one may be a second resonance."""
_LIKE_WIDTH_FACTOR = 4
_LIKE_DEPTH_SHARE = 0.4
"""A like dip is as wide within this factor, and has this share of the depth. Both are loose, as it may be cut off."""

# These say when a peak is one crest of a ripple.
_SKIRT_WIDTHS = (1, 2.5)
_LEAST_ABOVE_SKIRTS_DB = 4.5
"""A peak must stand this far above the median level that many widths away. One of 6 dB on a level stands 5 dB above."""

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


def find_resonances(frequency_hz: Array, values: Array, errors: SmoothErrors | None = None) -> tuple[Resonance, ...]:
    """Return the resonances of an S-parameter, numbered in order of frequency.

    NaN marks a point to leave out. That makes a hole, which a fit spans. Only a wide gap divides the search.
    """
    order = np.argsort(frequency_hz, kind="stable")
    frequency_hz = frequency_hz[order]
    values = np.asarray(values, dtype=complex)[order]
    segments = _bridged_segments(frequency_hz)
    valid = np.flatnonzero(np.isfinite(values) & (frequency_hz > 0))
    used = valid[np.unique(frequency_hz[valid], return_index=True)[1]]
    frequency_hz, s21, segments = frequency_hz[used], values[used], segments[used]

    resonances = []
    for segment in np.flatnonzero(np.bincount(segments) >= _LEAST_STRETCH_POINTS):
        within = segments == segment
        # A trial pole may overflow or divide by zero. The misfit then rejects it.
        with np.errstate(all="ignore"):
            resonances += _Search(frequency_hz[within], s21[within], errors).run()
    resonances = _without_troughs_of_ripple(resonances, frequency_hz, s21)
    resonances.sort(key=lambda resonance: resonance.frequency_hz)
    return tuple(replace(resonance, mode=mode) for mode, resonance in enumerate(resonances, start=1))


def _bridged_segments(frequency_hz: Array) -> Array:
    """Give each point its segment. A short gap, as where some rows were deleted, is a hole and divides nothing."""
    segments = segment_numbers(frequency_hz)
    starts = np.flatnonzero(np.diff(segments)) + 1
    if starts.size == 0:
        return segments
    spans_hz = np.array([np.ptp(segment) for segment in np.split(frequency_hz, starts)])
    gaps_hz = frequency_hz[starts] - frequency_hz[starts - 1]
    is_wide = gaps_hz > _MOST_HOLE_SHARE * np.minimum(spans_hz[:-1], spans_hz[1:])
    is_wide &= gaps_hz > _MOST_HOLE_SHARE_OF_SWEEP * np.ptp(frequency_hz)
    return np.asarray(np.append(0, np.cumsum(is_wide))[segments])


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
    block_size: int

    @property
    def noise(self) -> float:
        """The RMS of the complex noise. The magnitude shows one of its two parts."""
        return math.sqrt(2) * noise_of(np.abs(self.measured))

    def poles_of(self, fit: PoleFit) -> list[FittedPole]:
        return [FittedPole(fit, number, self.centre_hz, self.unit_hz) for number in range(fit.poles.size)]


class _Search:
    """The search of one stretch of a sweep that has no wide gap."""

    def __init__(self, hz: Array, s21: Array, errors: SmoothErrors | None) -> None:
        self.hz = hz
        self.s21 = s21
        self.errors = errors
        extremes = find_extremes(hz, np.abs(s21))
        self.extremes = [extreme for extreme in extremes if _is_deep(extreme)]
        self.at_holes = [extreme for extreme in extremes if extreme.hole_hz and extreme.depth_db >= _LEAST_NOTCH_DB]
        # Tall and narrow ones go first. Their poles then explain the broad shapes around them.
        self.extremes.sort(key=lambda extreme: -extreme.height / np.sqrt(extreme.width_hz))
        self.resonances: list[Resonance] = []
        self.poles_hz: list[complex] = []
        self.settled: list[Extreme] = []  # These extremes have given a resonance.

    def run(self) -> list[Resonance]:
        failures: list[tuple[Extreme, str]] = []
        for extreme in self.extremes:
            has_failed = any(_is_same_try(extreme, failed) for failed, _ in failures)
            if has_failed or self._is_explained(extreme):
                continue
            if extreme.q < _LEAST_Q_TO_FIT and not _is_clear_notch(extreme):
                continue
            if len(self.resonances) + len(failures) >= _MOST_FITS:
                failures.append((extreme, f"only the {_MOST_FITS} clearest are fitted"))
            elif reason := self._fit(extreme):
                failures.append((extreme, reason))
        for extreme in self.at_holes[:_MOST_FITS]:
            if not self._is_explained(extreme) and not self._is_foot_of_known(extreme):
                self._fit_in_hole(extreme)
        # A later fit may have explained what failed by itself.
        for extreme, reason in failures:
            if self._is_explained(extreme) or not _is_clear_without_fit(extreme):
                continue
            unfitted = _unfitted(extreme, reason)
            if not self._is_crest_of_ripple(unfitted) and not self._is_foot_of_known(extreme):
                self.resonances.append(unfitted)
                self.settled.append(extreme)
        return self.resonances

    def _is_explained(self, extreme: Extreme) -> bool:
        """Tell whether an extreme is a known resonance, the ground beside one, or the ground between two."""
        if any(_is_same_extreme(extreme, settled) for settled in self.settled):
            return True
        has_opposite_above = False
        has_opposite_below = False
        for known in self.resonances:
            offset_hz = known.frequency_hz - extreme.frequency_hz
            known_width_hz = known.frequency_hz / known.loaded_q
            if known.kind == _KIND[extreme.sign]:
                match_width_hz = max(min(known_width_hz, extreme.width_hz), _LEAST_MATCH_SHARE * extreme.width_hz)
                if abs(offset_hz) < match_width_hz / 2:
                    return True
            elif self._stands_apart(extreme, known):
                continue
            elif abs(offset_hz) < extreme.width_hz + known_width_hz / 2:
                if known_width_hz < extreme.width_hz:
                    return True
                if offset_hz > 0:
                    has_opposite_above = True
                else:
                    has_opposite_below = True
        return has_opposite_above and has_opposite_below

    def _stands_apart(self, extreme: Extreme, opposite: Resonance) -> bool:
        """Tell whether an extreme is too clear to be only the ground beside a resonance of the other kind."""
        if extreme.sign == DIP:
            return _is_clear_notch(extreme) and not self._is_null_of(extreme, opposite)
        is_broader = opposite.frequency_hz / opposite.loaded_q < extreme.width_hz
        height_db = decibels(extreme.level / median(np.abs(self.s21)))
        return opposite.fitted and is_broader and height_db >= _LEAST_PEAK_OVER_NOTCH_DB

    def _is_null_of(self, dip: Extreme, peak: Resonance) -> bool:
        """Tell whether a clear notch is only where a peak's skirt cancels its neighbour's, or the background."""
        levels_db = [known.level_db for known in self.resonances if known.kind == "peak"]
        are_tall = max(levels_db) - decibels(median(np.abs(self.s21))) > _TALL_PEAK_DB
        if len(levels_db) > 1 and not are_tall and self._is_deepest(dip):
            return False
        peak_width_hz = peak.frequency_hz / peak.loaded_q
        is_within = abs(dip.frequency_hz - peak.frequency_hz) < peak_width_hz < dip.width_hz
        return is_within or dip.width_hz > _LEAST_VALLEY_WIDTHS * peak_width_hz

    def _is_foot_of_known(self, extreme: Extreme) -> bool:
        """Tell whether a resonance of the extreme's kind lies near its tip, so that it would be listed twice."""
        alike_hz = [known.frequency_hz for known in self.resonances if known.kind == _KIND[extreme.sign]]
        return any(abs(hz - extreme.frequency_hz) < _FOOT_WIDTHS * extreme.width_hz for hz in alike_hz)

    def _is_deepest(self, dip: Extreme) -> bool:
        return _is_same_extreme(dip, min(filter(_is_clear_notch, self.extremes), key=lambda notch: notch.level))

    def _fit(self, extreme: Extreme) -> str | None:
        """Fit an extreme and add its resonances. If there are none, return the reason."""
        window, fit = self._best_fit(extreme)
        noise = window.noise
        new_poles = [pole for pole in window.poles_of(fit) if self._is_new_and_near(pole)]
        readings: list[tuple[Resonance, complex]] = []
        is_fitted = False
        is_unresolved = False
        narrowest_hz = np.inf
        for pole in sorted(new_poles, key=lambda pole: pole.pole.imag):
            width_hz = 2 * pole.pole_hz.imag
            if width_hz < _LEAST_POLE_WIDTH_STEPS * window.step_hz:
                is_unresolved = True
                continue
            if width_hz > _MOST_TWIN_WIDTHS * narrowest_hz:
                break
            resonance = _resonance_of(pole, extreme, noise, self.errors)
            if resonance and not self._is_crest_of_ripple(resonance):
                readings.append((resonance, pole.pole_hz))
                # A narrow notch on the flank of a clear one does not account for it, so the search goes on.
                reach_hz = max(width_hz / 2, _FEW_STEPS * window.step_hz)
                if not _is_clear_notch(extreme) or abs(resonance.frequency_hz - extreme.frequency_hz) < reach_hz:
                    narrowest_hz = min(narrowest_hz, width_hz)
                    is_fitted = True

        if _is_clear_without_fit(extreme) and _have_twins([resonance for resonance, _ in readings]):
            return "it fits several poles at one frequency"
        for resonance, pole_hz in readings:
            self.resonances.append(resonance)
            self.poles_hz.append(pole_hz)
        if is_fitted:
            self.settled.append(extreme)
            return None
        if is_unresolved:
            return "it is narrower than the frequency step; use more points"
        if extreme.width_hz < _FEW_STEPS * window.step_hz:
            return "it spans too few points; use more"
        if extreme.q < _LEAST_Q:
            return "it is too broad to be told from its background"
        return "its shape is not that of a resonance"

    def _fit_in_hole(self, dip: Extreme) -> None:
        """Add the notch whose bottom a hole hides. Its flanks may pass for ripple, but their phase gives it away."""
        assert dip.hole_hz
        low_hz, high_hz = dip.hole_hz
        centre_hz = (low_hz + high_hz) / 2
        # The hole is the best guess at the notch, whose flanks would otherwise be fitted as one broad trough.
        guess = dip._replace(frequency_hz=centre_hz, low_hz=low_hz, high_hz=high_hz)
        window = _window_around(guess, self.hz, self.s21, narrowest_hz=guess.width_hz)
        start = (self._starting_poles_hz(guess, window) - window.centre_hz) / window.unit_hz
        fit = best_fit(window.x, window.measured, start, window.noise, dip.height)
        fit = with_rival(fit_on_ripple(fit, window.measured, start, dip.height), window.measured)
        for pole in filter(self._is_new_and_near, window.poles_of(fit)):
            notch = _resonance_of(pole, guess, window.noise, self.errors)
            if not notch or 2 * pole.pole_hz.imag < _LEAST_HIDDEN_WIDTH * guess.width_hz:
                continue
            # The whole model must fall that far too, or the pole only cancels a bend of the background.
            depth_db = min(-decibels(pole.own_factor().least), decibels(dip.surround) - notch.level_db)
            if depth_db >= _LEAST_CLEAR_NOTCH_DB and low_hz < notch.frequency_hz < high_hz:
                self.resonances.append(notch)
                self.poles_hz.append(pole.pole_hz)
                self.settled.append(dip)
                return

    def _best_fit(self, extreme: Extreme) -> tuple[_FitWindow, PoleFit]:
        window = _window_around(extreme, self.hz, self.s21, narrowest_hz=extreme.width_hz)
        start = (self._starting_poles_hz(extreme, window) - window.centre_hz) / window.unit_hz
        fit = best_fit(window.x, window.measured, start, window.noise, extreme.height)
        narrowest_hz = 2 * window.unit_hz * min(fit.poles.imag.min(), start.imag.min())
        if window.block_size > 1 and narrowest_hz < _LEAST_BLOCKS_IN_WIDTH * window.block_size * window.step_hz:
            window = _window_around(extreme, self.hz, self.s21, narrowest_hz)
            fit = best_fit(window.x, window.measured, start, window.noise, extreme.height)

        is_resonance = any(self._is_resonance(pole, extreme, window) for pole in window.poles_of(fit))
        if is_resonance and self._is_within_errors(fit, window):
            return window, fit
        # A waving background would also let a pole fit a trough of ripple, so the resonance must be beyond doubt.
        is_beyond_doubt = _is_clear_notch(extreme) or (extreme.sign == HUMP and _is_clear_without_fit(extreme))
        if not is_resonance and not is_beyond_doubt:
            return window, fit
        # Poles that were added may only stand in for the ripple. They stay if the background cannot replace them.
        fit = fit_on_ripple(fit, window.measured, start, extreme.height)
        if fit.terms > MOST_TERMS or fit.poles.size > start.size:
            window, fit = _narrowed(window, fit, start, extreme.height)
        return window, with_rival(fit, window.measured)

    def _is_within_errors(self, fit: PoleFit, window: _FitWindow) -> bool:
        """Tell whether the stated errors explain the misfit. They are in the uncertainty, and are not fitted too."""
        if self.errors is None:
            return False
        points_hz = window.centre_hz + window.x * window.unit_hz
        relative_power = np.interp(points_hz, self.errors.frequency_hz, np.nansum(power(self.errors.relative), axis=0))
        return bool(fit.misfit**2 < window.noise**2 + np.mean(relative_power * power(window.measured)))

    def _is_crest_of_ripple(self, resonance: Resonance) -> bool:
        """Tell whether a peak is no higher than its surroundings, and owes its height to a notch or a slope."""
        if resonance.kind != "peak":
            return False
        offsets = (self.hz / resonance.frequency_hz - 1) * resonance.loaded_q
        nearest, farthest = _SKIRT_WIDTHS
        is_skirt = (np.abs(offsets) > nearest) & (np.abs(offsets) < farthest)
        for known in self.resonances:
            known_offset = (known.frequency_hz / resonance.frequency_hz - 1) * resonance.loaded_q
            if known.kind != "notch" or abs(known_offset) > farthest:
                continue
            if not resonance.fitted or resonance.level_db < decibels(median(np.abs(self.s21))) + _LEAST_ABOVE_SKIRTS_DB:
                return True
            other_side = is_skirt & (offsets * known_offset < 0)
            if other_side.any():
                is_skirt = other_side
        skirts = np.abs(self.s21[is_skirt])
        return skirts.size > 0 and resonance.level_db - decibels(median(skirts)) < _LEAST_ABOVE_SKIRTS_DB

    def _is_resonance(self, pole: FittedPole, extreme: Extreme, window: _FitWindow) -> bool:
        return self._is_new_and_near(pole) and _accounts_for(pole, pole.own_factor(), extreme, window.noise)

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
    if extreme.is_pointed and extreme.depth_db >= _LEAST_UNFITTED_DB:
        return True
    if extreme.sign == HUMP or extreme.is_ripple:
        return extreme.depth_db >= _LEAST_PEAK_DB
    return extreme.depth_db >= _LEAST_NOTCH_DB


def _have_twins(resonances: list[Resonance]) -> bool:
    for first, second in combinations(resonances, 2):
        narrower_hz, wider_hz = sorted(one.frequency_hz / one.loaded_q for one in (first, second))
        is_close = abs(first.frequency_hz - second.frequency_hz) < _LEAST_TWIN_SPACING * narrower_hz
        if is_close and wider_hz < _MOST_TWIN_WIDTHS * narrower_hz:
            return True
    return False


def _is_same_extreme(first: Extreme, second: Extreme) -> bool:
    distance_hz = abs(first.frequency_hz - second.frequency_hz)
    return first.sign == second.sign and distance_hz <= min(first.width_hz, second.width_hz) / 2


def _is_same_try(first: Extreme, second: Extreme) -> bool:
    """Tell whether two extremes would be fitted on much the same points."""
    narrower_hz, wider_hz = sorted([first.width_hz, second.width_hz])
    return _is_same_extreme(first, second) and wider_hz < _FIT_REACH_WIDTHS * narrower_hz


def _is_clear_notch(extreme: Extreme) -> bool:
    return extreme.is_pointed and -decibels(extreme.level / extreme.nearer_ground) >= _LEAST_CLEAR_NOTCH_DB


def _guessed_pole_hz(extreme: Extreme, step_hz: float) -> complex:
    width_hz = max(extreme.width_hz - step_hz, _LEAST_START_WIDTH_STEPS * step_hz)
    return extreme.frequency_hz + 0.5j * width_hz


def _window_around(extreme: Extreme, hz: Array, s21: Array, narrowest_hz: float) -> _FitWindow:
    centre_hz = (extreme.low_hz + extreme.high_hz) / 2
    unit_hz = extreme.width_hz
    indices = _within_reach(np.abs(hz - centre_hz) / unit_hz)
    step_hz = np.median(np.diff(hz[indices]))

    largest_block = max(int(narrowest_hz / step_hz / _LEAST_BLOCKS_IN_WIDTH), 1)
    block_size = min(math.ceil(indices.size / _MOST_FIT_POINTS), largest_block)
    indices = indices[: indices.size // block_size * block_size]
    x = (hz[indices] - centre_hz) / unit_hz
    measured = s21[indices]
    if block_size > 1:
        # A long delay would turn the points of a block against each other, so it is taken out first.
        delay = mean_phase_lag(measured) * unit_hz / step_hz
        measured = block_means(measured * np.exp(1j * delay * x), block_size)
        # The mean of a block that spans a wide hole lies off the curve.
        spans = np.ptp(x.reshape(-1, block_size), axis=1)
        is_compact = spans <= _MOST_BLOCK_SPANS * np.median(spans)
        measured = measured[is_compact]
        x = block_means(x, block_size)[is_compact]
    return _FitWindow(x, measured, centre_hz, unit_hz, hz[indices[0]], hz[indices[-1]], step_hz, block_size)


def _narrowed(window: _FitWindow, fit: PoleFit, start: Array, height: float) -> tuple[_FitWindow, PoleFit]:
    """Fit again within reach of the own pole. Skew and ripple widen an extreme, which then takes in more ripple."""
    own = fit.poles[np.abs(fit.poles - start[0].real).argmin()]
    within = _within_reach(np.abs(window.x - own.real) / (2 * own.imag))
    if abs(own.real) > _MOST_OFFSET_WIDTHS or within.size > _MOST_NARROWED_SHARE * window.x.size:
        return window, fit
    narrow = window._replace(x=window.x[within], measured=window.measured[within])
    start = np.append(own, start[1:])
    refit = best_fit(narrow.x, narrow.measured, start, narrow.noise, height)
    refit = fit_on_ripple(refit, narrow.measured, start, height)
    if refit.misfit > _MOST_MISFIT_NOISES * fit.misfit:
        return window, fit
    return narrow, refit


def _within_reach(widths_away: Array) -> Array:
    reach = max(_FIT_REACH_WIDTHS, np.sort(widths_away)[:_LEAST_FIT_POINTS][-1])
    return np.flatnonzero(widths_away <= reach)


def _resonance_of(pole: FittedPole, extreme: Extreme, noise: float, errors: SmoothErrors | None) -> Resonance | None:
    """Read a resonance off a pole, or return None if the pole is not a trustworthy account of the extreme."""
    fit = pole.fit
    factor = pole.own_factor()
    if not _accounts_for(pole, factor, extreme, noise):
        return None

    frequency_hz, loaded_q = pole.frequency_and_q(factor.is_notch)
    x = (frequency_hz - pole.centre_hz) / pole.unit_hz
    influence = pole.influence(factor.is_notch)
    variances = noise_variance(fit, influence) + pole.background_variance(factor.is_notch)
    largest_u = np.array([_MOST_FREQUENCY_U_WIDTHS * frequency_hz / loaded_q, _MOST_RELATIVE_Q_U * loaded_q])
    is_pinned = (variances < largest_u**2).all()
    is_sharp_enough = loaded_q >= _LEAST_Q or _is_clear_notch(extreme)
    if not (is_sharp_enough and is_pinned and abs(x) < _MOST_OFFSET_WIDTHS):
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
    is_faint = loaded_q < _MOST_RIPPLE_Q and extreme.depth_db < _MOST_RIPPLE_DB and not extreme.hole_hz
    if is_faint and abs(decibels(depth)) > _MOST_UNSEEN_DEPTH * extreme.depth_db:
        return None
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
    if _is_clear_notch(extreme):
        return True
    if extreme.sign == DIP and not extreme.is_pointed:
        return False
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


def _without_troughs_of_ripple(resonances: list[Resonance], frequency_hz: Array, s21: Array) -> list[Resonance]:
    """One trough between two mismatches fits a pole well enough. Others like it, even beyond a gap, give it away."""
    if not any(map(_may_be_ripple, resonances)):
        return resonances
    extremes = find_extremes(frequency_hz, np.abs(s21))
    return [one for one in resonances if not (_may_be_ripple(one) and _has_like_dips(one, extremes))]


def _may_be_ripple(resonance: Resonance) -> bool:
    is_faint = resonance.loaded_q < _MOST_RIPPLE_Q and resonance.depth_db < _MOST_RIPPLE_DB
    is_doubtful = not resonance.fitted and resonance.depth_db < _LEAST_CLEAR_NOTCH_DB
    return resonance.kind == "notch" and (is_faint or is_doubtful)


def _has_like_dips(resonance: Resonance, extremes: list[Extreme]) -> bool:
    width_hz = resonance.frequency_hz / resonance.loaded_q
    like_dips = [
        extreme
        for extreme in extremes
        if extreme.sign == DIP
        and abs(extreme.frequency_hz - resonance.frequency_hz) > width_hz / 2
        and width_hz / _LIKE_WIDTH_FACTOR < extreme.width_hz < _LIKE_WIDTH_FACTOR * width_hz
        and extreme.depth_db > _LIKE_DEPTH_SHARE * resonance.depth_db
    ]
    return len(like_dips) >= _LEAST_LIKE_DIPS
