"""Wrong connections are stopped, and right ones are not."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import FIVE, KITS, scene
from tests.helpers import devices, failure, fr4_files, make_plan, some, step_flags, worst
from unfixture.sim.parts import series, two_port

NOISE = 1e-3


@pytest.mark.parametrize("first", FIVE)
@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
@pytest.mark.slow
def test_every_wrong_order_but_c_for_d_is_stopped(kit, first):
    truth = scene(kit, 25, seed=3)
    sweeps = truth.sweeps(noise=NOISE)
    for order in some(order for order in permutations(FIVE) if order[0] == first):
        given = dict(zip(FIVE, (sweeps[step] for step in order), strict=True))
        if order[:3] == FIVE[:3]:
            expected = truth.device if order[3] == "c" else truth.device.flipped()
            assert worst(unfixture.extract(truth.plan, **given).network, expected) < 0.02
        else:
            assert failure(truth.plan, given).fatal


@pytest.mark.parametrize("order", ["baecd", "aebcd", "abced", "cdabe", "ebacd"])
@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
def test_the_offered_relabelling_is_the_cure(kit, order):
    truth = scene(kit, 41, switch_terms=0.12)
    sweeps = truth.sweeps(noise=NOISE)
    given = dict(zip(FIVE, (sweeps[step] for step in order), strict=True))
    cured = given | {step: given[source] for step, source in failure(truth.plan, given).relabel.items()}
    assert all(cured[step] is sweeps[step] for step in FIVE)


def mistakes(truth):
    def raw(inner):
        return truth.raw(inner, NOISE)

    loose, long_line = series(truth.hz, -0.5j), truth.line**truth.line
    yield from (("nothing_connected", step, {step: raw(two_port(truth.hz, 1, 0, 0, 1))}) for step in FIVE)
    yield from (("not_reconnected", now, {now: raw(truth.inner(then))}) for then, now in ("ab", "be", "ec"))
    yield "not_turned", "d", {"d": raw(truth.device)}
    yield from (("loose_connector", step, {step: raw(loose ** truth.inner(step))}) for step in FIVE)
    yield from (("loose_connector", step, {step: raw(truth.inner(step) ** loose)}) for step in FIVE)
    yield "line_length", "b", {"b": raw(long_line**truth.r_line), "e": raw(truth.r_line**long_line)}


@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
@pytest.mark.slow
def test_each_mistake_is_named_with_its_step(kit):
    truth = scene(kit, 61, seed=1)
    sweeps = truth.sweeps(noise=NOISE)
    stale = [("stale_trace", now, {now: sweeps[then]}) for then, now in ("ab", "ec", "cd")]
    for check, step, changed in [*mistakes(truth), *stale]:
        found = failure(truth.plan, sweeps | changed)
        assert (found.check, step in found.steps) == (check, True), (step, found)
        assert len(found.steps) <= 2 or check == "loose_connector"


@pytest.mark.parametrize("kit", KITS)
def test_the_swap_shows_through_a_12_db_mismatch_of_any_phase(kit):
    truth = scene(kit, 21)
    for phase in some(np.exp(2j * np.pi * 5 * np.arange(16) / 16)):
        truth.x = two_port(truth.hz, 0.1, 0.8, 0.8, 0.25 * phase)
        for other in (1, 1j, -1, -1j):
            truth.y = two_port(truth.hz, 0.25 * other, 0.8, 0.8, 0.1)
            sweeps = truth.sweeps(FIVE[:4], NOISE)
            assert worst(unfixture.extract(truth.plan, **sweeps).network, truth.device) < 0.03
            assert failure(truth.plan, sweeps | {"b": sweeps["e"], "e": sweeps["b"]}).check == "swapped_b_e"


def test_a_thru_settles_the_swap_where_the_fixtures_match_is_no_guide():
    truth = scene("waveguide", 41)
    truth.x, truth.y = truth.x**truth.r_line.inv, truth.r_line.inv**truth.y
    sweeps = truth.sweeps((*FIVE, "thru"), NOISE)
    assert worst(unfixture.extract(truth.plan, **sweeps).network, truth.device) < 0.05
    assert failure(truth.plan, sweeps | {"b": sweeps["e"], "e": sweeps["b"]}).check == "swapped_b_e"


def test_another_r_line_than_the_plans_is_stopped():
    truth = scene(make_plan("coax", ("impedance: 25 ohm", "impedance: 10 ohm")), 41)
    assert failure(make_plan("coax"), truth.sweeps(noise=NOISE)).check == "r_line_model"


@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
@pytest.mark.slow
def test_200_correct_runs_raise_no_alarm(kit):
    plan = make_plan(kit)
    for seed in some(range(200)):
        truth = scene(plan, 41, seed, match_db=(12, 12, 20)[seed % 3], switch_terms=0.12 * (seed % 7 == 0))
        truth.device = list(devices(truth).values())[seed % 5]
        result = unfixture.extract(plan, **truth.sweeps(noise=NOISE, scatter=(0.01, 0.01, 0.01, 0.002)[seed % 4]))
        assert not result.warnings, seed


def test_lossy_fixtures_and_a_standard_as_the_device_raise_no_alarm():
    truth = scene("waveguide", 101, loss_db=20, match_db=30)
    truth.device = truth.r_line
    assert not unfixture.extract(truth.plan, **truth.sweeps(noise=1e-5)).warnings


@pytest.mark.parametrize("band", ["narrow", "wide"])
def test_the_swap_shows_on_real_boards(real_data, band):
    files = fr4_files(real_data / "fr4" / band, FIVE)
    swapped = files | {"b": files["e"], "e": files["b"]}
    assert failure(real_data / "fr4" / band / "plan.yaml", swapped).check == "swapped_b_e"


def test_extract_exits_4_and_writes_only_with_accept(cli, plan_file):
    sweeps = scene("microstrip", 41).sweeps(noise=NOISE)
    words = ["extract", plan_file, *step_flags(sweeps | {"b": sweeps["e"], "e": sweeps["b"]}), "--out", "out.s2p"]
    assert cli(*words, "--json", exits=4).json["error"]["findings"][0]["check"] == "swapped_b_e"
    assert not list(Path().glob("out.*"))
    assert "FAILED" in cli(*words, "--accept").stdout
    assert "! Failed check, accepted: Steps b and e are swapped" in Path("out.s2p").read_text(encoding="utf-8")


@pytest.mark.parametrize("scatter", [0, 0.002])
def test_a_symmetric_device_behind_lossy_fixtures_is_not_taken_for_unturned(scatter):
    for seed in range(5):
        truth = scene("coax", 101, seed, loss_db=25, match_db=22)
        truth.device = truth.r_line**truth.r_line
        assert not unfixture.extract(truth.plan, **truth.sweeps(noise=1e-5, scatter=scatter)).warnings
