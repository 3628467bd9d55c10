"""A fit on a few points across the band. It settles what holds for the whole sweep, and feeds the checks."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unfixture.kit.connections import LINE, REFLECT
from unfixture.kit.model import KitModel
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.least_squares import Fit, solve_fit
from unfixture.solve.lines import Delay, half_trace, line_pairs, measure_delay
from unfixture.solve.reflect import ReflectPhaseTrend, follow_reflect
from unfixture.solve.residuals import ROUNDING_VARIANCE, line_jitter
from unfixture.solve.start import starting_values, through_standards
from unfixture.solve.terms import Values, without_switch_terms
from unfixture.twoport.matrix import Array, Sweeps, sweeps_at
from unfixture.twoport.stats import clipped_mean, median
from unfixture.twoport.switch import nonreciprocity, remove_switch_terms

COARSE_POINTS = 161
_LEAST_GAIN = 1.15
_MOST_STEPS = 6  # right connections need two or three, and wrong ones never settle


@dataclass(frozen=True)
class CoarseFit:
    frequency_hz: Array
    """The well-conditioned points, at which all the rest is given."""
    sweeps: Sweeps
    """Free of any switch terms that were found."""
    declared: KitModel
    kit: KitModel
    """With the lines' delays and the reflect's course as measured."""
    fit: Fit
    switch_term_gain: float
    """How many times smaller estimating switch terms makes the residual's power; 1 unless that is clear."""
    delays: dict[str, Delay]
    """By line."""
    reflect: ReflectPhaseTrend | None
    well_conditioned: bool
    """False if the kit works at no point, so that little can be judged."""

    @cached_property
    def residual(self) -> float:
        return median(relative_residual(self.fit, self.sweeps))

    @cached_property
    def terms(self) -> Values:
        return without_switch_terms(self.fit.values)[0]

    @property
    def r_line_ratio(self) -> Array:
        """S11/S21 as measured, with the R-line's asymmetry taken out."""
        return np.asarray(self.fit.values["r11"] / self.fit.values["r21"] * np.sqrt(self.kit.asymmetry))

    def adapted(self, declared: KitModel) -> KitModel:
        """`declared`, on any points, with what was measured here."""
        return _with_reflect(_with_delays(declared, self.delays), self.reflect)


def relative_residual(fit: Fit, sweeps: Sweeps) -> Array:
    """Scaled to the device's planes, so that the fixtures' loss does not hide it.

    The loss is read off a sweep: fitted to wrong connections, the fixtures can come out as anything.
    """
    sweep, own_s21 = (sweeps["a"], fit.values["r21"]) if "a" in sweeps else (sweeps["thru"], 1)
    return np.asarray(np.sqrt(fit.variance / np.abs(sweep.m21 * sweep.m12)) * np.abs(own_s21))


def can_estimate_switch_terms(steps: Collection[str]) -> bool:
    return len(through_standards(steps)) >= 3


def measure_delays(sweeps: Sweeps, declared: KitModel) -> dict[str, Delay]:
    """Each line's, from the pairs with the first base that shows it. The R-line comes before the thru."""
    pairs, delays = line_pairs(sweeps)[::-1], {}
    for line in sorted({pair.line for pair in pairs}):
        first, *others = (pair for pair in pairs if pair.line == line)
        alike = [first, *(pair for pair in others if pair.base == first.base)]
        each = np.array([half_trace(sweeps[pair.base], sweeps[pair.step]) for pair in alike])
        delay = measure_delay(each.mean(axis=0), first.exponent(declared))
        delays[line] = delay._replace(misfit_rad=max(delay.misfit_rad, median(np.abs(each[0] - each[-1]) / 2)))
    return delays


def _with_delays(declared: KitModel, delays: dict[str, Delay]) -> KitModel:
    """What is neither near the plan nor like a line is a mistake, and must not hide the points that show it."""
    scales = {
        line: delay.scale if 0.6 < delay.scale < 1.6 or (delay.misfit_rad < 0.02 and delay.scale > 0) else 1.0
        for line, delay in delays.items()
    }
    lengths = {
        piece: length * scales.get(piece, scales[LINE]) / scales[LINE] for piece, length in declared.lengths.items()
    }
    return replace(declared.with_delay_scaled(scales[LINE]), lengths=lengths)


def _with_reflect(kit: KitModel, course: ReflectPhaseTrend | None) -> KitModel:
    return replace(kit, reflect=kit.reflect * np.exp(1j * course.turn_rad(kit.line_exponent))) if course else kit


def _may_hold_switch_terms(sweeps: Sweeps, kit: KitModel, fit: Fit) -> bool:
    """A residual that is no more than the jitter from point to point is noise, which switch terms cannot lower."""
    variance = clipped_mean(fit.variance)
    jitter = clipped_mean(line_jitter(fit, kit)) if kit.asymmetry.size > 100 else 0.0
    reciprocity = clipped_mean(nonreciprocity([sweeps[step] for step in through_standards(sweeps)]))
    return variance > ROUNDING_VARIANCE**2 and not max(variance, reciprocity) < 1.3 * jitter


def fit_coarsely(frequency_hz: Array, sweeps: Sweeps, declared: KitModel) -> CoarseFit:
    """`sweeps` holds a whole kit, and may hold further standards and the device."""
    delays = measure_delays(sweeps, declared)
    kit = _with_delays(declared, delays)
    good = ~any_flag(predicted_flags(kit, sweeps)) & np.isfinite(np.sum(list(sweeps.values()), axis=(0, 1)))
    if good.any():
        frequency_hz, sweeps, kit, declared = (
            frequency_hz[good],
            sweeps_at(sweeps, good),
            kit.at(good),
            declared.at(good),
        )
    course = None
    if "short" in sweeps:
        course = follow_reflect(starting_values(sweeps, kit)[REFLECT], kit.reflect, kit.line_exponent)
        kit = _with_reflect(kit, course)

    fit, gain = solve_fit(sweeps, kit, most_steps=_MOST_STEPS), 1.0
    if can_estimate_switch_terms(sweeps) and _may_hold_switch_terms(sweeps, kit, fit):
        switched = solve_fit(sweeps, kit, estimate_switch_terms=True, most_steps=_MOST_STEPS)
        # Without switch terms both fits estimate the same variance; the margin is their sampling scatter.
        margin = _LEAST_GAIN + 3 / np.sqrt(switched.degrees_of_freedom * kit.asymmetry.size)
        ratio = float(np.divide(clipped_mean(fit.variance), clipped_mean(switched.variance)))
        if ratio > margin and (terms := without_switch_terms(switched.values)[1]):
            fit, gain, sweeps = switched, ratio, remove_switch_terms(sweeps, terms)
            delays = measure_delays(sweeps, declared)
    return CoarseFit(frequency_hz, sweeps, declared, kit, fit, gain, delays, course, bool(good.any()))
