"""A curve from runs and files, and the values that it gives at the bench."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import unfixture
from tests.helpers import IDEAL, Scripted, make_plan
from unfixture.readout.curve.calibrating import Measured, calibrate
from unfixture.readout.curve.table import read_samples

SAMPLES = "samples=air:1/a:3/b:6:0.05/c:10/d:15:0.1/x:8:0.03/far:40"
BENCH = f"{IDEAL},placement=0.0002,{SAMPLES}"
TABLE = "name,permittivity,loss_tangent\nair,1,0\na,3,0\nb,6,0.05\nc,10,0\nd,15,0.1\nx,,\n"
PLAN = make_plan("microstrip", ("reverse: true", "reverse: false"), points=201)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    (folder / "samples.csv").write_text(TABLE, encoding="utf-8")
    devices = ["air", "air", "a", "b", "b", "c", "d", "x", "x"]
    unfixture.measure(PLAN, BENCH, folder / "run", devices=devices, report=False)
    unfixture.curve(folder / "samples.csv", folder / "run", out=folder / "curve")
    return folder


@pytest.fixture(autouse=True)
def _here(calibrated, _in_own_folder):
    shutil.copytree(calibrated, ".", dirs_exist_ok=True)


def test_every_kind_of_source_gives_the_unknown_with_its_repeats():
    files = sorted(Path("run/results").glob("*.s2p"))
    for sources in (
        ["run"],
        ["run/results"],
        files,
        ["run", "run/results", "run"],
        unfixture.replay("run", report=False),
    ):
        curve = unfixture.curve("samples.csv", sources)
        (unknown,) = curve.unknowns.values()
        assert sorted(unknown.devices) == ["x", "x-2"] and curve.simulated and not curve.warnings
        assert abs(unknown.value - 8) < unknown.u95 < 0.2
        assert unknown.loss_tangent == pytest.approx(0.03, abs=0.002)


def test_a_misspelt_name_gets_the_nearest_ones():
    Path("samples.csv").write_text(TABLE.replace("air", "Aire"), encoding="utf-8")
    with pytest.raises(unfixture.InputError, match=r"line 2: .* no device 'Aire'\. The nearest names are 'air'"):
        unfixture.curve("samples.csv", "run")


def test_a_raw_sweep_is_no_source():
    with pytest.raises(unfixture.InputError, match="raw sweep"):
        unfixture.curve("samples.csv", sorted(Path("run/raw").glob("*_c_*")))


def test_the_bench_says_each_value_before_the_next_prompt():
    heard = []
    operator = Scripted()
    operator.connect = lambda prompt: heard.append(f"connect {prompt.device}")
    operator.notify = heard.append
    devices = ["air", "x", "far"]
    results = unfixture.measure(PLAN, BENCH, "later", operator, devices=devices, standards="run", curve="curve")
    told = [line for line in heard if line.startswith(("connect", "x:", "far:", "Warning"))]
    assert [line.split(" ")[0] for line in told] == ["connect", "connect", "x:", "connect", "far:", "Warning:"]
    assert abs(results["x"].value.value - 8) < results["x"].value.u95 and not results["x"].warnings
    assert results["far"].value.extrapolated and "outside the known range" in results["far"].warnings[0].message


def test_an_empty_sensor_that_has_moved_warns_of_every_value():
    operator = Scripted()
    soiled = BENCH.replace("air:1", "Empty:1.6")
    results = unfixture.measure(PLAN, soiled, "later", operator, devices=["Empty", "x"], curve="curve", report=False)
    assert any("The empty sensor (Empty) has moved by -" in note for note in operator.notes)
    assert "has moved" in results["x"].warnings[0].message and "has moved" in results["x"].value.warnings[0]


def test_replay_resume_and_extract_give_the_same_value(cli):
    expected = unfixture.curve("samples.csv", "run").predict(unfixture.replay("run", report=False)["x"]).value
    a, b, e = sorted(Path("run/raw").glob("*.s2p"))[:3]
    extract = ("extract", "run/plan.yaml", "-a", a, "-b", b, "-e", e, "-c", next(Path("run/raw").glob("*_c_x.s2p")))
    for words in (("replay", "run"), ("resume", "run"), (*extract, "--out", "x.s2p")):
        shown = cli(*words, "--curve", "curve/curve.json", "--no-report", "--json")
        assert shown.json["devices"]["x"]["value"]["value"] == pytest.approx(expected, rel=1e-6)
        assert "permittivity " in shown.stderr.lower()
    rows = csv.DictReader(Path("run/results/summary.csv").read_text(encoding="utf-8").splitlines())
    assert next(float(row["value"]) for row in rows if row["device"] == "x") == pytest.approx(expected)


def test_the_command_that_continues_a_run_keeps_the_curve(cli):
    words = ("resume", "run", "--device", "far", "--on-step", "exit 1", "--curve", "curve", "--json")
    assert "--curve curve" in cli(*words, exits=3).json["resume"]


@pytest.mark.parametrize("key", ["fit", "knowns", "unfixture_curve", "sensitivity"])
def test_a_damaged_curve_is_refused_before_anything_is_measured(key):
    stored = json.loads(Path("curve/curve.json").read_text(encoding="utf-8"))
    Path("bad.json").write_text(json.dumps(stored | {key: []}), encoding="utf-8")
    with pytest.raises(unfixture.InputError, match=r"bad\.json"):
        unfixture.measure(PLAN, BENCH, "later", curve="bad.json")
    assert not Path("later").exists()


def sensor(name, permittivity, modes_ghz=(2.0, 2.5), lost=()):
    ratio = (1 + 0.1 * (permittivity - 1)) ** -0.5
    notch = unfixture.Resonance("notch", 0, 50, -20, 20, 1e4, 1)
    notches = [
        replace(notch, frequency_hz=ghz * 1e9 * ratio, depth_db=10 * ghz) for ghz in modes_ghz if ghz not in lost
    ]
    return Measured(name, name, tuple(notches))


def test_modes_are_paired_in_any_order_of_measuring_and_doubt_is_told():
    values = {"air": 1, "d": 15, "a": 3, "c": 10, "b": 6, "x": 8}
    devices = [sensor(name, value) for name, value in values.items()]
    for mode, expected in ((None, 2), (1, 1)):
        curve = calibrate(read_samples(Path("samples.csv")), devices, mode, None)
        assert (curve.mode, curve.unknowns["x"].value, curve.unknowns["x"].unsure) == (
            expected,
            pytest.approx(8),
            False,
        )
    # At 1.83 GHz alone, this is mode 1 of a permittivity of 3, or mode 2 of one of 9.7.
    lone = curve.predict(sensor("y", 3, lost=(2.5,)).resonances)
    assert lone.value is None or (lone.unsure and "unsurely" in lone.warnings[0])


@pytest.mark.parametrize("permittivity", [3, 14, 30])
def test_a_mode_that_has_taken_anothers_place_is_doubted(permittivity):
    devices = [sensor(name, value) for name, value in {"air": 1, "a": 3, "b": 6, "c": 10, "d": 15}.items()]
    curve = calibrate(read_samples(Path("samples.csv")), [*devices, sensor("x", permittivity, lost=(2.0,))], 1, None)
    assert curve.unknowns["x"].value is None or curve.unknowns["x"].unsure


def test_a_log_carries_the_warning_that_the_empty_sensor_has_moved():
    unfixture.measure(PLAN, BENCH.replace("air:1", "air:2"), "later", devices=["air", "x"], report=False)
    (reading,) = unfixture.monitor("later", device="x", count=1, curve="curve")
    assert "has moved" in reading.value.warnings[0]
    of_the_run = unfixture.replay("later", curve="curve", report=False)["x"].value
    assert reading.value.loss_tangent_u95 == pytest.approx(of_the_run.loss_tangent_u95, rel=0.3)
    assert all("has moved" in Path(f"later/monitor/x.{kind}").read_text(encoding="utf-8") for kind in ("csv", "html"))
