"""The operator and the analyzer of one session: real, simulated, or a watched folder."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from unfixture.api.replay import publish
from unfixture.bench.operators import CompleteOperator
from unfixture.bench.prompts import Prompt
from unfixture.bench.protocols import Analyzer, Answer, Connection, find_driver
from unfixture.bench.sequencer import Sequencer
from unfixture.bench.watched_folder import WatchedFolder, folder_resource, watched_path
from unfixture.engine.options import Options, planned_steps
from unfixture.engine.result import Results
from unfixture.engine.stored import findings_so_far
from unfixture.errors import CheckError, InputError
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Run, Slot
from unfixture.runs.journal import Identity, Settings
from unfixture.sim.bench import Bench
from unfixture.sim.families import simulated_analyzer
from unfixture.sim.operator import SimulatedOperator
from unfixture.sim.options import is_simulated, parse_options
from unfixture.sim.server import ScpiServer


class _Connects(Protocol):
    def connect(self, prompt: Prompt) -> Answer: ...


AnyOperator = _Connects | Callable[[Prompt], object] | None


class Session:
    """An operator, and an analyzer that is connected when first needed and handed back with `stack`."""

    analyzer: Analyzer | WatchedFolder

    def __init__(
        self,
        stack: ExitStack,
        plan: Plan,
        connection: Connection,
        operator: object,
        devices: list[str],
        folder: Path,
        earlier: Run | None,
    ) -> None:
        """`earlier` is the run whose sweeps this session's will be combined with."""
        self._stack, self._plan, self._connection = stack, plan, connection
        self._watched, self._can_connect = watched_path(connection.resource), operator is not None
        self.resource = folder_resource(self._watched) if self._watched else connection.resource
        self.operator = CompleteOperator(operator)
        if self._watched and folder.resolve().is_relative_to(self._watched.resolve()):
            raise InputError(
                f"The run would lie in {self._watched}, which is never altered. Choose an --out beside it."
            )
        if is_simulated(connection.resource):
            if earlier and earlier.had_ideal_boards:
                self.resource += f"{',' if ':' in self.resource else ':'}boards=ideal"
            bench = Bench(plan, parse_options(self.resource[4:]), len(earlier.takes) if earlier else 0)
            instrument = simulated_analyzer(bench, plan.sweep)
            self._connection = replace(connection, resource=stack.enter_context(ScpiServer(instrument)).resource)
            simulated_operator = SimulatedOperator(instrument, devices)
            self.operator = CompleteOperator(
                operator, lambda prompt: simulated_operator.connect(prompt.step, prompt.device, prompt.take)
            )
            self._can_connect = True

    def open(self) -> Identity:
        sweep = self._plan.sweep if self._watched else require_sweep(self._plan)
        if not self._can_connect:
            raise InputError(
                "Nobody is there to change the connections, so every step would sweep the same one. "
                "Run this in a terminal, or give --on-step COMMAND (in Python, an operator)."
            )
        if self._watched:
            self.analyzer = WatchedFolder(self._watched, sweep.ports if sweep else None, self._connection.timeout_s)
            return WatchedFolder.IDENTITY
        connection = replace(self._connection, notify=self.operator.notify)
        self.analyzer = driver = self._stack.enter_context(
            closing(find_driver(require_sweep(self._plan).analyzer)(connection))
        )
        return driver.open()

    def configure(self) -> Settings:
        return {} if isinstance(self.analyzer, WatchedFolder) else self.analyzer.configure(require_sweep(self._plan))

    def greet(self, instrument: Identity, sweeps: int) -> None:
        if self._watched:
            self.operator.notify(
                f"Watching {self._watched}. {sweeps} sweeps to go; keep the analyzer's settings the same for all."
            )
        else:
            self.operator.notify(f"Connected to the {instrument}.")
            self.operator.notify(f"{sweeps} sweeps to go, of about {self.analyzer.expected_sweep_s():.1f} s each.")

    def complete(
        self,
        run: Run,
        plan: Plan,
        options: Options,
        analyzer: Callable[[], Analyzer | WatchedFolder],
        retakes: Sequence[Slot] = (),
        take_cures: bool = False,
    ) -> Results:
        """Measure what is missing, and write the results: after a failed check, those of the devices that passed."""
        check, write = (
            partial(findings_so_far, plan, run),
            partial(publish, options.applied_to(plan), run, run.results_folder, options),
        )
        try:
            Sequencer(
                plan,
                planned_steps(plan),
                run,
                analyzer,
                self.operator,
                check,
                options.accept,
                list(retakes),
                take_cures,
            ).complete()
        except CheckError as error:
            with suppress(InputError):
                try:
                    error.results = write()
                except CheckError as again:
                    error.results = again.results
            raise
        return write()
