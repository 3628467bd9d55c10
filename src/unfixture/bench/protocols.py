"""The two parts of a bench that a lab can replace: the operator and the analyzer.

This is the only module of the core that a driver imports, so it also passes on the types that a driver needs.
"""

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

DEFAULT_VISA_LIBRARY = "@py"
"""This is pyvisa-py, which needs no vendor's software."""

DEFAULT_TIMEOUT_S = 3.0
"""The wait for a reply other than a sweep's. It is a judgement, which --timeout overrides."""

LONGEST_TIMEOUT_S = 3600
"""A wait of more than an hour is judged to be a mistake."""

Answer = str | tuple[str, str] | None
"""An action, or an action and the step or device that it is for. None is the default action."""


class Operator(Protocol):
    """Whoever makes the connections in `measure` and `resume`: a person, a switch matrix or a robot.

    Only `connect` is required, and a plain function will do in its place. A method that is missing, or that returns
    None, gives the default answer, which suits an unattended run. Your class need not derive from this one. It may
    also have the methods of `unfixture.bench.protocols.Attendant`.

    Examples
    --------
    This operator adds a second device once the first is measured.

    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> class Robot:
    ...     def connect(self, prompt):
    ...         if prompt.step == "c":
    ...             print("Loading", prompt.device)
    ...     def finish(self, devices, last_step):
    ...         return "done" if "oil" in devices else ("device", "oil")
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", Robot(), devices=["air"], report=False)
    Loading air
    Loading oil
    """

    def connect(self, prompt: Prompt) -> Answer:
        """Make a connection, and return once it is ready to be swept.

        Parameters
        ----------
        prompt : Prompt
            What to connect.

        Returns
        -------
        str or None
            "measure" (the default); "retake", to measure the previous step again first; or "quit".
        """

    def decide(self, finding: Finding) -> Answer:
        """Decide what to do about a failed check.

        Parameters
        ----------
        finding : Finding
            The failure.

        Returns
        -------
        str, tuple or None
            "stop" (the default), which raises CheckError; "accept", to go on; "retake", for the finding's `to_retake`,
            or ("retake", step); or "relabel" or "omit", where the finding offers that cure.
        """
        return None

    def finish(self, devices: Sequence[str], last_step: str | None) -> Answer:
        """Decide whether the run is complete, once all its devices are measured.

        Parameters
        ----------
        devices : sequence of str
            The names of the devices so far.
        last_step : str or None
            The step that this session measured last, if it has measured any.

        Returns
        -------
        str, tuple or None
            "done" (the default); "retake", for the last step; or ("device", name), to measure another.
        """
        return None

    def sweeping(self, expected_s: float) -> AbstractContextManager[object]:
        """Show that a sweep is under way.

        Parameters
        ----------
        expected_s : float
            About how long it will take.

        Returns
        -------
        context manager
            It is entered for the length of the sweep.
        """
        return nullcontext()

    def notify(self, message: str) -> None:
        """Take note of a warning or a piece of news.

        Parameters
        ----------
        message : str
            The text, for a person to read.
        """
        return


class Attendant(Operator, Protocol):
    """An `Operator` with the further methods that suit a person at the bench. Each is optional."""

    def stored(self, description: str) -> None:
        """Take note that a sweep is on disk.

        Parameters
        ----------
        description : str
            Its typical levels, and a device's deepest resonance.
        """
        return

    def choose(self, files: Sequence[str]) -> str | None:
        """Choose the step's sweep, when several files have changed in the watched folder.

        Parameters
        ----------
        files : sequence of str
            Their names.

        Returns
        -------
        str or None
            The right one, or None (the default) to take none of them.
        """
        return None

    def try_again(self, problem: str) -> bool:
        """Decide what to do when the watched folder holds no usable new file.

        Parameters
        ----------
        problem : str
            What is wrong.

        Returns
        -------
        bool
            True to repeat the prompt, or False (the default) to stop with an InstrumentError.
        """
        return False


class CommandTrial(NamedTuple):
    """How one of a driver's commands fared in a probe.

    Attributes
    ----------
    command : str
        The command, or a name for what was tried.
    required : bool
        Whether the driver cannot work without it.
    problem : str or None
        What went wrong, or None if it worked.
    """

    command: str
    required: bool
    problem: str | None


@dataclass(frozen=True)
class Connection:
    """How to reach an analyzer. A driver is constructed with one of these.

    Parameters
    ----------
    resource : str
        The address as the user gave it. For the drivers that ship, it is a VISA resource.
    visa_library : str, default "@py"
        The VISA to use: "@py" for pyvisa-py, or a vendor's as "@ivi" or its path.
    timeout_s : float, default 3.0
        How long to wait for everything but the sweep itself, up to 3600.
    notify : callable, optional
        The driver calls it with any text that the operator should see, such as a warning of a low battery.
    forward_only : bool, default False
        Whether only S11 and S21 are needed. A driver may then leave zeros in S12 and S22.

    Raises
    ------
    InputError
        If the resource or the library is not text, or the timeout is out of range.
    """

    resource: str
    visa_library: str = DEFAULT_VISA_LIBRARY
    timeout_s: float = DEFAULT_TIMEOUT_S
    notify: Callable[[str], None] = lambda message: None
    forward_only: bool = False

    def __post_init__(self) -> None:
        """Refuse what a script gave wrongly, before a driver meets it."""
        if not isinstance(self.resource, str) or not isinstance(self.visa_library, str):
            raise InputError('The resource and the VISA library should be text, like "sim" and "@py".')
        if not isinstance(self.timeout_s, int | float) or not 0 < self.timeout_s <= LONGEST_TIMEOUT_S:
            raise InputError(
                f"The timeout of {self.timeout_s} s is out of range. Give more than 0 and up to {LONGEST_TIMEOUT_S}."
            )


