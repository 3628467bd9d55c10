"""A measuring session on the command line: who operates, and how to go on after a stop.

Whatever stops a run that can be resumed, the error ends with a command to paste that continues it.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from unfixture.api.measure import measure_run
from unfixture.api.resume import resume_run
from unfixture.bench.operators import CommandOperator
from unfixture.bench.protocols import DEFAULT_VISA_LIBRARY, Operator
from unfixture.bench.watched_folder import watched_path
from unfixture.cli.console import ConsoleOperator, Narrator
from unfixture.cli.output import Output, command_line, is_terminal
from unfixture.cli.summaries import show_results
from unfixture.cli.transcript import logging_traffic
from unfixture.engine.options import Options
from unfixture.errors import CheckError, InputError, StorageError, UnfixtureError
from unfixture.runs.folder import JOURNAL_FILE, Run
from unfixture.sim.options import is_simulated


class _WayOn(NamedTuple):
    """One way to continue a stopped run."""

    advice: str
    flags: Sequence[str] = ()
    """What it adds to `unfixture resume RUN`."""


@dataclass(frozen=True)
class ConsoleSession:
    """What `measure` and `resume` share. `folder` is the run's."""

    output: Output
    folder: Path
    options: Options
    on_step: str | None
    transcript: Path | None
    visa_library: str
    timeout_s: float

    def measure(self, plan: Path, resource: str, *, devices: Sequence[str], standards: Path | None) -> None:
        if self.transcript and self.transcript.resolve().is_relative_to(self.folder.resolve()):
            raise InputError("A new run's folder must start empty. Put the transcript beside it.")
        operator = self._operator(resource)
        with self._running(new_resource=None):
            results = measure_run(
                plan,
                resource,
                self.folder,
                operator,
                self.options,
                devices=devices,
                standards=standards,
                visa_library=self.visa_library,
                timeout_s=self.timeout_s,
            )
        show_results(self.output, results)

    def resume(
        self, resource: str | None, *, retake: Sequence[str], devices: Sequence[str], drop: Sequence[str], relabel: bool
    ) -> None:
        operator = self._operator(resource or Run(self.folder).start.resource)
        with self._running(new_resource=resource):
            results = resume_run(
                self.folder,
                resource,
                operator,
                self.options,
                retake=retake,
                devices=devices,
                drop=drop,
                relabel=relabel,
                visa_library=self.visa_library,
                timeout_s=self.timeout_s,
            )
        show_results(self.output, results)

    def _operator(self, resource: str) -> Operator | None:
        """Choose who makes the connections: the --on-step command, else a person, else the simulator."""
        bar_label = "Waiting for the file" if watched_path(resource) else "Sweeping"
        if self.on_step is not None:
            if not self.on_step.strip():
                raise InputError("--on-step is empty. Give the command that makes the connections.")
            return Narrator(self.output, CommandOperator(self.on_step), bar_label)
        if is_terminal(sys.stdin):
            return ConsoleOperator(self.output, bar_label=bar_label)
        if is_simulated(resource):
            return Narrator(self.output)
        return None

    @contextmanager
    def _running(self, new_resource: str | None) -> Iterator[None]:
        """Log the traffic, and add advice to a failure. `new_resource` is an address that the run does not hold."""
        self.output.payload["run"] = str(self.folder)
        try:
            with logging_traffic(self.transcript):
                yield
        except InputError:
            raise  # Its own message has the cure, which is to correct the command or a file.
        except (UnfixtureError, KeyboardInterrupt) as error:
            # Path.exists would raise on the very names that may have caused the error.
            if os.path.exists(self.folder / JOURNAL_FILE):  # noqa: PTH110
                self._advise(error, new_resource)
            raise

    def _advise(self, error: BaseException, new_resource: str | None) -> None:
        resume = ["resume", str(self.folder)]
        # The run does not store these, so they have to be given again.
        if new_resource:
            resume += ["--resource", new_resource]
        if self.on_step:
            resume += ["--on-step", self.on_step]
        if self.visa_library and self.visa_library != DEFAULT_VISA_LIBRARY:
            resume += ["--visa-library", self.visa_library]

        ways_on = _ways_on(error)
        self.output.payload["resume"] = command_line(*resume, *ways_on[0].flags)
        for way_on in ways_on:
            error.add_note(f"{way_on.advice}\n{command_line(*resume, *way_on.flags)}")


def _ways_on(error: BaseException) -> list[_WayOn]:
    """Return the ways to continue. The first is the one that the JSON gives."""
    if isinstance(error, CheckError):
        return _ways_on_after_check(error)
    if isinstance(error, StorageError) and not error.last_sweep_is_stored:
        return [_WayOn("Every earlier sweep is stored. To continue:")]
    return [_WayOn("Every sweep so far is stored. To continue:")]


def _ways_on_after_check(error: CheckError) -> list[_WayOn]:
    cause = error.findings[0]
    retake = []
    for step in cause.to_retake:
        retake += ["--retake", step]
    if cause.device:
        retake += ["--device", cause.device]
    written = f"so are the results of {', '.join(error.results)}" if error.results else "no result was written"
    advice = f"The sweeps are stored; {written}. If all was right, resume with --accept. To measure again:"

    ways_on = [_WayOn(advice, retake)]
    if cause.relabel:
        ways_on.append(_WayOn("To relabel the sweeps instead:", ["--relabel"]))
    elif cause.omit:
        ways_on.append(_WayOn("To use c alone instead:", ["--relabel"]))
    if cause.device and error.results:
        ways_on.append(_WayOn("To go on without this device:", ["--drop", cause.device]))
    return ways_on
