"""Reaching an instrument, real or simulated."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from unfixture.bench.operators import CompleteOperator
from unfixture.bench.protocols import Analyzer, CommandTrial, Connection, Operator, find_driver
from unfixture.engine.design import require_sweep
from unfixture.errors import InputError
from unfixture.plan.load import as_plan, parse_plan, template
from unfixture.plan.schema import Plan
from unfixture.sim.bench import Bench
from unfixture.sim.hands import Hands
from unfixture.sim.instrument import SimulatedFieldFox
from unfixture.sim.options import is_simulated, parse_options
from unfixture.sim.server import ScpiServer
from unfixture.store.files import PathLike
from unfixture.store.journal import Identity


def simulate(plan: Plan | PathLike, options: str = "", port: int = 0) -> ScpiServer:
    """The simulated FieldFox, on loopback. Enter it with `with`; its `resource` is the VISA resource.

    `options` are those that follow `sim:` in a resource.
    """
    plan = as_plan(plan)
    instrument = SimulatedFieldFox(Bench(plan, parse_options(options)))
    instrument.set_up(plan.sweep)
    return ScpiServer(instrument, port)


def builtin_plan(bench: str) -> Plan:
    return parse_plan(template(bench), Path(f"{bench}.yaml"))


class Station:
    """An operator, and an analyzer that is connected when first needed and handed back with `stack`."""

    def __init__(
        self,
        stack: ExitStack,
        plan: Plan,
        connection: Connection,
        operator: object | None,
        devices: list[str],
        session: int = 0,
    ) -> None:
        self._stack, self._plan, self._connection = stack, plan, connection
        self._can_connect = operator is not None
        self.operator: Operator = CompleteOperator(operator)
        if is_simulated(connection.resource):
            instrument = SimulatedFieldFox(Bench(plan, parse_options(connection.resource[4:]), session))
            self._connection = replace(connection, resource=stack.enter_context(ScpiServer(instrument)).resource)
            hands = Hands(instrument, devices)
            self.operator = CompleteOperator(
                operator, lambda prompt: hands.connect(prompt.step, prompt.device, prompt.take)
            )
            self._can_connect = True

    def open(self) -> tuple[Analyzer, Identity]:
        if not self._can_connect:
            raise InputError(
                "Nobody is there to change the connections, so every step would sweep the same one. "
                "Run this in a terminal, or give --on-step COMMAND (in Python, an operator)."
            )
        connection = replace(self._connection, notify=self.operator.notify)
        analyzer = self._stack.enter_context(closing(find_driver(require_sweep(self._plan).analyzer)(connection)))
        return analyzer, analyzer.open()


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
