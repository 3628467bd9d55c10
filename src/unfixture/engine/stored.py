"""Results from a run folder. A live run is extracted this way too, so it is a replay."""

from unfixture.checks.evidence import Evidence, History
from unfixture.checks.sweeps import Loaded, combine
from unfixture.checks.table import inspect
from unfixture.engine.options import missing_steps, planned_steps
from unfixture.engine.pipeline import checked, extract_result
from unfixture.engine.result import Result
from unfixture.errors import CheckError, Finding, InputError
from unfixture.kit.connections import all_steps
from unfixture.plan.load import PLAN_FILE, read_plan, with_ideal_steps
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Run
from unfixture.runs.reuse import setting_differences
from unfixture.twoport.matrix import Matrix


def stored_plan(run: Run) -> Plan:
    for name, sha256 in run.start.files.items():
        run.verified_bytes(name, sha256)
    plan = read_plan(run.folder / PLAN_FILE, confined=True)
    return with_ideal_steps(plan) if run.had_ideal_boards else plan


def findings_so_far(plan: Plan, run: Run, device: str) -> list[Finding]:
    evidence = _evidence(plan, run, device)
    return inspect(evidence, device) if evidence else []


def extract_run(plan: Plan, run: Run, accept: bool) -> tuple[dict[str, Result], list[Finding]]:
    """The devices that pass, and why the others fail. Those that are not yet measured are left out.

    What was accepted at the bench stays accepted.
    """
    results: dict[str, Result] = {}
    failures: list[Finding] = []
    missing = ["c"]
    for device in run.devices:
        evidence = _evidence(plan, run, device)
        missing = missing_steps(plan, plan.extraction.method, evidence.decimated if evidence else ())
        try:
            if evidence:
                findings = checked(evidence, device, lambda finding: accept or run.is_accepted(finding))
                if not missing:
                    results[device] = extract_result(evidence, findings, device)
        except CheckError as error:
            failures += [finding for finding in error.findings if finding not in failures]
    if not results and not failures:
        raise InputError(
            f"{run.folder} lacks step {', '.join(missing)}, which the method {plan.extraction.method} needs. "
            "Finish the run with 'unfixture resume', or choose another --method."
        )
    return results, failures


def _evidence(plan: Plan, run: Run, device: str) -> Evidence | None:
    stored = run.takes_for(device)
    takes = {step: stored[step] for step in all_steps(plan.kit) if step in stored}
    if not takes:
        return None
    sources = {step: Loaded(run.sweep(take.file, take.sha256), take.file, take.sha256) for step, take in takes.items()}
    measured = next((takes[step].switch_terms for step in ("thru", "a") if step in takes), None)
    if measured and plan.extraction.switch_terms == "auto":
        sources |= dict.fromkeys(("switch_forward", "switch_reverse"), Loaded(run.sweep(*measured), *measured))
    changes = {step: setting_differences(run.start.settings, take.settings) for step, take in takes.items()}
    history = History(
        {step: change for step, change in changes.items() if change},
        _previous_device(run, device),
        _unmeasured(plan, run, device),
    )
    return Evidence(plan, combine(sources), history)


def _previous_device(run: Run, device: str) -> tuple[str, Matrix] | None:
    position = run.devices.index(device)
    before = run.takes_for(run.devices[position - 1]) if position else {}
    last = before.get("d", before.get("c"))
    return (run.devices[position - 1], Matrix.of(run.sweep(last.file, last.sha256).s)) if last else None


def _unmeasured(plan: Plan, run: Run, device: str) -> str:
    done = run.settled_slots()
    if "d" in planned_steps(plan) and (device, "d") not in done:
        return f"step d of {device}"
    return ", ".join(name for name in run.devices if (name, "c") not in done)
