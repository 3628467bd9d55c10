"""What can be judged only once there is a result. These checks only warn, so the result is still written."""

import numpy as np

from unfixture.checks.evidence import Evidence, Faults, Outcome, in_words, warning
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

CROSS_CHECK_WARNING = 0.06
"""The RMS by which two methods may always differ. Some methods state no interval, so this floor stands for their error:
on the FR4 wide boards, `trl` is 0.048 from the reference."""

_GAP_OVER_INTERVAL = 2.5
"""The gap must also be this many 95 % half-widths. Two independent results with equal intervals differ by about one
half-width RMS, and the rest is room for a method that is noisier than the one that states its interval."""

_LEAST_DISTORTION = 0.01
"""Smoothing may always move a point this far, which is about the least error of the measured boards."""

_DISTORTION_OVER_NOISE = 6
"""Smoothing is meant to remove noise, so a change counts only beyond this many standard deviations of it."""

_MEDIAN_SECOND_DIFFERENCE = 1.65
"""The median size of the second difference of white noise, in standard deviations: 0.6745·√6."""

_FEWEST_SMOOTHED_POINTS = 5
"""Fewer points give too few second differences to estimate the noise."""


def no_usable_point(_: Evidence, outcome: Outcome) -> Faults:
    if outcome.flagged.all():
        yield warning(
            (),
            "Every point is flagged. Check the plan's lengths and their units; 'unfixture design' proposes a kit for "
            "this band.",
        )


def cross_check_disagrees(_: Evidence, outcome: Outcome) -> Faults:
    for method, other in outcome.others.items():
        usable = ~(outcome.flagged | other.flagged)
        if not usable.any():
            continue
        gap = _rms((outcome.unsmoothed - other.unsmoothed)[usable])
        intervals = (outcome.uncertainty_95, other.uncertainty_95)
        half_width = max((_rms(interval[usable]) for interval in intervals if interval is not None), default=0)
        if gap > max(CROSS_CHECK_WARNING, _GAP_OVER_INTERVAL * half_width):
            yield warning(
                (),
                f"The cross-check by {method} differs from this result by {gap:.2g} RMS, which is more than their "
                "errors explain. One of the two kits is not what the plan says. Check the reflect's type, the thru "
                "and the R-line.",
            )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def smoothing_distorts(evidence: Evidence, outcome: Outcome) -> Faults:
    is_smoothed = evidence.plan.extraction.smooth > 1
    usable = ~outcome.flagged
    if not is_smoothed or usable.sum() < _FEWEST_SMOOTHED_POINTS:
        return
    unsmoothed = outcome.unsmoothed[usable]
    # The noise is read from the magnitudes, in which a delay does not show.
    second_differences = np.diff(np.abs(unsmoothed), 2, axis=0)
    noise = median(np.abs(second_differences).ravel()) / _MEDIAN_SECOND_DIFFERENCE
    change = np.abs(outcome.s[usable] - unsmoothed).max(axis=(1, 2))
    # The lesser of two neighbours ignores a spike of one point, which smoothing is right to remove.
    distortion = float(np.minimum(change[1:], change[:-1]).max())
    if distortion > max(_LEAST_DISTORTION, _DISTORTION_OVER_NOISE * noise):
        yield warning(
            (),
            f"The rolling average moves the result by up to {distortion:.2g}, which is more than noise: it blunts a "
            "feature, or the phase turns too far from point to point. Use a smaller --smooth, or more points.",
        )


def unfinished(evidence: Evidence, _: Outcome) -> Faults:
    if lacking := evidence.history.unmeasured:
        yield warning((), f"The run is unfinished: it lacks {lacking}. 'unfixture resume' continues it.")


def unused_sweeps(evidence: Evidence, _: Outcome) -> Faults:
    if steps := evidence.history.unused:
        method = evidence.plan.extraction.method
        yield warning(
            steps, f"The method {method} does not use {in_words(steps)}. Leave that out, or choose the method joint."
        )
