"""Run every check that the sweeps at hand allow, whether the run is complete or not."""

from collections.abc import Mapping

import numpy as np

from unfixture.checks import labels
from unfixture.checks.evidence import Evidence, Fault
from unfixture.checks.outcome import Outcome
from unfixture.checks.sweeps import Loaded
from unfixture.checks.table import OF_RESULTS, OF_SWEEPS
from unfixture.errors import Finding, InputError
from unfixture.kit.connections import is_device_step
from unfixture.plan.units import format_band


@np.errstate(all="ignore")
def inspect(evidence: Evidence, device: str | None = None) -> list[Finding]:
    """The likeliest cause comes first."""
    _require_usable(evidence)
    findings: list[Finding] = []
    for check in (check for check in OF_SWEEPS if evidence.has(*check.needs)):
        for fault in check.test(evidence):
            findings.append(_finding(check.name, fault, device))
            if fault.fatal and check.hides_later_ones:
                return findings
    return findings


def inspect_result(evidence: Evidence, outcome: Outcome) -> list[Finding]:
    checks = (check for check in OF_RESULTS if evidence.has(*check.needs))
    return [_finding(check.name, fault, None) for check in checks for fault in check.test(evidence, outcome)]


def _finding(check: str, fault: Fault, device: str | None) -> Finding:
    whose = device if any(map(is_device_step, fault.steps)) else None
    return Finding(check, fault.steps, fault.message, bool(fault.fatal), whose, fault.relabel, fault.omit)


def refuse_mislabelled(sources: Mapping[str, Loaded]) -> None:
    """For files that a user gives, these are wrong input rather than failed checks."""
    tests = (labels.results_among, labels.differing_corrections, labels.differing_impedances)
    if faults := [fault for test in tests for fault in test(sources)]:
        raise InputError("\n".join(f"{fault.message} To use them anyway, add --accept." for fault in faults))


def _require_usable(evidence: Evidence) -> None:
    data, piece = evidence.data, evidence.kit.reflecting_line
    if not np.isfinite(evidence.line.gamma_per_m[-1]):
        raise InputError(
            f"The sweeps cover {format_band(*data.frequency_hz[[0, -1]])}, which is below the cutoff of the "
            "plan's medium. Check the plan, and the frequency unit of the files."
        )
    for step, sweep in data.sweeps.items():
        if not np.isfinite(sum(sweep)).any():
            raise InputError(f"{data.sources[step].label} (step {step}) holds no valid point. Measure it again.")
    if piece and piece.file and evidence.has("a") and np.isfinite(evidence.declared.transmission).mean() < 0.1:
        raise InputError(
            f"{piece.file.path} has a gap where the sweeps lie, or too few points to follow its phase. "
            "Give the R-line's file on a finer grid."
        )
