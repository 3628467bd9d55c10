"""The device in step c against the device in step d.

Both checks de-embed c and d with the standards alone, so that the device cannot bend the fixtures to hide a fault. A
bad standard makes c and d differ too, so neither check blames the device unless the standards are sound by themselves.
"""

import numpy as np

from unfixture.checks import forward
from unfixture.checks.allowances import (
    MOST_TOLERANCES,
    is_explained,
    noise_at_weaker_port,
    skew_tolerance,
)
from unfixture.checks.evidence import Evidence, Fault, Faults
from unfixture.checks.r_line import is_like_its_model
from unfixture.kit.model import KitModel, kit_model
from unfixture.plan.schema import Kit
from unfixture.plan.units import format_band
from unfixture.solve.coarse_fit import CoarseFit, in_bands, relative_residual
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.forward_fit import fit_forward
from unfixture.solve.start import standards_among, starting_values
from unfixture.solve.terms import Values, deembed, forward_device, without_switch_terms
from unfixture.twoport.grid import stretches
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, Matrix, Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced, median, quantile
from unfixture.twoport.switch import remove_switch_terms

# The limits of not_turned, whose docstring has the two rules and the measurements that they rest on.

_TELLING_QUANTILE = 0.9
"""Only the tenth of the band with the largest turned gap is judged: a resonator is asymmetric only near resonance."""

_TELLING_OVER_MEDIAN_LIMIT = 1.25
"""Rule 1: the residual at the telling points may be this many times its usual limit, so 0.05 on an ordinary bench.

These are the run's worst points, so the limit lies above that of the median. Only a nearly symmetric device passes
_UNTURNED_RATIO when sound, and such runs reach 0.024. The simulator's unturned devices start at 0.051.
"""

_UNTURNED_RATIO = 0.35
"""Rule 1: the most that the unturned gap may be, as a share of the turned gap.

It tells an unturned device from any other cause of a high residual. The limit is twice the most that unturned runs
give, 0.17, and a sixth of the least that the sound boards give, 2.1. It cannot stand alone: over half of all sound runs
of a symmetric device fall below it.
"""

_UNTOUCHED_GAP = 0.008
"""Rule 2: an unturned gap below this means that the connectors were hardly touched between c and d.

Noise of 0.001 alone gives about 0.003. Mating again with the usual scatter of 0.01 gives more in all but 1 of 300 runs.
"""

_UNTOUCHED_RATIO = 0.1
"""Rule 2: the most that the unturned gap may be, as a share of the turned gap.

Good connectors stay below _UNTOUCHED_GAP even when mated again. At a scatter of 0.003, 6 of 300 sound runs of a
symmetric device would be stopped without this limit, and none is with it: their least ratio is 0.105.
"""

_LEAST_ASYMMETRY = 0.04
"""Rule 2: a turned gap below this is left alone.

With little noise, the ratio would pass on any trace of asymmetry. Averaging c and d then costs half the gap, under
0.02, which is about the error of the FR4 narrow boards. Noise of 0.001 alone gives a turned gap of up to 0.016.
"""

_GAP_OVER_NOISE = 3
"""Rule 2: an unturned gap within this many times the noise on a corrected reflection is nothing but noise.

A device that was not touched gives up to 2.6. Mated again with a scatter of 0.01, it gave at least 4.4 in 450 runs.
"""

_ASYMMETRY_OVER_RESIDUAL = 20
"""Rule 2: the standards' own errors may feign a turned gap of this many times the residual that they leave.

Sound runs of a symmetric device give about 9, and one in twenty over 24. With S11 − S22 = 0.1 and a scatter of 0.002 at
most, unturned runs give 22 or more.
"""

_GOOD_STANDARDS = _UNTOUCHED_GAP / 2
"""Rule 2: that residual must also be below this. On a worse bench, two matings agree so well only by chance."""

_FAILING_STANDARDS = 3
"""Rule 2: standards that leave this many times their usual residual at the telling points fail there, and may feign
the gap however well c and d agree. It is a judgement."""

_MOST_PORT_NOISE = 0.05
"""With more noise on a corrected reflection, as behind a pad, the telling points are only the noisiest. Sound simulated
runs were stopped at 0.17, and none at 0.03. The check of the residual still applies."""

_SKEW_SCORES = np.linspace(-MOST_TOLERANCES, MOST_TOLERANCES, 61)
"""The skew is tried in steps of a tenth of its tolerance."""

# The limits of device_changed. A change is the difference of the transmission between c and d. The values are
# judgements; the sound boards show why its size alone cannot decide, and its shape is tested too.

