"""Results from a stored run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unfixture.api.arguments import as_curve, paths_among
from unfixture.engine.options import Options
from unfixture.engine.result import Results
from unfixture.engine.stored import extract_run, stored_plan
from unfixture.engine.valuing import with_values
from unfixture.errors import CheckError, UnfixtureError
from unfixture.formats.files import PathLike, as_path, inside
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.schema import Plan
from unfixture.readout.curve.result import Curve
from unfixture.report.outdated import outdated_in, remove_outdated, require_results_inside
from unfixture.report.publishing import folder_files, write_files
from unfixture.runs.folder import Run, locked_run
from unfixture.runs.log import MONITOR_FOLDER


def replay(
    run: PathLike,
    *,
    plan: Plan | PathLike | None = None,
    out: PathLike | None = None,
    method: MethodName | None = None,
    smooth: int | None = None,
    switch_terms: SwitchTermChoice | None = None,
    accept: bool = False,
    report: bool = True,
    fixtures: bool = False,
    curve: Curve | PathLike | None = None,
) -> Results:
    """Verify a stored run's hashes, check its sweeps and extract again. Its logs are derived again too.

    Parameters
    ----------
    run : path
        The folder that `measure` made.
    plan : Plan or path, optional
        A plan to use in place of the stored one, such as one with corrected lengths.
    out : path, optional
        A folder for the results, in place of RUN/results. The run is then only read, so it may lie in an archive.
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
        Give results although a check fails, for this replay alone. What was accepted at the bench stays accepted.
    report : bool, default True
        Write report.html too.
    fixtures : bool, default False
        Also write the two error boxes beside the results, as fixture_1.s2p and fixture_2.s2p.
    curve : Curve or path, optional
        A calibration curve, or its curve.json. Each result then has its sample's `value`.

    Returns
    -------
    Results
        Maps the name of each device that has been measured to its `Result`, and lists the `files` written.

    Raises
    ------
    InputError
        If the run is damaged or lacks a step that the method needs, or the plan or an argument cannot be used.
    CheckError
        If a check fails and is not accepted. The devices that passed are written, and are the error's `results`.
    StorageError
        If a file cannot be written, or another process holds the run.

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
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", report=False)
    >>> results = unfixture.replay("run", method="trace", out="by-trace", report=False)
    >>> results["device"].method, results.files[0].as_posix()
    ('trace', 'by-trace/device.s2p')
    """
    options = Options(method, smooth, switch_terms, accept, report, fixtures, as_curve(curve))
    return replay_run(run, plan, out, options)


def replay_run(run: PathLike, plan: Plan | PathLike | None, out: PathLike | None, options: Options) -> Results:
    """Do the work of `replay`."""
    folder = as_path(run, "The run")
    plan_file = paths_among([plan])
    if out is not None:
        stored = Run(folder)  # It is not locked, since taking the lock would write into it.
        results = publish(_plan_for(stored, plan, options), stored, as_path(out, "out"), options, plan_file)
        return _with_logs(results, stored, as_path(out, "out"), options)

    with locked_run(folder) as stored:
        results = publish(_plan_for(stored, plan, options), stored, stored.results_folder, options, plan_file)
        failed_checks = sorted({finding.check for result in results.values() for finding in result.accepted})
        if options.accept and failed_checks:
            stored.note(f"A replay with --accept wrote results although {', '.join(failed_checks)} failed.")
        return _with_logs(results, stored, stored.folder, options)


def _with_logs(results: Results, run: Run, folder: Path, options: Options) -> Results:
    if not inside(run.folder, MONITOR_FOLDER).exists():
        return results
    from unfixture.api.logs import derive_logs  # Most runs have no log, and start sooner without it.

    try:
        files = derive_logs(run, results, folder, options.curve, options.report)
    except UnfixtureError as error:
        error.results = results
        raise
    return replace(results, files=(*results.files, *files))


def _plan_for(run: Run, replacement: Plan | PathLike | None, options: Options) -> Plan:
    return options.applied_to(stored_plan(run) if replacement is None else replacement)


@np.errstate(all="ignore")
def publish(plan: Plan, run: Run, folder: Path, options: Options, plan_file: Sequence[Path] = ()) -> Results:
    """Extract a run's devices into a folder. Those that pass are written even if others fail.

    `plan_file` holds the plan's path, if the plan was read from outside the run.
    """
    passed, failures = extract_run(plan, run, options.accept)
    run.verify_takes()
    results = Results.of(with_values(passed, options.curve))
    if results:
        kit_files = [file.path for file in plan.kit.files().values()]
        inputs = [*plan_file, *kit_files, *run.stored_files]
        if folder == run.results_folder:
            require_results_inside(run)
        written = write_files(folder_files(plan, results, folder, options, run), inputs)
        if folder == run.results_folder:
            outdated = remove_outdated(run, written, inputs)
        else:
            outdated = outdated_in(folder, run.named_devices, written)
        results = Results(results.by_device, written, outdated)
    if failures:
        error = CheckError(failures)
        error.results = results or None
        raise error
    return results
