"""The simulator, served to other programs."""

from unfixture.errors import InputError
from unfixture.formats.files import PathLike
from unfixture.plan.load import as_plan
from unfixture.plan.schema import Plan
from unfixture.sim.bench import Bench
from unfixture.sim.families import simulated_analyzer
from unfixture.sim.options import parse_options
from unfixture.sim.server import ScpiServer


def simulate(plan: Plan | PathLike, options: str = "", port: int = 0) -> ScpiServer:
    """Serve a simulated analyzer, with the plan's kit on its bench, on loopback.

    Use it to try a script or another program without an instrument. The command ``SIM:CONN "a"`` connects a step.
    A NanoVNA speaks its own protocol, as a serial port behind a socket, so send it that command on a TCP connection
    of its own. For a simulated run alone, give `measure` the resource "sim".

    Parameters
    ----------
    plan : Plan or path
        Gives the kit, and the analyzer's family and first settings.
    options : str, optional
        What would follow "sim:" in a resource, like "noise=0.001,scatter=0.01,device=my.s2p".
    port : int, default 0
        The TCP port, or 0 for any that is free.

    Returns
    -------
    ScpiServer
        A context manager, which serves while it is entered. Its `resource` is the VISA resource, and `port` the port.

    Raises
    ------
    InputError
        If the plan or an option is wrong, or the port is taken.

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
    >>> with unfixture.simulate("plan.yaml", "noise=0.001") as server:
    ...     unfixture.probe(server.resource).usable
    True
    """
    if not isinstance(options, str) or not isinstance(port, int):
        raise InputError('The options should be text, like "noise=0.001", and the port a whole number.')
    plan = as_plan(plan)
    bench = Bench(plan, parse_options(options))
    instrument = simulated_analyzer(bench, plan.sweep)
    instrument.set_up(plan.sweep)
    return ScpiServer(instrument, port)
