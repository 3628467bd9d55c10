"""A fit on a few points across the band. It settles what holds for the whole sweep, and feeds the checks.

It measures each line's delay and the reflect's phase trend, by which the full fit later chooses its signs. It also
decides whether the sweeps hold switch terms. The connections may be wrong, so it gives up early, and does not adopt
a delay that looks like a mistake.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import LINE, REFLECT, connection
from unfixture.kit.model import KitModel
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.forward_fit import fit_forward
from unfixture.solve.least_squares import Fit, solve_fit
from unfixture.solve.lines import Delay, LinePair, half_trace, line_pairs, measure_delay
from unfixture.solve.reflect import ReflectPhaseTrend, follow_reflect
from unfixture.solve.residuals import ROUNDING_VARIANCE, line_jitter
from unfixture.solve.start import standards_among, starting_values, through_standards
from unfixture.solve.terms import Values, without_switch_terms
from unfixture.twoport.matrix import Array, Sweeps, sweeps_at
from unfixture.twoport.stats import clipped_mean, median
from unfixture.twoport.switch import nonreciprocity, remove_switch_terms

COARSE_POINTS = 161
"""Sweeps are decimated to this many points. It is a judgement between steady medians and quick checks."""

_MOST_STEPS = 6
"""Right connections converge in two or three steps, and wrong ones never do."""

_LEAST_PLAUSIBLE_SCALE = 0.6
_GREATEST_PLAUSIBLE_SCALE = 1.6
"""A measured delay between these multiples of the plan's is adopted, however badly it fits a line.

Both are judgements. They take in a permittivity that is off by a factor of 2.5 either way.
"""

_LINE_LIKE_MISFIT_RAD = 0.02
"""A delay of any other size is adopted only if its phase lies this close to a line's. One degree is a judgement."""

_STANDARDS_FOR_SWITCH_TERMS = 3
"""Each standard that transmits gives one S12/S21, and the two terms and the shared ratio are three unknowns."""

_EXACT_VARIANCE = ROUNDING_VARIANCE**2
"""A residual of less power than this, 1e-20, comes from exact data, which leave nothing for switch terms to explain.
It lies far below ROUNDING_VARIANCE, since even faint switch terms would spoil data that are otherwise exact."""

_NOISE_MARGIN = 1.3
"""A residual within this factor of the jitter from point to point is noise, which switch terms cannot lower.

The second fit is then skipped, since it would take a sixth of an extraction's time. The margin is a judgement.
"""

_JITTER_NEEDS_OVER_POINTS = 100
"""The jitter is trusted only from more points than this, and on fewer the second fit is quick. It is a judgement."""

_LEAST_SWITCH_TERM_GAIN = 1.15
"""Switch terms are kept if they lower the residual's variance by this factor, beyond what chance allows.

Estimating terms that are not there only adds noise to the result. The 15 % is a judgement.
"""

_CHANCE_SIGMAS = 3
"""What chance allows is this many standard deviations of an estimate of the variance."""


_FEWEST_STANDARDS = 3
"""A calibration needs this many, so none of them can be left out to see whether the rest agree."""

_FAILED_FIT_RESIDUAL = 1e9
"""This stands for a fit that gave no number, and sorts last."""


class Band(NamedTuple):
    """The frequencies between these two, which do not belong to it."""

    low_hz: float
    high_hz: float


def in_bands(frequency_hz: Array, bands: Collection[Band]) -> Array:
    """Mark the frequencies that lie in any of the bands."""
    inside = np.zeros(frequency_hz.size, dtype=bool)
    for band in bands:
        inside |= (frequency_hz > band.low_hz) & (frequency_hz < band.high_hz)
    return inside


