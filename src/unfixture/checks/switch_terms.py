"""Switch terms that are missing, or given where they do not belong."""

from unfixture.checks.evidence import Evidence, Faults, Outcome, warning
from unfixture.kit.connections import connection
from unfixture.solve.residuals import ROUNDING_VARIANCE
from unfixture.solve.start import through_standards
from unfixture.twoport.matrix import sweeps_at
from unfixture.twoport.stats import median
from unfixture.twoport.switch import SwitchTerms, nonreciprocity, remove_switch_terms

_CLEAR_GAIN = 2.5
_USUAL_NOISE = 0.002


def uncorrected(evidence: Evidence, outcome: Outcome) -> Faults:
    found = evidence.r_line_fit or evidence.whole_fit
    if outcome.switch_terms in ("included", "estimated"):
        return
    if outcome.switch_terms == "given" and (cause := _better_use(evidence)):
        yield warning((), cause)
    elif found and found.switch_term_gain > _CLEAR_GAIN and (evidence.r_line_fit or outcome.states_uncertainty):
        given = outcome.switch_terms == "given"
        cure = "Check which file is forward and which reverse" if given else "Use switch_terms: auto"
        yield warning((), f"The sweeps show switch terms that are not corrected. {cure}.")
    elif outcome.switch_terms_unknown and not outcome.states_uncertainty:
        yield warning(
            (),
            "TRL alone cannot estimate switch terms. For uncorrected sweeps, give their files; for corrected ones, "
            "set switch_terms to none.",
        )
    elif outcome.switch_terms_unknown and _unlike_in_reciprocity(evidence):
        yield warning(
            (),
            "The thru and the line show switch terms, or much noise, but are too few to estimate them. "
            "Give the switch terms' files, or measure a second line.",
        )


def _through_steps(evidence: Evidence) -> list[str]:
    return [step for step in through_standards(evidence.decimated) if connection(step).in_fixtures]


def _unlike_in_reciprocity(evidence: Evidence) -> bool:
    return median(nonreciprocity([evidence.decimated[step] for step in _through_steps(evidence)])) > _USUAL_NOISE**2


def _better_use(evidence: Evidence) -> str | None:
    """Rightly corrected standards are reciprocal alike. Do they come nearer to that in another way?"""
    steps = _through_steps(evidence)
    raw, given = (
        sweeps_at({step: evidence.data.as_read[step] for step in steps}, evidence.index),
        evidence.data.switch_terms,
    )
    if len(steps) < 2 or not given:
        return None
    forward, reverse = (term[evidence.index] for term in given)
    as_given, exchanged, without = (
        median(nonreciprocity(list(remove_switch_terms(raw, SwitchTerms(*terms)).values())))
        for terms in ((forward, reverse), (reverse, forward), (0 * forward, 0 * reverse))
    )
    if as_given < _CLEAR_GAIN * min(exchanged, without) + ROUNDING_VARIANCE**2:
        return None
    if exchanged < without:
        return "The switch terms fit the sweeps better when exchanged. Check which file is forward and which reverse."
    return "The sweeps fit better without the switch terms, so they seem to be corrected already. Leave the files out."
