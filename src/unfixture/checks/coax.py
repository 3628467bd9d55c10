"""SOLT's standards, judged by the error terms that they give.

The open, the short and the load fit some analyzer whatever they are, so they can only be judged by whether that
analyzer is plausible. The thru adds one redundant equation, which is a true test.
"""

import numpy as np

from unfixture.checks.allowances import transmission_allowance
from unfixture.checks.evidence import Evidence, Fault, Faults
from unfixture.kit.connections import steps_of
from unfixture.solve.methods.solt import inconsistency, twelve_terms
from unfixture.solve.terms import Values
from unfixture.twoport.stats import median

_PORT_MATCH_LIMIT = 0.8
"""A port that reflects this much has a return loss of 2 dB, which no working analyzer has."""

THRU_WARNING = 0.08
"""The share by which the thru's transmission may differ from what the one-port standards predict.

Twelve simulated runs with a scatter of 0.01 give up to 0.04. No measured SOLT set was at hand.
"""

THRU_LIMIT = 0.25
"""The same share, for stopping. It is about 2 dB, so a 3 dB pad in the thru is stopped."""


def coax_terms(evidence: Evidence) -> Values:
    """Return SOLT's twelve error terms at the decimated points."""
    return twelve_terms(evidence.kit, evidence.frequency_hz, evidence.decimated, "coax_thru")


def implausible_terms(evidence: Evidence) -> Faults:
    terms = evidence.once(coax_terms)
    steps = tuple(steps_of("solt"))
    worst_match = max(median(np.abs(terms[name])) for name in ("match1", "match2", "load1", "load2"))
    # The inconsistency is that of both directions together.
    disagreement = median(np.abs(inconsistency(terms))) / 2
    if not worst_match < _PORT_MATCH_LIMIT:
        yield Fault(
            ("coax_open", "coax_short", "coax_load"),
            "The open, the short and the load fit only an analyzer that reflects nearly all that it receives. "
            "Two of them are mixed up, or one is faulty. Check each at both ports, and retake.",
        )
    elif disagreement > max(THRU_WARNING, transmission_allowance(evidence.kit)):
        yield Fault(
            tuple(reversed(steps)),  # The thru comes first, as the one to retake.
            f"The joined cables pass a signal that is {100 * disagreement:.0f} % off what the open, the short and the "
            "load predict. Take out any adapter or pad, tighten the connectors, or describe the standards in "
            "kit.coax_standards.",
            fatal=disagreement > THRU_LIMIT,
        )