class Analyzer(Protocol):
    """What a driver has to do.

    A driver is constructed with a `Connection`. A run then calls `open`, `configure`, `sweep` for each step, and at
    last `close`, even after a failure. A probe calls `open`, `probe` and `close`. A failure of the instrument or its
    link is an InstrumentError, raised once the driver's own retries are spent.

    Register the class under the entry point group "unfixture.analyzers", and give that name as a plan's
    `sweep.analyzer`. It need not derive from this class. A driver whose instruments read only S11 and S21 sets the
    attribute ``FORWARD_ONLY = True``, and is then refused for any method but "one_path".

    Examples
    --------
    This driver sees a perfect thru, whatever is connected.

    >>> import numpy as np
    >>> from unfixture.bench.protocols import Connection, Identity, Reading, Sweep
    >>> class MyVna:
    ...     def __init__(self, connection):
    ...         self.resource = connection.resource
    ...     def open(self):
    ...         return Identity(maker="Lab", model="MyVna", serial="1")
    ...     def configure(self, sweep):
    ...         self.frequency_hz = np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)
    ...         self.settings = {"points": sweep.points, "correction": sweep.correction}
    ...         return self.settings
    ...     def expected_sweep_s(self):
    ...         return 0.1
    ...     def sweep(self):
    ...         s = np.tile([[0j, 1], [1, 0]], (self.frequency_hz.size, 1, 1))
    ...         return Reading(self.frequency_hz, s, self.settings)
    ...     def probe(self):
    ...         return []
    ...     def close(self):
    ...         pass
    >>> driver = MyVna(Connection("unit 7"))
    >>> print(driver.open())
    Lab MyVna, serial 1
    >>> driver.configure(Sweep(start="1 GHz", stop="2 GHz", points=11))
    {'points': 11, 'correction': 'factory'}
    >>> driver.sweep().s.shape
    (11, 2, 2)
    """

    def open(self) -> Identity:
        """Connect to the instrument.

        Returns
        -------
        Identity
            Its `maker`, `model` and `serial`, and optionally `firmware` and `options`. A run is resumed only on
            the same instrument.

        Raises
        ------
        InstrumentError
            If it cannot be reached, or is not one that this driver can drive.
        """

    def configure(self, sweep: Sweep) -> Settings:
        """Check the plan's sweep against the instrument's limits, and set it.

        Parameters
        ----------
        sweep : Sweep
            The plan's sweep section, in SI units.

        Returns
        -------
        dict
            The settings as read back, each a number or text, with at least "points" and "correction". Takes whose
            settings differ are never combined, so include whatever would alter the data.

        Raises
        ------
        InputError
            If the sweep is beyond the instrument's limits.
        InstrumentError
            If a setting fails.
        """

    def expected_sweep_s(self) -> float:
        """Estimate how long a sweep takes, for the progress bar.

        Returns
        -------
        float
            The time in seconds, or 0 if it is not known.
        """

    def sweep(self) -> Reading:
        """Take a fresh sweep of all four parameters, under the configured settings.

        Returns
        -------
        Reading
            Its `frequency_hz`; `s`, of the shape (points, 2, 2); the `settings`, read back again; and optionally the
            `switch_terms`, as a2/b2 while port 1 drives and a1/b1 while port 2 does.

        Raises
        ------
        InstrumentError
            If no whole, fresh sweep can be had.
        """

    def probe(self) -> list[CommandTrial]:
        """Try each command that the driver relies on.

        Returns
        -------
        list of CommandTrial
            One for each command. A command that fails is reported there, and raises no error.
        """

    def close(self) -> None:
        """Hand the instrument back as it was found, with its panel free. This never raises, even if `open` failed."""


def find_driver(name: str) -> Callable[[Connection], Analyzer]:
    """Find an installed driver.

    Parameters
    ----------
    name : str
        Its name in the entry point group "unfixture.analyzers", like "fieldfox" or "auto".

    Returns
    -------
    callable
        Makes an `Analyzer` from a `Connection`.

    Raises
    ------
    InputError
        If no driver has that name.

    Examples
    --------
    >>> from unfixture.bench.protocols import find_driver
    >>> find_driver("pna").__name__
    'Pna'
    """
    installed = entry_points(group="unfixture.analyzers")
    if name not in installed.names:
        raise InputError(
            f"No driver is installed for the analyzer {name!r}. "
            f"Install it, or choose from: {', '.join(sorted(installed.names))}."
        )
    driver: Callable[[Connection], Analyzer] = installed[name].load()
    return driver
