"""A simulated analyzer on loopback, and an operator who makes its connections."""

import unfixture
from tests.helpers import Scripted, make_plan, simulator_error
from tests.servers import FaultyServer
from unfixture.sim.bench import Bench
from unfixture.sim.families import simulated_analyzer
from unfixture.sim.nanovna import SimulatedNanoVna
from unfixture.sim.nanovna_shell import SHELL_MODELS
from unfixture.sim.options import SimOptions

TIMEOUT_S = 0.4
FAMILIES = ("fieldfox", "pna", "znb", "librevna")
TRIGGER = {"fieldfox": "INIT;", "pna": "MODE GRO", "znb": ";*OPC?", "librevna": "*OPC?"}
FETCH = {"fieldfox": "SDAT", "pna": "SDATA", "znb": "SDAT", "librevna": "TOUCHSTONE"}

NANOVNAS = {"binary": "NanoVNA-V2", "shell": "NanoVNA-H4"}
"""Each of the NanoVNA's protocols counts as a family, with this model."""
ALL_FAMILIES = (*FAMILIES, *NANOVNAS)
TRIGGER |= {"binary": "\x20\x30\x00", "shell": "scan "}
FETCH |= {"binary": "\x18\x30", "shell": "scan "}
ROUNDING = {"binary": 2**-31, "shell": 2**-24}
"""The most by which each part of a reading below 2 is rounded: to an integer over 2³⁰, or to single precision."""
NOISE_GAIN = 30
"""On this kit, the worst error of `one_path` stays below so many times that. Up to 19 has been seen."""


def driver_of(family):
    return "nanovna" if family in NANOVNAS else family


def options_of(family):
    """Return the simulator's options that start this family."""
    return {"analyzer": driver_of(family), **({"model": NANOVNAS[family]} if family in NANOVNAS else {})}


def option_text(family):
    return ",".join(f"{key}={value}" for key, value in options_of(family).items())


def changes_for(family):
    """A NanoVNA needs the method for one path, and one with a shell ends at 1.5 GHz."""
    changes = [("method: fit", "method: one_path")] if family in NANOVNAS else []
    if family == "shell":
        changes += [("start: 1.5 GHz", "start: 1.2 GHz"), ("stop: 2.5 GHz", "stop: 1.5 GHz")]
    return changes


def plan_for(family, *changes, points=21, **more):
    named = ("analyzer: auto", f"analyzer: {driver_of(family)}")
    return make_plan("microstrip", named, *changes_for(family), *changes, points=points, **more)


def serve(plan, kind=FaultyServer, **options):
    return kind(simulated_analyzer(Bench(plan, SimOptions(noise=0, boards="ideal", **options)), plan.sweep))


class RemoteOperator(Scripted):
    def __init__(self, server, before_e=lambda: None):
        super().__init__()
        self.server, self.before_e = server, before_e

    def connect(self, prompt):
        self.server.instrument.execute(f'SIM:CONN "{prompt.step}"')
        if prompt.step == "e":
            self.before_e()


def _exact(instrument):
    if not isinstance(instrument, SimulatedNanoVna):
        return 1e-9
    return NOISE_GAIN * ROUNDING["shell" if instrument.name in SHELL_MODELS else "binary"]


def run(plan, operator):
    results = unfixture.measure(plan, operator.server.resource, "run", operator, report=False, timeout_s=TIMEOUT_S)
    assert simulator_error(plan, results.network) < _exact(operator.server.instrument)
    return " ".join(operator.notes)
