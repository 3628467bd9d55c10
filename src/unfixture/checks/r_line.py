"""The R-line against its model."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.checks.kit_words import describe_refined
from unfixture.kit.model import KitModel
from unfixture.solve.least_squares import Fit
from unfixture.twoport.stats import median

R_LINE_LIMIT, _R_LINE_WARNING = 0.6, 0.25
_FAR_OUTSIDE = 3
"""Tolerances."""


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
