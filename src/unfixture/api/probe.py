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
        Whether every required command worked.

    Examples
    --------
    >>> import unfixture
    >>> probe = unfixture.probe("sim")
    >>> [trial.command for trial in probe.trials if trial.required and trial.problem]
    []
    """

    instrument: Identity
    trials: list[CommandTrial]

    @property
    def usable(self) -> bool:
        """Whether every required command worked."""
        return not any(trial.required and trial.problem for trial in self.trials)


def probe(resource: str, *, analyzer: str = "auto", visa_library: str = "@py", timeout_s: float = 3.0) -> Probe:
    """Identify an instrument, and try each command that its driver relies on.

    Parameters
    ----------
    resource : str
        A VISA resource, like "TCPIP0::HOST::inst0::INSTR", or "sim" for the simulator.
    analyzer : str, default "auto"
        The driver: "fieldfox", "pna", "znb", "librevna" or one that you installed. "auto" chooses by the
        instrument's reply to ``*IDN?``.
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
    connection = Connection(resource, visa_library, timeout_s)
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
        driver = stack.enter_context(closing(make_driver(connection)))
        instrument = driver.open()
        return Probe(instrument, driver.probe())
