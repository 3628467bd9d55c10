"""A simulated analyzer on loopback, and an operator who makes its connections."""

import unfixture
from tests.helpers import Scripted, make_plan, simulator_error
from tests.servers import FaultyServer
from unfixture.sim.bench import Bench
from unfixture.sim.families import simulated_analyzer
from unfixture.sim.options import SimOptions

TIMEOUT_S = 0.4
FAMILIES = ("fieldfox", "pna", "znb", "librevna")
TRIGGER = {"fieldfox": "INIT;", "pna": "MODE GRO", "znb": ";*OPC?", "librevna": "*OPC?"}
FETCH = {"fieldfox": "SDAT", "pna": "SDATA", "znb": "SDAT", "librevna": "TOUCHSTONE"}


def plan_for(family, *changes, **more):
    return make_plan("microstrip", ("analyzer: auto", f"analyzer: {family}"), *changes, points=21, **more)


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


def run(plan, operator):
    results = unfixture.measure(plan, operator.server.resource, "run", operator, report=False, timeout_s=TIMEOUT_S)
    assert simulator_error(plan, results.network) < 1e-9
    return " ".join(operator.notes)
