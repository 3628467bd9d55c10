"""The thru and the reflect, which settle the reference planes and the sign of S11 and S22.

A wrong thru or reflect leaves little or no residual: the calibration just follows it. So each is judged by what it
implies for the other pieces, or against the plan.
"""

import numpy as np

from unfixture.checks.allowances import anchor_allowance, transmission_allowance
from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.checks.r_line import R_LINE_LIMIT, r_line_error
from unfixture.kit.connections import LINE, REFLECT, line_lengths_m
from unfixture.plan.schema import Reflect
from unfixture.plan.units import FREQUENCY, LENGTH
from unfixture.solve.coarse_fit import CoarseFit
from unfixture.solve.terms import deembed
from unfixture.twoport.matrix import power
from unfixture.twoport.stats import evenly_spaced, median

# With a thru, the sweeps measure the R-line's S21. The gap is the logarithm of that over the model's S21, so its parts
# are nepers and radians. Its median size is up to 0.057 on the boards, and 0.070 in simulated runs.

_THRU_LIMIT = 0.4
"""A gap of this size, 23° or 3.5 dB, stops the run, unless the plan's tolerances allow as much."""

_LEAST_THRU_WARNING = 0.04
"""A smaller gap never warns. The full-wave wide boards have no scatter, and the model alone is 0.027 off there."""

_GAP_OVER_UNCERTAINTY = 3.5
_CONNECTOR_ERROR_OVER_RESIDUAL = 1.5
"""A gap warns beyond 3.5 standard uncertainties, of the model and the connectors together. The connectors' share is
taken as 1.5 residuals. So counted, the boards reach 0.7 and simulated runs 2.8."""

_RESONANT_GAP = 1.5 * _THRU_LIMIT
_RESONANT_GAP_OVER_MEDIAN = 4
"""The thru resonates if the gap peaks above both of these. Sound runs and the boards peak at 0.10."""

_GAP_POINTS = 33
"""The gap is taken at this many points, since the model is worked out anew there for each of its errors."""

_DB_PER_NEPER = 8.686

_LINE_GAIN_WARNING = 1.06
_LINE_GAIN_LIMIT = 1.2
"""A passive line passes no more than the thru. These allow 0.5 dB and 1.6 dB for the connectors. The boards' lines pass
up to 0.995 of the thru, and those of simulated runs 1.03."""

_REFLECTION_LIMIT = 0.5
"""A reflect must return more than this, halfway from a load to a short. Sound ones return 0.96 or more."""

_WRONG_SIGN_ERROR = 2 * R_LINE_LIMIT
"""A reflect of the wrong sign negates the R-line's S11/S21, which is an error of 2. The limit lies between that and the
0.6 which the R-line may have by itself."""

_UNLIKE_ENDS_WARNING = 0.4
"""Ends that differ by this much put S11 and S22 off by 20 %. Those of the boards differ by up to 0.26, to 150 GHz."""

REFLECT_PHASE_WARNING_DEG = 45
"""The sign goes wrong at 90° from the plan's reflect, and this is halfway. The probed boards' via is 22° off at 12 GHz,
and the other boards' shorts about 4° at most."""


def thru_is_no_thru(evidence: Evidence) -> Faults:
    if evidence.r_line_fit and evidence.r_line_fit.well_conditioned:
        yield from _thru_against_r_line(evidence, evidence.r_line_fit)
    elif evidence.whole_fit and evidence.whole_fit.well_conditioned:
        yield from _thru_against_lines(evidence, evidence.whole_fit)


