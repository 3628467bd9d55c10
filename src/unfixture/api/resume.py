"""The guided measurement, from where it stopped.

Everything that can be refused is refused before the run changes: the arguments, the files to write, and the instrument.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from unfixture.api.arguments import as_curve, as_names
from unfixture.api.session import AnyOperator, Session
from unfixture.bench.protocols import Analyzer, Connection
from unfixture.bench.slots import missing_slots, planned_slots
from unfixture.bench.watched_folder import WatchedFolder
from unfixture.engine.options import Options, planned_steps
from unfixture.engine.result import Results
from unfixture.engine.stored import stored_plan
from unfixture.errors import InputError, UnfixtureError
from unfixture.formats.files import PathLike, as_path
from unfixture.formats.ownership import require_replaceable
from unfixture.kit.connections import is_device_step
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.readout.curve.result import Curve
from unfixture.report.outdated import SET_ASIDE_FOLDER, outdated_in, require_results_inside, set_aside
from unfixture.report.publishing import expected_paths
from unfixture.runs.folder import Run, Slot, locked_run
from unfixture.runs.journal import Device, Drop
from unfixture.runs.names import with_repeats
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
    curve: Curve | PathLike | None = None,
) -> Results:
    """Continue a run at its first missing step, and extract.

    The instrument and its settings must be those that the run started with, and the cables must not have moved.
    The instrument is connected only if there is something to sweep.

    Parameters
    ----------
    run : path
        The folder that `measure` made.
    resource : str, optional
        The analyzer's address, if it has changed since the run started.
    operator : Operator or callable, optional
        Makes the connections: an `Operator`, or just a function of the `Prompt`, which is called before each sweep.
        Only the simulator runs without one.
    retake : list of str, optional
        Steps to measure again, like ["b", "e"]. The old takes stay in the run, and the latest counts.
    devices : list of str, optional
        Devices to add, or those whose step c or d `retake` means. The run's own count: for a second measurement of its
        "water", give that name twice.
    method : {"fit", "joint", "trace", "trl", "solt", "one_path"}, optional
        Overrides the plan's method. "fit" is least squares over the sweeps of the R-line, one line and the device.
        "joint" fits all the standards that there are, with any number of lines. "trace" is the closed form of
        Hasar et al. (2024). "trl" and "solt" are the usual calibrations. "one_path" needs only S11 and S21, of a
        thru, a line, the R-line's steps and the device. It and the first two give an uncertainty.
    smooth : int, optional
        Overrides the plan's number of points in the rolling average. 0 turns it off.
    switch_terms : {"auto", "estimate", "none"}, optional
        Overrides the plan's treatment of switch terms. "auto" uses those that the analyzer measured, or else estimates
        them if the sweeps show any. "estimate" insists, which takes three standards that transmit; "trl" takes them
        from a, b and e. "none" takes them as zero.
    accept : bool, default False
        Go on although a check fails, without asking the operator. The failures are the results' `accepted`.
    report : bool, default True
        Write report.html too.
    visa_library : str, default "@py"
        The VISA to use: "@py" for pyvisa-py, or a vendor's as "@ivi" or its path.
    timeout_s : float, default 3.0
        How long to wait for a reply, or for a saved file. A sweep is given the time that it needs.
    fixtures : bool, default False
        Also write the two error boxes beside the results, as fixture_1.s2p and fixture_2.s2p.
    drop : list of str, optional
        Devices to leave out of the results. Their sweeps stay, and naming one in `devices` brings it back.
    relabel : bool, default False
        Take the cure that a failed check proposes, even if the failure was accepted: other labels for the sweeps,
        or doing without a step.
    curve : Curve or path, optional
        A calibration curve, or its curve.json. Each result then has its sample's `value`.

    Returns
    -------
    Results
        Maps each device's name to its `Result`, and lists the `files` written.

    Raises
    ------
    InputError
        If the run is damaged, a step or device is unknown, or the instrument or its settings are not the run's.
    InstrumentError
        If the instrument or its link fails.
    CheckError
        If a check fails and is not accepted. The devices that passed are written, and are the error's `results`.
    StorageError
        If a file cannot be written, or another process holds the run.
    Interrupted
        If the operator quits.

    Examples
    --------
    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", devices=["air"], report=False)
    >>> results = unfixture.resume(
    ...     "run", operator=lambda prompt: print(prompt.step, prompt.device), devices=["oil"], report=False
    ... )
    c oil
    d oil
    >>> list(results)
    ['air', 'oil']
    """
    options = Options(method, smooth, switch_terms, accept, report, fixtures, as_curve(curve))
    return resume_run(
        run,
        resource,
        operator,
        options,
        retake=retake,
        devices=devices,
        drop=drop,
        relabel=relabel,
        visa_library=visa_library,
        timeout_s=timeout_s,
    )


def resume_run(
    folder: PathLike,
    resource: str | None,
    operator: AnyOperator,
    options: Options,
    *,
    retake: Sequence[str],
    devices: Sequence[str],
    drop: Sequence[str],
    relabel: bool,
    visa_library: str,
    timeout_s: float,
) -> Results:
    """Do the work of `resume`."""
    mentioned = as_names(devices, "devices")
    dropped = as_names(drop, "drop")
    with ExitStack() as stack:
        run = stack.enter_context(locked_run(as_path(folder, "The run")))
        plan = stored_plan(run)
        overridden = options.applied_to(plan)  # This refuses wrong options before anything is measured.
        run.verify_takes()
        steps = planned_steps(plan)

        samples = with_repeats(mentioned, run.samples)
        named = list(samples)
        # A device that is added is either new, or one that was dropped and still has its sweeps.
        added = [name for name in named if name not in run.devices]
        new = [name for name in added if name not in run.named_devices]
        kept = _kept_devices(run, named, dropped)
        retakes = _retake_slots(steps, as_names(retake, "retake"), named, kept)
        require_results_inside(run)
        to_write = expected_paths(overridden, [*run.named_devices, *new], kept, options)
        require_replaceable(run.results_folder / path for path in to_write)

        if resource is None:
            resource = run.start.resource
        connection = Connection(resource, visa_library, timeout_s)
        session = Session(stack, plan, connection, operator, list(run.samples.values()), run.folder, run)

        @cache
        def connected_analyzer() -> Analyzer | WatchedFolder:
            cure = "Connect that instrument, or start a new run."
            # The identity comes first, so that somebody else's instrument is never reconfigured.
            require_same_instrument(run, session.open(), cure)
            require_same_settings(run, session.configure(), cure)
            run.note(f"Resumed by unfixture {VERSION} at {session.resource}.")
            return session.analyzer

        if retakes or new or any(device not in dropped for device, _ in missing_slots(steps, run)):
            connected_analyzer()
        if not retakes:
            _tell_of_measured(session, run, samples)
        stack.enter_context(_setting_results_aside(run))
        for name in added:
            run.record(Device.of_sample(name, samples[name]))
        for name in dropped:
            run.record(Drop(name=name))
        return session.complete(run, plan, options, connected_analyzer, retakes, take_cures=relabel)


def _tell_of_measured(session: Session, run: Run, samples: dict[str, str]) -> None:
    """Say why a sample that was asked for is not measured again, since a repeat may have been meant."""
    takes = run.current_takes()
    measured = {name for name in run.devices if (name, "c") in takes}
    for sample in dict.fromkeys(samples.values()):
        if sample in samples and all(name in measured for name in samples if samples[name] == sample):
            mentions = list(run.samples.values()).count(sample) + 1
            session.operator.notify(f"The run has {sample!r} already. For a repeat, give that name {mentions} times.")


@contextmanager
def _setting_results_aside(run: Run) -> Iterator[None]:
    """Move the results aside once they become outdated. If no new ones follow, say where they are."""
    left_in_place: tuple[Path, ...] = ()

    def before_change(device: str | None) -> None:
        nonlocal left_in_place
        if set_aside(run, device):
            left_in_place = outdated_in(run.results_folder, run.named_devices, written=())

    run.before_change = before_change
    try:
        yield
    except (UnfixtureError, KeyboardInterrupt) as error:
        if not getattr(error, "results", None):
            aside = run.folder / SET_ASIDE_FOLDER
            if outdated_in(aside, run.named_devices, written=()):
                error.add_note(f"The earlier results are outdated. They stay in {aside} until new ones are written.")
            if left_in_place:
                error.add_note(f"Outdated too, but not moved: {', '.join(map(str, left_in_place))}.")
        raise


def _kept_devices(run: Run, named: list[str], dropped: list[str]) -> list[str]:
    """Return the devices that the run will have, once those named are added and those dropped are gone."""
    for name in dropped:
        if name not in run.named_devices:
            raise InputError(f"The run has no device {name!r} to drop. Choose from {', '.join(run.devices)}.")
    contradictory = set(named) & set(dropped)
    if contradictory:
        raise InputError(
            f"The device {min(contradictory)!r} is given to --device and to --drop. Leave out one of them."
        )
    kept = [name for name in (*run.devices, *named) if name not in dropped]
    if not kept:
        raise InputError("That would drop every device. Add another with --device, or retake this one.")
    return kept


def _retake_slots(planned: list[str], retake: list[str], named: list[str], kept: list[str]) -> list[Slot]:
    """Return the slots to measure again, in the order of measuring. A device's step is that of the devices named."""
    wanted = [step.strip().lower() for step in retake]
    for step in wanted:
        if step not in planned:
            raise InputError(f"The run has no step {step!r}. Choose from {', '.join(planned)}.")
    if not named and len(kept) > 1 and any(is_device_step(step) for step in wanted):
        raise InputError(f"The run has several devices. Say whose step to retake with --device: {', '.join(kept)}.")
    return [(device, step) for device, step in planned_slots(planned, named or kept) if step in wanted]
