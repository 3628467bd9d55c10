"""Files as the steps of one extraction, and what it writes."""

import csv
from pathlib import Path

import numpy as np
import pytest
import skrf

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.helpers import make_plan, step_flags, worst, write_s2p
from unfixture.formats.sweep import make_network
from unfixture.sim.parts import two_port


@pytest.fixture
def truth():
    return scene("microstrip", 47)


@pytest.fixture
def files(truth):
    return {step: write_s2p(f"{step}.s2p", sweep) for step, sweep in truth.sweeps(noise=1e-4).items()}


def rewrite(path, head):
    write_s2p(path, unfixture.read_sweep(path), head)


def test_the_written_files(cli, plan_file, truth):
    shown = cli("extract", plan_file, *step_flags(truth.sweeps(noise=1e-4)), "--out", "new/x.s2p", "--json").json
    assert shown["files"] == [str(Path("new/x.s2p")), str(Path("new/x.csv"))]
    written = skrf.Network("new/x.s2p")
    assert worst(written, truth.device) < 2e-3
    assert all(text in written.comments for text in ("Method: fit", "line's own impedance", "SHA-256"))
    table = list(csv.DictReader(Path("new/x.csv").read_text(encoding="utf-8").splitlines()))
    assert list(table[0])[:7] == ["frequency_hz", "s11_re", "s11_im", "s11_u", "s21_re", "s21_im", "s21_u"]
    assert [complex(float(row["s12_re"]), float(row["s12_im"])) for row in table] == list(written.s[:, 0, 1])
    assert {row["flags"] for row in table} == {""}
    assert float(table[23]["eps_eff_re"]) == pytest.approx(3.27, abs=0.02)


@pytest.mark.parametrize(
    ("entries", "value", "message"),
    [
        (([0, 1], [1, 1]), 0, "S12, S22 are zero"),
        (([0, 0, 1], [0, 1, 1]), 1e-10, "S11, S12, S22 are -200 dB"),
        (([0, 1], [0, 1]), 1e-10, "S11, S22 are -200 dB"),
        (([0, 1], [1, 1]), 1, "S12, S22 are 0 dB at 0 degrees"),
        (([0], [1]), 1, "S12 is 0 dB at 0 degrees"),
        (([0], [1]), 0, "S12 is zero"),
        (([1], [1]), 0, "S22 is zero"),
    ],
)
@pytest.mark.parametrize("step", ["b", "c"])
def test_a_parameter_that_was_never_measured(plan, files, step, entries, value, message):
    sweep = unfixture.read_sweep(files[step])
    sweep.s[:, *entries] = value
    write_s2p(files[step], sweep)
    with pytest.raises(unfixture.InputError, match=rf"{step}.s2p \(step {step}\): {message}.*never measured"):
        unfixture.extract(plan, **files, accept=True)


@pytest.mark.parametrize("name", ["ena_e5071c.S2P", "nanovna_saver.s2p"])
@pytest.mark.parametrize("steps", ["c", "abecd"])
def test_real_files_with_unmeasured_parameters(real_data, plan, files, name, steps):
    with pytest.raises(unfixture.InputError, match=f"{name}.*never measured"):
        unfixture.extract(plan, **files | dict.fromkeys(steps, real_data / "touchstone" / name))


def test_an_ideal_thru_is_not_an_unmeasured_one(plan):
    truth = scene("microstrip", 11, fixtures=False)
    truth.device = two_port(truth.hz, 0, 1, 1, 0)
    assert worst(unfixture.extract(plan, **truth.sweeps((*FIVE, "thru"))).network, truth.device) < 1e-9


def test_grids_that_differ_by_rounding_are_one_grid(plan, files):
    expected, sweep = unfixture.extract(plan, **files), unfixture.read_sweep(files["b"])
    write_s2p("b.s2p", make_network(np.round(sweep.f / 1e9, 6), sweep.s), "# GHz S RI R 50")
    assert worst(unfixture.extract(plan, **files).network, expected.network) == 0


