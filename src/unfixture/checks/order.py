"""Sweeps that fit better under other labels."""

from itertools import combinations, permutations

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.checks.lines import DELAY_LIMIT, departure
from unfixture.checks.r_line import R_LINE_LIMIT, r_line_error
from unfixture.checks.residual import RESIDUAL_LIMIT, fixtures_are_active, thinned
from unfixture.kit.connections import connection, steps_of
from unfixture.kit.model import KitModel
from unfixture.solve.coarse_fit import CoarseFit, fit_coarsely, measure_delays, relative_residual
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.lines import half_trace, line_root
from unfixture.solve.start import starting_values, through_standards
from unfixture.solve.sweep_model import rows
from unfixture.solve.terms import deembed
from unfixture.twoport.matrix import Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced, median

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


def swap_evidence(sweeps: Sweeps, kit: KitModel) -> float:
    """About +1 if b and e are swapped, about −1 if they are not.

    The swap leaves no residual: it moves the R-line into both fixtures. A thru then reads as two
    R-lines. Without one, the fixtures' mismatch loss grows by the R-line's own, on average over phase.
    """
    standards = {step: sweeps[step] for step in steps_of("r_line")}
    given = starting_values(standards, kit)
    swapped = starting_values(standards | {"b": sweeps["e"], "e": sweeps["b"]}, kit)
    if "thru" in sweeps:
        thrus = (deembed(sweeps["thru"], values) for values in (given, swapped))
        as_given, as_swapped = (median(np.abs(thru.m11) + np.abs(thru.m22)) for thru in thrus)
        return float(np.divide(as_given - as_swapped, as_given + as_swapped))

    def mismatch_loss(*reflections: np.ndarray) -> float:
        losses = -np.log(1 - np.minimum(np.abs(reflections) ** 2, 0.9))
        return float(np.divide(np.nansum(losses), np.isfinite(losses).sum()))

    as_given, as_swapped = (mismatch_loss(values["match1"], values["match2"]) for values in (given, swapped))
    return float(np.divide(as_given - as_swapped, mismatch_loss(given["r11"])))


def best_order(sweeps: Sweeps, declared: KitModel, delay_limit: float) -> tuple[dict[str, str], float]:
    """The plausible labelling that fits best, as the source of each step that moves; and its residual."""
    sweeps, kit = thinned(sweeps, declared)
    steps, plausible = list(sweeps), []

    def differ_by_the_line(first: str, second: str) -> bool:
        line = line_root(half_trace(sweeps[first], sweeps[second]), kit.line_exponent)
        return median(np.abs(np.angle(line * np.exp(kit.line_exponent)) / kit.line_exponent.imag)) < delay_limit

    neighbours = {pair for pair in permutations(steps, 2) if differ_by_the_line(*pair)}
    for sources in permutations(steps):
        order = dict(zip(steps, sources, strict=True))
        if "d" in order and steps.index(order["c"]) > steps.index(order["d"]):
            continue  # nothing tells c from d: take the earlier sweep as c
        relabelled = {step: sweeps[source] for step, source in order.items()}
        if {(order["a"], order["b"]), (order["a"], order["e"])} <= neighbours and swap_evidence(relabelled, kit) < 0:
            values = starting_values(relabelled, kit, estimate_switch_terms=True)
            cost = sum(np.abs(row.residual) ** 2 for row in rows(relabelled, values, kit, False))
            plausible.append((median(np.asarray(cost)), order, relabelled))
    if not plausible:
        return {}, np.inf
    _, order, relabelled = min(plausible, key=lambda candidate: candidate[0])
    residual = median(relative_residual(solve_fit(relabelled, kit, estimate_switch_terms=True), relabelled))
    return {step: source for step, source in order.items() if step != source}, residual


def passes_though_ended(evidence: Evidence) -> Faults:
    through = evidence.through_steps
    for step in (step for step in evidence.decimated if through and step not in through):
        if median(np.abs(evidence.decimated[step].m21)) > 0.3 * median(np.abs(evidence.decimated[through[0]].m21)):
            yield Fault(
                (step,), f"Step {step} should end both ports, but a signal passes between them. Connect it and retake."
            )
