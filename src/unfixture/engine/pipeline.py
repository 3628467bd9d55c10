"""From a set of sweeps to a Result: check, calibrate, solve, apply, and judge the outcome."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from unfixture.checks.evidence import Evidence, Outcome
from unfixture.checks.inspection import inspect, inspect_result
from unfixture.engine.applying import make_result, with_material
from unfixture.engine.calibrating import Setup, set_up
from unfixture.engine.options import missing_steps
from unfixture.engine.result import Result
from unfixture.errors import CheckError, Finding
from unfixture.solve.coarse_fit import in_bands
from unfixture.solve.methods import METHODS
from unfixture.solve.solution import Solution


def checked(evidence: Evidence, device: str | None, is_accepted: Callable[[Finding], bool]) -> list[Finding]:
    """Return the warnings and the accepted failures. Raise CheckError for a failure that is not accepted."""
    findings = inspect(evidence, device)
    failures = [finding for finding in findings if finding.fatal and not is_accepted(finding)]
    if failures:
        raise CheckError(failures[:1])  # the first is the likely cause, and the rest follow from it
    return findings


@np.errstate(all="ignore")
def extract_result(evidence: Evidence, findings: list[Finding], name: str) -> Result:
    """Extract by the plan's method, and by each cross-check whose steps are there."""
    own_method, *other_methods = evidence.plan.methods
    cross_checks = {
        method: _by_method(evidence.for_method(method), findings, name, method, {})
        for method in other_methods
        if not missing_steps(evidence.plan, method, evidence.data.sweeps)
    }
    result = _by_method(evidence, findings, name, own_method, cross_checks)
    return with_material(result, evidence.plan)


def _by_method(
    evidence: Evidence, findings: list[Finding], name: str, method: str, cross_checks: dict[str, Result]
) -> Result:
    setup = set_up(evidence, METHODS[method])
    solution = _with_bad_bands_flagged(METHODS[method].solve(setup.problem), setup)
    result = make_result(evidence, setup, solution, name, method)
    comparable = {key: _outcome(other) for key, other in cross_checks.items() if result.shares_planes_with(other)}
    outcome = replace(_outcome(result), switch_terms_unknown=setup.switch_terms_unknown, others=comparable)
    findings = [*findings, *inspect_result(evidence, outcome)]
    return replace(
        result,
        warnings=tuple(finding for finding in findings if not finding.fatal),
        accepted=tuple(finding for finding in findings if finding.fatal),
        cross_checks=cross_checks,
    )


def _with_bad_bands_flagged(solution: Solution, setup: Setup) -> Solution:
    if not setup.coarse or not setup.coarse.bad_bands:
        return solution
    is_bad = in_bands(setup.problem.frequency_hz, setup.coarse.bad_bands)
    return replace(solution, flags=solution.flags | {"residual": solution.flags["residual"] | is_bad})


def _outcome(result: Result) -> Outcome:
    return Outcome(
        s=result.network.s,
        unsmoothed=result.unsmoothed,
        flagged=result.flagged,
        disturbed=result.flags.get("residual", np.zeros_like(result.flagged)),
        uncertainty_95=result.uncertainty_95,
        switch_terms=result.switch_terms,
    )
