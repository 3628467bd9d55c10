"""What may be wrong with a curve as a whole. Each doubt is a sentence with its cure. The limits are judgements."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from statistics import fmean

import numpy as np

from unfixture.readout.curve.choice import NEGLIGIBLE_SHARE, SPARE_VALUES, Choice, judged_errors
from unfixture.readout.curve.models import Model, Polynomial, fit_model, parameters_of
from unfixture.readout.curve.regression import student_factor
from unfixture.readout.curve.samples import Specimen, distinct_values, repeatability, value_range

_REVERSAL_SIGMAS = 3
_LEAST_REVERSAL = 0.02
"""The response has turned if it goes back by this many standard deviations, and this share of its whole span."""

_MOST_ERROR_SHARE = 0.05
"""A curve that misses its own knowns by more than this share of their range does not fit."""

_BETTER_MODEL_FACTOR = 3
"""Nor does one that another model beats by this factor. Among few knowns, chance alone gives a factor of two."""

_OUTLIER_CHANCE = 0.02
"""A sound set of knowns has its worst one called an outlier with this chance."""

_LEAST_OUTLIER_SHARE = 0.01
"""An outlier must also be off by this share of the range. Among exact readings, less is the model's own error."""


def doubts_about(choice: Choice, knowns: Sequence[Specimen]) -> Iterator[str]:
    fit = choice.chosen.fit
    yield from _too_few(fit, knowns)
    yield from _not_monotonic(fit, knowns)
    yield from _poor_fit(choice, knowns)
    yield from _outlier(fit, knowns)
    if unsure := [known.name for known in knowns if any(one.unsure for one in known.observations)]:
        yield (
            f"The mode of {', '.join(unsure)} is paired unsurely, and may be another one. Check its frequency, or add "
            "a known sample between it and the others."
        )


def _too_few(fit: Model, knowns: Sequence[Specimen]) -> Iterator[str]:
    needed = parameters_of(fit.model) + SPARE_VALUES
    if distinct_values(knowns) < needed:
        lack = "" if fit.coefficients.degrees_of_freedom else ", or to give an interval"
        yield (
            f"{distinct_values(knowns)} known values are too few to judge the model {fit.model}{lack}. "
            f"Measure at least {needed}."
        )


def _not_monotonic(fit: Model, knowns: Sequence[Specimen]) -> Iterator[str]:
    lowest, highest = value_range(knowns)
    turn = _turn_of_readings(knowns)
    if turn is None and isinstance(fit, Polynomial) and lowest < (fit.turning_value or lowest) < highest:
        turn = fit.turning_value
    if turn is not None:
        yield (
            f"The response is not monotonic: it turns near {turn:.4g}, so one frequency may stand for two values. "
            "Check the known values, or keep to those on one side."
        )


def _turn_of_readings(knowns: Sequence[Specimen]) -> float | None:
    """Return the known value after which the frequency goes back against its trend, if there is one."""
    by_value = groupby(sorted(knowns, key=lambda known: known.value), key=lambda known: known.value)
    levels = [(value, fmean(known.frequency_hz for known in group)) for value, group in by_value]
    values, frequencies_hz = np.transpose(levels)
    variance = max(repeatability(knowns)[0], fmean(known.own_variance for known in knowns))
    limit_hz = max(_REVERSAL_SIGMAS * np.sqrt(2 * variance), _LEAST_REVERSAL * np.ptp(frequencies_hz))

    trend = np.sign(frequencies_hz[-1] - frequencies_hz[0]) or 1.0
    rising_hz = trend * frequencies_hz
    setback_hz = np.maximum.accumulate(rising_hz) - rising_hz
    if setback_hz.max() <= limit_hz:
        return None
    bottom = int(setback_hz.argmax())
    top = int(rising_hz[:bottom].argmax())
    return float(values[top or bottom])  # If it goes back from the very first known, the turn is where that ends.


def _poor_fit(choice: Choice, knowns: Sequence[Specimen]) -> Iterator[str]:
    fit, error = choice.chosen
    if error is None:
        return
    lowest, highest = value_range(knowns)
    errors = judged_errors(choice.candidates, knowns)
    best = min(errors, key=errors.__getitem__, default=fit.model)
    share = error / (highest - lowest)
    start = f"The model {fit.model} does not fit"
    if best != fit.model and error > _BETTER_MODEL_FACTOR * errors[best] and share > NEGLIGIBLE_SHARE:
        yield f"{start}: it misses the knowns by {error:.2g}, and {best} by {errors[best]:.2g}. Choose that --model."
    elif share > _MOST_ERROR_SHARE:
        yield (
            f"{start} well: it misses the knowns by {100 * share:.0f} % of their range. Check their values, or add "
            "knowns and repeats."
        )
    elif isinstance(fit, Polynomial) and fit.scatter.of_samples:
        yield (
            f"{start} as well as the repeats agree, and the intervals are wider for it. Check the known values, or "
            "state their uncertainty in the column u."
        )


def _outlier(fit: Model, knowns: Sequence[Specimen]) -> Iterator[str]:
    """Test each known against the curve of the others, and the most deviant repeat against that of the rest."""
    trials = [(known, [other for other in knowns if other is not known]) for known in knowns]
    trials += _without_worst_repeat(knowns)
    chance = _OUTLIER_CHANCE / sum(known.count for known in knowns)
    lowest, highest = value_range(knowns)

    worst_excess, message = 1.0, None
    for suspect, others in trials:
        if distinct_values(others) <= parameters_of(fit.model) or (fit.model == "with_q" and not suspect.has_q):
            continue
        without = fit_model(fit.model, others)
        inverse = without.invert(suspect)
        miss = abs(inverse.value - suspect.value)
        limit = student_factor(without.coefficients.degrees_of_freedom, 1 - chance) * np.hypot(
            inverse.u, suspect.value_u
        )
        if miss > _LEAST_OUTLIER_SHARE * (highest - lowest) and miss > worst_excess * limit:
            worst_excess = miss / limit
            message = (
                f"{suspect.name} is an outlier: by the other readings it is {inverse.value:.4g}, and not "
                f"{suspect.value:.4g}. It is still in the fit. Check its value, or measure it again."
            )
    if message:
        yield message


def _without_worst_repeat(knowns: Sequence[Specimen]) -> list[tuple[Specimen, list[Specimen]]]:
    """Return the two readings that lie farthest from their sample's mean, each with all the rest.

    Of a sample that was measured twice, either may be the wrong one.
    """
    repeats = [(known, one) for known in knowns if known.count > 1 for one in known.observations]
    repeats.sort(key=lambda pair: -abs(pair[1].frequency_hz - pair[0].frequency_hz))
    trials = []
    for known, reading in repeats[:2]:
        rest = replace(known, observations=tuple(one for one in known.observations if one is not reading))
        if rest.has_q == known.has_q:
            suspect = replace(known, name=reading.device, observations=(reading,))
            trials.append((suspect, [rest if other is known else other for other in knowns]))
    return trials
