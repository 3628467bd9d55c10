"""Operators that need no terminal."""

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

from unfixture.bench.prompts import Prompt
from unfixture.bench.protocols import Answer, Attendant, Operator
from unfixture.errors import Finding, InputError, InstrumentError

_STANDARD_ERROR = 2
"""Its file descriptor. A command's output goes there, so that it cannot mix with --json."""

_GRACE_S = 2.0
"""A command that is asked to stop has this long to park what it moves, and is then killed. It is a judgement."""

_LOOK_S = 0.02
"""The time between two looks at whether it has stopped."""


class CommandTimedOut(InstrumentError):
    """The --on-step command was stopped at its time limit."""

    def __init__(self, step: str, limit_s: float) -> None:
        super().__init__(
            f"The --on-step command was stopped after {limit_s:g} s before step {step}, so that step was not measured. "
            "Check what it drives, or raise --on-step-timeout."
        )
        self.limit_s = limit_s


class CommandOperator(Operator):
    """Runs a shell command before each sweep. Names reach it only through the environment, never as code.

    There is no time limit unless one is given, since nothing says how long a robot or an oven may take.
    """

    def __init__(self, command: str, limit_s: float | None = None) -> None:
        if limit_s is not None and not 0 < limit_s < math.inf:
            raise InputError(f"--on-step-timeout is {limit_s:g}. Give more than 0 seconds, or leave it out.")
        self.command = command
        self.limit_s = limit_s

    def connect(self, prompt: Prompt) -> Answer:
        environment = os.environ | {"UNFIXTURE_STEP": prompt.step, "UNFIXTURE_DEVICE": prompt.device or ""}
        if self.limit_s is None:
            status = subprocess.run(self.command, shell=True, env=environment, stdout=_STANDARD_ERROR).returncode
        else:
            status = self._run_within(self.limit_s, environment, prompt.step)
        if status:
            raise InstrumentError(
                f"The --on-step command exited with status {status} before step {prompt.step}, "
                "so that step was not measured. Correct the command, then resume."
            )
        return None

    def _run_within(self, limit_s: float, environment: dict[str, str], step: str) -> int:
        # A session of its own lets one signal reach all that the command starts. Windows ignores the argument.
        process = subprocess.Popen(
            self.command, shell=True, env=environment, stdout=_STANDARD_ERROR, start_new_session=True
        )
        try:
            return process.wait(limit_s)
        except subprocess.TimeoutExpired:
            stop_with_children(process)
            raise CommandTimedOut(step, limit_s) from None
        except KeyboardInterrupt:  # The terminal's Ctrl-C does not reach another session.
            stop_with_children(process)
            raise


def stop_with_children(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        with suppress(OSError):
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        process.kill()
    else:
        # A signal fails once no process of the group is left.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGTERM)
            deadline = time.monotonic() + _GRACE_S
            try:
                while time.monotonic() < deadline:
                    time.sleep(_LOOK_S)
                    process.poll()  # The shell counts as a member until its status is collected.
                    os.killpg(process.pid, 0)
            finally:
                os.killpg(process.pid, signal.SIGKILL)
    process.wait()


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
