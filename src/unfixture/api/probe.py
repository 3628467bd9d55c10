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
    instrument: Identity
    trials: list[CommandTrial]

    @property
    def usable(self) -> bool:
        return not any(trial.required and trial.problem for trial in self.trials)


def probe(resource: str, *, analyzer: str = "auto", visa_library: str = "@py", timeout_s: float = 3.0) -> Probe:
    """Identify an instrument, and try each command that its driver relies on."""
    connection = Connection(resource, visa_library, timeout_s)
    if watched_path(resource):
        raise InputError("A folder has no commands to try. Give it to 'measure', or read a saved file with 'extract'.")
    with ExitStack() as stack:
        if is_simulated(resource):
            family = f"analyzer={analyzer}," * (analyzer in FAMILIES)
            server = stack.enter_context(simulate(builtin_plan("microstrip"), family + resource[4:]))
            connection = replace(connection, resource=server.resource)
        driver = stack.enter_context(closing(find_driver(analyzer)(connection)))
        return Probe(driver.open(), driver.probe())
