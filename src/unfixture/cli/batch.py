"""Replaying one run, or many across the cores. One bad run does not stop the rest."""

import multiprocessing
import os
import signal
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from unfixture.api.replay import replay_run
from unfixture.cli.console import progress_bar
from unfixture.cli.cures import flags_of, offer, ways_on_after_check
from unfixture.cli.output import Output
from unfixture.cli.reporting import OutOfMemoryError, as_failure, describe_error
from unfixture.cli.summaries import show_results
from unfixture.engine.options import Options
from unfixture.errors import CheckError, UnfixtureError
from unfixture.report.facts import verdict
from unfixture.report.overview import worst_result
from unfixture.runs.names import distinct

_MOST_WORKERS = 60
"""Windows waits on at most 63 handles, and the pool needs a few for itself."""


class _Replayed(NamedTuple):
    """What a worker sends back about one run."""

    exit_code: int
    text: str
    payload: dict[str, Any]
    """The keys of its JSON beside `run`, `ok` and `exit_code`."""

    @property
    def ok(self) -> bool:
        return self.exit_code == 0


def replay_runs(output: Output, runs: list[Path], plan: Path | None, out: Path | None, options: Options) -> None:
    """Show one run's results in full, or a line for each of several."""
    if len(runs) == 1:
        output.payload["run"] = str(runs[0])
        try:
            show_results(output, replay_run(runs[0], plan, out, options))
        except CheckError as error:
            if plan is None:
                output.payload["resume"] = offer(error, runs[0], ways_on_after_check(error), flags_of(options))
            else:  # The plan may be the cause, and `resume` would not use it.
                error.add_note("Check the plan. If it and the sweeps are right after all, add --accept.")
            raise
        return

    runs = list({run.resolve(): run for run in runs}.values())  # A run that is named twice is replayed once.
    subfolders = distinct(run.resolve().name for run in runs)
    outs = {run: out / subfolder if out else None for run, subfolder in zip(runs, subfolders, strict=True)}
    jobs = _replay_in_parallel(output, outs, plan, options)
    for run in runs:
        # One worker that is killed breaks the whole pool. Alone, a run has all the memory and can harm no other.
        if isinstance(jobs[run].exception(), BrokenExecutor | MemoryError):
            jobs |= _replay_in_parallel(output, {run: outs[run]}, plan, options)
    replays = [_outcome_of(jobs[run]) for run in runs]
    entries = []
    for run, replayed in zip(runs, replays, strict=True):
        output.say(f"{run}: {replayed.text}", indent="  ", first_indent="", error=not replayed.ok)
        entries.append({"run": str(run), "ok": replayed.ok, "exit_code": replayed.exit_code, **replayed.payload})
    output.exit_code = max(replayed.exit_code for replayed in replays)
    output.say(f"{sum(replayed.ok for replayed in replays)} of {len(runs)} runs replayed.")
    output.payload["runs"] = entries


def _replay_in_parallel(
    output: Output, outs: dict[Path, Path | None], plan: Path | None, options: Options
) -> dict[Path, Future[_Replayed]]:
    """Replay each run of `outs` into its folder, and return the finished jobs."""
    pool = ProcessPoolExecutor(
        max_workers=min(len(outs), os.cpu_count() or 1, _MOST_WORKERS),
        # Forking a process that has threads is unsafe, and Windows cannot fork.
        mp_context=multiprocessing.get_context("spawn"),
        # The workers ignore Ctrl-C, and this process cancels the runs that have not started.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        jobs = {run: pool.submit(_replay_in_worker, run, plan, out, options) for run, out in outs.items()}
        with progress_bar(output) as bar:
            for _ in bar.track(as_completed(jobs.values()), len(jobs), description="Replaying"):
                pass
    finally:
        pool.shutdown(cancel_futures=True)
    return jobs


def _outcome_of(job: Future[_Replayed]) -> _Replayed:
    crash = job.exception()
    if isinstance(crash, BrokenExecutor):
        message = "Its process was killed, most likely for lack of memory. Close other programs, and replay it alone."
        return _failed(OutOfMemoryError(message))
    if isinstance(crash, Exception):
        return _failed(as_failure(crash))
    return job.result()


def _replay_in_worker(run: Path, plan: Path | None, out: Path | None, options: Options) -> _Replayed:
    try:
        results = replay_run(run, plan, out, options)
    except UnfixtureError as error:
        return _failed(error)
    worst = worst_result(results)
    text = f"{verdict(worst)}. See {results.files[0].parent}{_outdated_words(results.outdated)}"
    return _Replayed(0, text, results.summary())


def _outdated_words(files: tuple[Path, ...]) -> str:
    return f" (outdated, and not part of these results: {', '.join(map(str, files))})" if files else ""


def _failed(error: UnfixtureError) -> _Replayed:
    text = f"FAILED. {error}"
    payload = {"error": describe_error(error)}
    if error.results:
        text += f" The other devices are written{_outdated_words(error.results.outdated)}."
        payload |= error.results.summary()
    return _Replayed(error.exit_code, text, payload)
