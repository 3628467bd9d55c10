"""Results from a run folder. A live run is extracted this way too, so it is a replay."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from unfixture.checks.evidence import Evidence, History
from unfixture.checks.files import filler_of, refuse_unmeasured
from unfixture.checks.inspection import inspect
from unfixture.checks.sweeps import Loaded, combine
from unfixture.engine.options import is_forward_only, missing_steps, planned_steps
from unfixture.engine.pipeline import checked, extract_result
from unfixture.engine.result import Result
from unfixture.errors import CheckError, Finding, InputError
from unfixture.kit.connections import all_steps
from unfixture.plan.load import PLAN_FILE, read_plan, with_ideal_steps
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Run
from unfixture.runs.reuse import setting_differences
from unfixture.twoport.matrix import Matrix, Sweeps


def stored_plan(run: Run) -> Plan:
    """Read the run's plan, once it and the files that it names are known to be unchanged."""
    for name, sha256 in run.start.files.items():
        run.verified_bytes(name, sha256)
    plan = read_plan(run.folder / PLAN_FILE, confined=True)
    return with_ideal_steps(plan) if run.had_ideal_boards else plan


@np.errstate(all="ignore")  # A point that gives NaN is flagged.
def findings_so_far(plan: Plan, run: Run, device: str) -> list[Finding]:
    evidence = _evidence(plan, run, device)
    return inspect(evidence, device) if evidence else []


def extract_run(
    plan: Plan, run: Run, accept: bool, devices: Sequence[str] = ()
) -> tuple[dict[str, Result], list[Finding]]:
    """Return the results of the devices that pass, and why the others fail.

    By default that is all the run's `devices`. One that is not yet measured is left out.
    What was accepted at the bench stays accepted.
    """
    results: dict[str, Result] = {}
    failures: list[Finding] = []
    missing = ["c"]
    for device in devices or run.devices:
        evidence = _evidence(plan, run, device)
        missing = missing_steps(plan, plan.extraction.method, evidence.decimated if evidence else ())
        if evidence is None:
            continue
        try:
            findings = checked(evidence, device, _acceptance(run, accept))
        except CheckError as error:
            # A bad standard fails every device alike, and is told once.
            failures += [finding for finding in error.findings if finding not in failures]
            continue
        if not missing:
            result = extract_result(evidence, findings, device)
            results[device] = replace(result, repeats=_repeated(run, device), time=run.takes_for(device)["c"].time)
    if not results and not failures:
        cure = "Finish the run with 'unfixture resume', or choose another --method."
        if not set(missing) <= set(planned_steps(stored_plan(run))):
            cure = "The run's own plan does not measure that, so choose another --method."
        raise InputError(
            f"{run.folder} lacks step {', '.join(missing)}, which the method {plan.extraction.method} needs. {cure}"
        )
    return results, failures


def _repeated(run: Run, device: str) -> str | None:
    sample = run.samples[device]
    return None if sample == device else sample


def _acceptance(run: Run, accept: bool) -> Callable[[Finding], bool]:
    """Return the test of whether a failure is accepted. It is to be asked of one device's failures, in their order.

    An older run must still give its results. So the failures that its acceptance hid count as accepted, and are shown.
    """
    hides_the_rest = False

    def is_accepted(finding: Finding) -> bool:
        nonlocal hides_the_rest
        if accept or hides_the_rest:
            return True
        accepted = run.is_accepted(finding)
        hides_the_rest = accepted and run.acceptance_hid_later_checks
        return accepted

    return is_accepted


def _evidence(plan: Plan, run: Run, device: str) -> Evidence | None:
    stored = run.takes_for(device)
    takes = {step: stored[step] for step in all_steps(plan.kit) if step in stored}
    if not takes:
        return None
    sources = {step: Loaded(run.sweep(take.file, take.sha256), take.file, take.sha256) for step, take in takes.items()}
    # Switch terms are ratios of what passes through, so the standard that passes most measures them best.
    switch_terms = next((takes[step].switch_terms for step in ("thru", "a") if step in takes), None)
    if switch_terms and plan.extraction.switch_terms == "auto":
        file, sha256 = switch_terms
        sources["switch_forward"] = sources["switch_reverse"] = Loaded(run.sweep(file, sha256), file, sha256)
    changes = {step: setting_differences(run.start.settings, take.settings) for step, take in takes.items()}
    history = History(
        {step: change for step, change in changes.items() if change},
        _previous_device(run, device),
        _unmeasured(plan, run, device),
    )
    data = combine(sources)
    if not is_forward_only(plan) and _has_no_reverse_path(data.as_read):
        refuse_unmeasured(data.as_read, {step: take.file for step, take in takes.items()})
    return Evidence(plan, data, history)


def _has_no_reverse_path(sweeps: Sweeps) -> bool:
    """Tell whether a run was measured for one_path. Any other constant in a run is left to the checks."""
    return all(filler_of(sweep.m12) and filler_of(sweep.m22) and not filler_of(sweep.m11) for sweep in sweeps.values())


def _previous_device(run: Run, device: str) -> tuple[str, Matrix] | None:
    """Return the name and the last sweep of the device before this one, unless that is the same sample."""
    position = run.devices.index(device)
    if position == 0:
        return None
    name = run.devices[position - 1]
    if run.samples[name] == run.samples[device]:
        return None
    takes = run.takes_for(name)
    last = takes.get("d", takes.get("c"))
    return (name, Matrix.of(run.sweep(last.file, last.sha256).s)) if last else None


def _unmeasured(plan: Plan, run: Run, device: str) -> str:
    """Say in words what the run still lacks. The text is empty if it lacks nothing."""
    done = run.settled_slots()
    if "d" in planned_steps(plan) and (device, "d") not in done:
        return f"step d of {device}"
    return ", ".join(name for name in run.devices if (name, "c") not in done)
