"""SOLT's standards."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults
from unfixture.kit.connections import steps_of
from unfixture.solve.methods.solt import inconsistency, twelve_terms
from unfixture.solve.terms import Values
from unfixture.twoport.stats import median

_WARNING, _LIMIT = 0.08, 0.25


def coax_terms(evidence: Evidence) -> Values:
    return twelve_terms(evidence.kit, evidence.frequency_hz, evidence.decimated, "coax_thru")


def implausible_terms(evidence: Evidence) -> Faults:
    terms, steps = evidence.once(coax_terms), tuple(steps_of("solt"))
    match = max(median(np.abs(terms[name])) for name in ("match1", "match2", "load1", "load2"))
    disagreement = median(np.abs(inconsistency(terms))) / 2
    if not match < 0.8:
        yield Fault(
            steps[:3],
            "The open, the short and the load fit only an analyzer that reflects nearly all that it receives. "
            "Two of them are mixed up, or one is faulty. Check each at both ports, and retake.",
        )
    elif disagreement > _WARNING:
        yield Fault(
            steps[::-1],
            f"The joined cables pass a signal that is {100 * disagreement:.0f} % off what the open, the short and the "
            "load predict. Take out any adapter or pad, tighten the connectors, or describe the standards in "
            "kit.coax_standards.",
            fatal=disagreement > _LIMIT,
        )
