"""Keys of the plan that have no effect with the methods and the steps at hand.

Such a key does no harm, and one plan may serve several methods. So it draws a warning that names it, not a refusal.

A key at its default is never named, since a run's copy of its plan spells out every default. Nor is the line or the
R-line, which the plans that ship describe under any method.
"""

from collections.abc import Collection, Iterator

from unfixture.checks.evidence import Evidence, Faults, Outcome, in_words, warning
from unfixture.errors import InputError
from unfixture.kit.connections import connection, line_lengths_m
from unfixture.kit.needs import R_LINE_KIT
from unfixture.plan.schema import Plan
from unfixture.solve.coarse_fit import can_estimate_switch_terms
from unfixture.solve.methods import METHODS
from unfixture.solve.start import plane_standard

_Messages = Iterator[str]


def unused_keys(evidence: Evidence, _: Outcome) -> Faults:
    for message in keys_without_effect(evidence.plan, evidence.decimated):
        yield warning((), message)


def keys_without_effect(plan: Plan, steps: Collection[str]) -> list[str]:
    """Say which keys have no effect, and what to do. `steps` are those at hand, or those that a run will measure."""
    return [*_of_kit(plan, steps), *_of_sequence(plan, steps), *_of_extraction(plan)]


def _no_effect(key: str, reason: str, cure: str) -> str:
    return f"The plan's {key} has no effect: {reason}. Remove it, or {cure}."


def _steps_by_method(plan: Plan, steps: Collection[str]) -> dict[str, list[str]]:
    """Return the steps that each of the plan's methods uses. One that lacks a step gives no result, and is left out."""
    needs = {method: METHODS[method].needs for method in plan.methods}
    return {method: need.used(plan.kit, steps) for method, need in needs.items() if not need.missing(plan.kit, steps)}


def _of_kit(plan: Plan, steps: Collection[str]) -> _Messages:
    kit = plan.kit
    steps_by_method = _steps_by_method(plan, steps)
    used = {step for of_method in steps_by_method.values() for step in of_method}

    has_anchor = any("a" in of_method and not plane_standard(of_method) for of_method in steps_by_method.values())
    if kit.anchor != "s21" and not has_anchor:
        yield _no_effect("kit.anchor", "the R-line does not fix the reference planes here", "use fit without a thru")

    used_lines = {line for step in used for line in connection(step).lines}
    _, *extra_lines = line_lengths_m(kit)
    if extra_lines and not used_lines.intersection(extra_lines):
        yield _no_effect("kit.extra_lines", "no sweep of a further line is used", "use joint or trl with their sweeps")

    if kit.thru.length_m and "thru" not in used:
        yield _no_effect("kit.thru.length", "no thru between the fixtures is used", "measure one (sequence.thru)")
    if kit.reflect and "short" not in used:
        yield _no_effect("kit.reflect", "no sweep of the reflect is used", "use joint or trl with its sweep")

    has_coax_files = any(file for _, file in kit.coax_standards)
    if has_coax_files and "coax_thru" not in used:
        yield _no_effect("kit.coax_standards", "only solt uses it", "use solt as the method or as a cross-check")


def _of_sequence(plan: Plan, steps: Collection[str]) -> _Messages:
    if plan.sequence.thru and "thru" not in steps:
        if METHODS[plan.extraction.method].at_connectors:
            yield _no_effect("sequence.thru", "solt has a thru of its own, on the cables", "choose another method")
        else:
            yield _no_effect("sequence.thru", "there is no sweep of the thru", "give that sweep")
    if plan.sequence.closing and "closing" not in steps:
        yield _no_effect("sequence.closing", "no closing sweep shows the drift", "finish a guided run with one")
    for method in plan.methods[1:]:
        if missing := METHODS[method].needs.missing(plan.kit, steps):
            reason = f"{method} lacks {in_words(tuple(missing))}"
            yield _no_effect("sequence.cross_check", reason, "measure with this plan, which takes every step")


def _of_extraction(plan: Plan) -> _Messages:
    """These keys are about the result itself, so it is no excuse that a cross-check follows them."""
    extraction = plan.extraction
    if extraction.switch_terms != "auto" and METHODS[extraction.method].includes_switch_terms:
        reason = f"{extraction.method}'s own terms always include them"
        yield _no_effect("extraction.switch_terms", reason, "choose another method")
    if not METHODS[extraction.method].at_connectors:
        return
    along_the_line = {
        "reference_impedance": extraction.reference_impedance_ohm,
        "shift_1": extraction.shift_1_m,
        "shift_2": extraction.shift_2_m,
    }
    for key, value in along_the_line.items():
        if value:
            yield _no_effect(f"extraction.{key}", "solt never sees the line", "choose another method")


def require_estimable_switch_terms(plan: Plan, steps: Collection[str]) -> None:
    """Raise if the plan insists on switch terms that these steps cannot give. A guided run asks before it sweeps."""
    if plan.extraction.switch_terms != "estimate":
        return
    for method, used in _steps_by_method(plan, steps).items():
        if METHODS[method].includes_switch_terms:
            continue
        # A method without a fit of its own borrows the R-line's steps.
        source = used if "d" in METHODS[method].needs.also else R_LINE_KIT.used(plan.kit, steps)
        if not can_estimate_switch_terms(source):
            raise InputError(
                f"extraction.switch_terms is estimate, but the steps of {method} cannot give switch terms. "
                "Set it to auto, or measure an R-line too, with fit as a cross-check."
            )