def _thru_against_r_line(evidence: Evidence, coarse: CoarseFit) -> Faults:
    refinement = evidence.refinement
    index = evenly_spaced(coarse.frequency_hz.size, _GAP_POINTS)
    frequency_hz = coarse.frequency_hz[index]
    _, model = refinement.curves(frequency_hz, refinement.scores[None])
    gap = np.log(coarse.fit.values["r21"][index] / model.s21[0])
    typical_gap = median(np.abs(gap))

    sizes = np.nan_to_num(np.abs(gap))
    if sizes.max() > max(_RESONANT_GAP, _RESONANT_GAP_OVER_MEDIAN * typical_gap):
        where = FREQUENCY.format(frequency_hz[sizes.argmax()], 3)
        yield warning(("thru",), f"The thru resonates near {where}. Check that it is not the device, and retake.")

    model_uncertainty = median(np.sqrt(power(refinement.anchor_errors(frequency_hz).common).sum(axis=0)))
    scatter = max(coarse.residual, evidence.kit.repeatability or 0)
    uncertainty = np.hypot(model_uncertainty, _CONNECTOR_ERROR_OVER_RESIDUAL * scatter)
    is_fatal = typical_gap > _THRU_LIMIT and typical_gap > anchor_allowance(evidence.kit, coarse)
    if is_fatal or typical_gap > max(_LEAST_THRU_WARNING, _GAP_OVER_UNCERTAINTY * uncertainty):
        gap_deg = median(np.abs(np.degrees(gap.imag)))
        gap_db = _DB_PER_NEPER * median(np.abs(gap.real))
        yield Fault(
            ("thru", "a"),
            f"The thru and the R-line's model disagree about the reference planes, by {gap_deg:.0f} degrees and "
            f"{gap_db:.1f} dB. The result follows the thru. If that is longer than zero on purpose, give "
            "kit.thru.length; else check the piece, and reflecting_line in the plan.",
            fatal=is_fatal,
            compared_with=("a",),
        )


def _thru_against_lines(evidence: Evidence, whole: CoarseFit) -> Faults:
    gain = max(median(np.abs(whole.fit.values[line])) for line in whole.delays)
    if gain > max(_LINE_GAIN_WARNING, 1 + transmission_allowance(evidence.kit)):
        yield Fault(
            ("thru",),
            f"A line passes {gain:.2f} times as much as the thru. Take any pad out of the thru, tighten it, and "
            "retake.",
            fatal=gain > _LINE_GAIN_LIMIT,
        )


def reflect_unlike_plan(evidence: Evidence) -> Faults:
    whole = evidence.whole_fit
    if not whole or not whole.reflect or not whole.well_conditioned:
        return
    declared = evidence.kit.reflect or Reflect()
    reflection = median(np.abs(whole.fit.values[REFLECT]))
    # The sign is settled at the lowest frequency, where an unknown offset turns the phase least.
    phase_error_deg = abs(np.degrees(whole.reflect.turn_rad(whole.kit.line_exponent)[0]))
    if not reflection > _REFLECTION_LIMIT:
        yield Fault(
            ("short",),
            f"The piece in step short reflects only {100 * reflection:.0f} %. Connect the {declared.type} at both "
            "ports, and retake.",
        )
    elif _reflect_negates_r_line(whole, evidence.r_line_fit):
        yield Fault(
            ("short",),
            f"The R-line shows that the piece in step short has the opposite sign to the plan's {declared.type}. "
            "Connect the right piece, or correct kit.reflect.",
        )
    elif (difference := _difference_of_ends(evidence)) > _UNLIKE_ENDS_WARNING:
        yield warning(
            ("short",),
            f"The R-line shows that the two ends of step short differ by {difference:.2f}, and S11 and S22 rest on "
            "their being alike. Check both ends; if they were saved port by port, give port 1's file first.",
        )
    elif phase_error_deg > REFLECT_PHASE_WARNING_DEG:
        offset_m = declared.offset_m + whole.reflect.excess * line_lengths_m(evidence.kit)[LINE]
        yield warning(
            ("short",),
            f"The {declared.type} is {phase_error_deg:.0f} degrees off the plan's even at the lowest frequency, as if "
            f"its offset were {LENGTH.format(offset_m, 3)}. The sign of S11 and S22 rests on that. Check both ends, "
            "and give kit.reflect.",
        )


def _difference_of_ends(evidence: Evidence) -> float:
    """Return how far the reflect's two ends differ behind the fixtures that the R-line gives, or 0 without one."""
    coarse = evidence.r_line_fit
    if not coarse or not coarse.well_conditioned or r_line_error(coarse.fit, coarse.kit) > R_LINE_LIMIT:
        return 0.0
    points = np.searchsorted(evidence.frequency_hz, coarse.frequency_hz)
    ends = deembed(evidence.decimated["short"].at(points), coarse.terms)
    return median(np.abs(ends.m11 - ends.m22))


def _reflect_negates_r_line(with_reflect: CoarseFit, without_reflect: CoarseFit | None) -> bool:
    if not without_reflect:
        return False
    fits_by_itself = r_line_error(without_reflect.fit, without_reflect.kit) < R_LINE_LIMIT
    return fits_by_itself and r_line_error(with_reflect.fit, with_reflect.kit) > _WRONG_SIGN_ERROR
