"""TRL, SOLT, `compare`, and the earlier methods of the benchmarks."""

from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.comparison import Session
from benchmarks.synthetic import KITS, rms, scene
from tests.helpers import IDEAL, fr4_files, make_plan, simulator_error, step_flags, steps_taken, worst, write_s2p
from unfixture.sim.options import SimOptions
from unfixture.sim.parts import Parts, two_port

TRL_STEPS = ("thru", "line", "short", "c")


@pytest.mark.parametrize("kit", KITS)
def test_every_method_is_exact_on_the_quiet_simulator(kit):
    for label, outcome in Session(make_plan(kit), SimOptions(noise=0, boards="ideal")).outcomes().items():
        assert np.nanmax(np.abs(outcome.s - outcome.truth)) < 1e-9, label


def test_trl_on_real_boards(real_data):
    folder = real_data / "fr4" / "narrow"
    result = unfixture.extract(folder / "plan.yaml", **fr4_files(folder, TRL_STEPS, True), method="trl")
    assert rms(result.network.s - unfixture.read_sweep(folder / "reference.s2p").s) < 0.016


def test_trl_stays_right_past_180_degrees_and_a_second_line_closes_the_gap():
    wide = ("stop: 4 GHz", "stop: 9 GHz")
    truth = scene(make_plan("coax", wide), 161)
    sweeps = truth.sweeps(TRL_STEPS, 1e-4)
    one = unfixture.extract(truth.plan, **sweeps, method="trl")
    assert one.flagged[80] and not one.flagged[-1]
    assert np.abs(one.network.s - truth.device.s)[~one.flagged].max() < 5e-3

    sweeps["line"] = [sweeps["line"], truth.raw(Parts(truth.plan.kit, truth.hz).line(13e-3), 1e-4)]
    two = unfixture.extract(
        make_plan("coax", wide, ("  anchor", "  extra_lines: [13 mm]\n  anchor")), **sweeps, method="trl"
    )
    assert not two.flagged.any()
    assert worst(two.network, truth.device) < 5e-3


def test_a_singular_point_does_not_stop_trl():
    truth = scene("waveguide", 41)
    sweeps = truth.sweeps(TRL_STEPS)
    sweeps["line"].s[7], sweeps["short"].s[20] = 0, np.nan
    result = unfixture.extract(truth.plan, **sweeps, method="trl")
    assert list(np.flatnonzero(result.flagged)) == [7, 20]
    assert np.abs(result.network.s - truth.device.s)[~result.flagged].max() < 1e-9


def test_trl_from_the_command_line_is_checked_too(cli, plan_file):
    sweeps = scene("microstrip", 41).sweeps(TRL_STEPS, 1e-3)
    words = ["extract", plan_file, "--method", "trl", "--out", "out.s2p"]
    assert "cannot estimate switch terms" in cli(*words, *step_flags(sweeps)).stdout
    exchanged = sweeps | {"short": sweeps["line"], "line": sweeps["short"]}
    assert "step line" in cli(*words, *step_flags(exchanged), exits=4).stderr
    assert "Give --short, --line" in cli(*words, "-c", "c.s2p", "--thru", "thru.s2p", exits=2).stderr


def test_a_guided_run_with_cross_checks_replays_under_each_method(cli):
    standards = "  coax_standards: {open: open.s1p}\n  extra_lines: 20 mm\n  anchor"
    write_s2p("open.s1p", two_port(np.linspace(1e9, 3e9, 9), 0.95 - 0.2j, 0, 0, 0).s11)
    plan = make_plan(
        "microstrip",
        ("cross_check: []", "cross_check: [trl, solt]"),
        ("  anchor", standards),
        ("correction: factory", "correction: none"),
    )
    result = unfixture.measure(plan, f"{IDEAL},noise=0", "run")["device"]
    Path("open.s1p").unlink()
    assert steps_taken("run") == [
        *("coax_open", "coax_short", "coax_load", "coax_thru", "thru", "short", "line", "line2"),
        *"abecd",
    ]
    assert result.differences()["trl"].rms < 1e-9
    assert Path("run/results/trl/device.s2p").exists()
    assert "trl differs by" in Path("run/results/report.html").read_text(encoding="utf-8")
    for method in ("fit", "trace", "trl", "solt"):
        shown = cli("replay", "run", "--method", method, "--out", method, "--no-report").stdout
        network = unfixture.read_sweep(f"{method}/device.s2p")
        assert simulator_error(plan, network, at_connectors=method == "solt") < 1e-9
        assert "coaxial connectors" in shown and "Cross-check" in shown


def test_a_run_by_trl_alone_measures_only_its_own_steps(plan):
    unfixture.measure(plan, IDEAL, "run", method="trl", report=False)
    assert steps_taken("run") == ["thru", "short", "line", "c"]
    with pytest.raises(unfixture.InputError, match="lacks step a, b, e"):
        unfixture.replay("run", method="fit")


def test_compare_gives_equation_41_and_the_worst_point(cli):
    hz = np.array([1e9, 2e9, 3e9, 4e9])
    write_s2p("reference.s2p", two_port(hz, 0.1, 0.2, 0.3, 0.4))
    write_s2p("result.s2p", two_port(hz, 0.11, 0.2, 0.3 + np.array([0, 0, 0.08j, 0]), 0.4))
    shown = cli("compare", "result.s2p", "reference.s2p", "--json").json
    zeros = dict.fromkeys(("s11_im", "s21_re", "s12_re", "s12_im", "s22_re", "s22_im"), 0)
    assert shown["rmse"] == pytest.approx({"s11_re": 0.01, "s21_im": 0.04, **zeros})
    assert shown["worst"] == {"parameter": "s21", "frequency_hz": 3e9, "difference": pytest.approx(0.08)}
    for table in ("frequency_hz,flags\n1,\n2,\n3,line\n4,\n", "sep=;\nHz;Flags\n1,0;\n2,0;\n;\n3,0;r_line\n4,0;\n"):
        Path("result.csv").write_text(table, encoding="utf-8")
        assert cli("compare", "result.s2p", "reference.s2p", "--skip-flagged", "--json").json["rmse"]["s21_im"] == 0


def test_compare_interpolates_within_the_common_band_and_says_so(cli):
    for name, hz in (("result", (1, 3, 21)), ("reference", (1.5, 4, 77)), ("far", (5, 6, 5))):
        axis = np.linspace(*hz) * 1e9
        write_s2p(f"{name}.s2p", two_port(axis, 0.1, 0.5, np.exp(-1j * axis / 1e9), 0))
    shown = cli("compare", "result.s2p", "reference.s2p", "--json")
    assert (shown.json["points"], shown.json["rms"] < 1e-6) == (16, True)
    assert "interpolated onto the result's grid within 1.5 GHz to 3 GHz" in shown.stderr
    assert "share no band" in cli("compare", "result.s2p", "far.s2p", exits=2).stderr