_LEAST_CHANGE = 0.08
"""The least change that counts, as a share of the greatest transmission.

Sound simulated runs give up to 0.056, and FR4 narrow 0.04. FR4 wide reaches 0.24, and passes by the other limits.
"""
_BACKGROUND_QUANTILE = 0.2
_CHANGE_OVER_BACKGROUND = 8
"""A change must also be eight times that in the quietest fifth of the band, which shows the connectors and noise."""
_LEAST_RESIDUAL_RISE = 2
"""The residual must also double there. Ordinary scatter in the standards can part c and d near a resonance, but the fit
of all sweeps takes that up: one sound run with a change of 0.09 rose by 1.4."""
_EDGE_OF_CHANGE = 3
"""A change reaches as far as it stays above a third of its peak."""
_FEWEST_CHANGED_POINTS = 3
"""One or two points are a spike, and are left to the flags."""
_WIDEST_CHANGE = 1.25
"""As a ratio of frequencies, this is a Q of about 4. What is wider is no resonance, but a connector or a cable."""
_LEAST_DEPTH = 0.2
_DEPTH_OVER_CHANGE = 0.7
"""Both sweeps must have a feature there: one whose depth is 0.2 of the greatest transmission, and 0.7 of the change.
A resonance that moves cannot change a sweep by much more than its own depth."""
_LEAST_SHARE_IN_MAGNITUDE = 0.3
"""This share of the change must show in the magnitude. A cable that moved turns only the phase."""
_MOST_ROUGHNESS = 0.8
"""The change's step from point to point, over its size. White interference gives √2, and a resolved resonance less."""

_LEAST_NARROW_CHANGE = _LEAST_CHANGE / 2
"""A change that the decimated points miss is looked at closely from half the size, since the raw magnitudes show only
a part of it."""
_LEAST_REACH_POINTS = 12
_MOST_CLOSE_POINTS = 400
"""The close look reaches two decimated spacings to each side, or 12 points. Its cap of 400 points is for speed."""


def not_turned(evidence: Evidence) -> Faults:
    """Find a device that faced the same way in c and d.

    Two gaps are compared, each the largest difference of any S-parameter. The *turned gap* is between c and d turned
    back, and is small in a sound run. The *unturned gap* is between c and d as they are, and is small if the device was
    not turned. The limits are judgements. This table shows their margins, at the telling points of the boards in
    benchmarks/boards.py and of scenes from benchmarks/synthetic.py:

    ==========================================  ============  ============  ===========  ============
    run                                         turned gap    unturned gap  their ratio  residual
    ==========================================  ============  ============  ===========  ============
    Sound, the boards that have a step d        0.002-0.27    0.08-0.57     2.1-41       up to 0.049
    The same, with c plus noise given as d      0.31-0.57     0.002-0.003   under 0.007  0.053-0.10
    Sound, simulated                            0.007-0.15    0.014-0.86    0.26-77      up to 0.020
    Unturned, simulated                         0.24-0.91     0.003-0.056   up to 0.17   0.051-0.18
    Unturned, S11 − S22 = 0.1, scatter ≤ 0.001  0.10-0.12     0.002-0.005   up to 0.05   0.018-0.027
    Sound and symmetric, no scatter (300 runs)  0.008-0.016   0.003-0.004   0.18-0.45    up to 0.002
    The same with a scatter of 0.01             0.04-0.23     0.007-0.074   0.05-1.1     up to 0.024
    ==========================================  ============  ============  ===========  ============

    The last two rows are the difficulty. Errors in the standards make a symmetric device look asymmetric, and the same
    in c and d, just as if it had not been turned. So a small ratio is not enough, and one of two rules must hold:

    1. The sweeps contradict each other by more than connectors can, and not turning explains it. This finds every
       unturned run of rows 2 and 4.
    2. c and d agree so closely that the device cannot have been touched, and yet it is asymmetric. This finds the
       weaker asymmetry of row 5. Two matings can agree that well by chance, so c and d must differ by noise alone, or
       else the standards must be too good to feign the asymmetry.

    An R-line that sits off its place also makes a symmetric device look asymmetric. So the turned gap counts only as
    far as the tolerance of the offsets cannot explain it.
    """
    if evidence.forward_only:
        yield from forward.not_turned(evidence)
        return
    if not evidence.coarse_fits:
        return
    kit = evidence.kit
    coarse = evidence.coarse_fits[0]
    c, d = evidence.once(_coarse_c_and_d)
    turned_gaps = c.distance(d.turned())
    telling = turned_gaps >= quantile(turned_gaps, _TELLING_QUANTILE)
    turned_gap = median(turned_gaps[telling])
    unturned_gap = median(c.distance(d)[telling])
    if not (turned_gap > _LEAST_ASYMMETRY and unturned_gap < _UNTURNED_RATIO * turned_gap):
        return  # Neither rule can hold, and most sound runs are spared the rest.
    noise = noise_at_weaker_port(coarse)
    if noise > _MOST_PORT_NOISE:
        return

    turned_gap = _gap_beyond_skew(c.at(telling), d.at(telling), skew_tolerance(kit, coarse)[telling])
    residual = median(relative_residual(coarse.fit, coarse.sweeps)[telling])
    contradicts = not is_explained(residual / _TELLING_OVER_MEDIAN_LIMIT, kit, coarse)
    explains_contradiction = contradicts and unturned_gap < _UNTURNED_RATIO * turned_gap

    is_untouched = unturned_gap < _UNTOUCHED_GAP and unturned_gap < _UNTOUCHED_RATIO * turned_gap
    if is_untouched:
        usual = median(coarse.residual_of_standards)
        there = median(coarse.residual_of_standards[telling])
        if unturned_gap > _GAP_OVER_NOISE * noise or there > _FAILING_STANDARDS * usual:
            scatter = max(there, usual, kit.repeatability or 0)
            is_untouched = scatter < _GOOD_STANDARDS and turned_gap > _ASYMMETRY_OVER_RESIDUAL * scatter

    is_asymmetric = turned_gap > _LEAST_ASYMMETRY
    if is_asymmetric and (explains_contradiction or is_untouched) and _standards_are_sound(kit, coarse):
        yield Fault(
            ("d",),
            "The device was not turned round for step d: c and d agree, though the device is asymmetric. "
            "Turn it and retake d. If it was turned, a standard is loose or the R-line faces the wrong way.",
        )


