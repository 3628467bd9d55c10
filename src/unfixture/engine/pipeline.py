"""From a set of sweeps to a Result: check, calibrate, apply, judge the outcome, read out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from unfixture.checks.evidence import Evidence, Outcome
from unfixture.checks.table import inspect, inspect_result
from unfixture.engine.applying import make_result, with_material
from unfixture.engine.calibrating import set_up
from unfixture.engine.options import missing_steps
from unfixture.engine.result import Result
from unfixture.errors import CheckError, Finding
from unfixture.solve.methods import METHODS


def checked(evidence: Evidence, device: str | None, is_accepted: Callable[[Finding], bool]) -> list[Finding]:
    findings = inspect(evidence, device)
    if failures := [finding for finding in findings if finding.fatal and not is_accepted(finding)]:
        raise CheckError(failures[:1])  # the rest follow from it
    return findings


@np.errstate(all="ignore")
def extract_result(evidence: Evidence, findings: list[Finding], name: str) -> Result:
    """By the plan's method, with each cross-check whose steps are there."""
    main, *others = evidence.plan.methods
    possible = [method for method in others if not missing_steps(evidence.plan, method, evidence.data.sweeps)]
    cross_checks = {method: _by_method(evidence, findings, name, method, {}) for method in possible}
    return with_material(_by_method(evidence, findings, name, main, cross_checks), evidence.plan)


def _by_method(
    evidence: Evidence, findings: list[Finding], name: str, method: str, others: dict[str, Result]
) -> Result:
    setup = set_up(evidence, METHODS[method])
    result = make_result(evidence, setup, METHODS[method].solve(setup.problem), name, method)
    comparable = {key: _outcome(other) for key, other in others.items() if other.reference == result.reference}
    outcome = replace(_outcome(result), switch_terms_unknown=setup.switch_terms_unknown, others=comparable)
    findings = [*findings, *inspect_result(evidence, outcome)]
    return replace(
        result,
        warnings=tuple(finding for finding in findings if not finding.fatal),
        accepted=tuple(finding for finding in findings if finding.fatal),
        cross_checks=others,
    )


def _outcome(result: Result) -> Outcome:
    return Outcome(
        result.network.s,
        result.unsmoothed,
        result.flagged,
        result.flags.get("residual", np.zeros_like(result.flagged)),
        result.uncertainty_95,
        result.switch_terms,
    )