@dataclass(frozen=True)
class CoarseFit:
    """The fit of decimated sweeps, and what it showed about the kit."""

    frequency_hz: Array
    """The well-conditioned points, at which all the rest is given."""
    sweeps: Sweeps
    """The sweeps, free of any switch terms that were found."""
    declared: KitModel
    """The kit as the plan has it."""
    kit: KitModel
    """The kit with the lines' delays and the reflect's phase trend as measured."""
    fit: Fit
    switch_term_gain: float
    """How many times smaller estimating switch terms makes the residual's power; 1 unless that is clear."""
    delays: dict[str, Delay]
    """Each line's delay, by its piece."""
    reflect: ReflectPhaseTrend | None
    well_conditioned: bool
    """False if the kit works at no point, so that little can be judged."""
    bad_bands: tuple[Band, ...]
    """Where the kit is known to fail, which a result must flag. `fit_coarsely` leaves these points out."""

    @cached_property
    def residual(self) -> float:
        """The median of the relative residual across the band."""
        return median(relative_residual(self.fit, self.sweeps))

    @cached_property
    def fit_of_standards(self) -> Fit:
        """The fit without the device, which then cannot bend the fixtures."""
        if self.kit.forward_only:
            return self.fit  # The device has no reading to spare, so it bends nothing.
        return solve_fit(standards_among(self.sweeps), self.kit)

    @property
    def repeats_device(self) -> bool:
        """Whether the residual shows the device's connections too."""
        return self.kit.repeats_device(self.sweeps)

    @property
    def residual_of_standards(self) -> Array:
        """The relative residual of that fit, at each point."""
        return relative_residual(self.fit_of_standards, self.sweeps)

    @cached_property
    def terms(self) -> Values:
        """The fixtures' seven terms, which de-embed `sweeps`."""
        return without_switch_terms(self.fit.values)[0]

    @property
    def values_without_switch_terms(self) -> Values:
        """Every fitted value, as it holds for `sweeps`."""
        values = {name: value for name, value in self.fit.values.items() if name not in ("load1", "load2")}
        return values | self.terms

    @property
    def r_line_ratio(self) -> Array:
        """S11/S21 as measured, with the R-line's asymmetry taken out. This is Ω2 of (25)."""
        return np.asarray(self.fit.values["r11"] / self.fit.values["r21"] * np.sqrt(self.kit.asymmetry))

    def adapted(self, declared: KitModel) -> KitModel:
        """Return `declared`, which may be on any points, with the delays and the reflect that were measured here."""
        return _with_reflect(_with_delays(declared, self.delays), self.reflect)


def fit_coarsely(
    frequency_hz: Array, sweeps: Sweeps, declared: KitModel, bad_bands: tuple[Band, ...] = ()
) -> CoarseFit:
    """Fit decimated sweeps. They hold a whole kit, and may hold further standards and the device."""
    if bad_bands:
        kept = ~in_bands(frequency_hz, bad_bands)
        frequency_hz = frequency_hz[kept]
        sweeps = sweeps_at(sweeps, kept)
        declared = declared.at(kept)

    delays = measure_delays(sweeps, declared)
    kit = _with_delays(declared, delays)

    finite = np.isfinite(np.sum(list(sweeps.values()), axis=(0, 1)))
    usable = finite & ~any_flag(predicted_flags(kit, sweeps))
    well_conditioned = bool(usable.any())
    if well_conditioned:
        frequency_hz = frequency_hz[usable]
        sweeps = sweeps_at(sweeps, usable)
        kit = kit.at(usable)
        declared = declared.at(usable)

    reflect = None
    if "short" in sweeps:
        reflect = follow_reflect(starting_values(sweeps, kit)[REFLECT], kit.reflect, kit.line_exponent)
        kit = _with_reflect(kit, reflect)

    fit = fit_forward(sweeps, kit) if kit.forward_only else solve_fit(sweeps, kit, most_steps=_MOST_STEPS)
    switch_term_gain = 1.0
    if not kit.forward_only and can_estimate_switch_terms(sweeps) and _may_hold_switch_terms(sweeps, kit, fit):
        switched_fit = solve_fit(sweeps, kit, estimate_switch_terms=True, most_steps=_MOST_STEPS)
        gain = float(np.divide(clipped_mean(fit.variance), clipped_mean(switched_fit.variance)))
        if gain > _least_clear_gain(switched_fit):
            _, switch_terms = without_switch_terms(switched_fit.values)
            assert switch_terms
            fit = switched_fit
            switch_term_gain = gain
            sweeps = remove_switch_terms(sweeps, switch_terms)
            delays = measure_delays(sweeps, declared)
    return CoarseFit(
        frequency_hz, sweeps, declared, kit, fit, switch_term_gain, delays, reflect, well_conditioned, bad_bands
    )


def relative_residual(fit: Fit, sweeps: Sweeps) -> Array:
    """Return the RMS residual scaled to the device's planes, so that the fixtures' loss does not hide it."""
    return np.asarray(np.sqrt(fit.variance) * to_device_planes(fit, sweeps))


def to_device_planes(fit: Fit, sweeps: Sweeps) -> Array:
    """Return the factor that undoes the fixtures' loss.

    The loss is read off a sweep: fitted to wrong connections, the fixtures can come out as anything.
    """
    sweep = sweeps["a"] if "a" in sweeps else sweeps["thru"]
    factor = 1 / np.sqrt(np.abs(sweep.m21 * sweep.m12))
    if "a" in sweeps:
        factor *= np.abs(fit.values["r21"])  # What the R-line itself holds back is no loss of the fixtures.
    return np.asarray(factor)