def _gap_beyond_skew(c: Matrix, d: Matrix, tolerance_rad: Array) -> float:
    """Return the least turned gap that is left with the R-line anywhere within its tolerance."""
    gaps = []
    for score in _SKEW_SCORES:
        turn = np.exp(1j * score * tolerance_rad)
        in_c, in_d = (Matrix(s.m11 * turn, s.m12, s.m21, s.m22 / turn) for s in (c, d))
        gaps.append(median(in_c.distance(in_d.turned())))
    return min(gaps)


def changed_between_c_and_d(evidence: Evidence) -> Faults:
    """Find a resonance that moved while the device was turned. S21 in step c should equal S12 in step d."""
    if not evidence.coarse_fits:
        return
    coarse = evidence.coarse_fits[0]
    c, d = evidence.once(_coarse_c_and_d)
    background = quantile(np.abs(c.m21 - d.m12), _BACKGROUND_QUANTILE)
    greatest = quantile(np.abs(c.m21), 1)
    band = _moved_resonance(coarse.frequency_hz, c.m21, d.m12, background, greatest)
    if not band or (coarse.repeats_device and not _residual_rises_in(band, coarse)):
        band = _moved_narrow_resonance(evidence, coarse, background, greatest)
    if band and _standards_are_sound(evidence.kit, coarse):
        yield Fault(
            ("c", "d"),
            f"The device changed between steps c and d: its transmission differs at {format_band(*band)}. Most likely "
            "the sample moved, or warmed, as the device was turned. Fix it in place and retake both, or use c alone.",
            omit=("d",),
        )


def _residual_rises_in(band: tuple[float, float], coarse: CoarseFit) -> bool:
    residual = relative_residual(coarse.fit, coarse.sweeps)
    inside = (coarse.frequency_hz >= band[0]) & (coarse.frequency_hz <= band[1])
    return quantile(residual[inside], 1) > _LEAST_RESIDUAL_RISE * quantile(residual, _BACKGROUND_QUANTILE)


def _moved_narrow_resonance(
    evidence: Evidence, coarse: CoarseFit, background: float, greatest: float
) -> tuple[float, float] | None:
    """Look again, at full resolution, where c and d differ between the decimated points."""
    points = _points_around_missed_change(evidence)
    if not points.size:
        return None
    frequency_hz = evidence.data.frequency_hz[points]
    kit = coarse.adapted(kit_model(evidence.kit, frequency_hz, forward_only=evidence.forward_only))
    sweeps = {step: evidence.data.sweeps[step] for step in coarse.sweeps}
    usable = ~any_flag(predicted_flags(kit, sweeps)) & ~in_bands(frequency_hz, coarse.bad_bands)
    c, d = _deembed_c_and_d(sweeps_at(sweeps, points), kit, estimate_switch_terms=coarse.switch_term_gain > 1)
    greatest = max(greatest, quantile(np.abs(c.m21[usable]), 1))
    return _moved_resonance(frequency_hz[usable], c.m21[usable], d.m12[usable], background, greatest)


