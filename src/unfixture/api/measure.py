"""The guided measurement.

The run's folder is made only once the instrument has answered and taken the plan's settings, so that a failed start
leaves nothing to clear away before the next try.
"""

import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from unfixture.api.arguments import as_curve, as_names
from unfixture.api.session import AnyOperator, Session
from unfixture.bench.protocols import DEFAULT_TIMEOUT_S, DEFAULT_VISA_LIBRARY, Connection
from unfixture.bench.slots import missing_slots
from unfixture.checks.plan_keys import keys_without_effect, require_estimable_switch_terms
from unfixture.engine.design import kit_warnings
from unfixture.engine.options import Options, planned_steps
from unfixture.engine.result import Results
from unfixture.engine.stored import stored_plan
from unfixture.errors import DEFAULT_DEVICE
from unfixture.formats.files import PathLike, as_path, sha256
from unfixture.kit.connections import connection
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.load import plan_files
from unfixture.plan.schema import Plan
from unfixture.readout.curve.result import Curve
from unfixture.runs.folder import Run, create_run, locked_run, require_unused
from unfixture.runs.journal import Device, Start, Take
from unfixture.runs.names import with_repeats
from unfixture.runs.reuse import age, copy_standards, require_same_instrument, require_same_settings
from unfixture.version import VERSION


def measure(
    plan: Plan | PathLike,
    resource: str,
    out: PathLike,
    operator: AnyOperator = None,
    *,
    devices: Sequence[str] = (),
    standards: PathLike | None = None,
    method: MethodName | None = None,
    smooth: int | None = None,
    switch_terms: SwitchTermChoice | None = None,
    accept: bool = False,
    report: bool = True,
    visa_library: str = "@py",
    timeout_s: float = 3.0,
    fixtures: bool = False,
    curve: Curve | PathLike | None = None,
) -> Results:
    """Measure the standards and the devices step by step into a new run folder, and extract.

    Every sweep is stored as it is taken, and then checked. If anything stops the run, `resume` continues it.

    Parameters
    ----------
    plan : Plan or path
        Describes the sweep, the kit and the steps. A copy is stored in the run.
    resource : str
        The analyzer: a VISA resource, like "TCPIP0::HOST::inst0::INSTR"; "folder:DIR", for one that saves each sweep
        into that folder; or "sim" for the simulator, which takes options as in "sim:noise=0.001,seed=2".
    out : path
        The run's folder, which must be new or empty. The sweeps go into its raw/, and the results into its results/.
    operator : Operator or callable, optional
        Makes the connections: an `Operator`, or just a function of the `Prompt`, which is called before each sweep.
        Only the simulator runs without one.
    devices : list of str, optional
        The names of the devices, in the order of measuring. By default there is one, named "device". A name that is
        given again is a repeat of that sample: "water", "water-2".
    standards : path, optional
        An earlier run whose standards are copied in and not measured again. The instrument and its settings must be
        the same, and the cables must not have moved.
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
    curve : Curve or path, optional
        A calibration curve, or its curve.json. Each result then has its sample's `value`.

    Returns
    -------
    Results
        Maps each device's name to its `Result`, and lists the `files` written.

    Raises
    ------
    InputError
        If the plan or an argument cannot be used, `out` is in use, or a real analyzer has no operator.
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
    >>> results = unfixture.measure("plan.yaml", "sim", "run", lambda prompt: print(prompt.title), report=False)
    the R-line alone
    the line, then the R-line
    the R-line, then the line
    the device
    the device, turned round
    >>> print(f"{results['device'].resonances[0].frequency_hz / 1e9:.2f} GHz")
    2.19 GHz
    """
    options = Options(method, smooth, switch_terms, accept, report, fixtures, as_curve(curve))
    return measure_run(
        plan,
        resource,
        out,
        operator,
        options,
        devices=devices,
        standards=standards,
        visa_library=visa_library,
        timeout_s=timeout_s,
    )


def measure_run(
    plan: Plan | PathLike,
    resource: str,
    out: PathLike,
    operator: AnyOperator,
    options: Options,
    *,
    devices: Sequence[str] = (),
    standards: PathLike | None = None,
    visa_library: str = DEFAULT_VISA_LIBRARY,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> Results:
    """Do the work of `measure`."""
    folder = as_path(out, "out")
    plan = options.applied_to(plan)
    samples = with_repeats(as_names(devices, "devices") or [DEFAULT_DEVICE])
    require_unused(folder)
    steps = planned_steps(plan)
    require_estimable_switch_terms(plan, steps)

    earlier = None if standards is None else Run(as_path(standards, "standards"))
    copied_takes: Sequence[Take] = []
    copied_files: dict[str, bytes] = {}
    if earlier:
        standard_steps = [step for step in steps if connection(step).is_standard]
        copied_takes, copied_files = copy_standards(earlier, standard_steps)

    with ExitStack() as stack:
        connection_to_use = Connection(resource, visa_library, timeout_s)
        session = Session(stack, plan, connection_to_use, operator, list(samples.values()), folder, earlier)
        instrument = session.open()
        settings = session.configure()
        if earlier:
            cure = "Use its instrument and sweep, or leave out --standards."
            require_same_instrument(earlier, instrument, cure)
            require_same_settings(earlier, settings, cure)

        files = plan_files(plan)
        start = Start(
            run_id=uuid.uuid4().hex,
            software=f"unfixture {VERSION}",
            resource=session.resource,
            instrument=instrument,
            settings=settings,
            files={name: sha256(data) for name, data in files.items()},
        )
        device_entries = [Device.of_sample(name, sample) for name, sample in samples.items()]
        create_run(folder, files | copied_files, [start, *device_entries, *copied_takes])
        run = stack.enter_context(locked_run(folder))
        plan = stored_plan(run)  # From here on the stored copy counts, as it will in a replay.

        session.greet(instrument, len(missing_slots(steps, run)))
        if standards is not None and copied_takes:
            session.operator.notify(_reuse_notice(copied_takes, Path(standards), start))
        for warning in keys_without_effect(plan, steps):
            session.operator.notify(f"Warning: {warning}")
        for warning in kit_warnings(plan):
            session.operator.notify(f"Warning: {warning} 'unfixture design' proposes other lengths.")
        return session.complete(run, plan, options, lambda: session.analyzer)


def _reuse_notice(takes: Sequence[Take], earlier_run: Path, start: Start) -> str:
    oldest = min(takes, key=lambda take: take.time)
    return (
        f"Reusing {', '.join(take.step for take in takes)} from {earlier_run}, measured "
        f"{age(oldest, start.time)} ago. The cables must not have moved since step {oldest.step}."
    )
