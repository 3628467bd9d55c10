"""A measuring session on the command line: who operates, what is logged, and how to go on after a stop."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import unfixture
from unfixture.bench.operators import CommandOperator
from unfixture.bench.protocols import Operator
from unfixture.cli.console import ConsoleOperator, Narrator
from unfixture.cli.output import Output, command_line
from unfixture.cli.summaries import show_results
from unfixture.errors import CheckError, InputError, UnfixtureError
from unfixture.formats.files import writing
from unfixture.runs.folder import JOURNAL_FILE, Run
from unfixture.sim.options import is_simulated


@contextmanager
def logging_traffic(path: Path | None) -> Iterator[None]:
    if path is None:
        yield
        return
    with writing(path):
        handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger = logging.getLogger("unfixture.scpi")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    with closing(handler):
        yield


@dataclass
class Session:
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
        if self.on_step is not None:
            if not self.on_step.strip():
                raise InputError("--on-step is empty. Give the command that makes the connections.")
            return Narrator(self.output, CommandOperator(self.on_step))
        if sys.stdin and sys.stdin.isatty():
            return ConsoleOperator(self.output)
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
        advice = "Every sweep so far is stored. To continue:"
        if isinstance(error, CheckError):
            cause = error.findings[0]
            words += [word for step in cause.relabel or cause.steps[:1] for word in ("--retake", step)]
            words += ["--device", cause.device] if cause.device else []
            advice = "The sweeps are stored; no result was written. If all was right, resume with --accept. If not:"
        self.output.payload["resume"] = command_line(*words)
        error.add_note(f"{advice}\n{command_line(*words)}")
