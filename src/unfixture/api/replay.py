"""Results from a stored run."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from unfixture.engine.methods import SOLVERS
from unfixture.engine.result import Results
from unfixture.engine.stored import extract_run, stored_plan, verify_takes
from unfixture.formats.files import PathLike, inside
from unfixture.plan.load import as_plan
from unfixture.plan.schema import Plan
from unfixture.report import write_report
from unfixture.report.result_files import write_result
from unfixture.runs.folder import Run, locked_run
from unfixture.runs.names import file_stem

_REPORT = "report.html"


def replay(
    run: PathLike,
    *,
    plan: Plan | PathLike | None = None,
    out: PathLike | None = None,
    method: str | None = None,
    smooth: int | None = None,
    switch_terms: str | None = None,
    accept: bool = False,
    report: bool = True,
) -> Results:
    """Verify a run's hashes, check it and extract again, into RUN/results or `out`.

    With `out` the run is only read, so it may lie on a read-only archive.
    """

    def plan_for(stored: Run) -> Plan:
        return as_plan(plan or stored_plan(stored), method=method, smooth=smooth, switch_terms=switch_terms)

    if out is not None:
        stored = Run(Path(run))
        return publish(plan_for(stored), stored, Path(out), accept, report)
    with locked_run(Path(run)) as stored:
        results = publish(plan_for(stored), stored, stored.results_folder, accept, report)
        checks = {finding.check for result in results.values() for finding in result.accepted}
        if accept and checks:
            stored.note(f"A replay with --accept wrote results although {', '.join(sorted(checks))} failed.")
        return results


@np.errstate(all="ignore")
def publish(plan: Plan, run: Run, folder: Path, accept: bool, report: bool) -> Results:
    verify_takes(run)
    results = Results(extract_run(plan, run, accept))
    if folder == run.results_folder:
        withdraw_results(run)
    files = [
        file for name, result in results.items() for file in write_result(result, folder / f"{file_stem(name)}.s2p")
    ]
    if report:
        files.append(folder / _REPORT)
        write_report(files[-1], plan, results, run)
    return Results(results.by_device, tuple(files))


def withdraw_results(run: Run) -> None:
    """Results that a retake or another method has outdated must not be taken for current ones."""
    folders = ("", *(f"{method}/" for method in SOLVERS))
    stems = [folder + file_stem(device) for device in run.devices for folder in folders]
    for name in (_REPORT, *(stem + suffix for stem in stems for suffix in (".s2p", ".csv"))):
        path = inside(run.folder, f"results/{name}")
        with suppress(OSError):  # writing it anew reports the cause
            path.unlink(missing_ok=True)
