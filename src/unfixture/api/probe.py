"""First contact with an instrument."""

from contextlib import ExitStack, closing
from dataclasses import dataclass

from unfixture.api.simulate import simulate
from unfixture.bench.protocols import CommandTrial, Connection, find_driver
from unfixture.plan.load import builtin_plan
from unfixture.runs.journal import Identity
from unfixture.sim.options import is_simulated


@dataclass(frozen=True)
class Probe:
    instrument: Identity
    trials: list[CommandTrial]

    @property
    def usable(self) -> bool:
        return not any(trial.required and trial.problem for trial in self.trials)


def probe(resource: str, *, analyzer: str = "fieldfox", visa_library: str = "@py", timeout_s: float = 3.0) -> Probe:
    """Identify an instrument, and try each command that its driver relies on. This changes its settings."""
    with ExitStack() as stack:
        if is_simulated(resource):
            resource = stack.enter_context(simulate(builtin_plan("microstrip"), resource[4:])).resource
        driver = stack.enter_context(closing(find_driver(analyzer)(Connection(resource, visa_library, timeout_s))))
        return Probe(driver.open(), driver.probe())
