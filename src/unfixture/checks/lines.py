"""The lines' and the R-line's lengths, from the course of their phase across the band."""

from unfixture.checks.evidence import Evidence, Fault, Faults, in_words
from unfixture.kit.connections import line_lengths_m
from unfixture.solve.coarse_fit import measure_delays
from unfixture.solve.lines import Delay, line_pairs
from unfixture.uncertainty.tolerances import priors

DELAY_LIMIT, _DELAY_WARNING = 0.2, 0.08


def departure(evidence: Evidence, line: str, delay: Delay) -> float:
    """Of the delay from the plan's, as a share, beyond what the tolerance of a short line allows."""
    held = priors(evidence.kit).get("line_length")
    return abs(delay.scale - 1) - (2 * held.tolerance / line_lengths_m(evidence.kit)[line] if held else 0)


def line_delays(evidence: Evidence) -> Faults:
    whole, pairs = evidence.whole_fit, line_pairs(evidence.decimated)
    for base, line in dict.fromkeys((pair.base, pair.line) for pair in pairs):
        steps = tuple(pair.step for pair in pairs if (pair.base, pair.line) == (base, line))
        if base == "a" and whole and line in whole.delays:
            delay = whole.delays[line]
        else:
            delay = measure_delays({step: evidence.decimated[step] for step in (base, *steps)}, evidence.declared)[line]
        off, is_complete = departure(evidence, line, delay), base != "a" or len(steps) > 1
        if off > (_DELAY_WARNING if is_complete else DELAY_LIMIT):
            beyond = "" if base == "a" else ", counted from the thru"
            yield Fault(
                steps if len(steps) > 1 else (*steps, base),
                f"The line in {in_words(steps)} has {delay.scale:.3g} times the delay that the plan gives it{beyond}. "
                "Either the wrong piece is connected, or the plan has a wrong length, unit or permittivity.",
                fatal=off > DELAY_LIMIT,
            )
