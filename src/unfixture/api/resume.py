"""The guided measurement, from where it stopped."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache

from unfixture.api.arguments import as_names
from unfixture.api.session import AnyOperator, Session
from unfixture.bench.protocols import Analyzer, Connection
from unfixture.bench.slots import missing_slots, planned_slots
from unfixture.bench.watched_folder import WatchedFolder
from unfixture.engine.options import Options, planned_steps
from unfixture.engine.result import Results
from unfixture.engine.stored import stored_plan
from unfixture.errors import InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.kit.connections import is_device_step
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.report.publishing import withdraw_results
from unfixture.runs.folder import Run, Slot, locked_run
from unfixture.runs.journal import Device, Drop
from unfixture.runs.names import check_device_names
from unfixture.runs.reuse import require_same_instrument, require_same_settings
from unfixture.version import VERSION


def resume(
    run: PathLike,
    resource: str | None = None,
    operator: AnyOperator = None,
    *,
    retake: Sequence[str] = (),
    devices: Sequence[str] = (),
    method: MethodName | None = None,
    smooth: int | None = None,
    switch_terms: SwitchTermChoice | None = None,
    accept: bool = False,
    report: bool = True,
    visa_library: str = "@py",
    timeout_s: float = 3.0,
    fixtures: bool = False,
    drop: Sequence[str] = (),
    relabel: bool = False,
) -> Results:
    """Continue a run at its first missing step, on the same instrument with the same settings.

    `retake` names steps to measure again; the old takes stay. `devices` adds devices, and says whose c or d to
    retake. `drop` leaves devices out. `relabel` takes the cure that a failed check proposes, even if the failure
    was accepted. The instrument is only connected if there is something to sweep.
    """
    options = Options(method, smooth, switch_terms, accept, report, fixtures)
    names, dropped = as_names(devices, "devices"), as_names(drop, "drop")
    with ExitStack() as stack:
        stored = stack.enter_context(locked_run(as_path(run, "The run")))
        plan = stored_plan(stored)
        options.applied_to(plan)  # wrong ones are refused before anything is measured
        stored.verify_takes()
        steps, added = planned_steps(plan), [name for name in names if name not in stored.devices]
        check_device_names([*stored.named_devices, *(name for name in added if name not in stored.named_devices)])
        kept = _kept(stored, names, dropped)
        retakes = _retake_slots(steps, as_names(retake, "retake"), names, kept)
        connection = Connection(stored.start.resource if resource is None else resource, visa_library, timeout_s)
        session = Session(stack, plan, connection, operator, stored.named_devices, stored.folder, stored)

        @cache
        def analyzer() -> Analyzer | WatchedFolder:
            cure = "Connect that instrument, or start a new run."
            require_same_instrument(stored, session.open(), cure)  # before changing a stranger's
            require_same_settings(stored, session.configure(), cure)
            stored.note(f"Resumed by unfixture {VERSION} at {session.resource}.")
            return session.analyzer

        is_new = any(name not in stored.named_devices for name in added)
        if retakes or is_new or any(device not in dropped for device, _ in missing_slots(steps, stored)):
            analyzer()
        for name in added:
            stored.record(Device(name=name))
        for name in dropped:
            stored.record(Drop(name=name))
        if retakes or dropped or relabel:
            withdraw_results(stored)
        return session.complete(stored, plan, options, analyzer, retakes, relabel)


def _kept(run: Run, named: list[str], dropped: list[str]) -> list[str]:
    if unknown := [name for name in dropped if name not in run.named_devices]:
        raise InputError(f"The run has no device {unknown[0]!r} to drop. Choose from {', '.join(run.devices)}.")
    if both := set(named) & set(dropped):
        raise InputError(f"The device {min(both)!r} is given to --device and to --drop. Leave out one of them.")
    if not (kept := [name for name in (*run.devices, *named) if name not in dropped]):
        raise InputError("That would drop every device. Add another with --device, or retake this one.")
    return kept


def _retake_slots(planned: list[str], steps: list[str], named: list[str], kept: list[str]) -> list[Slot]:
    steps = [step.strip().lower() for step in steps]
    if unknown := [step for step in steps if step not in planned]:
        raise InputError(f"The run has no step {unknown[0]!r}. Choose from {', '.join(planned)}.")
    if not named and len(kept) > 1 and any(map(is_device_step, steps)):
        raise InputError(f"The run has several devices. Say whose step to retake with --device: {', '.join(kept)}.")
    return [slot for slot in planned_slots(planned, named or kept) if slot[1] in steps]
