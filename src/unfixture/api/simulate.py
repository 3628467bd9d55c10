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
    """The plan's analyzer, simulated on loopback. Enter it with `with`; its `resource` is the VISA resource.

    `options` are those that follow `sim:` in a resource.
    """
    if not isinstance(options, str) or not isinstance(port, int):
        raise InputError('The options should be text, like "noise=0.001", and the port a whole number.')
    plan = as_plan(plan)
    instrument = simulated_analyzer(Bench(plan, parse_options(options)), plan.sweep)
    instrument.set_up(plan.sweep)
    return ScpiServer(instrument, port)
