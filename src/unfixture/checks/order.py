"""Sweeps that fit better under other labels."""

from itertools import combinations

from unfixture.checks.contact import passes_though_ended
from unfixture.checks.diagnosis import best_order, swap_evidence
from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.checks.lengths import DELAY_LIMIT, departure
from unfixture.checks.r_line import R_LINE_LIMIT, r_line_error
from unfixture.checks.residual import RESIDUAL_LIMIT, fixtures_are_active
from unfixture.kit.connections import connection
from unfixture.solve.coarse_fit import CoarseFit, fit_coarsely, measure_delays
from unfixture.solve.start import through_standards
from unfixture.twoport.matrix import Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced

_SWAP = {"b": "e", "e": "b"}


def _delays_fit(evidence: Evidence, sweeps: Sweeps, found: CoarseFit) -> bool:
    """Each kit's lines are judged apart, since only one of them may be mixed up."""
    kits = ({s: sweeps[s] for s in sweeps if connection(s).role == role} for role in ("trl", "r_line"))
    delays = (item for kit in kits for item in measure_delays(kit, found.declared).items())
    return all(departure(evidence, line, delay) <= DELAY_LIMIT for line, delay in delays)


def _fits(found: CoarseFit) -> bool:
    return found.residual <= RESIDUAL_LIMIT and not fixtures_are_active(found)


def _swap_evidence(evidence: Evidence) -> float:
    found = evidence.r_line_fit
    return swap_evidence(found.sweeps, found.kit) if found and found.well_conditioned else -1.0


def _better_order(evidence: Evidence) -> dict[str, str]:
    """Of the R-line's steps and the device's: the source of each step that moves."""
    found = evidence.r_line_fit
    if not found or not found.well_conditioned:
        return {}
    is_sound = (
        _fits(found)
        and r_line_error(found.fit, found.kit) <= R_LINE_LIMIT
        and departure(evidence, "line", found.delays["line"]) <= DELAY_LIMIT
    )
    if is_sound and evidence.once(_swap_evidence) <= 0:
        return {}
    order, residual = best_order({s: evidence.decimated[s] for s in found.sweeps}, evidence.declared, DELAY_LIMIT)
    # Only a swap of b and e leaves the residual as it is. Any other relabelling must clearly lower it.
    return order if (order == _SWAP or residual < found.residual / 2) and residual < RESIDUAL_LIMIT else {}


def _exchange(evidence: Evidence) -> dict[str, str]:
    """Two of the further standards, or all further pairs of b and e, whose exchange makes everything fit."""
    whole, first = evidence.whole_fit, evidence.r_line_fit
    if not whole or whole is first or not whole.well_conditioned or (first and not _fits(first)):
        return {}
    if _fits(whole) and _delays_fit(evidence, whole.sweeps, whole):
        return {}
    steps = through_standards(whole.sweeps)
    orders = [{s: t, t: s} for s, t in combinations(steps, 2) if connection(s).role == connection(t).role]
    orders.append({s: _SWAP[s[0]] + s[1:] for s in steps if s[0] in _SWAP and s[1:] and _SWAP[s[0]] + s[1:] in steps})
    for order in (order for order in orders if order and order != _SWAP):
        sweeps = {step: whole.sweeps[order.get(step, step)] for step in whole.sweeps}
        if _delays_fit(evidence, sweeps, whole):
            some = evenly_spaced(whole.frequency_hz.size, 32)
            if _fits(fit_coarsely(whole.frequency_hz[some], sweeps_at(sweeps, some), whole.declared.at(some))):
                return order
    return {}


def wrong_order(evidence: Evidence) -> Faults:
    yield from passes_though_ended(evidence)
    order = evidence.once(_better_order) or _exchange(evidence)
    if order and order != _SWAP:
        moves = ", ".join(f"{source} is really {step}" for step, source in order.items())
        message = f"The steps are in the wrong order: {moves}. Relabel the sweeps, or retake them."
        if order.keys() & {"c", "d"}:
            message += " Nothing can tell c from d, so check which way the device faced."
        yield Fault(tuple(order), message, relabel=order)


def swapped_b_e(evidence: Evidence) -> Faults:
    found, weight = evidence.r_line_fit, evidence.once(_swap_evidence)
    is_cure = evidence.once(_better_order) == _SWAP
    if not found or not (is_cure or found.residual <= RESIDUAL_LIMIT):
        return
    doubt = "Make sure that the line was at port 1 in step b, or measure a thru, which settles it."
    if weight > 0.25 or (is_cure and weight <= 0):
        message = (
            "Steps b and e are swapped: the line belongs at port 1 in b, and at port 2 in e. "
            "Exchange the two sweeps, or retake both."
        )
        yield Fault(("b", "e"), message, relabel=dict(_SWAP))
    elif weight > 0:
        message = f"Steps b and e seem to be swapped, though the fixtures reflect too much to be sure. {doubt}"
        yield Fault(("b", "e"), message, relabel=dict(_SWAP))
    elif weight > -0.1:
        yield warning(
            ("b", "e"), f"The fixtures reflect so much that a swap of steps b and e cannot be ruled out. {doubt}"
        )
