"""Switch terms that are missing, or given where they do not belong.

They show in two ways. Estimating them lowers the residual, which takes three standards that transmit. And they make
S12/S21 differ between reciprocal standards, which takes only two.
"""

from unfixture.checks.evidence import Evidence, Faults, Outcome, warning
from unfixture.kit.connections import connection
from unfixture.solve.residuals import ROUNDING_VARIANCE
from unfixture.solve.start import through_standards
from unfixture.twoport.matrix import Sweeps, sweeps_at
from unfixture.twoport.stats import median
from unfixture.twoport.switch import SwitchTerms, nonreciprocity, remove_switch_terms

_CLEAR_GAIN = 2.5
"""One treatment of the switch terms is clearly better if it divides the power of what is left by this.

Estimating them gains up to 1.6 in simulated runs that have none, and 8 on the raw FR4 narrow boards. On FR4 wide the
connectors' scatter hides them, at 2.1 or less.
"""

_USUAL_NOISE = 0.002
"""The RMS noise on a reading that may explain how S12/S21 differs. The boards' TRL cases need up to 0.0017."""


def uncorrected(evidence: Evidence, outcome: Outcome) -> Faults:
    if outcome.switch_terms in ("included", "estimated"):
        return
    were_given = outcome.switch_terms == "given"
    if were_given and (misuse := _misuse_of_given_terms(evidence)):
        yield warning((), misuse)
    elif _estimate_would_help(evidence, outcome):
        cure = "Check which file is forward and which reverse" if were_given else "Use switch_terms: auto"
        yield warning((), f"The sweeps show switch terms that are not corrected. {cure}.")
    elif outcome.switch_terms_unknown and not outcome.states_uncertainty:
        yield warning(
            (),
            "TRL alone cannot estimate switch terms. For uncorrected sweeps, give their files; for corrected ones, "
            "set switch_terms to none.",
        )
    elif outcome.switch_terms_unknown and _differ_in_reciprocity(evidence):
        yield warning(
            (),
            "The thru and the line show switch terms, or much noise, but are too few to estimate them. "
            "Give the switch terms' files, or measure a second line.",
        )


def _estimate_would_help(evidence: Evidence, outcome: Outcome) -> bool:
    coarse = evidence.r_line_fit or evidence.whole_fit
    # The fitting methods, which state an uncertainty, estimate the terms themselves. The others need the R-line's fit.
    can_estimate = evidence.r_line_fit is not None or outcome.states_uncertainty
    return coarse is not None and can_estimate and coarse.switch_term_gain > _CLEAR_GAIN


def _reciprocal_steps(evidence: Evidence) -> list[str]:
    return [step for step in through_standards(evidence.decimated) if connection(step).in_fixtures]


def _differ_in_reciprocity(evidence: Evidence) -> bool:
    standards = [evidence.decimated[step] for step in _reciprocal_steps(evidence)]
    return median(nonreciprocity(standards)) > _USUAL_NOISE**2


def _misuse_of_given_terms(evidence: Evidence) -> str | None:
    """Return a message if the standards are more alike in S12/S21 with the terms exchanged, or left out."""
    steps = _reciprocal_steps(evidence)
    given = evidence.data.switch_terms
    if len(steps) < 2 or not given:
        return None
    raw = sweeps_at({step: evidence.data.as_read[step] for step in steps}, evidence.index)
    forward = given.forward[evidence.index]
    reverse = given.reverse[evidence.index]
    as_given = _nonreciprocity_after(raw, SwitchTerms(forward, reverse))
    exchanged = _nonreciprocity_after(raw, SwitchTerms(reverse, forward))
    left_out = _nonreciprocity_after(raw, SwitchTerms(0 * forward, 0 * reverse))
    # The small addend keeps rounding from deciding, where noise-free data make all three nearly zero.
    if as_given < _CLEAR_GAIN * min(exchanged, left_out) + ROUNDING_VARIANCE**2:
        return None
    if exchanged < left_out:
        return "The switch terms fit the sweeps better when exchanged. Check which file is forward and which reverse."
    return "The sweeps fit better without the switch terms, so they seem to be corrected already. Leave the files out."


def _nonreciprocity_after(raw: Sweeps, terms: SwitchTerms) -> float:
    return median(nonreciprocity(list(remove_switch_terms(raw, terms).values())))
