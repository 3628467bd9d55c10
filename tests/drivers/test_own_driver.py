"""A lab's own analyzer plugs in through the entry point, without a change to the core."""

from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import make_plan, worst
from unfixture.bench.protocols import Identity, Reading


class MyVna:
    connected = None

    def __init__(self, connection):
        self.resource = connection.resource

    def open(self):
        return Identity(maker="Lab", model="MyVna", serial=self.resource)

    def configure(self, sweep):
        self.settings = {"points": sweep.points, "correction": sweep.correction}
        return self.settings

    def expected_sweep_s(self):
        return 0.1

    def sweep(self):
        return Reading(self.connected.f, self.connected.s, self.settings)

    def probe(self):
        return []

    def close(self):
        pass


def test_a_run_on_another_analyzer(monkeypatch, tmp_path):
    plan = make_plan(
        "microstrip", ("if_bandwidth: 1 kHz", "if_bandwidth: 2 kHz"), ("analyzer: auto", "analyzer: my_vna")
    )
    truth = scene(plan, 61)
    sweeps = truth.sweeps()

    def operator(prompt):
        MyVna.connected = sweeps[prompt.step]

    with pytest.raises(unfixture.InputError, match="choose from: auto, fieldfox"):
        unfixture.measure(plan, "unit 7", "run", operator)
    package = Path("site/my_vna-1.dist-info")
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: my_vna\nVersion: 1\n", encoding="utf-8")
    (package / "entry_points.txt").write_text(f"[unfixture.analyzers]\nmy_vna = {__name__}:MyVna\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert worst(unfixture.measure(plan, "unit 7", "run", operator, report=False).network, truth.device) < 1e-9
