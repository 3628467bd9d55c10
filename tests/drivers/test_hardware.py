"""Against a real FieldFox with `pytest tests/test_hardware.py --instrument RESOURCE`; otherwise the simulator."""

from contextlib import closing

import numpy as np
import pytest

import unfixture
from tests.helpers import make_plan
from unfixture.bench.protocols import Connection
from unfixture_drivers.fieldfox import FieldFox


@pytest.fixture
def resource(request, plan):
    if real := request.config.getoption("--instrument"):
        yield real
    else:
        with unfixture.simulate(plan) as server:
            yield server.resource


def test_every_required_command_works(resource):
    assert [trial for trial in unfixture.probe(resource).trials if trial.required and trial.problem] == []


@pytest.mark.parametrize("correction", ["factory", "none"])
@pytest.mark.parametrize("averages", [1, 3])
def test_sweeps_are_fresh_repeatable_and_on_the_planned_grid(resource, correction, averages):
    changes = ("correction: factory", f"correction: {correction}"), ("averages: 1", f"averages: {averages}")
    with closing(FieldFox(Connection(resource))) as driver:
        driver.open()
        settings = driver.configure(make_plan("microstrip", *changes, points=101).sweep)
        first, second = driver.sweep(), driver.sweep()
    np.testing.assert_allclose(first.frequency_hz, np.linspace(1.5e9, 2.5e9, 101), atol=10)
    assert first.settings == second.settings == settings
    assert (first.s != second.s).any(axis=0).all()
    assert np.abs(first.s - second.s).max() < 0.05
