import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import unfixture
from tests.helpers import IDEAL, ROOT, make_plan, simulator_error, some, write_s2p
from unfixture.bench.also import AlsoCommand
from unfixture.errors import InstrumentError, StorageError
from unfixture.readout.stability import allan_deviation
from unfixture.sim.bench import Hookup
from unfixture_drivers.fieldfox import FieldFox

PLAN = make_plan(points=101)
TABLE = Path("run/monitor/oil.csv")


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured") / "run"
    unfixture.measure(PLAN, IDEAL, folder, devices=["oil"], report=False)
    return folder


@pytest.fixture
def run(measured, monkeypatch):
    monkeypatch.setattr("unfixture.api.monitor._PAUSE_AFTER_FAILURE_S", 0)
    return shutil.copytree(measured, "run")


def log(count, resource=None, **more):
    return list(unfixture.monitor("run", resource, device="oil", count=count, **more))


def rows(table=TABLE):
    return list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))


def test_each_reading_is_on_disk_before_the_next_is_swept(run):
    readings = unfixture.monitor(run, f"{IDEAL},creep=-0.001", device="oil")
    assert not Path("run/monitor").exists()
    for number in (1, 2, 3):
        reading = next(readings)
        assert len(rows()) == len(list(Path("run/monitor").rglob("*.s2p"))) == number
        assert float(rows()[-1]["frequency_hz"]) == reading.resonances[0].frequency_hz
        assert abs((datetime.fromisoformat(rows()[-1]["time"]) - reading.time).total_seconds()) < 1e-3
    with pytest.raises(StorageError, match="in use"):
        unfixture.replay(run)
    readings.close()
    assert list(rows()[0])[:6] == ["time", "elapsed_s", "mode", "frequency_hz", "frequency_u_hz", "loaded_q"]
    assert np.diff([float(row["frequency_hz"]) for row in rows()]) == pytest.approx(-2.19e6, rel=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        [("correction: factory", "correction: none"), ("thru: false", "thru: true")],
        [("method: fit", "method: trace")],
        [("method: fit", "method: trl"), ("correction: factory", "correction: none")],
        [("method: fit", "method: solt")],
        [("method: fit", "method: one_path")],
        [
            ("extraction:\n", "extraction:\n  shift_1: 3 mm\n  reference_impedance: 75 ohm\n"),
            ("smooth: 0", "smooth: 3"),
        ],
    ],
    ids=lambda changes: changes[0][1],
)
def test_a_reading_is_what_the_run_makes_of_the_same_sweep(changes):
    plan = make_plan("microstrip", ("reverse: true", "reverse: false"), *changes)
    result = unfixture.measure(plan, f"{IDEAL},noise=0", "run", devices=["oil"], report=False)["oil"]
    (reading,) = log(1)
    assert np.abs(reading.network.s - result.network.s).max() < 1e-6
    assert reading.network.z0[0, 0] == result.network.z0[0, 0]


def test_the_same_name_continues_the_log_and_replay_derives_it_again(run):
    first = log(2, also=lambda: 21.5)
    heard = []
    second = log(2, notify=heard.append)
    assert [reading.number for reading in first + second] == [1, 2, 3, 4]
    assert simulator_error(PLAN, second[0].network) < 0.02
    assert first[0].resonances[0].frequency_hz != second[0].resonances[0].frequency_hz
    assert [row["also"] for row in rows()] == ["21.5", "21.5", "", ""]
    assert all(any(words in line for line in heard) for words in ("after sweep 2", "min old", "of disk, and 2 take"))

    written = TABLE.read_bytes()
    TABLE.unlink()
    assert TABLE in unfixture.replay(run).files and TABLE.read_bytes() == written
    unfixture.replay(run, out="again", method="trace", report=False)
    again = rows(Path("again/monitor/oil.csv"))
    assert len(again) == 4 and again[0]["time"] == rows()[0]["time"] and again != rows()


