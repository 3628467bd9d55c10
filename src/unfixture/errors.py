"""Every failure that a user can cause or meet. A message names the cause and the cure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

DEFAULT_DEVICE = "device"
"""The name of a device that the user has not named. Messages leave it out."""


@dataclass(frozen=True)
class Finding:
    """What a check found: a failure, or a warning.

    Findings are a `CheckError`'s `findings`, and a `Result`'s `warnings` and `accepted`. An `Operator` is given one
    to decide on.

    Attributes
    ----------
    check : str
        The check's name, like "not_turned". A script should test this, and not the message.
    steps : tuple of str
        The steps whose sweeps are in question, the likeliest first.
    message : str
        What was seen, and what to do about it.
    fatal : bool
        True if it stops the run unless it is accepted. False for a warning.
    device : str or None
        The device that it concerns. None if it concerns the standards, or the one device of `extract`.
    relabel : dict
        Where new labels are the cure: for each step, the step whose sweep belongs there.
    omit : tuple of str
        Where doing without some steps is the cure: those steps.
    retake : tuple of str
        The steps that may be at fault, all of which a retake measures again.

    Examples
    --------
    >>> import unfixture
    >>> finding = unfixture.Finding("not_turned", ("d", "c"), "Turn it and retake d.", device="oil")
    >>> print(finding)
    Device oil: Turn it and retake d.
    >>> finding.to_retake
    ('d',)
    """

    check: str
    steps: tuple[str, ...]
    message: str
    fatal: bool = True
    device: str | None = None
    relabel: dict[str, str] = field(default_factory=dict)
    omit: tuple[str, ...] = ()
    retake: tuple[str, ...] = ()

    @property
    def to_retake(self) -> tuple[str, ...]:
        """The steps that a retake measures again, unless the operator names one."""
        if self.omit:
            return self.steps
        if self.relabel:
            return tuple(self.relabel)
        return self.retake or self.steps[:1]

    def __str__(self) -> str:
        """Return the message, after the device's name if the user gave it one."""
        if self.device in (None, DEFAULT_DEVICE):
            return self.message
        return f"Device {self.device}: {self.message}"


class UnfixtureError(Exception):
    """The base of every error that unfixture raises on purpose. Its message names the cause and the cure.

    Attributes
    ----------
    exit_code : int
        The exit status of a command that fails so.
    results : Results or None
        The results of the devices that passed, where others did not.

    Examples
    --------
    >>> import unfixture
    >>> try:
    ...     unfixture.load_plan("absent.yaml")
    ... except unfixture.UnfixtureError as error:
    ...     print(type(error).__name__, error.exit_code, error.results)
    InputError 2 None
    """

    exit_code = 2
    # Every layer raises these errors, so this module cannot import the engine's Results, even as a type.
    results: Any = None


class InputError(UnfixtureError):
    """A plan, sweep, run or argument cannot be used. Its `exit_code` is 2.

    Examples
    --------
    >>> import unfixture
    >>> try:
    ...     unfixture.read_sweep("absent.s2p")
    ... except unfixture.InputError as error:
    ...     print(error)
    absent.s2p: cannot be read (No such file or directory). Check the path.
    """


class StorageError(UnfixtureError):
    """A file cannot be written, or another process holds the run. Its `exit_code` is 2.

    Attributes
    ----------
    last_sweep_is_stored : bool
        False if a sweep could not be written into the run. The message then says whether it was saved elsewhere.

    Examples
    --------
    A run cannot be made inside a file.

    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> try:
    ...     unfixture.measure("plan.yaml", "sim", "plan.yaml/run")
    ... except unfixture.StorageError as error:
    ...     print(error.exit_code)
    2
    """

    last_sweep_is_stored = True


class InstrumentError(UnfixtureError):
    """The instrument, its link, or the command that makes the connections failed. Its `exit_code` is 3.

    The sweeps that were taken before it are stored, and `resume` continues the run.

    Examples
    --------
    An operator raises it to stop a run.

    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> def switch(prompt):
    ...     raise unfixture.InstrumentError(f"The switch cannot reach step {prompt.step}. Check its power.")
    >>> try:
    ...     unfixture.measure("plan.yaml", "sim", "run", switch)
    ... except unfixture.InstrumentError as error:
    ...     print(error)
    The switch cannot reach step a. Check its power.
    """

    exit_code = 3


class CheckError(UnfixtureError):
    """A check says that the result would be wrong. Its `exit_code` is 4.

    If the sweeps are right after all, give ``accept=True``.

    Parameters
    ----------
    findings : sequence of Finding
        The failures, which it keeps as the tuple `findings`.
    refusals : sequence of str, optional
        Why other devices could not be checked at all, such as a file that cannot be read. They end the message.

    Examples
    --------
    The simulated operator forgets to turn the device round.

    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> try:
    ...     unfixture.measure("plan.yaml", "sim:mistake=not_turned", "run")
    ... except unfixture.CheckError as error:
    ...     print(error.findings[0].check, error.findings[0].to_retake)
    not_turned ('d',)
    """

    exit_code = 4

    def __init__(self, findings: Sequence[Finding], refusals: Sequence[str] = ()) -> None:
        super().__init__(findings)
        self.refusals = tuple(refusals)
        self.findings = tuple(findings)

    def __str__(self) -> str:
        """Return the findings and the refusals, one on each line."""
        return "\n".join([*map(str, self.findings), *self.refusals])


class Interrupted(UnfixtureError):
    """The operator quit, and `resume` can continue the run. Its `exit_code` is 130, as after Ctrl-C.

    Examples
    --------
    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> try:
    ...     unfixture.measure("plan.yaml", "sim", "run", lambda prompt: "quit" if prompt.step == "b" else None)
    ... except unfixture.Interrupted as error:
    ...     print(error)
    Stopped before step b.
    """

    exit_code = 130