@pytest.mark.parametrize(
    ("points", "shift_hz", "shown"), [(46, 0, "46 points"), (47, 1e5, "47 points from 1.5001 GHz")]
)
def test_grids_that_really_differ_are_both_shown(plan, files, points, shift_hz, shown):
    sweep = unfixture.read_sweep(files["c"])
    write_s2p("c.s2p", make_network(sweep.f[:points] + shift_hz, sweep.s[:points]))
    with pytest.raises(unfixture.InputError, match=rf"a.s2p: 47 points from 1.5 GHz to 2.5 GHz\n.*c.s2p: {shown}"):
        unfixture.extract(plan, **files)


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("!Correction: S11(ON U)S21(ON U)S12(OFF)S22(OFF)\n# Hz S RI R 50", "correction states disagree"),
        ("# Hz S RI R 75", "reference impedances disagree"),
        ("! unfixture result, version 0.1.0\n# Hz S RI R 50", "result of unfixture"),
    ],
)
def test_labels_that_speak_against_a_file_yield_to_accept(plan, truth, files, head, message):
    for path in files.values():
        rewrite(path, "!Correction: S11(ON U)S21(ON U)S12(ON U)S22(ON U)\n# Hz S RI R 50")
    assert not unfixture.extract(plan, **files).accepted
    rewrite("c.s2p", head)
    with pytest.raises(unfixture.InputError, match=message):
        unfixture.extract(plan, **files)
    accepted = unfixture.extract(plan, **files, accept=True)
    assert message in accepted.accepted[0].message
    assert worst(accepted.network, truth.device) < 2e-3


def test_our_own_result_is_recognised(plan, files):
    unfixture.extract(plan, **files, out="result.s2p")
    with pytest.raises(unfixture.InputError, match="not a raw sweep"):
        unfixture.extract(plan, **files | {"c": "result.s2p"})


@pytest.mark.parametrize("smooth", [0, 3])
@pytest.mark.parametrize("method", ["fit", "trace"])
def test_dc_repeated_and_invalid_points(plan, truth, method, smooth):
    index = [0, *range(20), *range(19, 47)]
    hz = np.where(np.arange(49) == 0, 0, truth.hz[index])
    sweeps = {step: make_network(hz, sweep.s[index]) for step, sweep in truth.sweeps(noise=1e-4).items()}
    sweeps["a"].s[5, 0, 0], sweeps["d"].s[9, 1, 0] = np.nan, 9.91e37
    files = {step: write_s2p(f"{step}.s2p", sweep) for step, sweep in sweeps.items()}
    result = unfixture.extract(plan, **files, method=method, smooth=smooth, out="x.s2p")
    assert list(np.flatnonzero(result.flagged)) == [0, 5, 9]
    expected = truth.device.s[index]
    if smooth:
        # A point is averaged with both its neighbours, unless one of them is flagged or has the same frequency.
        left_alone = {1, 4, 6, 8, 10, 20, 21}
        averaged = np.array([point for point in range(1, 48) if point not in left_alone])
        expected[averaged] = (expected[averaged - 1] + expected[averaged] + expected[averaged + 1]) / 3
    assert np.abs(result.network.s - expected)[~result.flagged].max() < 2e-3
    assert [
        n for n, row in enumerate(Path("x.csv").read_text(encoding="utf-8").splitlines()[1:]) if ",invalid" in row
    ] == [
        0,
        5,
        9,
    ]


def test_switch_terms_in_one_two_port_file(plan):
    truth = scene("microstrip", 21, switch_terms=0.12)
    forward, reverse = (term.s[:, 0, 0] for term in truth.switch_terms)
    both = write_s2p("switch.s2p", two_port(truth.hz, 0, reverse, forward, 0))
    result = unfixture.extract(plan, **truth.sweeps(), switch_forward=both, switch_reverse=both)
    assert worst(result.network, truth.device) < 1e-9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"out": "c.s2p"}, "one of the sweeps"),
        ({"out": "d.s2p", "d": None}, "would be lost"),
        ({"out": "x.csv"}, "End its name with .s2p"),
        ({"e": None}, "Give -e"),
        ({"a": "absent.s2p"}, "absent.s2p: cannot be read"),
        ({"method": "best"}, "'fit', 'trace', 'trl', 'solt', 'joint' or 'one_path'"),
        ({"smooth": -1}, "out of range"),
        ({"switch_forward": "a.s2p"}, "come as a pair"),
        ({"switch_forward": "a.s2p", "switch_reverse": "b.s2p"}, "not a switch term"),
    ],
)
def test_bad_arguments_lose_nothing(plan, files, change, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(unfixture.InputError, match=message):
        unfixture.extract(plan, **files | change)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_sweeps_below_the_cutoff(files):
    with pytest.raises(unfixture.InputError, match="below the cutoff"):
        unfixture.extract(make_plan("waveguide"), **files)