def test_names_that_make_one_file_name_have_a_log_each(run):
    for name in ("a/b", "A_b", "a/b"):
        list(unfixture.monitor(run, device=name, count=1))
    assert {path.name: len(rows(path)) for path in Path("run/monitor").glob("*.csv")} == {"a_b.csv": 2, "A_b-2.csv": 1}


def test_a_mode_is_found_again_after_a_jump_and_after_a_gap():
    plan = make_plan("microstrip", ("1.5 GHz", "1 GHz"), points=301)
    unfixture.measure(plan, IDEAL, "run", devices=["oil"], report=False)
    with unfixture.simulate(plan, "boards=ideal") as server:
        readings = unfixture.monitor("run", server.resource, device="oil")
        for hookup in (Hookup("c"), Hookup("c", permittivity=200), Hookup("thru"), Hookup("c", permittivity=190)):
            server.instrument.bench.connect(hookup)
            next(readings)
        readings.close()
    told = [(row["mode"], row["pairing_unsure"], row["note"]) for row in rows()]
    assert told == [("1", "False", ""), ("1", "True", ""), ("", "", "No resonance."), ("1", "False", "")]


def test_a_failed_sweep_is_logged_and_the_next_is_tried(run, monkeypatch):
    sweep, calls = FieldFox.sweep, iter(range(1, 10))

    def unreliable(analyzer):
        call, reading = next(calls), sweep(analyzer)
        if call == 2:
            raise InstrumentError("The link is down.")
        return reading._replace(settings=reading.settings | {"power_dbm": 0.0}) if call == 3 else reading

    monkeypatch.setattr(FieldFox, "sweep", unreliable)
    assert [reading.number for reading in log(4)] == [1, 4]
    notes = [row["note"] for row in rows()]
    assert notes[1] == "Failed: The link is down." and "power_dbm was" in notes[2]
    assert Path("run/monitor/raw/oil/000003.s2p").exists()
    assert "2 times, last in reading 3" in TABLE.with_suffix(".html").read_text(encoding="utf-8")


def test_a_log_without_one_good_sweep_fails(run, monkeypatch, cli):
    def dead(analyzer):
        raise InstrumentError("The link is down.")

    monkeypatch.setattr(FieldFox, "sweep", dead)
    assert "No sweep succeeded" in cli("monitor", run, "--device", "oil", "--count", 2, exits=3).stderr
    assert len(rows()) == 2


def test_another_instrument_is_refused(run):
    with pytest.raises(unfixture.InputError, match="was measured on"):
        log(1, f"{IDEAL},seed=3")


def test_a_table_that_is_open_elsewhere_gets_its_rows_later(run, monkeypatch):
    def held(path, rows):
        raise StorageError(f"{path} is open elsewhere.")

    heard = []
    readings = unfixture.monitor(run, device="oil", count=4, notify=heard.append)
    next(readings)
    with monkeypatch.context() as patch:
        patch.setattr("unfixture.api.logs.append_rows", held)
        next(readings), next(readings)
    list(readings)
    assert [row["reading"] for row in rows()] == list("1234") and sum("open elsewhere" in line for line in heard) == 1


@pytest.mark.parametrize("torn", ["entry", "half an entry", "row", "half a row"])
def test_what_a_power_cut_left_out_is_derived_from_the_raw_sweep(run, torn):
    log(3)
    whole = rows()
    journal = Path("run/monitor/raw/oil/journal.jsonl")
    for path in [TABLE, journal] if "entry" in torn else [TABLE]:
        *kept, last = path.read_bytes().splitlines(keepends=True)
        path.write_bytes(b"".join(kept) + last[:30] * torn.startswith("half"))
    assert [reading.number for reading in log(1)] == [4] and rows()[:3] == whole


