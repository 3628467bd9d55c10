"""The R-line against its model.

Without a thru the result rests on the model's S21, which the sweeps cannot measure. They do measure S11/S21 without any
model, so that ratio is what these checks judge: if it is wrong, S21 is likely to be wrong too.
"""

import numpy as np

from unfixture.checks.allowances import MOST_TOLERANCES, ratio_allowance
from unfixture.checks.evidence import Evidence, Fault, Faults, search_index, warning
from unfixture.kit.model import KitModel
from unfixture.kit.pieces import line_model, r_line_model
from unfixture.plan.schema import Kit
from unfixture.plan.units import LENGTH
from unfixture.solve.coarse_fit import CoarseFit
from unfixture.solve.least_squares import Fit
from unfixture.twoport.matrix import Array, power
from unfixture.twoport.stats import median
from unfixture.uncertainty.refinement import describe_refined

R_LINE_WARNING = 0.25
"""The share by which S11/S21 may differ from the plan's model.

The probed boards give up to 0.16, the other boards 0.07, and simulated runs 0.08.
"""

R_LINE_LIMIT = 0.6
"""The same share, for stopping. A plain line in the R-line's place gives 1, and a ratio of the wrong sign 2."""

_WIDEST_R_LINE_LIMIT = 0.9
"""Wide tolerances raise both limits, but not beyond this, so that a plain line is always stopped."""

# The limits of r_line_length. The misfit is the RMS by which S11/S21 differs from the refined model. Poor connections
# bend that curve too, so another length is looked for only if the misfit is more than they explain.

_LEAST_MISFIT = 0.07
_MISFIT_OVER_RESIDUAL = 6
"""A misfit above both of these is always looked into. The boards reach 0.053. Simulated runs reach 0.046, and four
times their residual."""

_LEAST_MISFIT_WITH_D = 0.012
_MISFIT_OVER_RESIDUAL_WITH_D = 12
"""Only with step d does the residual show the connectors, and then a misfit above both of these is enough. The FR4
boards give 3 times their residual. The full-wave boards have no scatter and give 16 times, but only 0.008."""

_CANDIDATES_PER_RADIAN = 60
_CANDIDATES = 1500
"""The lengths tried are about a degree apart at the top of the band, and reach 25 rad, which is four wavelengths."""

_IMPROVEMENT_WARNING = 3
_IMPROVEMENT_LIMIT = 5
"""The best length must divide the misfit by this much. Among so many, some length always fits a little better."""

_FAR_RAD = 0.4
"""A length that is this far from the plan's, in phase at the top of the band, is another piece or a wrong entry. A
nearer one may be the same piece with unmodelled ends, so it never stops a run."""


def r_line_error(fit: Fit, kit: KitModel) -> float:
    """Return the share by which the fitted S11/S21 differs from the model's. It is zero without an R-line."""
    if "r11" not in fit.values:
        return 0.0
    return median(np.abs(fit.values["r11"] / fit.values["r21"] * kit.transmission / kit.reflection - 1))


def is_like_its_model(fit: Fit, kit: Kit, coarse: CoarseFit) -> bool:
    """Tell whether the R-line would pass in a fit that is made at the points of `coarse`."""
    error = r_line_error(fit, coarse.kit)
    return error <= R_LINE_LIMIT or error <= _tolerated_error(kit, coarse)


def _tolerated_error(kit: Kit, coarse: CoarseFit) -> float:
    return min(ratio_allowance(kit, coarse), _WIDEST_R_LINE_LIMIT)


def unlike_its_model(evidence: Evidence) -> Faults:
    coarse = evidence.r_line_fit
    if not coarse or not coarse.well_conditioned:
        return
    error = r_line_error(coarse.fit, coarse.kit)
    if error > R_LINE_WARNING and error > _tolerated_error(evidence.kit, coarse):
        yield Fault(
            ("a", "b", "e"),
            f"The R-line's reflection in steps a, b and e differs from its model by {100 * error:.0f} %. "
            "Check the piece, its direction and its connectors, and reflecting_line in the plan.",
            fatal=error > R_LINE_LIMIT,
        )


