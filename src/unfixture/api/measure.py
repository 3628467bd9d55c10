"""The guided measurement, from its start or from where it stopped."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

from unfixture.api.replay import publish, withdraw_results
from unfixture.api.station import Station
from unfixture.bench.prompts import Prompt
from unfixture.bench.protocols import Analyzer, Answer, Connection, Operator
from unfixture.bench.sequencer import Sequencer, missing_slots
from unfixture.engine.design import kit_warnings
from unfixture.engine.result import Results
from unfixture.engine.stored import findings_so_far, stored_plan, verify_takes
from unfixture.errors import DEFAULT_DEVICE, InputError
from unfixture.formats.files import PathLike
from unfixture.kit.connections import DEVICE_STEPS, planned_slots, planned_steps, standard_steps
from unfixture.plan.load import as_plan, plan_files, require_sweep
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Run, Slot, create_run, locked_run, require_unused, sha256
from unfixture.runs.journal import Device, Start
from unfixture.runs.names import check_device_names
from unfixture.runs.reuse import age, copy_standards, require_same_instrument, require_same_settings
from unfixture.version import VERSION

AnyOperator = Operator | Callable[[Prompt], Answer] | None


def measure(
    plan: Plan | PathLike,
    resource: str,
    out: PathLike,
    operator: AnyOperator = None,
    *,
    devices: Sequence[str] = (),
    standards: PathLike | None = None,
    method: str | None = None,
    smooth: int | None = None,
    switch_terms: str | None = None,
    accept: bool = False,
    report: bool = True,
    visa_library: str = "@py",
    timeout_s: float = 3.0,
) -> Results:
    """Measure into the new run folder `out`, and extract.

    `resource` is a VISA resource or "sim". Only the simulator runs without an `operator`.
    `standards` is an earlier run whose standards are copied in.
    """
    plan, folder = as_plan(plan, method=method, smooth=smooth, switch_terms=switch_terms), Path(out)
    sweep, names = require_sweep(plan), _as_list(devices) or [DEFAULT_DEVICE]
    check_device_names(names)
    require_unused(folder)
    earlier = None if standards is None else Run(Path(standards))
    copies, copied_files = copy_standards(earlier, standard_steps(plan)) if earlier else ([], {})

    with ExitStack() as stack:
        session = len(earlier.takes) if earlier else 0
        station = Station(stack, plan, Connection(resource, visa_library, timeout_s), operator, names, session)
        analyzer, instrument = station.open()
        settings = analyzer.configure(sweep)
        if earlier:
            cure = "Use its instrument and sweep, or leave out --standards."
            require_same_instrument(earlier, instrument, cure)
            require_same_settings(earlier, settings, cure)
        files = plan_files(plan)
        start = Start(
            run_id=uuid.uuid4().hex,
            software=f"unfixture {VERSION}",
            resource=resource,
            instrument=instrument,
            settings=settings,
            files={name: sha256(data) for name, data in files.items()},
        )
        create_run(folder, files | copied_files, [start, *(Device(name=name) for name in names), *copies])
        run = stack.enter_context(locked_run(folder))
        plan = stored_plan(run)

        notify = station.operator.notify
        notify(f"Connected to the {instrument}.")
        if copies:
            steps, oldest = ", ".join(take.step for take in copies), min(copies, key=lambda take: take.time)
            notify(f"Reusing {steps} from {standards}, measured {age(oldest, start.time)} ago. Has no cable moved?")
        notify(f"{len(missing_slots(plan, run))} sweeps to go, of about {analyzer.expected_sweep_s():.1f} s each.")
        for warning in kit_warnings(plan):
            notify(f"Warning: {warning} 'unfixture design' proposes other lengths.")
        check = partial(findings_so_far, plan, run)
        Sequencer(plan, run, lambda: analyzer, station.operator, check, accept).complete()
        return publish(plan, run, run.results_folder, accept, report)


def resume(
    run: PathLike,
    resource: str | None = None,
    operator: AnyOperator = None,
    *,
    retake: Sequence[str] = (),
    devices: Sequence[str] = (),
    method: str | None = None,
    smooth: int | None = None,
    switch_terms: str | None = None,
    accept: bool = False,
    report: bool = True,
    visa_library: str = "@py",
    timeout_s: float = 3.0,
) -> Results:
    """Continue a run at its first missing step, on the same instrument with the same settings.

    `retake` names steps to measure again; the old takes stay. `devices` adds devices, and says whose
    c or d to retake. The instrument is only connected if there is something to sweep.
    """
    with ExitStack() as stack:
        stored = stack.enter_context(locked_run(Path(run)))
        plan, names = stored_plan(stored), _as_list(devices)
        final_plan = as_plan(plan, method=method, smooth=smooth, switch_terms=switch_terms)
        verify_takes(stored)
        added = [name for name in names if name not in stored.devices]
        check_device_names([*stored.devices, *added])
        retakes = _retake_slots(plan, stored, _as_list(retake), names)
        connection = Connection(resource or stored.start.resource, visa_library, timeout_s)
        station = Station(stack, plan, connection, operator, stored.devices, len(stored.takes))

        @cache
        def analyzer() -> Analyzer:
            opened, instrument = station.open()
            cure = "Connect that instrument, or start a new run."
            require_same_instrument(stored, instrument, cure)  # before changing a stranger's
            require_same_settings(stored, opened.configure(require_sweep(plan)), cure)
            stored.note(f"Resumed by unfixture {VERSION} at {connection.resource}.")
            return opened

        if retakes or added or missing_slots(plan, stored):
            analyzer()
        for name in added:
            stored.record(Device(name=name))
        if retakes:
            withdraw_results(stored)
        check = partial(findings_so_far, plan, stored)
        Sequencer(plan, stored, analyzer, station.operator, check, accept, retakes).complete()
        return publish(final_plan, stored, stored.results_folder, accept, report)


def _as_list(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _retake_slots(plan: Plan, run: Run, steps: list[str], devices: list[str]) -> list[Slot]:
    steps = [step.strip().lower() for step in steps]
    if unknown := [step for step in steps if step not in planned_steps(plan)]:
        raise InputError(f"The run has no step {unknown[0]!r}. Choose from {', '.join(planned_steps(plan))}.")
    if not devices and len(run.devices) > 1 and set(steps) & set(DEVICE_STEPS):
        raise InputError(
            f"The run has several devices. Say whose step to retake with --device: {', '.join(run.devices)}."
        )
    return [slot for slot in planned_slots(plan, devices or run.devices) if slot[1] in steps]
