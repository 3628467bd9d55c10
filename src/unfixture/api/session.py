"""The operator and the analyzer of one session: real, simulated, or a watched folder.

The simulator is reached over a socket through the ordinary driver, so a rehearsal runs the code that a real run does.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from unfixture.api.replay import publish
from unfixture.bench.operators import CompleteOperator
from unfixture.bench.prompts import Prompt, make_prompt
from unfixture.bench.protocols import Analyzer, Answer, Connection, find_driver
from unfixture.bench.sequencer import Sequencer
from unfixture.bench.watched_folder import WatchedFolder, folder_resource, watched_path
from unfixture.engine.options import Options, is_forward_only, planned_steps
from unfixture.engine.result import Results
from unfixture.engine.stored import extract_run, findings_so_far
from unfixture.errors import CheckError, InputError
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Plan
from unfixture.report.curve_facts import describe_value
from unfixture.runs.folder import Run, Slot
from unfixture.runs.journal import SIMULATED_SERIAL, Identity, Settings
from unfixture.sim.bench import Bench
from unfixture.sim.families import simulated_analyzer
from unfixture.sim.operator import SimulatedOperator
from unfixture.sim.options import is_simulated, parse_options
from unfixture.sim.server import ScpiServer


class _Connects(Protocol):
    def connect(self, prompt: Prompt) -> Answer: ...


AnyOperator = _Connects | Callable[[Prompt], object] | None
"""What a user may give as the operator: an object with at least `connect`, a function in its place, or nothing."""


class Session:
    """An operator, and an analyzer that is connected when first needed and handed back when `stack` closes.

    `folder` is the run's. `earlier` is the run whose sweeps this session's will be combined with, if there is one, and
    `logged_sweeps` counts those of a log that is continued.
    """

    analyzer: Analyzer | WatchedFolder
    """It is there once `open` has been called."""

    def __init__(
        self,
        stack: ExitStack,
        plan: Plan,
        connection: Connection,
        operator: object,
        samples: list[str],
        folder: Path,
        earlier: Run | None,
        logged_sweeps: int = 0,
    ) -> None:
        self._stack = stack
        self._plan = plan
        self._logged_sweeps = logged_sweeps
        self._connection = connection
        self._watched = watched_path(connection.resource)
        self._has_operator = operator is not None
        self._seed: int | None = None
        """The simulator's, if this session serves one."""
        self.operator = CompleteOperator(operator)
        self.resource = connection.resource
        """The resource as the journal records it, from which a later session can start."""

        if self._watched:
            self.resource = folder_resource(self._watched)
            if folder.resolve().is_relative_to(self._watched.resolve()):
                raise InputError(
                    f"The run would lie in {self._watched}, which is never altered. Choose an --out beside it."
                )
        elif is_simulated(connection.resource):
            self._start_simulator(operator, samples, folder, earlier)

    def _start_simulator(self, operator: object, samples: list[str], folder: Path, earlier: Run | None) -> None:
        """Serve a simulated analyzer, whose own operator makes each connection once the user's has answered."""
        if earlier and earlier.had_ideal_boards:
            separator = "," if ":" in self.resource else ":"
            self.resource += f"{separator}boards=ideal"
        _, _, options = self.resource.partition(":")
        sweeps_so_far = self._logged_sweeps + (len(earlier.takes) if earlier else 0)
        continues_old_run = earlier is not None and earlier.folder == folder and earlier.had_a_fixed_resonance
        bench = Bench(self._plan, parse_options(options), sweeps_so_far, moves_resonance=not continues_old_run)
        self._seed = bench.options.seed
        instrument = simulated_analyzer(bench, self._plan.sweep)
        server = self._stack.enter_context(ScpiServer(instrument))
        self._connection = replace(self._connection, resource=server.resource)

        simulated_operator = SimulatedOperator(instrument, samples)
        self.operator = CompleteOperator(
            operator, lambda prompt: simulated_operator.connect(prompt.step, prompt.device, prompt.take, prompt.sample)
        )
        self._has_operator = True

    def open(self) -> Identity:
        """Connect the analyzer, without changing its settings."""
        forward_only = is_forward_only(self._plan)
        if self._watched:
            self._require_operator()
            ports = self._plan.sweep.ports if self._plan.sweep else None
            self.analyzer = WatchedFolder(self._watched, ports, self._connection.timeout_s, forward_only)
            return WatchedFolder.IDENTITY

        sweep = require_sweep(self._plan)
        self._require_operator()
        make_driver = find_driver(sweep.analyzer)
        driver = make_driver(replace(self._connection, notify=self.operator.notify, forward_only=forward_only))
        self.analyzer = self._stack.enter_context(closing(driver))
        if getattr(driver, "FORWARD_ONLY", False) and not forward_only:
            raise InputError(
                f"This analyzer reads only S11 and S21, and {' with '.join(self._plan.methods)} needs all four. Use "
                "the method one_path, without a cross-check: 'unfixture init nanovna' writes such a plan."
            )
        identity = driver.open()
        if self._seed is not None and not identity.serial.startswith(SIMULATED_SERIAL):
            # A NanoVNA tells no serial number. Without one, a rehearsal would pass for a real unit's run.
            identity = identity.model_copy(update={"serial": f"{SIMULATED_SERIAL}{self._seed}"})
        return identity

    def _require_operator(self) -> None:
        if not self._has_operator:
            raise InputError(
                "Nobody is there to change the connections, so every step would sweep the same one. "
                "Run this in a terminal, or give --on-step COMMAND (in Python, an operator)."
            )

    def configure(self) -> Settings:
        """Set the plan's sweep, and return the settings as read back. A watched folder shows none."""
        if isinstance(self.analyzer, WatchedFolder):
            return {}
        return self.analyzer.configure(require_sweep(self._plan))

    def place(self, device: str, sample: str) -> None:
        """Have the device connected as in step c, outside any sequence of steps."""
        slot = (device, "c")
        self.operator.connect(make_prompt(self._plan, [slot], slot, None, 1, None, {device: sample}))

    def greet(self, instrument: Identity, sweeps: int) -> None:
        """Tell the operator what is connected, and how many sweeps are to come."""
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
        """Measure what is missing, and write the results: after a failed check, those of the devices that passed.

        The stored `plan` decides what is measured. The options' overrides apply only to the checks and the extraction.
        """
        as_extracted = options.applied_to(plan)
        write_results = partial(publish, as_extracted, run, run.results_folder, options)
        sequencer = Sequencer(
            plan=plan,
            steps=planned_steps(plan),
            run=run,
            analyzer=analyzer,
            operator=self.operator,
            check=partial(findings_so_far, as_extracted, run),
            accept=options.accept,
            retakes=list(retakes),
            take_cures=take_cures,
            on_measured=partial(self._tell_value, as_extracted, run, options),
        )
        try:
            sequencer.complete()
        except CheckError as error:
            error.results = _results_that_pass(write_results)
            raise
        return write_results()

    def _tell_value(self, plan: Plan, run: Run, options: Options, device: str) -> None:
        """With a curve, say a sample's value while it is still on the sensor."""
        if options.curve is None:
            return
        # Whatever keeps the device from a result is told when the run's results are written.
        with suppress(InputError), np.errstate(all="ignore"):
            results, _ = extract_run(plan, run, options.accept, [device])
            for result in results.values():
                estimate = options.curve.predict(result)
                self.operator.notify(f"{device}: {describe_value(estimate)}")
                for warning in filter(None, (options.curve.moved(result.sample, estimate), *estimate.warnings)):
                    self.operator.notify(f"Warning: {warning}")


def _results_that_pass(write_results: Callable[[], Results]) -> Results | None:
    """Write what can be written of a run that a check has stopped."""
    try:
        return write_results()
    except CheckError as error:
        passed: Results | None = error.results
        return passed
    except InputError:  # For example, no device is complete yet. The failed check is the error to tell.
        return None
