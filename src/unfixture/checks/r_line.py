"""The R-line against its model."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.kit.model import KitModel
from unfixture.kit.pieces import line_model, r_line_model
from unfixture.plan.units import LENGTH
from unfixture.solve.least_squares import Fit
from unfixture.twoport.matrix import power
from unfixture.twoport.stats import evenly_spaced, median
from unfixture.uncertainty.refinement import describe_refined

R_LINE_LIMIT, _R_LINE_WARNING = 0.6, 0.25
_FAR_OUTSIDE = 3
"""Tolerances."""
_MOST_CANDIDATES = 1500


def r_line_error(fit: Fit, kit: KitModel) -> float:
    """Of S11/S21, as a share. Zero without an R-line."""
    if "r11" not in fit.values:
        return 0.0
    return median(np.abs(fit.values["r11"] / fit.values["r21"] * kit.transmission / kit.reflection - 1))


def unlike_its_model(evidence: Evidence) -> Faults:
    found = evidence.r_line_fit
    if found and found.well_conditioned and (error := r_line_error(found.fit, found.kit)) > _R_LINE_WARNING:
        yield Fault(
            ("a", "b", "e"),
            f"The R-line's reflection in steps a, b and e differs from its model by {100 * error:.0f} %. "
            "Check the piece, its direction and its connectors, and reflecting_line in the plan.",
            fatal=error > R_LINE_LIMIT,
        )


def outside_tolerance(evidence: Evidence) -> Faults:
    """The refinement distrusts a curve that no likely kit explains, so the delay is judged on its own too."""
    if not evidence.r_line_fit:
        return
    found = evidence.refinement
    far = [
        describe_refined(one) for one in found.refined if abs(one.value - one.declared) > _FAR_OUTSIDE * one.tolerance
    ]
    stated = [piece.tolerance for piece in (evidence.kit.line, evidence.kit.reflecting_line) if piece]
    # Only d shows the connectors well enough, and the usual tolerances are left to the check of the length.
    is_judged = "d" in evidence.decimated and any(one.permittivity is not None for one in stated)
    if is_judged and not far and _FAR_OUTSIDE * found.delay_tolerance < abs(found.delay_error):
        far = [
            f"the line's delay is {100 * found.delay_error:+.1f} % off, where {100 * found.delay_tolerance:.1f} % is "
            "expected"
        ]
    if far:
        yield warning(
            ("a", "b", "e"),
            f"The sweeps put the kit far outside its tolerance: {'; '.join(far)}. "
            "Measure the pieces, and correct the plan or its tolerances.",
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
