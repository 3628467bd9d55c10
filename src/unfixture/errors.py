"""Every failure a user can cause or meet. A message names the cause and the cure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

DEFAULT_DEVICE = "device"


@dataclass(frozen=True)
class Finding:
    """What a check found. One that is not `fatal` is a warning."""

    check: str
    steps: tuple[str, ...]
    message: str
    fatal: bool = True
    device: str | None = None
    relabel: dict[str, str] = field(default_factory=dict)
    """Where new labels are the cure: for each step, the step whose sweep belongs there."""
    omit: tuple[str, ...] = ()
    """Where doing without some steps is the cure: those steps."""

    @property
    def to_retake(self) -> tuple[str, ...]:
        return self.steps if self.omit else tuple(self.relabel) or self.steps[:1]

    def __str__(self) -> str:
        return self.message if self.device in (None, DEFAULT_DEVICE) else f"Device {self.device}: {self.message}"


class UnfixtureError(Exception):
    """The base of all errors. `exit_code` is the command line's exit status."""

    exit_code = 2
    # Every layer raises these errors, so this module cannot import the engine's Results, even as a type.
    results: Any = None


class InputError(UnfixtureError):
    """A plan, sweep, run or argument cannot be used."""


class StorageError(UnfixtureError):
    """A file cannot be written, or another process holds the run."""

    last_sweep_is_stored = True


class InstrumentError(UnfixtureError):
    """The instrument, its link, or the command that makes the connections failed."""

    exit_code = 3


class CheckError(UnfixtureError):
    """A check says that the result would be wrong."""

    exit_code = 4

    def __init__(self, findings: Sequence[Finding]) -> None:
        super().__init__(findings)
        self.findings = tuple(findings)

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


class Interrupted(UnfixtureError):
    """The operator quit. The run can be resumed."""

    exit_code = 130
