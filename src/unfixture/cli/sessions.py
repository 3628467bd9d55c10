"""A measuring session on the command line: who operates, what is logged, and how to go on after a stop."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import unfixture
from unfixture.api.probe import Probe
from unfixture.bench.operators import CommandOperator
from unfixture.bench.protocols import Operator
from unfixture.bench.watched_folder import watched_path
from unfixture.cli.console import ConsoleOperator, Narrator
from unfixture.cli.output import Output, command_line, is_terminal
from unfixture.cli.summaries import show_results
from unfixture.errors import CheckError, InputError, InstrumentError, StorageError, UnfixtureError
from unfixture.formats.files import writing
from unfixture.formats.ownership import require_transcript
from unfixture.runs.folder import JOURNAL_FILE, Run
from unfixture.sim.options import is_simulated


@contextmanager
def logging_traffic(path: Path | None) -> Iterator[None]:
    if path is None:
        yield
        return
    require_transcript(path)
    with writing(path):
        handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger = logging.getLogger("unfixture.scpi")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()


@dataclass
class ConsoleSession:
    output: Output
    folder: Path
    on_step: str | None
    transcript: Path | None
    visa_library: str
    timeout_s: float
    report: bool

    def measure(self, plan: Path, resource: str, **settings: Any) -> None:
        if self.transcript and self.transcript.resolve().is_relative_to(self.folder.resolve()):
            raise InputError("A new run's folder must start empty. Put the transcript beside it.")
        self._run(partial(unfixture.measure, plan, resource, self.folder, **settings), resource, None)

    def resume(self, resource: str | None, **settings: Any) -> None:
        used = resource or Run(self.folder).start.resource
        self._run(partial(unfixture.resume, self.folder, resource, **settings), used, resource)

    def _operator(self, resource: str) -> Operator | None:
        waiting_for = "Waiting for the file" if watched_path(resource) else "Sweeping"
        if self.on_step is not None:
            if not self.on_step.strip():
                raise InputError("--on-step is empty. Give the command that makes the connections.")
            return Narrator(self.output, CommandOperator(self.on_step), waiting_for)
        if is_terminal(sys.stdin):
            return ConsoleOperator(self.output, None, waiting_for)
        return Narrator(self.output) if is_simulated(resource) else None

    def _run(self, start: Callable[..., unfixture.Results], resource: str, new_resource: str | None) -> None:
        operator = self._operator(resource)
        self.output.payload["run"] = str(self.folder)
        try:
            with logging_traffic(self.transcript):
                results = start(
                    operator=operator,
                    visa_library=self.visa_library,
                    timeout_s=self.timeout_s,
                    report=self.report,
                )
        except (UnfixtureError, KeyboardInterrupt) as error:
            # Path.exists would raise on the very names that may have caused the error.
            if not isinstance(error, InputError) and os.path.exists(self.folder / JOURNAL_FILE):  # noqa: PTH110
                self._advise(error, new_resource)
            raise
        show_results(self.output, results)

    def _advise(self, error: BaseException, resource: str | None) -> None:
        flags = {"--resource": resource, "--on-step": self.on_step}
        flags["--visa-library"] = None if self.visa_library == "@py" else self.visa_library
        words = [
            "resume",
            self.folder,
            *(word for flag, value in flags.items() if value for word in (flag, value)),
        ]
        is_whole = not isinstance(error, StorageError) or error.last_sweep_is_stored
        offers: list[tuple[str, list[object]]] = [
            (f"Every {'sweep so far' if is_whole else 'earlier sweep'} is stored. To continue:", [])
        ]
        if isinstance(error, CheckError):
            offers = _ways_on(error)
        self.output.payload["resume"] = command_line(*words, *offers[0][1])
        for advice, more in offers:
            error.add_note(f"{advice}\n{command_line(*words, *more)}")


def _ways_on(error: CheckError) -> list[tuple[str, list[object]]]:
    cause = error.findings[0]
    written = f"so are the results of {', '.join(error.results)}" if error.results else "no result was written"
    retake: list[object] = [word for step in cause.to_retake for word in ("--retake", step)]
    retake += ["--device", cause.device] if cause.device else []
    offers = [(f"The sweeps are stored; {written}. If all was right, resume with --accept. To measure again:", retake)]
    if cause.relabel or cause.omit:
        offers.append(("To relabel the sweeps instead:" if cause.relabel else "To use c alone instead:", ["--relabel"]))
    if cause.device and error.results:
        offers.append(("To go on without this device:", ["--drop", cause.device]))
    return offers


def show_probe(output: Output, probe: Probe) -> None:
    instrument = probe.instrument
    output.say(
        f"{instrument}\nFirmware "
        f"{instrument.firmware}{', options ' * bool(instrument.options)}{', '.join(instrument.options)}\n"
    )
    for trial in probe.trials:
        status = "ok" if not trial.problem else "MISSING" if trial.required else "optional"
        output.say(
            f"{trial.command}: {trial.problem}" if trial.problem else trial.command,
            " " * 12,
            f"  {status:<10}",
        )
    missing = [trial.command for trial in probe.trials if trial.problem]
    trials = [trial._asdict() for trial in probe.trials]
    output.payload |= {"instrument": instrument.model_dump(), "trials": trials, "missing": missing}
    if not probe.usable:
        raise InstrumentError(
            "The driver cannot work without what is marked MISSING. Check the options and the firmware."
        )
    output.say(f"\nUsable, without {', '.join(missing)}." if missing else "\nEverything that the driver uses works.")
