"""Sweeps that fit better under other labels.

A relabelling maps each step that moves to the step whose sweep belongs there. Most wrong orders leave a residual, and
are found by searching for the order that leaves none. A swap of b and e leaves none either way, so it has a test of its
own, `_swap_score`. Nothing can tell c from d.
"""

from itertools import combinations, permutations

import numpy as np

from unfixture.checks import forward
from unfixture.checks.allowances import RESIDUAL_LIMIT, is_explained
from unfixture.checks.evidence import Evidence, Fault, Faults, at_search_points, search_index, warning
from unfixture.checks.lines import DELAY_LIMIT, delay_deviation
from unfixture.checks.r_line import is_like_its_model
from unfixture.checks.residual import fixtures_are_active
from unfixture.kit.connections import LINE, connection, steps_of
from unfixture.kit.model import KitModel
from unfixture.solve.coarse_fit import CoarseFit, fit_coarsely, in_bands, measure_delays, relative_residual
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.lines import half_trace, line_root
from unfixture.solve.start import starting_values, through_standards
from unfixture.solve.sweep_model import rows
from unfixture.solve.terms import deembed
from unfixture.twoport.matrix import Array, Matrix, Sweeps, sweeps_at
from unfixture.twoport.stats import median

_SWAP = {"b": "e", "e": "b"}
_SWAPPED = (
    "Steps b and e are swapped: the line belongs at port 1 in b, and at port 2 in e. "
    "Exchange the two sweeps, or retake both."
)

_ENDED_TRANSMISSION_LIMIT = 0.3
"""The share of a through standard's transmission that a pair of ends may pass. The boards' shorts pass 0.0016 at most.
The limit is high so that crosstalk never trips it, and any piece that joins the ports still does."""

_LEAST_IMPROVEMENT = 2
"""Another order must divide the residual by this. A smaller gain could come from a loose connector in the right one."""

# The swap's score is −1.4 to −0.96 on the boards, and −1.3 to −0.78 in sound simulated runs. Swapped runs with a
# scatter of 0.003 give 0.92 to 1.2. Only badly matched fixtures bring it near zero.
_SWAP_LIMIT = 0.0
"""Above this the swap is the likelier reading. A margin would let some swaps pass at a return loss of 12 dB."""
_SURE_SWAP = 0.25
"""Above this the message states the swap as a fact. The run stops either way."""
_SWAP_WARNING = -0.1
"""Above this the score is too near zero to rule a swap out."""

_MOST_REFLECTED_POWER = 0.9
"""A reflection counts for no more than this in a mismatch loss, which would be infinite at 1."""


def wrong_order(evidence: Evidence) -> Faults:
    yield from _passes_though_ended(evidence)
    if evidence.forward_only:
        relabelling = evidence.once(forward.relabelling)
    else:
        relabelling = evidence.once(_r_line_relabelling) or _further_relabelling(evidence)
    if relabelling and relabelling != _SWAP:
        moves = ", ".join(f"{source} is really {step}" for step, source in relabelling.items())
        message = f"The steps are in the wrong order: {moves}. Relabel the sweeps, or retake them."
        if "c" in relabelling or "d" in relabelling:
            message += " Nothing can tell c from d, so check which way the device faced."
        yield Fault(tuple(relabelling), message, relabel=relabelling)


def swapped_b_e(evidence: Evidence) -> Faults:
    coarse = evidence.r_line_fit
    if not coarse:
        return
    if evidence.forward_only:  # There the swap leaves a residual, like any wrong order.
        if evidence.once(forward.relabelling) == _SWAP:
            yield Fault(("b", "e"), _SWAPPED, relabel=dict(_SWAP))
        return
    score = evidence.once(_given_swap_score)
    search_chose_swap = evidence.once(_r_line_relabelling) == _SWAP
    if not (search_chose_swap or is_explained(coarse.residual, evidence.kit, coarse)):
        return  # The score of sweeps that contradict each other means nothing.

    advice = "Make sure that the line was at port 1 in step b, or measure a thru, which settles it."
    if score > _SURE_SWAP or (search_chose_swap and score <= _SWAP_LIMIT):
        yield Fault(("b", "e"), _SWAPPED, relabel=dict(_SWAP))
    elif score > _SWAP_LIMIT:
        message = f"Steps b and e seem to be swapped, though the fixtures reflect too much to be sure. {advice}"
        yield Fault(("b", "e"), message, relabel=dict(_SWAP))
    elif score > _SWAP_WARNING:
        yield warning(
            ("b", "e"), f"The fixtures reflect so much that a swap of steps b and e cannot be ruled out. {advice}"
        )


