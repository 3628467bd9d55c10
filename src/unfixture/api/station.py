"""The operator and the analyzer of one session, real or simulated."""

from contextlib import ExitStack, closing
from dataclasses import replace

from unfixture.bench.operators import CompleteOperator
from unfixture.bench.protocols import Analyzer, Connection, Operator, find_driver
from unfixture.errors import InputError
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Plan
from unfixture.runs.journal import Identity
from unfixture.sim.bench import Bench
from unfixture.sim.hands import Hands
from unfixture.sim.instrument import SimulatedFieldFox
from unfixture.sim.options import is_simulated, parse_options
from unfixture.sim.server import ScpiServer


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
