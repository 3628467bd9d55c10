"""The two parts of a bench that a lab can replace: the operator and the analyzer."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import NamedTuple, Protocol

from unfixture.bench.prompts import Prompt
from unfixture.errors import Finding, InputError, InstrumentError
from unfixture.plan.schema import Sweep
from unfixture.runs.folder import Reading
from unfixture.runs.journal import Identity, Settings

__all__ = [
    "Analyzer",
    "Answer",
    "Attendant",
    "CommandTrial",
    "Connection",
    "Finding",
    "Identity",
    "InputError",
    "InstrumentError",
    "Operator",
    "Prompt",
    "Reading",
    "Settings",
    "Sweep",
    "find_driver",
]

Answer = str | tuple[str, str] | None
"""An action, or an action and the step or device that it is for. None is the default action."""


class Operator(Protocol):
    """Whoever makes the connections. Only `connect` is required; the rest default to an unattended run."""

    def connect(self, prompt: Prompt) -> Answer:
        """Make the connection. Answer "measure" (or None), "retake" for the previous step, or "quit"."""

    def decide(self, finding: Finding) -> Answer:
        """A check failed. Answer "stop" (or None), "accept", "relabel", "omit", "retake" or ("retake", step)."""
        return None

    def finish(self, devices: Sequence[str], last_step: str | None) -> Answer:
        """All devices are measured. Answer "done" (or None), "retake" for the last step, or ("device", name)."""
        return None

    def sweeping(self, expected_s: float) -> AbstractContextManager[object]:
        """Entered for the length of each sweep."""
        return nullcontext()

    def notify(self, message: str) -> None:
        """A warning or a piece of news."""
        return


class Attendant(Operator, Protocol):
    """What an operator may also offer."""

    def stored(self, description: str) -> None:
        """A sweep is on disk. The description says what it shows."""
        return

    def choose(self, files: Sequence[str]) -> str | None:
        """Several files have changed in the watched folder. Answer the right one; None stops."""
        return None

    def try_again(self, problem: str) -> bool:
        """The watched folder holds no usable new file. True repeats the prompt; False stops."""
        return False


class CommandTrial(NamedTuple):
    command: str
    required: bool
    problem: str | None


@dataclass(frozen=True)
class Connection:
    """How to reach an analyzer. A driver is constructed with one of these."""

    resource: str
    visa_library: str = "@py"
    timeout_s: float = 3.0
    """For everything but the sweep itself."""
    notify: Callable[[str], None] = lambda message: None

    def __post_init__(self) -> None:
        if not isinstance(self.resource, str) or not isinstance(self.visa_library, str):
            raise InputError('The resource and the VISA library should be text, like "sim" and "@py".')
        if not isinstance(self.timeout_s, int | float) or not 0 < self.timeout_s <= 3600:
            raise InputError(f"The timeout of {self.timeout_s} s is out of range. Give more than 0 and up to 3600.")


class Analyzer(Protocol):
    """Every failure is an InstrumentError, raised after any retries."""

    def open(self) -> Identity: ...

    def configure(self, sweep: Sweep) -> Settings:
        """Returns the settings as read back. Takes whose settings differ are never combined."""

    def expected_sweep_s(self) -> float: ...

    def sweep(self) -> Reading:
        """A fresh sweep of all four parameters, under the configured settings."""

    def probe(self) -> list[CommandTrial]: ...

    def close(self) -> None:
        """Hand the instrument back as it was found, with its panel free. Never raises."""


def find_driver(name: str) -> Callable[[Connection], Analyzer]:
    installed = entry_points(group="unfixture.analyzers")
    if name not in installed.names:
        raise InputError(
            f"No driver is installed for the analyzer {name!r}. "
            f"Install it, or choose from: {', '.join(sorted(installed.names))}."
        )
    driver: Callable[[Connection], Analyzer] = installed[name].load()
    return driver