def residuals_without_each_step(sweeps: Sweeps, kit: KitModel) -> dict[str, float]:
    """Leave each step out in turn, and return the median residual of the rest. It is empty if none can be spared."""
    if kit.forward_only:
        return {}
    # Without d, step c contradicts nothing: any sweep is that of some device.
    steps = [step for step in sweeps if step != "c" or "d" in sweeps]
    if len(steps) <= _FEWEST_STANDARDS and all(connection(step).is_standard for step in steps):
        return {}
    start = starting_values(sweeps, kit)
    residuals = {}
    for step in steps:
        others = {name: sweep for name, sweep in sweeps.items() if name != step}
        residual = median(relative_residual(solve_fit(others, kit, start=start), sweeps))
        residuals[step] = float(np.nan_to_num(residual, nan=_FAILED_FIT_RESIDUAL))
    return residuals


def measure_delays(sweeps: Sweeps, declared: KitModel) -> dict[str, Delay]:
    """Measure each line's delay against one base: the R-line if the line was measured beside it, or else the thru."""
    if declared.forward_only:
        # The matches spoil this ratio only to second order, unlike those of the R-line's steps.
        ratio = sweeps["line"].m21 / sweeps["thru"].m21
        return {LINE: measure_delay((ratio + 1 / ratio) / 2, LinePair("thru", "line", LINE).exponent(declared))}
    # The R-line's steps are measured after the thru's, so this order puts its pairs first.
    pairs = line_pairs(sweeps)[::-1]
    delays = {}
    for line in sorted({pair.line for pair in pairs}):
        pairs_of_line = [pair for pair in pairs if pair.line == line]
        first = pairs_of_line[0]
        on_same_base = [pair for pair in pairs_of_line if pair.base == first.base]
        half_traces = np.array([half_trace(sweeps[pair.base], sweeps[pair.step]) for pair in on_same_base])
        delay = measure_delay(half_traces.mean(axis=0), first.exponent(declared))
        # Steps b and e must show the same line, so how far each lies from their mean is a misfit too.
        disagreement = median(np.abs(half_traces[0] - half_traces[-1]) / 2)
        delays[line] = Delay(delay.scale, max(delay.misfit_rad, disagreement))
    return delays


def _adopted_scale(delay: Delay) -> float:
    """Return the scale to adopt, which is 1 for a delay that is neither near the plan's nor like a line.

    Such a delay is a mistake. Adopted, it could flag the very points that show it, and hide them from the checks.
    """
    is_near_plan = _LEAST_PLAUSIBLE_SCALE < delay.scale < _GREATEST_PLAUSIBLE_SCALE
    is_like_line = delay.misfit_rad < _LINE_LIKE_MISFIT_RAD and delay.scale > 0
    return delay.scale if is_near_plan or is_like_line else 1.0


def _with_delays(declared: KitModel, delays: dict[str, Delay]) -> KitModel:
    """Return the kit with the measured delays. A piece that was not measured is scaled as the first line is."""
    scales = {line: _adopted_scale(delay) for line, delay in delays.items()}
    first_scale = scales[LINE]
    # Lengths are counted in first lines, so that line's own scale is divided out of them.
    lengths = {
        piece: length * scales.get(piece, first_scale) / first_scale for piece, length in declared.lengths.items()
    }
    return replace(declared.with_delay_scaled(first_scale), lengths=lengths)


def _with_reflect(kit: KitModel, trend: ReflectPhaseTrend | None) -> KitModel:
    if trend is None:
        return kit
    return replace(kit, reflect=kit.reflect * np.exp(1j * trend.turn_rad(kit.line_exponent)))


def can_estimate_switch_terms(steps: Collection[str]) -> bool:
    return len(through_standards(steps)) >= _STANDARDS_FOR_SWITCH_TERMS


def _may_hold_switch_terms(sweeps: Sweeps, kit: KitModel, fit: Fit) -> bool:
    """Tell whether the residual or the standards' nonreciprocity is more than noise, so that a second fit may pay."""
    residual_power = clipped_mean(fit.variance)
    nonreciprocal_power = clipped_mean(nonreciprocity([sweeps[step] for step in through_standards(sweeps)]))
    noise_power = clipped_mean(line_jitter(fit, kit)) if kit.points > _JITTER_NEEDS_OVER_POINTS else 0.0
    is_only_noise = max(residual_power, nonreciprocal_power) < _NOISE_MARGIN * noise_power
    return residual_power > _EXACT_VARIANCE and not is_only_noise


def _least_clear_gain(switched_fit: Fit) -> float:
    """Return the gain that shows switch terms. Without them, both fits estimate the same variance.

    An estimate from N complex degrees of freedom has a relative standard deviation of 1/√N.
    """
    degrees_of_freedom = switched_fit.degrees_of_freedom * switched_fit.variance.size
    return float(_LEAST_SWITCH_TERM_GAIN + _CHANCE_SIGMAS / np.sqrt(degrees_of_freedom))
