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
    found = evidence.r_line_survey
    if found and found.well_conditioned and (error := r_line_error(found.fit, found.kit)) > _R_LINE_WARNING:
        yield Fault(
            ("a", "b", "e"),
            f"The R-line's reflection in steps a, b and e differs from its model by {100 * error:.0f} %. "
            "Check the piece, its direction and its connectors, and reflecting_line in the plan.",
            fatal=error > R_LINE_LIMIT,
        )


def outside_tolerance(evidence: Evidence) -> Faults:
    refined = evidence.refinement.refined if evidence.r_line_survey else ()
    if far := [one for one in refined if abs(one.value - one.declared) > _FAR_OUTSIDE * one.tolerance]:
        yield warning(
            ("a", "b", "e"),
            f"The sweeps put the kit far outside its tolerance: {'; '.join(map(describe_refined, far))}. "
            "Measure the pieces, and correct the plan or its tolerances.",
        )