def _passes_though_ended(evidence: Evidence) -> Faults:
    through = evidence.through_steps
    if not through:
        return
    most_transmission = _ENDED_TRANSMISSION_LIMIT * median(np.abs(evidence.decimated[through[0]].m21))
    for step, sweep in evidence.decimated.items():
        if step not in through and median(np.abs(sweep.m21)) > most_transmission:
            yield Fault(
                (step,), f"Step {step} should end both ports, but a signal passes between them. Connect it and retake."
            )


def _given_swap_score(evidence: Evidence) -> float:
    """Return the score of the sweeps as they are labelled. Where nothing can be judged, they count as right."""
    coarse = evidence.r_line_fit
    if not coarse or not coarse.well_conditioned:
        return -1.0
    return _swap_score(coarse.sweeps, coarse.kit)


def _swap_score(sweeps: Sweeps, kit: KitModel) -> float:
    """Return about +1 if b and e are swapped, and about −1 if they are not.

    The swap leaves no residual: it moves the R-line into both fixtures. A thru then reads as two R-lines. Without one,
    the fixtures' mismatch loss grows by the R-line's own, on average over phase.
    """
    standards = {step: sweeps[step] for step in steps_of("r_line")}
    given = starting_values(standards, kit)
    swapped = starting_values(_relabelled(standards, _SWAP), kit)
    if "thru" in sweeps:
        as_given = _total_reflection(deembed(sweeps["thru"], given))
        as_swapped = _total_reflection(deembed(sweeps["thru"], swapped))
        return float(np.divide(as_given - as_swapped, as_given + as_swapped))
    as_given = _mismatch_loss(given["match1"], given["match2"])
    as_swapped = _mismatch_loss(swapped["match1"], swapped["match2"])
    return float(np.divide(as_given - as_swapped, _mismatch_loss(given["r11"])))


def _total_reflection(thru: Matrix) -> float:
    return median(np.abs(thru.m11) + np.abs(thru.m22))


def _mismatch_loss(*reflections: Array) -> float:
    """Return the mean of −ln(1 − |Γ|²) over the valid points."""
    losses = -np.log(1 - np.minimum(np.abs(reflections) ** 2, _MOST_REFLECTED_POWER))
    return float(np.divide(np.nansum(losses), np.isfinite(losses).sum()))


def _r_line_relabelling(evidence: Evidence) -> dict[str, str]:
    """Return the cure for a wrong order among the steps of `r_line_fit`, or nothing."""
    coarse = evidence.r_line_fit
    if not coarse or not coarse.well_conditioned:
        return {}
    is_sound = (
        _is_consistent(evidence, coarse)
        and is_like_its_model(coarse.fit, evidence.kit, coarse)
        and delay_deviation(evidence, LINE, coarse.delays[LINE]) <= DELAY_LIMIT
    )
    # A wrong order can fit in a part of the band, so a run with a bad band is searched too.
    if is_sound and not coarse.bad_bands and evidence.once(_given_swap_score) <= _SWAP_LIMIT:
        return {}  # A sound run is spared the search.

    kept = ~in_bands(evidence.frequency_hz, coarse.bad_bands)
    sweeps = sweeps_at({step: evidence.decimated[step] for step in coarse.sweeps}, kept)
    declared = evidence.declared.at(kept)
    relabelling, residual = _best_relabelling(sweeps, declared)
    # Only a swap of b and e leaves the residual as it is. Any other relabelling must clearly lower it.
    is_better = relabelling == _SWAP or residual < coarse.residual / _LEAST_IMPROVEMENT
    if not (relabelling and is_better):
        return {}
    if residual < RESIDUAL_LIMIT:
        return relabelling
    # What this bench allows beyond that is read from the new order, since a wrong one fits any fixtures.
    relabelled = fit_coarsely(evidence.frequency_hz[kept], _relabelled(sweeps, relabelling), declared)
    if _is_consistent(evidence, relabelled):
        return relabelling
    return {}


