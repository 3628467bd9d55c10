"""First contact with an instrument."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from unfixture.api.simulate import simulate
from unfixture.bench.protocols import CommandTrial, Connection, find_driver
from unfixture.bench.watched_folder import watched_path
from unfixture.errors import InputError
from unfixture.plan.load import builtin_plan
from unfixture.runs.journal import Identity
from unfixture.sim.families import FAMILIES
from unfixture.sim.options import is_simulated


@dataclass(frozen=True)
class Probe:
    """What `probe` learned about an instrument.

    Attributes
    ----------
    instrument : Identity
        Its `maker`, `model`, `serial`, `firmware` and `options`, as it names them.
    trials : list of CommandTrial
        For each command that the driver uses: the `command`, whether it is `required`, and its `problem`, which is
        None if it worked.
    usable : bool
        Whether every required command worked. Our drivers also take a whole sweep as a run with a default plan would.
    notes : tuple of str
        What the driver had to say, such as where it saved a calibration, or what it could not hand back.

    Examples
    --------
    >>> import unfixture
    >>> probe = unfixture.probe("sim")
    >>> [trial.command for trial in probe.trials if trial.required and trial.problem]
    []
    """

    instrument: Identity
    trials: list[CommandTrial]
    notes: tuple[str, ...] = ()

    @property
    def usable(self) -> bool:
        """Whether every required command worked."""
        return not any(trial.required and trial.problem for trial in self.trials)


def probe(resource: str, *, analyzer: str = "auto", visa_library: str = "@py", timeout_s: float = 3.0) -> Probe:
    """Identify an instrument, and try each command that its driver relies on.

    It makes a short sweep at -15 dBm, or at the user's power if that is lower, and hands the instrument back. A
    NanoVNA keeps its own power.

    Parameters
    ----------
    resource : str
        A VISA resource, like "TCPIP0::HOST::inst0::INSTR" or "ASRL/dev/ttyACM0::INSTR", or "sim" for the simulator.
    analyzer : str, default "auto"
        The driver: "fieldfox", "pna", "znb", "librevna", "nanovna" or one that you installed. "auto" takes a serial
        port for a NanoVNA, and otherwise chooses by the instrument's reply to ``*IDN?``.
    visa_library : str, default "@py"
        The VISA to use: "@py" for pyvisa-py, or a vendor's as "@ivi" or its path.
    timeout_s : float, default 3.0
        How long to wait for a reply.

    Returns
    -------
    Probe
        The `instrument`, the `trials` of the commands, and whether it is `usable`. A missing command raises no error.

    Raises
    ------
    InputError
        If an argument cannot be used, or there is no such driver.
    InstrumentError
        If the instrument cannot be reached, or no driver knows it.

    Examples
    --------
    >>> import unfixture
    >>> probe = unfixture.probe("sim", analyzer="pna")
    >>> probe.instrument.maker, probe.usable
    ('Keysight Technologies', True)
    """
    notes: list[str] = []
    connection = Connection(resource, visa_library, timeout_s, notes.append)
    if watched_path(resource):
        raise InputError("A folder has no commands to try. Give it to 'measure', or read a saved file with 'extract'.")
    with ExitStack() as stack:
        if is_simulated(resource):
            _, _, options = resource.partition(":")
            if analyzer in FAMILIES:
                options = f"analyzer={analyzer},{options}"  # It comes first, so that the resource's own choice wins.
            server = stack.enter_context(simulate(builtin_plan("microstrip"), options))
            connection = replace(connection, resource=server.resource)
        make_driver = find_driver(analyzer)
        try:
            with closing(make_driver(connection)) as driver:
                instrument = driver.open()
                trials = driver.probe()
        except BaseException as error:
            for note in notes:
                error.add_note(note)
            raise
    return Probe(instrument, trials, tuple(notes))
