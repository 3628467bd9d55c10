"""Other explanations of the same sweeps: another order, or one step left out."""

from itertools import permutations

import numpy as np

from unfixture.kit.connections import connection, steps_of
from unfixture.kit.model import KitModel
from unfixture.solve.coarse_fit import CoarseFit, relative_residual
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.lines import half_trace, line_root
from unfixture.solve.start import starting_values
from unfixture.solve.sweep_model import rows
from unfixture.solve.terms import deembed
from unfixture.twoport.matrix import Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced, median

_POINTS = 32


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


def _few(sweeps: Sweeps, kit: KitModel) -> tuple[Sweeps, KitModel]:
    index = evenly_spaced(kit.asymmetry.size, _POINTS)
    return sweeps_at(sweeps, index), kit.at(index)


def suspect_steps(coarse: CoarseFit, residual_limit: float) -> tuple[str, ...]:
    """The steps without which the others agree, the likeliest first."""
    sweeps, kit = _few(coarse.sweeps, coarse.kit)
    if "a" in sweeps:
        # One of b and e that alone misreads the line spoils the start of every fit below, but gives itself away.
        declared = np.cosh(coarse.declared.line_exponent)
        off = {step: median(np.abs(half_trace(coarse.sweeps["a"], coarse.sweeps[step]) - declared)) for step in "be"}
        if max(off.values()) > max(4 * min(off.values()), residual_limit):
            return (max(off, key=off.__getitem__),)
    steps = [step for step in sweeps if step != "c" or "d" in sweeps]  # c alone contradicts nothing
    if len(steps) <= 3 and all(connection(step).is_standard for step in steps):
        return tuple(steps)
    start, left = starting_values(sweeps, kit), {}
    for step in steps:
        fit = solve_fit({name: sweep for name, sweep in sweeps.items() if name != step}, kit, start=start)
        left[step] = np.nan_to_num(median(relative_residual(fit, sweeps)), nan=1e9)
    limit = max(3 * min(left.values()), residual_limit / 4)
    return tuple(sorted((step for step in steps if left[step] <= limit), key=left.__getitem__))


def best_order(sweeps: Sweeps, declared: KitModel, delay_limit: float) -> tuple[dict[str, str], float]:
    """The plausible labelling that fits best, as the source of each step that moves; and its residual."""
    sweeps, kit = _few(sweeps, declared)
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
