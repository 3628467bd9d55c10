"""The lines' and the R-line's lengths, from the course of their phase across the band."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, in_words
from unfixture.kit.connections import line_lengths_m
from unfixture.kit.pieces import line_model, r_line_model
from unfixture.kit.tolerances import priors
from unfixture.plan.units import LENGTH
from unfixture.solve.coarse_fit import measure_delays
from unfixture.solve.lines import Delay, line_pairs
from unfixture.twoport.matrix import power
from unfixture.twoport.stats import evenly_spaced

DELAY_LIMIT, _DELAY_WARNING = 0.2, 0.08
_MOST_CANDIDATES = 1500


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


def r_line_length(evidence: Evidence) -> Faults:
    """S11/S21 repeats with every half wave, but its slope does not."""
    found, piece = evidence.r_line_fit, evidence.kit.reflecting_line
    if not found or not found.well_conditioned or not piece or not piece.length_m:
        return
    refinement = evidence.refinement
    # Poor connections bend the curve too. Only step d shows that they are good.
    least_misfit = max(0.07, 6 * found.residual)
    if "d" in found.sweeps:
        least_misfit = np.clip(12 * found.residual, 0.012, least_misfit)
    if refinement.misfit < least_misfit:
        return
    some = evenly_spaced(found.frequency_hz.size, 32)
    frequency_hz, off = found.frequency_hz[some], refinement.deviations
    measured = found.r_line_ratio[some]
    line = line_model(evidence.kit, frequency_hz, off)
    radian_m = 1 / line.gamma_per_m.imag.max()
    lengths_m = np.arange(1, _MOST_CANDIDATES) * radian_m / 60
    model = r_line_model(
        evidence.kit, frequency_hz, line, {**off, "r_line_length": lengths_m[:, None] - piece.length_m}
    )
    ratio = model.s11 / model.s21 * np.sqrt(model.asymmetry)
    misfits = np.sqrt(np.minimum(power(measured - ratio), power(measured + ratio)).mean(axis=1))
    best_m, gain = float(lengths_m[misfits.argmin()]), refinement.misfit / misfits.min()
    is_far = abs(best_m - piece.length_m) > 0.4 * radian_m
    if gain > 3 and (is_far or ("d" in found.sweeps and refinement.misfit > 12 * found.residual)):
        yield Fault(
            ("a", "b", "e"),
            f"The R-line behaves like one of {LENGTH.format(best_m, 3)}, where the plan has "
            f"{LENGTH.format(piece.length_m)}. Either the wrong piece is connected, or the plan has a wrong length, "
            "unit or permittivity.",
            fatal=gain > 5 and is_far,
        )
