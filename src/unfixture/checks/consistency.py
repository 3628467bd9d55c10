"""Which mistake, if any, the sweeps so far show.

Each check runs as soon as its sweeps exist. They go from the plainest cause to the least specific,
and only the first failure is reported, because it trips the later ones too. A limit is applied to a
statistic of the band, never to one point; docs/bench.md lists the limits.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unfixture.checks.diagnosis import best_order, suspect_steps, swap_evidence
from unfixture.errors import Finding
from unfixture.kit.model import KitModel
from unfixture.solve.fit import Fit, solve_fit
from unfixture.solve.standards import STANDARDS
from unfixture.solve.start import deembed, starting_values
from unfixture.solve.survey import Survey, relative_residual
from unfixture.twoport.matrix import Sweeps
from unfixture.twoport.stats import median, quantile

RESIDUAL_LIMIT, RESIDUAL_WARNING = 0.04, 0.028
DELAY_LIMIT, DELAY_WARNING = 0.2, 0.08
R_LINE_LIMIT, R_LINE_WARNING = 0.6, 0.25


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
        *_contradiction(survey),
        *check_line_delay(survey.delay_scale, ("b", "e")),
        *_unlike_r_line(survey),
    ]
    fatal = [finding for finding in findings if finding.fatal]
    if not fatal:
        return findings
    order, residual = best_order(sweeps, declared, DELAY_LIMIT)
    # Only a swap of b and e leaves the residual as it is. Any other relabelling must clearly lower it.
    lowers_it = order.keys() == {"b", "e"} or residual < survey.residual / 2
    if order and lowers_it and residual < RESIDUAL_LIMIT:
        return [fatal[0] if fatal[0].relabel == order else _wrong_order(order)]
    if survey.residual > RESIDUAL_LIMIT:
        fatal = [finding for finding in fatal if finding.check != "swapped_b_e"]
    return [_with_suspects(fatal[0], survey) if fatal[0].check == "loose_connector" else fatal[0]]


def _swapped_line_sides(survey: Survey) -> Iterator[Finding]:
    evidence = swap_evidence(survey.sweeps, survey.kit)
    doubt = "Make sure that the line was at port 1 in step b, or measure a thru, which settles it."
    if evidence > 0.25:
        yield _wrong_order({"b": "e", "e": "b"})
    elif evidence > 0:
        message = f"Steps b and e seem to be swapped, though the fixtures reflect too much to be sure. {doubt}"
        yield Finding("swapped_b_e", ("b", "e"), message, relabel={"b": "e", "e": "b"})
    elif evidence > -0.1:
        message = f"The fixtures reflect so much that a swap of steps b and e cannot be ruled out. {doubt}"
        yield Finding("swapped_b_e", ("b", "e"), message, fatal=False)


def _not_turned(survey: Survey) -> Iterator[Finding]:
    if "d" not in survey.sweeps:
        return
    standards = {step: survey.sweeps[step] for step in STANDARDS}
    fixtures = starting_values(standards, survey.kit)
    c, d = (deembed(survey.sweeps[step], fixtures) for step in "cd")
    if_turned = c.distance(d.turned())
    telling = if_turned >= quantile(if_turned, 0.9)  # a resonator is asymmetric only near its resonance
    turned, unturned = median(if_turned[telling]), median(c.distance(d)[telling])
    beyond_scatter = median(relative_residual(survey.fit, survey.sweeps)[telling]) > 1.25 * RESIDUAL_LIMIT
    untouched = turned > 0.04 and unturned < min(0.1 * turned, 0.008)
    if (untouched or (beyond_scatter and unturned < 0.35 * turned)) and _are_sound(standards, survey.kit):
        yield Finding(
            "not_turned",
            ("d",),
            "The device was not turned round for step d: c and d agree, though the device is asymmetric. "
            "Turn it and retake d. If it was turned, a standard is loose or the R-line faces the wrong way.",
        )


def _are_sound(standards: Sweeps, kit: KitModel) -> bool:
    """A bad standard makes a symmetric device look asymmetric."""
    fit = solve_fit(standards, kit)
    return median(relative_residual(fit, standards)) < RESIDUAL_LIMIT and _r_line_error(fit, kit) < R_LINE_LIMIT


def _contradiction(survey: Survey) -> Iterator[Finding]:
    steps, residual = tuple(survey.sweeps), f"residual {survey.residual:.3f}, limit {RESIDUAL_LIMIT}"
    match = max(median(np.abs(survey.fit.values[name])) for name in ("match1", "match2"))
    if not survey.residual <= RESIDUAL_LIMIT:
        yield Finding("loose_connector", steps, f"The sweeps contradict each other ({residual}).")
    elif match > 1:
        yield Finding("loose_connector", steps, "The sweeps fit only fixtures that reflect more than they receive.")
    elif survey.residual > RESIDUAL_WARNING:
        message = f"The connections repeat poorly ({residual}). Clean and tighten the connectors."
        yield Finding("loose_connector", steps, message, fatal=False)


def _r_line_error(fit: Fit, kit: KitModel) -> float:
    values = fit.values
    return median(np.abs(values["r11"] / values["r21"] * kit.transmission / kit.reflection - 1))


def _unlike_r_line(survey: Survey) -> Iterator[Finding]:
    error = _r_line_error(survey.fit, survey.kit)
    if error > R_LINE_WARNING:
        yield Finding(
            "r_line_model",
            STANDARDS,
            f"The R-line's reflection in steps a, b and e differs from its model by {100 * error:.0f} %. "
            "Check the piece, its direction and its connectors, and reflecting_line in the plan.",
            fatal=error > R_LINE_LIMIT,
        )


def _with_suspects(finding: Finding, survey: Survey) -> Finding:
    suspects = suspect_steps(survey, RESIDUAL_LIMIT)
    cure = (
        " Most likely a connector was loose, a cable moved or the wrong piece was in place in step "
        f"{' or '.join(suspects)}. Tighten the connectors and retake."
    )
    return replace(finding, steps=suspects, message=finding.message + cure)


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
