"""What the course of a run says against its sweeps."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.twoport.stats import median

_DRIFT_WARNING, _DRIFT_LIMIT = 0.02, 0.2


def measured_drift(evidence: Evidence) -> float | None:
    """The typical change between a and the closing sweep, as a share of the transmission."""
    if not evidence.has("a", "closing"):
        return None
    opening = evidence.decimated["a"]
    return median(opening.distance(evidence.decimated["closing"]) / np.abs(opening.m21))


def drift(evidence: Evidence) -> Faults:
    change = measured_drift(evidence) or 0.0
    if change > _DRIFT_LIMIT:
        yield Fault(
            ("closing", "a"),
            "The closing sweep does not show what step a showed. Connect the R-line as in a, and retake.",
        )
    elif change > _DRIFT_WARNING:
        yield warning(
            ("a", "closing"),
            f"The bench drifted by {100 * change:.1f} % between step a and the closing sweep, and later "
            "devices carry an error of about that size. Let the analyzer warm up, and retake the standards.",
        )
