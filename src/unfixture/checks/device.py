"""The device in c against the device in d."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults
from unfixture.checks.r_line import R_LINE_LIMIT, r_line_error
from unfixture.checks.residual import RESIDUAL_LIMIT
from unfixture.kit.connections import connection
from unfixture.kit.model import KitModel, kit_model
from unfixture.plan.units import format_band
from unfixture.solve.coarse_fit import CoarseFit, relative_residual
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.start import starting_values
from unfixture.solve.terms import deembed, without_switch_terms
from unfixture.twoport.grid import stretches
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, Matrix, Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced, median, quantile
from unfixture.twoport.switch import remove_switch_terms

_LEAST_CHANGE, _LEAST_DEPTH = 0.08, 0.2
"""Of the transmission, over its greatest value in the band."""
_WIDEST_FEATURE = 1.25
"""As a ratio of frequencies. What is wider is no resonance, but a connector or a cable."""


def _standards(sweeps: Sweeps) -> Sweeps:
    return {step: sweep for step, sweep in sweeps.items() if connection(step).is_standard}


def _both_ways(sweeps: Sweeps, kit: KitModel, switched: bool = False) -> tuple[Matrix, Matrix]:
    terms, switch_terms = without_switch_terms(starting_values(_standards(sweeps), kit, switched))
    sweeps = remove_switch_terms(sweeps, switch_terms) if switch_terms else sweeps
    return deembed(sweeps["c"], terms), deembed(sweeps["d"], terms)


def _surveyed_both_ways(evidence: Evidence) -> tuple[Matrix, Matrix]:
    found = evidence.coarse_fits[0]
    return _both_ways(found.sweeps, found.kit)


def _standards_are_sound(found: CoarseFit) -> bool:
    """A bad standard makes c and d differ too."""
    standards = _standards(found.sweeps)
    fit = solve_fit(standards, found.kit)
    return median(relative_residual(fit, standards)) < RESIDUAL_LIMIT and r_line_error(fit, found.kit) < R_LINE_LIMIT


def not_turned(evidence: Evidence) -> Faults:
    if not evidence.coarse_fits:
        return
    found, (c, d) = evidence.coarse_fits[0], evidence.once(_surveyed_both_ways)
    if_turned = c.distance(d.turned())
    telling = if_turned >= quantile(if_turned, 0.9)  # a resonator is asymmetric only near its resonance
    turned, unturned = median(if_turned[telling]), median(c.distance(d)[telling])
    beyond_scatter = median(relative_residual(found.fit, found.sweeps)[telling]) > 1.25 * RESIDUAL_LIMIT
    untouched = turned > 0.04 and unturned < min(0.1 * turned, 0.008)
    if (untouched or (beyond_scatter and unturned < 0.35 * turned)) and _standards_are_sound(found):
        yield Fault(
            ("d",),
            "The device was not turned round for step d: c and d agree, though the device is asymmetric. "
            "Turn it and retake d. If it was turned, a standard is loose or the R-line faces the wrong way.",
        )


def changed_between_c_and_d(evidence: Evidence) -> Faults:
    if not evidence.coarse_fits:
        return
    found = evidence.coarse_fits[0]
    c, d = evidence.once(_surveyed_both_ways)
    background = quantile(np.abs(c.m21 - d.m12), 0.2)
    band = _moved_feature(found.frequency_hz, c.m21, d.m12, background, 0)
    if not band and (points := _narrow_differences(evidence)).size:
        frequency_hz, greatest = evidence.data.frequency_hz[points], quantile(np.abs(c.m21), 1)
        kit, sweeps = (
            found.adapted(kit_model(evidence.kit, frequency_hz)),
            {s: evidence.data.sweeps[s] for s in found.sweeps},
        )
        good = ~any_flag(predicted_flags(kit, sweeps))
        c, d = (s.at(good) for s in _both_ways(sweeps_at(sweeps, points), kit, found.switch_term_gain > 1))
        band = _moved_feature(frequency_hz[good], c.m21, d.m12, background, greatest)
    if band and _standards_are_sound(found):
        yield Fault(
            ("c", "d"),
            f"The device changed between steps c and d: its transmission differs at {format_band(*band)}. Most likely "
            "the sample moved, or warmed, as the device was turned. Fix it in place and retake both, or use c alone.",
            omit=("d",),
        )


def _narrow_differences(evidence: Evidence) -> Array:
    """The points around a difference of the raw transmissions that the coarse's few points pass by."""
    c, d, index = evidence.data.sweeps["c"], evidence.data.sweeps["d"], evidence.index
    gap, points = np.abs(c.m21) - np.abs(d.m21), np.arange(c.m21.size)
    missed = np.nan_to_num(np.abs(gap - between_nodes(index, gap[index], points)))
    if not missed.max() > _LEAST_CHANGE / 2 * np.nanmax(np.abs(c.m21)):
        return points[:0]
    reach = max(2 * points.size // index.size, 12)
    around = points[max(missed.argmax() - reach, 0) : missed.argmax() + reach + 1]
    return np.asarray(around[evenly_spaced(around.size, 400)])


def _moved_feature(
    frequency_hz: Array, first: Array, second: Array, background: float, greatest: float
) -> tuple[float, float] | None:
    """Where the two differ smoothly around a resonance that both have. Interference is rough, or in one alone."""
    change, greatest = np.nan_to_num(first - second), max(greatest, quantile(np.abs(first), 1))
    size, peak = np.abs(change), np.abs(change).max(initial=0)
    if not peak > max(_LEAST_CHANGE * greatest, 8 * background):
        return None
    run = next(run for run in stretches(frequency_hz, size > peak / 3) if run.start <= size.argmax() < run.stop)
    low_hz, high_hz = float(frequency_hz[run.start]), float(frequency_hz[run.stop - 1])
    if run.stop - run.start < 3 or high_hz > _WIDEST_FEATURE * low_hz:
        return None
    around = (frequency_hz >= 2 * low_hz - high_hz) & (frequency_hz <= 2 * high_hz - low_hz)
    sizes = np.abs(np.nan_to_num([first[around], second[around]]))
    has_feature = np.ptp(sizes, axis=1).min() > max(0.7 * peak, _LEAST_DEPTH * greatest)
    is_in_size = np.abs(sizes[0] - sizes[1]).max() > 0.3 * peak  # a cable that moved turns only the phase
    is_smooth = median(np.abs(np.diff(change[run]))) < 0.8 * median(size[run])
    return (low_hz, high_hz) if has_feature and is_in_size and is_smooth else None
