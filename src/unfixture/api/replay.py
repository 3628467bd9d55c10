"""Results from a stored run."""

from pathlib import Path

import numpy as np

from unfixture.engine.options import Options
from unfixture.engine.result import Results
from unfixture.engine.stored import extract_run, stored_plan
from unfixture.errors import CheckError
from unfixture.formats.files import PathLike, as_path
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.schema import Plan
from unfixture.report.publishing import folder_files, withdraw_results, write_files
from unfixture.runs.folder import Run, locked_run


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
) -> Results:
    """Verify a run's hashes, check it and extract again, into RUN/results or `out`.

    With `out` the run is only read, so it may lie on a read-only archive.
    """
    options, folder = Options(method, smooth, switch_terms, accept, report, fixtures), as_path(run, "The run")

    def plan_for(stored: Run) -> Plan:
        return options.applied_to(stored_plan(stored) if plan is None else plan)

    if out is not None:
        stored = Run(folder)
        return publish(plan_for(stored), stored, as_path(out, "out"), options)
    with locked_run(folder) as stored:
        results = publish(plan_for(stored), stored, stored.results_folder, options)
        checks = {finding.check for result in results.values() for finding in result.accepted}
        if accept and checks:
            stored.note(f"A replay with --accept wrote results although {', '.join(sorted(checks))} failed.")
        return results


@np.errstate(all="ignore")
def publish(plan: Plan, run: Run, folder: Path, options: Options) -> Results:
    """The devices that pass are written even if others fail."""
    passed, failures = extract_run(plan, run, options.accept)
    run.verify_takes()
    results = Results.of(passed)
    if results:
        if folder == run.results_folder:
            withdraw_results(run)
        results = Results(results.by_device, write_files(folder_files(plan, results, folder, options, run)))
    if failures:
        error = CheckError(failures)
        error.results = results or None
        raise error
    return results