def outside_tolerance(evidence: Evidence) -> Faults:
    if not evidence.r_line_fit:
        return
    refinement = evidence.refinement
    outliers = [
        describe_refined(refined)
        for refined in refinement.refined
        if abs(refined.value - refined.declared) > MOST_TOLERANCES * refined.tolerance
    ]
    # The refinement distrusts a curve that no likely kit explains, and then moves nothing far. So the delay is also
    # judged by itself.
    delay_is_far = abs(refinement.delay_error) > MOST_TOLERANCES * refinement.delay_tolerance
    if not outliers and delay_is_far and _can_judge_delay(evidence):
        outliers.append(
            f"the line's delay is {100 * refinement.delay_error:+.1f} % off, where "
            f"{100 * refinement.delay_tolerance:.1f} % is expected"
        )
    if outliers:
        yield warning(
            ("a", "b", "e"),
            f"The sweeps put the kit far outside its tolerance: {'; '.join(outliers)}. "
            "Measure the pieces, and correct the plan or its tolerances.",
        )


def _can_judge_delay(evidence: Evidence) -> bool:
    """Only d shows the connectors well enough. A plan with the usual tolerances is left to the check `line_length`."""
    pieces = (evidence.kit.line, evidence.kit.reflecting_line)
    states_tolerance = any(piece and piece.tolerance.permittivity is not None for piece in pieces)
    return evidence.declared.repeats_device(evidence.decimated) and states_tolerance


def r_line_length(evidence: Evidence) -> Faults:
    """Find an R-line of another length. Its S11/S21 repeats with every half wave, but the slope of that does not."""
    coarse = evidence.r_line_fit
    piece = evidence.kit.reflecting_line
    if not coarse or not coarse.well_conditioned or not piece or not piece.length_m:
        return
    misfit = evidence.refinement.misfit
    if misfit < _least_telling_misfit(coarse):
        return

    lengths_m, misfits, radian_m = _misfits_by_length(evidence, coarse, piece.length_m)
    best_m = float(lengths_m[misfits.argmin()])
    improvement = misfit / misfits.min()
    is_far = abs(best_m - piece.length_m) > _FAR_RAD * radian_m
    is_beyond_connectors = coarse.repeats_device and misfit > _MISFIT_OVER_RESIDUAL_WITH_D * coarse.residual
    if improvement > _IMPROVEMENT_WARNING and (is_far or is_beyond_connectors):
        yield Fault(
            ("a", "b", "e"),
            f"The R-line behaves like one of {LENGTH.format(best_m, 3)}, where the plan has "
            f"{LENGTH.format(piece.length_m)}. Either the wrong piece is connected, or the plan has a wrong length, "
            "unit or permittivity.",
            fatal=improvement > _IMPROVEMENT_LIMIT and is_far,
        )


def _least_telling_misfit(coarse: CoarseFit) -> float:
    without_d = max(_LEAST_MISFIT, _MISFIT_OVER_RESIDUAL * coarse.residual)
    if not coarse.repeats_device:
        return without_d
    return float(np.clip(_MISFIT_OVER_RESIDUAL_WITH_D * coarse.residual, _LEAST_MISFIT_WITH_D, without_d))


def _misfits_by_length(evidence: Evidence, coarse: CoarseFit, declared_m: float) -> tuple[Array, Array, float]:
    """Return the candidate lengths, the misfit of each, and the length of one radian at the top of the band."""
    index = search_index(coarse.frequency_hz.size)
    frequency_hz = coarse.frequency_hz[index]
    deviations = evidence.refinement.deviations
    line = line_model(evidence.kit, frequency_hz, deviations)
    radian_m = 1 / line.gamma_per_m.imag.max()
    lengths_m = np.arange(1, _CANDIDATES) * radian_m / _CANDIDATES_PER_RADIAN

    of_each_length = {**deviations, "r_line_length": lengths_m[:, None] - declared_m}
    model = r_line_model(evidence.kit, frequency_hz, line, of_each_length)
    modelled = model.s11 / model.s21 * np.sqrt(model.asymmetry)
    measured = coarse.r_line_ratio[index]
    # The measured ratio took its sign from the plan's model, which is in question here. So either sign may fit.
    squares = np.minimum(power(measured - modelled), power(measured + modelled))
    return lengths_m, np.sqrt(squares.mean(axis=1)), radian_m
