"""A measuring session on the command line: who operates, and how to go on after a stop.

Whatever stops a run that can be resumed, the error ends with a command to paste that continues it.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from unfixture.api.measure import measure_run
from unfixture.api.resume import resume_run
from unfixture.bench.operators import CommandOperator, CommandTimedOut
from unfixture.bench.protocols import DEFAULT_TIMEOUT_S, DEFAULT_VISA_LIBRARY, LONGEST_TIMEOUT_S, Operator
from unfixture.bench.slots import slot_of
from unfixture.bench.watched_folder import TakenTooSoon, watched_path
from unfixture.cli.console import ConsoleOperator, Narrator
from unfixture.cli.cures import WayOn, flags_of, offer, repeated, ways_on_after_check
from unfixture.cli.output import Output, is_terminal
from unfixture.cli.summaries import show_results
from unfixture.cli.transcript import logging_traffic
from unfixture.engine.options import Options
from unfixture.errors import CheckError, InputError, StorageError, UnfixtureError
from unfixture.kit.connections import is_device_step
from unfixture.runs.folder import JOURNAL_FILE, Run
from unfixture.runs.names import with_repeats
from unfixture.sim.options import is_simulated

_LONGER_WAIT = 2
"""A command that is printed after a wait ran out waits this many times as long. It is a judgement."""


@dataclass(frozen=True)
class _Request:
    """What `resume` was asked to do beyond continuing. The run does not hold it until it is done."""

    resource: str | None = None
    retake: Sequence[str] = ()
    devices: Sequence[str] = ()
    drop: Sequence[str] = ()
    relabel: bool = False
    earlier_takes: int = 0
    """The number of takes that the run had before."""

    def undone_flags(self, run: Run) -> list[str]:
        """Return the flags that ask for what a stop has left undone."""
        measured = {(take.device, take.step) for take in run.takes[self.earlier_takes :]}
        asked_for = with_repeats(self.devices, run.samples)
        devices = list(asked_for) or [name for name in run.devices if name not in self.drop]
        steps = [step.strip().lower() for step in self.retake]
        undone = [(name, step) for name in devices for step in steps if slot_of(step, name) not in measured]

        steps_left = list(dict.fromkeys(step for _, step in undone))
        owners = {name for name, step in undone if is_device_step(step)}
        # A new repeat has no name yet, and is asked for by all the mentions of its sample.
        with_new_repeat = {asked_for[name] for name in asked_for if name not in run.samples}
        named = [name for name in self.devices if name in with_new_repeat]
        named += [
            name
            for name in asked_for
            if asked_for[name] not in with_new_repeat and (name in owners or name not in run.devices)
        ]
        flags = repeated("--retake", steps_left) + repeated("--device", named)
        flags += repeated("--drop", [name for name in self.drop if name in run.devices])
        if self.relabel:
            flags.append("--relabel")
        return flags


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
    on_step_timeout_s: float | None = None

    def measure(self, plan: Path, resource: str, *, devices: Sequence[str], standards: Path | None) -> None:
        if self.transcript and self.transcript.resolve().is_relative_to(self.folder.resolve()):
            raise InputError("A new run's folder must start empty. Put the transcript beside it.")
        operator = self._operator(resource)
        with self._running(_Request()):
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
        run = Run(self.folder)
        operator = self._operator(resource or run.start.resource)
        with self._running(_Request(resource, retake, devices, drop, relabel, len(run.takes))):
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
            return Narrator(self.output, CommandOperator(self.on_step, self.on_step_timeout_s), bar_label)
        if self.on_step_timeout_s is not None:
            raise InputError("--on-step-timeout limits the --on-step command, and there is none. Give both or neither.")
        if is_terminal(sys.stdin):
            return ConsoleOperator(self.output, bar_label=bar_label)
        if is_simulated(resource):
            return Narrator(self.output)
        return None

    @contextmanager
    def _running(self, request: _Request) -> Iterator[None]:
        """Log the traffic, and add advice to a failure."""
        self.output.payload["run"] = str(self.folder)
        try:
            with logging_traffic(self.transcript):
                yield
        except InputError:
            raise  # Its own message has the cure, which is to correct the command or a file.
        except (Exception, KeyboardInterrupt) as error:
            # Path.exists would raise on the very names that may have caused the error.
            if os.path.exists(self.folder / JOURNAL_FILE):  # noqa: PTH110
                with suppress(UnfixtureError):  # A journal that cannot be read now must not hide the first failure.
                    self._advise(error, request)
            raise

    def _advise(self, error: BaseException, request: _Request) -> None:
        """Note the ways to continue on the error. The first is the one that the JSON gives."""
        session = self
        if isinstance(error, CheckError):
            ways_on = ways_on_after_check(error)
        elif isinstance(error, TakenTooSoon):
            session = replace(self, timeout_s=min(_LONGER_WAIT * self.timeout_s, LONGEST_TIMEOUT_S))
            device, step = error.slot
            retake = ["--retake", step, "--device", device] if device else ["--retake", step]
            ways_on = [WayOn("To measure that step again, and wait longer for each file:", retake)]
        else:
            lost_a_sweep = isinstance(error, StorageError) and not error.last_sweep_is_stored
            stored = "Every earlier sweep is stored." if lost_a_sweep else "Every sweep so far is stored."
            advice = "To continue:"
            if isinstance(error, CommandTimedOut):
                session = replace(self, on_step_timeout_s=_LONGER_WAIT * error.limit_s)
                advice = "To continue, with a longer limit:"
            ways_on = [WayOn(f"{stored} {advice}", request.undone_flags(Run(self.folder)))]
        self.output.payload["resume"] = offer(error, self.folder, ways_on, session._flags(request.resource))

    def _flags(self, new_resource: str | None) -> list[str]:
        """Return the flags that set up this session again. `new_resource` is an address that the run does not hold."""
        flags = []
        if new_resource:
            flags += ["--resource", new_resource]
        if self.on_step:
            flags += ["--on-step", self.on_step]
        if self.on_step_timeout_s is not None:
            flags += ["--on-step-timeout", f"{self.on_step_timeout_s:g}"]
        if self.visa_library and self.visa_library != DEFAULT_VISA_LIBRARY:
            flags += ["--visa-library", self.visa_library]
        if self.timeout_s != DEFAULT_TIMEOUT_S:
            flags += ["--timeout", f"{self.timeout_s:g}"]
        if self.transcript:
            flags += ["--transcript", str(self.transcript)]
        return flags + flags_of(self.options)
