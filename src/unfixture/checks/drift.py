"""Drift of the bench, from the R-line's sweep at the start of a run and the closing sweep at its end.

The R-line is mated anew for the closing sweep, so the change holds the connectors' scatter as well as the drift.
"""

from collections.abc import Collection

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.twoport.stats import median

DRIFT_WARNING = 0.02
"""A change of this share is as large as the whole error of a sound run on the FR4 narrow boards.

Simulated runs without drift give up to 0.021 at a scatter of 0.003. At 0.01 they give 0.012 to 0.066, and mostly warn.
"""

DRIFT_LIMIT = 0.2
"""A change of this share is taken for a wrong connection. It is three times the most that scatter gave."""


def opening_step(steps: Collection[str]) -> str:
    """Return the step that the closing sweep repeats: a, or else the thru, or else SOLT's thru.

    `steps` are those of the whole run, not of one method, since all methods of a run share one closing sweep.
    """
    if "a" in steps:
        return "a"
    if "thru" in steps:
        return "thru"
    return "coax_thru"


def measured_drift(evidence: Evidence) -> float | None:
    """Return the typical change between the opening and the closing sweep, as a share of the transmission."""
    step = opening_step(evidence.decimated)
    if not evidence.has(step, "closing"):
        return None
    opening = evidence.decimated[step]
    return median(opening.distance(evidence.decimated["closing"]) / np.abs(opening.m21))


def drift(evidence: Evidence) -> Faults:
    change = measured_drift(evidence)
    if change is None:
        return
    step = opening_step(evidence.decimated)
    if change > DRIFT_LIMIT:
        yield Fault(
            ("closing", step),
            f"The closing sweep does not show what step {step} showed. Connect it as in {step}, and retake.",
            compared_with=(step,),
        )
    elif change > DRIFT_WARNING:
        yield warning(
            (step, "closing"),
            f"The bench drifted by {100 * change:.1f} % between step {step} and the closing sweep, and later "
            "devices carry an error of about that size. Let the analyzer warm up, and retake the standards.",
        )
