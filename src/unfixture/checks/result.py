"""What can be judged only once there is a result."""

import numpy as np

from unfixture.checks.evidence import Evidence, Faults, Outcome, in_words, warning
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

_LEAST_DISAGREEMENT = 0.06
_LEAST_BLUNTING = 0.01


def no_usable_point(_: Evidence, outcome: Outcome) -> Faults:
    if outcome.flagged.all():
        yield warning(
            (),
            "Every point is flagged. Check the plan's lengths and their units; 'unfixture design' proposes a kit for "
            "this band.",
        )


def cross_check_disagrees(_: Evidence, outcome: Outcome) -> Faults:
    for method, other in outcome.others.items():
        good = ~(outcome.flagged | other.flagged)
        if not good.any():
            continue
        gap = _rms((outcome.unsmoothed - other.unsmoothed)[good])
        stated = [_rms(one.uncertainty_95[good]) for one in (outcome, other) if one.uncertainty_95 is not None]
        if gap > max(_LEAST_DISAGREEMENT, 2.5 * max(stated, default=0)):
            yield warning(
                (),
                f"The cross-check by {method} differs from this result by {gap:.2g} RMS, which is more than their "
                "errors explain. One of the two kits is not what the plan says. Check the reflect's type, the thru "
                "and the R-line.",
            )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def smoothing_distorts(evidence: Evidence, outcome: Outcome) -> Faults:
    good = ~outcome.flagged
    if evidence.plan.extraction.smooth < 2 or good.sum() < 5:
        return
    before = outcome.unsmoothed[good]
    noise = median(np.abs(np.diff(np.abs(before), 2, axis=0)).ravel()) / 1.65  # a delay does not show in magnitudes
    change = np.abs(outcome.s[good] - before).max(axis=(1, 2))
    if (worst := float(np.minimum(change[1:], change[:-1]).max())) > max(_LEAST_BLUNTING, 6 * noise):
        yield warning(
            (),
            f"The rolling average moves the result by up to {worst:.2g}, which is more than noise: it blunts a "
            "feature, or the phase turns too far from point to point. Use a smaller --smooth, or more points.",
        )


def unfinished(evidence: Evidence, _: Outcome) -> Faults:
    if what := evidence.history.unmeasured:
        yield warning((), f"The run is unfinished: it lacks {what}. 'unfixture resume' continues it.")


def unused_sweeps(evidence: Evidence, _: Outcome) -> Faults:
    if steps := evidence.history.unused:
        method = evidence.plan.extraction.method
        yield warning(
            steps, f"The method {method} does not use {in_words(steps)}. Leave that out, or choose the method joint."
        )
