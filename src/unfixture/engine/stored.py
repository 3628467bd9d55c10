"""Results from a run folder. A live run is extracted this way too, so it is a replay."""

from collections.abc import Iterator

from unfixture.bench.sequencer import files_in_question
from unfixture.checks.inspection import inspect
from unfixture.checks.repeats import is_same_connection
from unfixture.engine.extraction import checked, extract_result, missing_steps
from unfixture.engine.loading import Loaded, SweepSet, combine
from unfixture.engine.result import Result
from unfixture.errors import Finding, InputError
from unfixture.kit.connections import DEVICE_STEPS, all_steps
from unfixture.plan.load import read_plan
from unfixture.plan.schema import Plan
from unfixture.runs.folder import PLAN_FILE, Run
from unfixture.runs.reuse import setting_differences
from unfixture.twoport.matrix import Matrix
from unfixture.twoport.stats import median


def stored_plan(run: Run) -> Plan:
    for name, sha256 in run.start.files.items():
        run.verified_bytes(name, sha256)
    return read_plan(run.folder / PLAN_FILE, confined=True)


def verify_takes(run: Run) -> None:
    for take in run.takes:
        run.verified_bytes(take.file, take.sha256)


def findings_so_far(plan: Plan, run: Run, device: str) -> list[Finding]:
    data = _sweeps(plan, run, device)
    return inspect(plan, data, device).findings if data else []


def extract_run(plan: Plan, run: Run, accept: bool) -> dict[str, Result]:
    """What was accepted at the bench stays accepted. Devices that are not yet measured are left out."""

    def is_accepted(finding: Finding) -> bool:
        return accept or run.is_accepted(finding.check, files_in_question(run, finding))

    results: dict[str, Result] = {}
    missing = ["c"]
    for device in run.devices:
        data = _sweeps(plan, run, device)
        missing = missing_steps(plan, plan.extraction.method, data.sweeps if data else ())
        if data:
            inspection = checked(plan, data, device, is_accepted)
            if not missing:
                inspection.findings += _unfinished(plan, run, device, data)
                results[device] = extract_result(plan, data, inspection, device)
    if not results:
        raise InputError(
            f"{run.folder} lacks step {', '.join(missing)}, which the method {plan.extraction.method} needs. "
            "Finish the run with 'unfixture resume', or choose another --method."
        )
    return results


def _sweeps(plan: Plan, run: Run, device: str) -> SweepSet | None:
    stored = run.takes_for(device)
    takes = {step: stored[step] for step in all_steps(plan) if step in stored}
    if not takes:
        return None
    findings = [
        Finding(
            "correction_changed",
            (step,),
            f"The analyzer's correction state or settings changed for step {step} ({changes}). Retake it.",
        )
        for step, take in takes.items()
        if (changes := setting_differences(run.start.settings, take.settings))
    ]
    if "c" in takes:
        findings += _same_as_previous_device(run, device)
    return combine({step: Loaded(run.sweep(take), take.file, take.sha256) for step, take in takes.items()}, findings)


def _same_as_previous_device(run: Run, device: str) -> Iterator[Finding]:
    """Only a warning: two samples may really be alike."""
    position = run.devices.index(device)
    before = run.takes_for(run.devices[position - 1]) if position else {}
    last = next((before[step] for step in reversed(DEVICE_STEPS) if step in before), None)
    if last:
        earlier, later = (Matrix.of(run.sweep(take).s) for take in (last, run.takes_for(device)["c"]))
        if earlier.m11.size == later.m11.size and is_same_connection(earlier, later, median(abs(earlier.m21)) / 3):
            message = f"Its sweep c is the same as the last of {last.device}. If it was not exchanged, retake it."
            yield Finding("same_device", ("c",), message, fatal=False)


def _unfinished(plan: Plan, run: Run, device: str, data: SweepSet) -> Iterator[Finding]:
    current = run.current_takes()
    waiting = [name for name in run.devices if (name, "c") not in current]
    lacks_d = plan.sequence.reverse and "a" in data.sweeps and "d" not in data.sweeps
    if lacks_d or waiting:
        what = f"step d of {device}" if lacks_d else ", ".join(waiting)
        message = f"The run is unfinished: {what} is not measured. 'unfixture resume' continues it."
        yield Finding("unfinished", (), message, fatal=False)