def _points_around_missed_change(evidence: Evidence) -> Array:
    """Return the points around the largest change of the raw |S21| that the decimated points miss, or none."""
    in_c = np.abs(evidence.data.sweeps["c"].m21)
    change = in_c - np.abs(evidence.data.sweeps["d"].m21)
    points = np.arange(change.size)
    missed = np.nan_to_num(np.abs(change - between_nodes(evidence.index, change[evidence.index], points)))
    if not missed.max() > _LEAST_NARROW_CHANGE * np.nanmax(in_c):
        return points[:0]
    centre = missed.argmax()
    reach = max(2 * points.size // evidence.index.size, _LEAST_REACH_POINTS)
    around = points[max(centre - reach, 0) : centre + reach + 1]
    return np.asarray(around[evenly_spaced(around.size, _MOST_CLOSE_POINTS)])


def _moved_resonance(
    frequency_hz: Array, in_c: Array, in_d: Array, background: float, greatest: float
) -> tuple[float, float] | None:
    """Return the band in which two transmissions differ smoothly around a resonance that both have.

    Interference is rough instead, or makes a feature in one sweep alone.
    """
    change = np.nan_to_num(in_c - in_d)
    size = np.abs(change)
    peak = size.max(initial=0)
    if not peak > max(_LEAST_CHANGE * greatest, _CHANGE_OVER_BACKGROUND * background):
        return None

    changed = stretches(frequency_hz, size > peak / _EDGE_OF_CHANGE)
    stretch = next(stretch for stretch in changed if stretch.start <= size.argmax() < stretch.stop)
    low_hz = float(frequency_hz[stretch.start])
    high_hz = float(frequency_hz[stretch.stop - 1])
    if stretch.stop - stretch.start < _FEWEST_CHANGED_POINTS or high_hz > _WIDEST_CHANGE * low_hz:
        return None

    # The resonance's skirts lie outside the change, so its depth is read over three times the width.
    around = (frequency_hz >= 2 * low_hz - high_hz) & (frequency_hz <= 2 * high_hz - low_hz)
    magnitudes = np.abs(np.nan_to_num([in_c[around], in_d[around]]))
    lesser_depth = np.ptp(magnitudes, axis=1).min()
    both_resonate = lesser_depth > max(_DEPTH_OVER_CHANGE * peak, _LEAST_DEPTH * greatest)
    shows_in_magnitude = np.abs(magnitudes[0] - magnitudes[1]).max() > _LEAST_SHARE_IN_MAGNITUDE * peak
    is_smooth = median(np.abs(np.diff(change[stretch]))) < _MOST_ROUGHNESS * median(size[stretch])
    if both_resonate and shows_in_magnitude and is_smooth:
        return low_hz, high_hz
    return None


def _standards_are_sound(kit: Kit, coarse: CoarseFit) -> bool:
    residual = median(coarse.residual_of_standards)
    return is_explained(residual, kit, coarse) and is_like_its_model(coarse.fit_of_standards, kit, coarse)


def _coarse_c_and_d(evidence: Evidence) -> tuple[Matrix, Matrix]:
    coarse = evidence.coarse_fits[0]
    # The closed form would do on a good bench. Behind much loss it magnifies noise, which feigns an asymmetry.
    terms, _ = without_switch_terms(coarse.fit_of_standards.values)  # a coarse fit's sweeps are free of them already
    return _c_and_d(coarse.sweeps, terms, coarse.kit)


def _c_and_d(sweeps: Sweeps, terms: Values, kit: KitModel) -> tuple[Matrix, Matrix]:
    if kit.forward_only:  # Each sweep then gives one column of the device, and a change looks like nonreciprocity.
        device = forward_device(sweeps["c"], sweeps["d"], terms)
        return device, device
    return deembed(sweeps["c"], terms), deembed(sweeps["d"], terms)


def _deembed_c_and_d(sweeps: Sweeps, kit: KitModel, estimate_switch_terms: bool) -> tuple[Matrix, Matrix]:
    if kit.forward_only:
        return _c_and_d(sweeps, fit_forward(standards_among(sweeps), kit).values, kit)
    terms, switch_terms = without_switch_terms(starting_values(standards_among(sweeps), kit, estimate_switch_terms))
    if switch_terms:
        sweeps = remove_switch_terms(sweeps, switch_terms)
    return _c_and_d(sweeps, terms, kit)
