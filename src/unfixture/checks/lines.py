"""The lines' delays, as measured from their phase across the band, against the plan's.

The fit measures each line for itself, so a small error in the plan does no harm. A large one means a wrong piece, unit
or permittivity, which the R-line's model would share.
"""

import numpy as np

from unfixture.checks.allowances import MOST_TOLERANCES, transmission_allowance
from unfixture.checks.evidence import Evidence, Fault, Faults, in_words
from unfixture.kit.connections import LINE, line_lengths_m
from unfixture.kit.pieces import line_model
from unfixture.solve.coarse_fit import in_bands, measure_delays
from unfixture.solve.lines import Delay, line_pairs
from unfixture.twoport.matrix import sweeps_at
from unfixture.twoport.stats import median
from unfixture.uncertainty.tolerances import priors

DELAY_WARNING = 0.08
"""The share by which a delay may differ from the plan's. The boards give up to 0.027, and simulated runs 0.038."""

DELAY_LIMIT = 0.2
"""The same share, for stopping. It would take a permittivity that is about 40 % off, which no data sheet is."""

_LENGTH_TOLERANCES = 2
"""This many tolerances of the line's length are forgiven first. They matter for a short line: 10 % of 1 mm of strip."""


def delay_deviation(evidence: Evidence, line: str, delay: Delay) -> float:
    """Return the share by which a line's delay differs from the plan's, beyond what its tolerances allow."""
    deviation = abs(delay.scale - 1)
    if prior := priors(evidence.kit).get("line_length"):
        deviation -= _LENGTH_TOLERANCES * prior.tolerance / line_lengths_m(evidence.kit)[line]
    if deviation > DELAY_WARNING:
        # The limits hold an ordinary kit's errors already, so only the excess is forgiven.
        deviation -= max(_delay_allowance(evidence, line) - DELAY_WARNING, 0)
    return deviation


def _delay_allowance(evidence: Evidence, line: str) -> float:
    """Return the share of a line's delay that the permittivity's tolerance and the stated repeatability explain."""
    kit = evidence.plan.kit  # The substrate's tolerance may be stated with an R-line that was not measured.
    of_connectors = transmission_allowance(kit) / median(evidence.declared.exponent([line]).imag)
    of_permittivity = 0.0
    if prior := priors(kit).get("permittivity"):
        denser = line_model(kit, evidence.frequency_hz, {"permittivity": prior.tolerance})
        of_permittivity = MOST_TOLERANCES * (median(denser.gamma_per_m.imag / evidence.line.gamma_per_m.imag) - 1)
    return float(np.hypot(of_connectors, of_permittivity))


def line_delays(evidence: Evidence) -> Faults:
    """Judge each line against each step that it was added to: the R-line alone, or the thru."""
    steps_with_line: dict[tuple[str, str], list[str]] = {}
    for pair in line_pairs(evidence.decimated):
        if evidence.forward_only and (pair.base, pair.line) != ("thru", LINE):
            continue  # Another line in b or e then shows in the residual.
        steps_with_line.setdefault((pair.base, pair.line), []).append(pair.step)
    for (base, line), steps in steps_with_line.items():
        yield from _line_delay(evidence, base, line, tuple(steps))


def _line_delay(evidence: Evidence, base: str, line: str, steps: tuple[str, ...]) -> Faults:
    beside_r_line = base == "a"
    whole = evidence.whole_fit
    if beside_r_line and whole and line in whole.delays:
        delay = whole.delays[line]  # The fit's is better, since it is free of switch terms.
    else:
        sweeps = {step: evidence.decimated[step] for step in (base, *steps)}
        kept = ~in_bands(evidence.frequency_hz, whole.bad_bands if whole else ())
        delay = measure_delays(sweeps_at(sweeps, kept), evidence.declared.at(kept))[line]
    deviation = delay_deviation(evidence, line, delay)

    # With b but no e yet, a wrong piece is stopped at once, and a warning waits for the better estimate.
    awaits_e = beside_r_line and len(steps) == 1
    if deviation > (DELAY_LIMIT if awaits_e else DELAY_WARNING):
        counted = "" if beside_r_line else ", counted from the thru"
        # If only one step shows the line, its base may as well be the wrong one.
        suspects = steps if len(steps) > 1 else (*steps, base)
        yield Fault(
            suspects,
            f"The line in {in_words(steps)} has {delay.scale:.3g} times the delay that the plan gives it{counted}. "
            "Either the wrong piece is connected, or the plan has a wrong length, unit or permittivity.",
            fatal=deviation > DELAY_LIMIT,
        )