def _best_relabelling(sweeps: Sweeps, declared: KitModel) -> tuple[dict[str, str], float]:
    """Try every order of the sweeps. Return the plausible one that fits best, and its residual."""
    sweeps, kit = at_search_points(sweeps, declared)
    steps = list(sweeps)
    line_apart = {
        (first, second)
        for first, second in permutations(steps, 2)
        if _differ_by_the_line(sweeps[first], sweeps[second], kit)
    }
    candidates = []
    for sources in permutations(steps):
        order = dict(zip(steps, sources, strict=True))
        if "d" in order and steps.index(order["c"]) > steps.index(order["d"]):
            continue  # Nothing tells c from d, so the earlier sweep is taken as c.
        if (order["a"], order["b"]) not in line_apart or (order["a"], order["e"]) not in line_apart:
            continue
        if _swap_score(_relabelled(sweeps, order), kit) < _SWAP_LIMIT:
            candidates.append(order)
    if not candidates:
        return {}, np.inf

    # The closed form is enough to rank the candidates, so only the best is fitted.
    best = min(candidates, key=lambda order: _closed_form_cost(_relabelled(sweeps, order), kit))
    relabelled = _relabelled(sweeps, best)
    fit = solve_fit(relabelled, kit, estimate_switch_terms=True)
    moved = {step: source for step, source in best.items() if step != source}
    return moved, median(relative_residual(fit, relabelled))


def _differ_by_the_line(first: Matrix, second: Matrix, kit: KitModel) -> bool:
    line = line_root(half_trace(first, second), kit.line_exponent)
    phase_error = np.angle(line * np.exp(kit.line_exponent))
    return median(np.abs(phase_error / kit.line_exponent.imag)) < DELAY_LIMIT


def _closed_form_cost(sweeps: Sweeps, kit: KitModel) -> float:
    values = starting_values(sweeps, kit, estimate_switch_terms=True)
    cost = sum(np.abs(row.residual) ** 2 for row in rows(sweeps, values, kit, False))
    return median(np.asarray(cost))


def _further_relabelling(evidence: Evidence) -> dict[str, str]:
    """Return the cure for a wrong order among the standards that only `whole_fit` has, or nothing.

    They can be too many to try in every order, so only the likely exchanges are tried.
    """
    whole = evidence.whole_fit
    if not whole or whole is evidence.r_line_fit or not whole.well_conditioned:
        return {}
    if evidence.r_line_fit and not _is_consistent(evidence, evidence.r_line_fit):
        return {}  # No exchange of further standards can cure the first ones.
    if _is_consistent(evidence, whole) and _delays_match_plan(evidence, whole.sweeps, whole.declared):
        return {}

    search_hz = whole.frequency_hz[search_index(whole.frequency_hz.size)]
    for relabelling in _likely_exchanges(through_standards(whole.sweeps)):
        sweeps = _relabelled(whole.sweeps, relabelling)
        if not _delays_match_plan(evidence, sweeps, whole.declared):
            continue
        if _is_consistent(evidence, fit_coarsely(search_hz, *at_search_points(sweeps, whole.declared))):
            return relabelling
    return {}


def _likely_exchanges(steps: list[str]) -> list[dict[str, str]]:
    """Return each exchange of two standards of one kit, and then that of b and e for all the extra lines at once."""
    exchanges = [
        {first: second, second: first}
        for first, second in combinations(steps, 2)
        if connection(first).role == connection(second).role
    ]
    all_extra_pairs = {}
    for step in steps:
        letter, number = step[0], step[1:]
        if letter in _SWAP and number and _SWAP[letter] + number in steps:
            all_extra_pairs[step] = _SWAP[letter] + number
    if all_extra_pairs:
        exchanges.append(all_extra_pairs)
    # The first line's b and e have a check of their own.
    return [exchange for exchange in exchanges if exchange != _SWAP]


def _delays_match_plan(evidence: Evidence, sweeps: Sweeps, declared: KitModel) -> bool:
    """Each kit's lines are judged apart, since only one kit may be mixed up."""
    for role in ("trl", "r_line"):
        of_kit = {step: sweep for step, sweep in sweeps.items() if connection(step).role == role}
        for line, delay in measure_delays(of_kit, declared).items():
            if not delay_deviation(evidence, line, delay) <= DELAY_LIMIT:
                return False
    return True


def _is_consistent(evidence: Evidence, coarse: CoarseFit) -> bool:
    return is_explained(coarse.residual, evidence.kit, coarse) and not fixtures_are_active(coarse)


def _relabelled(sweeps: Sweeps, relabelling: dict[str, str]) -> Sweeps:
    return {step: sweeps[relabelling.get(step, step)] for step in sweeps}
