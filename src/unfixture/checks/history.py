"""What the course of a run says against its sweeps."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.checks.labels import differing_corrections
from unfixture.checks.repeats import is_same_connection
from unfixture.twoport.stats import median

_DRIFT_WARNING, _DRIFT_LIMIT = 0.02, 0.2


def changed_settings(evidence: Evidence) -> Faults:
    for step, changes in evidence.history.changed_settings.items():
        yield Fault(
            (step,), f"The analyzer's correction state or settings changed for step {step} ({changes}). Retake it."
        )
    if not evidence.history.changed_settings:
        yield from differing_corrections(evidence.step_sources)


def same_as_previous_device(evidence: Evidence) -> Faults:
    """Only a warning: two samples may really be alike."""
    if evidence.history.previous_device:
        (name, earlier), later = evidence.history.previous_device, evidence.data.as_read["c"]
        if earlier.m11.size == later.m11.size and is_same_connection(earlier, later, median(abs(earlier.m21)) / 3, 1):
            yield warning(
                ("c",),
                f"Its sweep c is the same as the last sweep of {name}. If the device was not changed, retake it.",
            )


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
