"""Replaying many runs across the cores. One bad run does not stop the rest."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import unfixture
from unfixture.cli.console import progress_bar
from unfixture.cli.output import Output
from unfixture.cli.reporting import describe_error
from unfixture.cli.summaries import show_results, unless_accepted
from unfixture.errors import UnfixtureError
from unfixture.report.facts import grade, verdict
from unfixture.runs.names import distinct

_MOST_WORKERS = 60  # Windows waits on at most 63 handles


def replay_runs(output: Output, runs: list[Path], out: Path | None, **settings: Any) -> None:
    if len(runs) == 1:
        output.payload["run"] = str(runs[0])
        with unless_accepted():
            show_results(output, unfixture.replay(runs[0], out=out, **settings))
        return
    runs = list({run.resolve(): run for run in runs}.values())
    workers = min(len(runs), os.cpu_count() or 1, _MOST_WORKERS)
    # Forking a process that has threads is unsafe, and Windows cannot fork.
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        jobs = [
            pool.submit(_replay_one, run, out and out / name, settings)
            for run, name in zip(runs, distinct(run.resolve().name for run in runs), strict=True)
        ]
        with progress_bar(output) as bar:
            for _ in bar.track(as_completed(jobs), len(jobs), description="Replaying"):
                pass
    finally:
        pool.shutdown(cancel_futures=True)
    outcomes = []
    for run, job in zip(runs, jobs, strict=True):
        error = job.exception()
        text, outcome = _failure(error) if error else job.result()
        output.say(f"{run}: {text}", "  ", "", error=not outcome["ok"])
        outcomes.append({"run": str(run), **outcome})
    output.exit_code = max(outcome["exit_code"] for outcome in outcomes)
    output.say(f"{sum(outcome['ok'] for outcome in outcomes)} of {len(runs)} runs replayed.")
    output.payload["runs"] = outcomes


def _replay_one(run: Path, out: Path | None, settings: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    try:
        results = unfixture.replay(run, out=out, **settings)
    except UnfixtureError as error:
        text, outcome = _failure(error)
        return (
            (f"{text} The other devices are written.", outcome | error.results.summary())
            if error.results
            else (text, outcome)
        )
    worst = max(results.values(), key=lambda result: ("passed", "warned", "failed").index(grade(result)))
    return f"{verdict(worst)}. See {results.files[0].parent}", {
        "ok": True,
        "exit_code": 0,
        **results.summary(),
    }


def _failure(raised: BaseException) -> tuple[str, dict[str, Any]]:
    error = raised if isinstance(raised, UnfixtureError) else UnfixtureError(f"{raised!r}. Replay it alone to see why.")
    return f"FAILED. {error}", {"ok": False, "exit_code": error.exit_code, "error": describe_error(error)}
