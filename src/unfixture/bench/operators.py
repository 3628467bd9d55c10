"""Operators that need no terminal."""

import os
import subprocess
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from unfixture.bench.prompts import Prompt
from unfixture.bench.protocols import Answer, Attendant, Operator
from unfixture.errors import Finding, InputError, InstrumentError

_STANDARD_ERROR = 2
"""Its file descriptor. A command's output goes there, so that it cannot mix with --json."""


class CommandOperator(Operator):
    """Runs a shell command before each sweep. Names reach it only through the environment, never as code."""

    def __init__(self, command: str) -> None:
        self.command = command

    def connect(self, prompt: Prompt) -> Answer:
        environment = os.environ | {"UNFIXTURE_STEP": prompt.step, "UNFIXTURE_DEVICE": prompt.device or ""}
        status = subprocess.run(self.command, shell=True, env=environment, stdout=_STANDARD_ERROR).returncode
        if status:
            raise InstrumentError(
                f"The --on-step command exited with status {status} before step {prompt.step}, "
                "so that step was not measured. Correct the command, then resume."
            )
        return None


class CompleteOperator(Attendant):
    """A user's operator, with defaults for the methods that it lacks.

    `given` is an object with at least `connect`, a function in its place, or None. `on_connected` is called once
    the operator has answered that the connection is made.
    """

    def __init__(self, given: object | None, on_connected: Callable[[Prompt], None] | None = None) -> None:
        self._given = given
        self._on_connected = on_connected
        self._connect: Any = getattr(given, "connect", given)
        if given is not None and not callable(self._connect):
            raise InputError("The operator must be a function of the prompt, or have a method connect(prompt).")

    def _method(self, name: str) -> Any:
        """Return the user's method of this name, or else the protocol's default."""
        default = getattr(super(), name)
        return getattr(self._given, name, default)

    def connect(self, prompt: Prompt) -> Answer:
        answer: Answer = self._connect(prompt) if self._connect else None
        if self._on_connected and answer in (None, "measure"):
            self._on_connected(prompt)
        return answer

    def decide(self, finding: Finding) -> Answer:
        answer: Answer = self._method("decide")(finding)
        return answer

    def finish(self, devices: Sequence[str], last_step: str | None) -> Answer:
        answer: Answer = self._method("finish")(devices, last_step)
        return answer

    def sweeping(self, expected_s: float) -> AbstractContextManager[object]:
        progress: AbstractContextManager[object] = self._method("sweeping")(expected_s)
        return progress

    def notify(self, message: str) -> None:
        self._method("notify")(message)

    def stored(self, description: str) -> None:
        self._method("stored")(description)

    def choose(self, files: Sequence[str]) -> str | None:
        answer: str | None = self._method("choose")(files)
        return answer

    def try_again(self, problem: str) -> bool:
        return bool(self._method("try_again")(problem))