@pytest.mark.parametrize("delay_s", some(np.linspace(0, 0.12, 10).round(3).tolist()))
def test_a_kill_loses_at_most_the_sweep_under_way(run, delay_s):
    command = [sys.executable, "-m", "unfixture", "monitor", run, "--device", "oil"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("2 "))
        time.sleep(delay_s)
        process.kill()
        shown = 2 + sum(line[0].isdigit() for line in process.stdout)
    stored = len(list(Path("run/monitor").rglob("*.s2p")))
    assert stored >= shown and [reading.number for reading in log(1)] == [stored + 1]
    assert [int(row["reading"]) for row in rows()] == list(range(1, stored + 2))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_the_terminal_plots_and_ctrl_c_ends_it_well(run):
    import pexpect

    words = ["-m", "unfixture", "monitor", "run", "--device", "oil", "--resource", f"{IDEAL},creep=0.001"]
    terminal = pexpect.spawn(
        sys.executable,
        words,
        encoding="utf-8",
        env=os.environ | {"TERM": "xterm"},
        timeout=60,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    terminal.expect(r"MHz \| {4,}\*")
    terminal.sendintr()
    terminal.expect("readings were added")
    terminal.expect(pexpect.EOF)
    terminal.close()
    assert terminal.exitstatus == 0 and len(rows()) == len(list(Path("run/monitor").rglob("*.s2p")))
    assert f"<td>{len(rows())} in " in TABLE.with_suffix(".html").read_text(encoding="utf-8")


def test_each_new_file_of_a_folder_is_a_sweep(run):
    Path("saved").mkdir()
    sweep = unfixture.read_sweep(next(Path("run/raw").glob("*_c_*")))
    write_s2p("saved/old.s2p", sweep)

    def save(message):
        if message.startswith("Logging"):
            for place, (name, network) in enumerate({"z": sweep, "short": sweep[:50], "a": sweep}.items()):
                os.utime(write_s2p(f"saved/{name}.s2p", network), (1e9 + place, 1e9 + place))

    assert [reading.number for reading in log(3, "folder:saved", notify=save, timeout_s=0.3)] == [1, 3]
    assert "short.s2p has 50 points" in rows()[1]["note"]
    assert "Taken from z.s2p" in Path("run/monitor/raw/oil/000001.s2p").read_text(encoding="ascii")
    assert log(None, "folder:saved", duration_s=0.3) == []


def test_the_values_of_a_curve_survive_a_replay(run, cli):
    Path("samples.csv").write_text(
        "name,salt,frequency (MHz)\na,0,2200\nb,1,2191\nc,2,2180\nd,3,2171\n", encoding="utf-8"
    )
    cli("curve", "samples.csv", "--out", "curve")
    shown = cli(
        "monitor", run, "--device", "oil", "--curve", "curve", "--every", "0.2s", "--for", "0.5 s", "--json"
    ).json
    assert shown["readings"] == len(rows()) <= 3 and shown["last"]["value"]["value"] == pytest.approx(1.05, abs=0.1)
    written = TABLE.read_bytes()
    shutil.rmtree("curve")
    unfixture.replay(run, report=False)
    assert TABLE.read_bytes() == written and float(rows()[-1]["value"]) == shown["last"]["value"]["value"]


@pytest.mark.parametrize(
    ("printed", "number"),
    [
        ("21.5", 21.5),
        ("DS18B20 T1=-3,25C", -3.25),
        ("+2.15E+01", 21.5),
        ("1 2", None),
        ("1.2.3", None),
        ("1,234.5", None),
        ("none", None),
    ],
)
def test_also_takes_one_number_or_none(printed, number):
    if number is None:
        with pytest.raises(ValueError, match="should print one number"):
            AlsoCommand(f"echo {printed}")()
    else:
        assert AlsoCommand(f"echo {printed}")() == number


def test_a_failing_thermometer_does_not_end_the_log(run):
    assert [reading.also for reading in log(2, also="exit 7")] == [None, None] and "status 7" in rows()[1]["note"]


@pytest.mark.parametrize("wrong", [{"count": 0}, {"every_s": -1}, {"device": ""}, {"also": 3}, {"curve": "none.json"}])
def test_a_wrong_argument_is_refused_at_once(run, wrong):
    with pytest.raises(unfixture.InputError):
        unfixture.monitor(run, **wrong)


@pytest.mark.parametrize("name", ["format-1", "format-1-lines", "format-2"])
def test_a_run_of_an_earlier_format_can_be_monitored(name):
    shutil.copytree(ROOT / "tests" / "fixtures" / name, "run")
    result = next(iter(unfixture.resume("run", report=False).values()))
    (reading,) = unfixture.monitor("run", device=result.name, count=1)
    assert np.abs(reading.network.s - result.network.s)[~result.flagged].max() < 0.02


def test_the_stored_log_of_format_3_is_derived_as_it_was():
    stored = ROOT / "tests" / "fixtures" / "format-3"
    unfixture.replay(stored, out="out", report=False)
    for key in ("time", "also", "frequency_hz", "value"):
        then, now = ([row[key] for row in rows(folder / "monitor/first.csv")] for folder in (stored, Path("out")))
        assert (
            now == then if key == "time" else list(map(float, now)) == pytest.approx(list(map(float, then)), rel=1e-4)
        )


def test_the_allan_deviation_of_white_noise_and_of_drift():
    seconds = 2.0 * np.arange(4000)
    white = allan_deviation(seconds, 2e9 + 1e3 * np.random.default_rng(0).normal(size=seconds.size))
    for averaging_s, deviation in white[:5]:
        assert deviation == pytest.approx(1e3 / np.sqrt(averaging_s / 2), rel=0.1)
    seconds[2000:] += 1e5  # A second session, after the drift has gone on.
    for averaging_s, deviation in allan_deviation(seconds, 5 * seconds):
        assert deviation == pytest.approx(5 * averaging_s / np.sqrt(2))


@pytest.mark.slow
def test_the_demo_goes_from_the_standards_to_a_value(cli):
    shown = cli("demo", "curve", "--json").json
    unknown = shown["unknowns"]["unknown"]
    assert abs(unknown["value"] - shown["truth"]["value"]) < unknown["u95"] < 0.2 and not shown["warnings"]


@pytest.mark.slow
def test_one_path_keeps_the_asymmetry_that_step_d_showed():
    plan = make_plan("nanovna", ("extraction:\n", "extraction:\n  shift_1: 3 mm\n"), points=201)
    unfixture.measure(plan, f"{IDEAL},noise=0.0001", "run", devices=["oil"], report=False)
    (reading,) = log(1, f"{IDEAL},noise=0.0001,samples=oil:20")
    truth = unfixture.measure(plan, f"{IDEAL},noise=0,samples=oil:20", "truth", devices=["oil"], report=False)["oil"]
    assert reading.resonances[0].loaded_q == pytest.approx(truth.resonances[0].loaded_q, rel=0.01)
    assert np.abs(reading.network.s - truth.network.s).max() < 0.03


def test_a_folder_sets_its_own_pace_and_time(run):
    Path("saved").mkdir()
    saved_s = []

    def save(message):
        if message.startswith("Logging"):
            for name in "abc":
                time.sleep(0.05)
                saved_s.append(
                    Path(shutil.copy(next(Path("run/raw").glob("*_c_*")), f"saved/{name}.s2p")).stat().st_mtime
                )

    readings = log(None, "folder:saved", notify=save, every_s=60, duration_s=0.1)
    assert [reading.time.timestamp() for reading in readings] == pytest.approx(saved_s, abs=0.02)


def test_a_script_that_leaves_its_log_open_still_ends(run):
    script = "import unfixture; log = unfixture.monitor('run', device='oil'); next(log); next(log)"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
    assert "<td>2 in " in TABLE.with_suffix(".html").read_text(encoding="utf-8")
