"""The simulator, served to other programs."""

from unfixture.formats.files import PathLike
from unfixture.plan.load import as_plan
from unfixture.plan.schema import Plan
from unfixture.sim.bench import Bench
from unfixture.sim.instrument import SimulatedFieldFox
from unfixture.sim.options import parse_options
from unfixture.sim.server import ScpiServer


def simulate(plan: Plan | PathLike, options: str = "", port: int = 0) -> ScpiServer:
    """The simulated FieldFox, on loopback. Enter it with `with`; its `resource` is the VISA resource.

    `options` are those that follow `sim:` in a resource.
    """
    plan = as_plan(plan)
    instrument = SimulatedFieldFox(Bench(plan, parse_options(options)))
    instrument.set_up(plan.sweep)
    return ScpiServer(instrument, port)
