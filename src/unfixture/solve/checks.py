"""Which mistake, if any, the sweeps so far show.

Each check runs as soon as its sweeps exist. They go from the plainest cause to the least specific,
and the first failure ends them, because it would trip the later ones too. A limit is applied to a
statistic of the band, never to one point; docs/bench.md lists the limits.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from unfixture.errors import Finding
from unfixture.solve.fit import solve_fit
from unfixture.solve.kit import KitModel
from unfixture.solve.standards import STANDARDS
from unfixture.solve.start import deembed, starting_values
from unfixture.solve.stats import median, quantile, spread_evenly
from unfixture.solve.survey import Survey, relative_residual
from unfixture.solve.sweep_model import rows
from unfixture.solve.twoport import Sweeps, sweeps_at

RESIDUAL_LIMIT = 0.04
DELAY_LIMIT, DELAY_WARNING = 0.2, 0.08
R_LINE_LIMIT, R_LINE_WARNING = 0.6, 0.25
_DIAGNOSIS_POINTS = 32


def check_line_delay(scale: float, steps: tuple[str, ...]) -> Iterator[Finding]:
    if abs(scale - 1) > DELAY_WARNING:
        yield Finding(
            "line_length",
            steps,
            f"The line in step {' and '.join(steps)} has {scale:.2f} times the delay that the plan gives it. "
            "Either the wrong piece is connected, or the line's length or permittivity in the plan is wrong.",
            fatal=abs(scale - 1) > DELAY_LIMIT,
        )


def check_consistency(survey: Survey, declared: KitModel, sweeps: Sweeps) -> list[Finding]:
    """`declared` and `sweeps` are what the survey was made from."""
    if not survey.well_conditioned:
        return list(check_line_delay(survey.delay_scale, ("b", "e")))
    findings = [
        *_swapped_line_sides(survey),
        *_not_turned(survey),
        *_high_residual(survey),
        *check_line_delay(survey.delay_scale, ("b", "e")),
        *_unlike_r_line(survey),
    ]
    fatal = [finding for finding in findings if finding.fatal]
    if not fatal:
        return findings
    if order := _better_order(sweeps, declared):
        return [_wrong_order(order)]
    if survey.residual > RESIDUAL_LIMIT:
        fatal = [finding for finding in fatal if finding.check != "swapped_b_e"]
    return [_with_suspects(fatal[0], survey) if fatal[0].check == "loose_connector" else fatal[0]]


def _swap_evidence(sweeps: Sweeps, kit: KitModel) -> float:
    """About +1 if b and e are swapped, about −1 if they are not.

    The swap leaves no residual: it moves the R-line into both fixtures. A thru then reads as two
    R-lines. Without one, the fixtures' mismatch loss grows by the R-line's own, on average over phase.
    """
    standards = {step: sweeps[step] for step in STANDARDS}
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


def _swapped_line_sides(survey: Survey) -> Iterator[Finding]:
    evidence = _swap_evidence(survey.sweeps, survey.kit)
    if evidence > 0.25:
        yield _wrong_order({"b": "e", "e": "b"})
    elif evidence > -0.1:
        message = (
            "The fixtures reflect so much that a swap of steps b and e cannot be ruled out. "
            "Make sure that the line was at port 1 in step b, or measure a thru, which settles it."
        )
        yield Finding("swapped_b_e", ("b", "e"), message, fatal=False)


def _not_turned(survey: Survey) -> Iterator[Finding]:
    if "d" not in survey.sweeps:
        return
    fixtures = starting_values({step: survey.sweeps[step] for step in STANDARDS}, survey.kit)
    c, d = (deembed(survey.sweeps[step], fixtures) for step in "cd")
    if_turned = c.distance(d.turned())
    telling = if_turned >= quantile(if_turned, 0.9)  # a resonator is asymmetric only near its resonance
    turned, unturned = median(if_turned[telling]), median(c.distance(d)[telling])
    if (turned > 0.2 and unturned < 0.35 * turned) or (turned > 0.04 and unturned < 0.12 * turned):
        yield Finding(
            "not_turned",
            ("d",),
            "The device was not turned round for step d: c and d agree, though the device is asymmetric. "
            "Turn it and retake d. If it was turned, a standard is loose or the R-line faces the wrong way.",
        )


def _high_residual(survey: Survey) -> Iterator[Finding]:
    if not survey.residual <= RESIDUAL_LIMIT:
        message = (
            f"The sweeps contradict each other (residual {survey.residual:.3f}, limit {RESIDUAL_LIMIT})."
        )
        yield Finding("loose_connector", tuple(survey.sweeps), message)


def _r_line_error(survey: Survey) -> float:
    values, kit = survey.fit.values, survey.kit
    return median(np.abs(values["r11"] / values["r21"] * kit.transmission / kit.reflection - 1))


def _unlike_r_line(survey: Survey) -> Iterator[Finding]:
    error = _r_line_error(survey)
    if error > R_LINE_WARNING:
        yield Finding(
            "r_line_model",
            STANDARDS,
            f"The R-line's reflection in steps a, b and e differs from its model by {100 * error:.0f} %. "
            "Check the piece, its direction and its connectors, and reflecting_line in the plan.",
            fatal=error > R_LINE_LIMIT,
        )


def _with_suspects(finding: Finding, survey: Survey) -> Finding:
    """Name the steps without which the others agree."""
    index = spread_evenly(survey.kit.asymmetry.size, _DIAGNOSIS_POINTS)
    sweeps, kit = sweeps_at(survey.sweeps, index), survey.kit.at(index)
    suspects = list(sweeps)
    if "d" in sweeps or "thru" in sweeps:
        start, left = starting_values(sweeps, kit), {}
        for step in sweeps if "d" in sweeps else sweeps.keys() - {"c"}:
            others = {name: sweep for name, sweep in sweeps.items() if name != step}
            left[step] = np.nan_to_num(relative_residual(solve_fit(others, kit, start=start)), nan=np.inf)
        limit = max(3 * min(left.values()), RESIDUAL_LIMIT / 4)
        suspects = sorted((step for step in left if left[step] <= limit), key=left.__getitem__)
    elif "c" in suspects:
        suspects.remove("c")  # alone, it contradicts nothing
    cure = (
        f" Most likely a connector was loose, a cable moved or the wrong piece was in place in step "
        f"{' or '.join(suspects)}. Tighten the connectors and retake."
    )
    return replace(finding, steps=tuple(suspects), message=finding.message + cure)


def _better_order(sweeps: Sweeps, declared: KitModel) -> dict[str, str]:
    """The one labelling under which the sweeps pass, if there is one."""
    index = spread_evenly(declared.asymmetry.size, _DIAGNOSIS_POINTS)
    sweeps, kit = sweeps_at(sweeps, index), declared.at(index)
    steps, passing = list(sweeps), []
    for sources in permutations(steps):
        order = dict(zip(steps, sources, strict=True))
        if "d" in order and steps.index(order["c"]) > steps.index(order["d"]):
            continue  # nothing tells c from d: take the earlier sweep as c
        relabelled = {step: sweeps[source] for step, source in order.items()}
        line = starting_values({step: relabelled[step] for step in STANDARDS}, kit)["line"]
        if not median(np.abs(np.log(line * np.exp(kit.line_exponent)) / kit.line_exponent)) < DELAY_LIMIT:
            continue
        values = starting_values(relabelled, kit, with_switch_terms=True)
        cost = sum(np.abs(row.residual) ** 2 for row in rows(relabelled, values, kit.asymmetry, False))
        if _swap_evidence(relabelled, kit) < 0:
            passing.append((median(np.asarray(cost)), order))
    if not passing:
        return {}
    order = min(passing, key=lambda candidate: candidate[0])[1]
    best = solve_fit({step: sweeps[source] for step, source in order.items()}, kit, with_switch_terms=True)
    if not relative_residual(best) <= RESIDUAL_LIMIT:
        return {}
    return {step: source for step, source in order.items() if step != source}


def _wrong_order(order: dict[str, str]) -> Finding:
    if order.keys() == {"b", "e"}:
        message = (
            "Steps b and e are swapped: the line belongs at port 1 in b, and at port 2 in e. "
            "Exchange the two sweeps, or retake both."
        )
        return Finding("swapped_b_e", ("b", "e"), message, relabel=order)
    moves = ", ".join(f"{source} is really {step}" for step, source in order.items())
    message = f"The steps are in the wrong order: {moves}. Relabel the sweeps, or retake them."
    if order.keys() & {"c", "d"}:
        message += " Nothing can tell c from d, so check which way the device faced."
    return Finding("wrong_order", tuple(order), message, relabel=order)
