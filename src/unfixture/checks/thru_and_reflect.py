"""The thru and the reflect, which settle the reference planes and the sign."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.checks.r_line import R_LINE_LIMIT, r_line_error
from unfixture.kit.connections import LINE, REFLECT, line_lengths_m
from unfixture.plan.schema import Reflect
from unfixture.plan.units import FREQUENCY, LENGTH
from unfixture.twoport.matrix import power
from unfixture.twoport.stats import evenly_spaced, median

_THRU_LIMIT, _LEAST_THRU_WARNING = 0.4, 0.04
_LEAST_REFLECTION = 0.5


def thru_is_no_thru(evidence: Evidence) -> Faults:
    found, whole = evidence.r_line_fit, evidence.whole_fit
    if found and found.well_conditioned:
        yield from _against_the_anchor(evidence)
    elif whole and whole.well_conditioned:
        gain = max(median(np.abs(whole.fit.values[line])) for line in whole.delays)
        if gain > 1.06:
            message = (
                f"A line passes {gain:.2f} times as much as the thru. Take any pad out of the thru, tighten it, and "
                "retake."
            )
            yield Fault(("thru",), message, fatal=gain > 1.2)


def _against_the_anchor(evidence: Evidence) -> Faults:
    found, refinement = evidence.r_line_fit, evidence.refinement
    assert found
    some = evenly_spaced(found.frequency_hz.size, 33)
    model = refinement.curves(found.frequency_hz[some], refinement.shifts[None])[1].s21[0]
    gap = np.log(found.fit.values["r21"][some] / model)
    doubt = median(np.sqrt(power(refinement.anchor_errors(found.frequency_hz[some]).common).sum(axis=0)))
    size = median(np.abs(gap))
    if (peak := np.nan_to_num(np.abs(gap))).max() > max(1.5 * _THRU_LIMIT, 4 * size):
        where = FREQUENCY.format(found.frequency_hz[some][peak.argmax()], 3)
        yield warning(("thru",), f"The thru resonates near {where}. Check that it is not the device, and retake.")
    if size > max(_LEAST_THRU_WARNING, 3.5 * np.hypot(doubt, 1.5 * found.residual)) or size > _THRU_LIMIT:
        yield Fault(
            ("thru", "a"),
            "The thru and the R-line's model disagree about the reference planes, by "
            f"{median(np.abs(np.degrees(gap.imag))):.0f} degrees and {8.686 * median(np.abs(gap.real)):.1f} dB. The "
            "result follows the thru. If that is longer than zero on purpose, give kit.thru.length; else check the "
            "piece, and reflecting_line in the plan.",
            fatal=size > _THRU_LIMIT,
        )


def reflect_unlike_plan(evidence: Evidence) -> Faults:
    whole, declared = evidence.whole_fit, evidence.kit.reflect or Reflect()
    if not whole or not whole.reflect or not whole.well_conditioned:
        return
    size, r_line = median(np.abs(whole.fit.values[REFLECT])), evidence.r_line_fit
    turn_deg = abs(np.degrees(whole.reflect.turn_rad(whole.kit.line_exponent)[0]))
    if not size > _LEAST_REFLECTION:
        message = (
            f"The piece in step short reflects only {100 * size:.0f} %. Connect the {declared.type} at both ports, "
            "and retake."
        )
        yield Fault(("short",), message)
    elif r_line and r_line_error(whole.fit, whole.kit) > 1.2 and r_line_error(r_line.fit, r_line.kit) < R_LINE_LIMIT:
        yield Fault(
            ("short",),
            f"The R-line shows that the piece in step short has the opposite sign to the plan's {declared.type}. "
            "Connect the right piece, or correct kit.reflect.",
        )
    elif turn_deg > 45:
        offset_m = declared.offset_m + whole.reflect.excess * line_lengths_m(evidence.kit)[LINE]
        yield warning(
            ("short",),
            f"The {declared.type} is {turn_deg:.0f} degrees off the plan's even at the lowest frequency, as if its "
            f"offset were {LENGTH.format(offset_m, 3)}. The sign of S11 and S22 rests on that. Check both ends, and "
            "give kit.reflect.",
        )
