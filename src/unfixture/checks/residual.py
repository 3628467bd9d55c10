"""Sweeps that contradict each other.

The residual is what is left when one set of fixtures is fitted to all sweeps, scaled to the device's planes. It shows
that some connection differed from the others, but not why, so every check that can name a cause runs before this one.
"""

import numpy as np

from unfixture.checks.allowances import MOST_NOISE, RESIDUAL_LIMIT, noise_at_weaker_port, residual_limit
from unfixture.checks.evidence import Evidence, Fault, Faults, Outcome, at_search_points, in_words, warning
from unfixture.kit.connections import connection
from unfixture.plan.schema import Kit
from unfixture.plan.units import describe_bands, format_band
from unfixture.solve.coarse_fit import CoarseFit, relative_residual, residuals_without_each_step
from unfixture.solve.lines import half_trace
from unfixture.twoport.grid import stretches
from unfixture.twoport.stats import median

RESIDUAL_WARNING = 0.034
"""This was set with one data set in view: it lies just above the 0.031 of the sound FR4 wide boards with a thru."""

_WARNING_SHARE = RESIDUAL_WARNING / RESIDUAL_LIMIT
"""Where the limit is raised, the warning begins at the same share of it."""

_MISREAD_LINE_RATIO = 4
"""Step b or e is the only suspect if it is this many times further from the declared line than the other is. An error
in the plan, or in step a, would move both."""

_SUSPECT_OVER_BEST = 3
_CLEAN_RESIDUAL = RESIDUAL_LIMIT / 4
"""A step is a suspect if leaving it out gives at most three times the lowest such residual, or gives 0.01, which is
that of the sound FR4 narrow boards. Both are generous, since a second suspect costs the operator little."""

_NEARLY_EVERYWHERE = 0.9
"""A message names no part of the band that is larger than this share of it."""

_FEWEST_DISTURBED_POINTS = 4
"""A shorter stretch is only flagged: a spike spoils no neighbour, and sound sweeps have a few. Four is a judgement,
made with the sound boards and the seeded tests in view, none of which may warn."""


def fixtures_are_active(coarse: CoarseFit) -> bool:
    """Wrong connections can fit without a residual, but then often by fixtures that no passive network could be."""
    return not all(median(np.abs(coarse.fit.values[name])) <= 1 for name in ("match1", "match2"))


def contradiction(evidence: Evidence) -> Faults:
    """Judge the smaller fit first, since it has fewer steps to suspect."""
    for coarse in evidence.coarse_fits:
        if fault := _contradiction_in(coarse, evidence.kit):
            yield fault
            return


def _contradiction_in(coarse: CoarseFit, kit: Kit) -> Fault | None:
    limit = RESIDUAL_LIMIT
    if coarse.residual > RESIDUAL_WARNING:
        limit = residual_limit(kit, coarse)
    figures = f"residual {coarse.residual:.3f}, limit {limit:.2g}"
    if not coarse.residual <= limit:  # A residual of NaN fails too.
        seen = f"The sweeps contradict each other{_part_in_words(coarse, limit)} ({figures})."
        return _with_suspects(seen + _noise_in_words(coarse), coarse)
    if fixtures_are_active(coarse):
        return _with_suspects("The sweeps fit only fixtures that reflect more than they receive.", coarse)
    if coarse.residual > _WARNING_SHARE * limit:
        return warning(
            tuple(coarse.sweeps), f"The connections repeat poorly ({figures}). Clean and tighten the connectors."
        )
    return None


def _part_in_words(coarse: CoarseFit, limit: float) -> str:
    """Say where the residual is above the limit, unless that is nearly everywhere."""
    above_hz = coarse.frequency_hz[relative_residual(coarse.fit, coarse.sweeps) > limit]
    if not above_hz.size:
        return ""
    is_spanned = (coarse.frequency_hz >= above_hz[0]) & (coarse.frequency_hz <= above_hz[-1])
    if is_spanned.mean() > _NEARLY_EVERYWHERE:
        return ""
    return f", most at {format_band(above_hz[0], above_hz[-1])}"


def _noise_in_words(coarse: CoarseFit) -> str:
    if noise_at_weaker_port(coarse) > MOST_NOISE:
        return " They are also too noisy to judge: narrow the IF bandwidth, or take out a pad."
    return ""


def _with_suspects(seen: str, coarse: CoarseFit) -> Fault:
    suspects = _step_that_misreads_the_line(coarse) or _steps_without_which_the_rest_agree(coarse)
    return Fault(
        suspects,
        f"{seen} Most likely a connector was loose, a cable moved or the wrong piece was in place in "
        f"{in_words(suspects, 'or')}. Tighten the connectors and retake.",
    )


def _step_that_misreads_the_line(coarse: CoarseFit) -> tuple[str, ...]:
    """Return b or e if it alone misreads the line. It would spoil the start of every fit that leaves a step out."""
    if "a" not in coarse.sweeps or coarse.kit.forward_only:
        return ()
    declared = np.cosh(coarse.declared.line_exponent)
    errors = {
        step: median(np.abs(half_trace(coarse.sweeps["a"], coarse.sweeps[step]) - declared)) for step in ("b", "e")
    }
    worse = max(errors, key=lambda step: errors[step])
    if errors[worse] > max(_MISREAD_LINE_RATIO * min(errors.values()), RESIDUAL_LIMIT):
        return (worse,)
    return ()


def _steps_without_which_the_rest_agree(coarse: CoarseFit) -> tuple[str, ...]:
    """Leave each step out in turn, and return the suspects, the likeliest first."""
    residual_without = residuals_without_each_step(*at_search_points(coarse.sweeps, coarse.kit))
    if not residual_without:
        return tuple(step for step in coarse.sweeps if connection(step).is_standard)
    limit = max(_SUSPECT_OVER_BEST * min(residual_without.values()), _CLEAN_RESIDUAL)
    suspects = [step for step, residual in residual_without.items() if residual <= limit]
    return tuple(sorted(suspects, key=lambda step: residual_without[step]))


def disturbed_stretch(evidence: Evidence, outcome: Outcome) -> Faults:
    """The points are flagged already. This warns as well, since what spoils a stretch seldom ends where flags do."""
    frequency_hz = evidence.data.frequency_hz
    bands = [
        (float(frequency_hz[stretch.start]), float(frequency_hz[stretch.stop - 1]))
        for stretch in stretches(frequency_hz, outcome.disturbed)
        if stretch.stop - stretch.start >= _FEWEST_DISTURBED_POINTS
    ]
    if bands:
        yield warning(
            (),
            f"The sweeps disagree far more at {describe_bands(bands)} than elsewhere. That is flagged, and the points "
            "beside it may be off too. If the kit fails there, sweep without that part. Else look for interference, a "
            "sample that moved, or the device in place of a standard, and retake.",
        )
