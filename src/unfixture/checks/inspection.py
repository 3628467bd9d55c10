"""Run the table of checks on the sweeps at hand, whether the run is complete or not."""

from dataclasses import replace

import numpy as np

from unfixture.checks import files
from unfixture.checks.evidence import Evidence, Fault, Outcome
from unfixture.checks.table import OF_RESULTS, OF_SWEEPS
from unfixture.errors import Finding
from unfixture.kit.connections import is_device_step


@np.errstate(all="ignore")
def inspect(evidence: Evidence, device: str | None = None) -> list[Finding]:
    """Run every check of the sweeps that are there so far. The likeliest cause comes first.

    A failure does not end the inspection: it may be accepted, and the later checks must then still be passed.
    """
    files.require_usable(evidence)
    findings: list[Finding] = []
    for check in OF_SWEEPS:
        if not evidence.has(*check.needs):
            continue
        try:
            for fault in check.test(evidence):
                findings.append(_finding(check.name, fault, device))
        except (ArithmeticError, LookupError, ValueError):
            # A check is written for sweeps that have passed the earlier ones. Others may leave it nothing to fit.
            if not any(finding.fatal for finding in findings):
                raise
            message = f"The check {check.name} could not judge these sweeps, since they failed an earlier one."
            findings.append(Finding(check.name, (), message, fatal=False))
    if any(finding.check == "same_device" for finding in findings):
        return [_suspecting_c(finding) for finding in findings]
    return findings


def _suspecting_c(finding: Finding) -> Finding:
    """Add c to a retake of d alone. If c shows the previous device, a sound d would fail against it for ever."""
    if not finding.fatal or finding.to_retake != ("d",):
        return finding
    message = f"{finding.message} Retake c too: it looks like the last sweep of the device before."
    return replace(finding, message=message, retake=("c", "d"))


def inspect_result(evidence: Evidence, outcome: Outcome) -> list[Finding]:
    """Run the checks of one method's result."""
    checks = (check for check in OF_RESULTS if evidence.has(*check.needs))
    return [_finding(check.name, fault, None) for check in checks for fault in check.test(evidence, outcome)]


def _finding(check: str, fault: Fault, device: str | None) -> Finding:
    # A fault of the standards names no device, so that it is reported once for all of them.
    if not any(is_device_step(step) for step in fault.steps):
        device = None
    retake = tuple(step for step in fault.steps if step not in fault.compared_with)
    return Finding(check, fault.steps, fault.message, bool(fault.fatal), device, fault.relabel, fault.omit, retake)
