"""What is the NanoVNA's own, beside the one suite."""

import os
import select
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest

import unfixture
from tests.drivers.benches import FETCH, TIMEOUT_S, serve
from tests.helpers import make_plan
from unfixture.bench.protocols import Connection, Sweep
from unfixture.sim.bench import Hookup
from unfixture.sim.nanovna_binary import BINARY_MODELS
from unfixture.sim.nanovna_errors import ForwardErrors
from unfixture.sim.nanovna_shell import SHELL_MODELS
from unfixture_drivers import nanovna_binary, serial_link
from unfixture_drivers.nanovna import NanoVna

LONG_POINTS = {"NanoVNA-V2": 1025, "NanoVNA-V2-2": 1024, "NanoVNA-H4": 402}
"""One more than fits into a segment. For the other shells that is 102, and the other binary units hold any sweep."""


def sweep_of(**keys):
    return Sweep.model_validate({"start": "150 MHz", "stop": "270 MHz", "points": 21, **keys})


def unit_server(model, **options):
    server = serve(make_plan(), analyzer="nanovna", model=model, **options)
    server.instrument.set_up(None)
    server.instrument.bench.connect(Hookup("a"))
    return server


@contextmanager
def driving(server, sweep=None, resource=None):
    """Yields a configured driver, and what it has said."""
    notes = []
    with closing(NanoVna(Connection(resource or server.resource, timeout_s=TIMEOUT_S, notify=notes.append))) as driver:
        driver.open()
        driver.configure(sweep or sweep_of())
        yield driver, notes


def error_of(reading, server):
    """Against the raw data at the frequencies that the driver names. A shell's must lie below its harmonics."""
    bench = server.instrument.bench
    hz = reading.frequency_hz
    assert not reading.s[:, :, 1].any()
    return np.abs(reading.s[:, :, 0] - ForwardErrors(bench.options, 0).raw(hz, bench.at_connectors(hz))).max()


def rounding(model):
    """Both parts are rounded: to an integer over 2³⁰, or to single precision and perhaps nine decimals."""
    return np.sqrt(2) * (2**-31 if model in BINARY_MODELS else 2**-24 + 5e-10)


@pytest.mark.parametrize("model", [*BINARY_MODELS, *SHELL_MODELS])
def test_a_long_sweep_off_the_synthesizers_grid_is_raw_and_at_the_frequencies_named(model):
    sweep = sweep_of(start="100.0003 MHz", stop="290.0071 MHz", points=LONG_POINTS.get(model, 102))
    with unit_server(model) as server:
        as_found = server.instrument.users_set_up()
        with driving(server, sweep) as (driver, notes):
            readings = [driver.sweep(), driver.sweep()]
        assert server.settled().users_set_up() == as_found
    hz = readings[0].frequency_hz
    assert max(error_of(reading, server) for reading in readings) < rounding(model)
    assert sweep.start_hz <= hz[0] and hz[-1] <= sweep.stop_hz and (np.diff(hz) > 0).all()
    assert np.abs(hz - np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)).max() < 13e3
    assert (readings[0].settings["start_hz"], readings[0].settings["stop_hz"]) == (hz[0], hz[-1])
    assert ("12.5 kHz" in " ".join(notes)) == (model == "NanoVNA-V2-2")


@pytest.mark.parametrize(("start", "stop"), [("1 MHz", "3 GHz"), ("1.000005 GHz", "2 GHz")])
def test_old_firmwares_first_point_is_led_in_wherever_it_lies(start, stop):
    sweep = sweep_of(start=start, stop=stop, points=3)
    with unit_server("V2-2") as server, driving(server, sweep) as (driver, _):
        reading = driver.sweep()
    assert error_of(reading, server) < 1e-9 and reading.frequency_hz[0] >= sweep.start_hz


def test_no_record_is_taken_from_the_queue_from_the_one_in_progress_or_before_the_load_settles():
    with unit_server("V2") as server, driving(server) as (driver, _):
        server.instrument.load_error = 0.1
        server.instrument.record_s = 60  # So the record in progress is always one of the last connection.
        for step in ("a", "thru", "c"):
            server.instrument.bench.connect(Hookup(step))
            assert error_of(driver.sweep(), server) < 1e-9


def test_gaps_are_filled_from_later_sweeps(monkeypatch):
    read = nanovna_binary.BinaryUnit._records
    with unit_server("V2") as server, driving(server, sweep_of(points=301, averages=2)) as (driver, _):
        driver.sweep()
        stalls = iter([False, False, True, False, True, True])

        def slowly(unit, most):
            if next(stalls, False):
                server.instrument.overflow()
            return read(unit, most)

        monkeypatch.setattr(nanovna_binary.BinaryUnit, "_records", slowly)
        assert error_of(driver.sweep(), server) < 1e-9


def test_a_point_that_never_comes_ends_the_sweep():
    with unit_server("V2") as server, driving(server) as (driver, _):
        server.instrument._points = 20  # It clips them, and its register does not tell.
        with pytest.raises(unfixture.InstrumentError, match="point 21 of 21 never came"):
            driver.sweep()


@pytest.mark.parametrize(("model", "fault"), [("V2", "added byte"), ("V2", "wrong bit"), ("H4", "added byte")])
def test_a_spoilt_reply_is_swept_again(model, fault):
    with unit_server(model) as server, driving(server) as (driver, notes):
        driver.sweep()
        server.arm(fault, FETCH["binary" if model == "V2" else "shell"])
        assert error_of(driver.sweep(), server) < 1e-7
    assert "Trying again" in notes[-1]


def test_firmware_without_check_bytes_is_read():
    with unit_server("LiteVNA") as server:
        encode = server.instrument._encode
        server.instrument._encode = lambda record: encode(record)[:-1] + b"\0"
        with driving(server) as (driver, _):
            assert error_of(driver.sweep(), server) < 1e-9


def test_a_litevna_left_calibrated_and_on_one_channel_gives_both_raw():
    with unit_server("LiteVNA") as server:
        list(server.instrument.receive(bytes.fromhex("204401 202603")))
        with driving(server) as (driver, _):
            assert error_of(driver.sweep(), server) < 1e-9
    assert server.instrument.registers[0x44] == 1 and not server.instrument.in_usb_mode


def test_a_reading_that_saturates_the_records_is_refused():
    with unit_server("V2") as server, driving(server) as (driver, _):
        server.instrument.bench.at_connectors = lambda hz: np.tile([[0j, 0], [8, 0]], (len(hz), 1, 1))
        with pytest.raises(unfixture.InstrumentError, match="attenuator"):
            driver.sweep()


@pytest.mark.parametrize(("model", "left"), [("V2", b"\x23\x00\x01"), ("H", b"swe")])
def test_a_command_that_was_cut_off_does_no_harm(model, left):
    with unit_server(model) as server:
        list(server.instrument.receive(left))
        assert unfixture.probe(server.resource, timeout_s=TIMEOUT_S).usable


def test_ctrl_c_waits_for_a_scan_that_is_longer_than_the_timeout(monkeypatch):
    def interrupted(*_):
        monkeypatch.setattr(serial_link.SerialLink, "read_exactly", read)
        raise KeyboardInterrupt

    read = serial_link.SerialLink.read_exactly
    with unit_server("H", pace=1) as server:
        as_found = server.instrument.users_set_up()
        with driving(server, sweep_of(if_bandwidth="60 Hz")) as (driver, notes):
            monkeypatch.setattr(serial_link.SerialLink, "read_exactly", interrupted)
            monkeypatch.setattr(type(driver._unit), "mismatch", lambda _: "")
            with pytest.raises(KeyboardInterrupt):
                driver.sweep()
        assert server.settled().users_set_up() == as_found and len(notes) == 1


@pytest.mark.parametrize("version", [(1, 0, 20), (1, 0, 45), (1, 2, 43)])
def test_each_firmware_gives_raw_data_whatever_bits_of_the_mask_it_knows(version):
    with unit_server("H") as server:
        unit = server.instrument
        unit.version, unit.panel.decimal_mark = version, ","
        if version > (1, 2, 6):
            unit.panel.delay_ps, unit.panel.s21_offset_db = 50, 3
        as_found = unit.users_set_up()
        with driving(server) as (driver, _):
            assert error_of(driver.sweep(), server) < 1e-7
        assert server.settled().users_set_up() == as_found


def test_the_original_firmwares_correction_is_turned_off_again_and_its_delay_refused():
    with unit_server("NanoVNA") as server:
        with driving(server) as (driver, notes):
            server.instrument.toggle_correction()
            assert error_of(driver.sweep(), server) < 1e-7 and "its correction is on" in notes[-1]
            server.instrument.panel.delay_ps = 0.5
            with pytest.raises(unfixture.InstrumentError, match=r"delay of 0\.5.*Set it to 0"):
                driver.sweep()
        assert server.instrument.panel.is_corrected
        assert not unfixture.probe(server.resource).usable


def test_a_shell_of_the_f_family_is_driven_by_what_it_lists():
    with unit_server("H") as server:
        commands = server.instrument.commands
        commands["info"] = lambda: "Model: NanoVNA-F_V2\nFrequency: 50k ~ 3GHz\nBuild time: Jan 1 2022"
        commands["version"] = lambda: "0.3.0"
        del commands["bandwidth"], commands["power"]
        probe = unfixture.probe(server.resource)
        assert probe.usable and [trial.command for trial in probe.trials if trial.problem] == ["bandwidth", "power"]
        with driving(server, sweep_of(stop="3 GHz")) as (driver, _):
            assert driver.sweep().frequency_hz[-1] == 3e9


@pytest.mark.parametrize(
    ("model", "bandwidth", "recorded", "said"),
    [
        ("H4", "1 kHz", {"if_bandwidth_hz": 1000, "power": "automatic"}, "-15 dBm it is automatic."),
        ("H4", "300 Hz", {"if_bandwidth_hz": 285}, "In place of 300 Hz, the IF bandwidth is 285 Hz."),
        ("H4", "10 kHz", {"if_bandwidth_hz": 4000}, "is 4000 Hz."),
        ("H4", "1 Hz", {"if_bandwidth_hz": 7}, "is 7 Hz."),
        ("NanoVNA", "1 kHz", {"if_bandwidth": "the unit's own", "power": "the unit's own"}, "is the unit's own."),
        ("V2", "1 kHz", {"if_bandwidth": "the unit's own", "power": "level 3 of 0 to 3"}, "is the unit's own."),
    ],
)
def test_it_says_once_and_records_what_it_used(model, bandwidth, recorded, said):
    sweep = sweep_of(if_bandwidth=bandwidth)
    with unit_server(model) as server, driving(server, sweep) as (driver, notes):
        settings = driver.configure(sweep)
        assert driver.sweep().settings == settings
    assert recorded.items() <= settings.items() and settings["correction"] == "none"
    assert notes[0].endswith(said) and len(set(notes)) == len(notes)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("H4", {"stop": "2 GHz"}, "sweep.stop: 2 GHz is out of range. Give 5e-05 to 1.5 GHz"),
        ("V2", {"stop": "3.1 GHz"}, "to 3 GHz"),
        ("V2-Plus4", {"stop": "5 GHz"}, "to 4.4 GHz"),
        ("LiteVNA", {"start": "10 kHz"}, "sweep.start.*to 6.3 GHz"),
        ("V2", {"stop": "150.1 MHz"}, "steps of 10000 Hz"),
        ("V2", {"ports": [2, 1]}, r"Give \[1, 2\]"),
    ],
)
def test_what_the_unit_lacks_is_refused_before_anything_is_changed(model, keys, message):
    with unit_server(model) as server:
        as_found = server.instrument.users_set_up()
        with pytest.raises(unfixture.InputError, match=message), driving(server, sweep_of(**keys)):
            pass
        assert server.settled().users_set_up() == as_found


def test_what_is_no_usable_nanovna_is_named():
    with unit_server("V2") as server:
        server.instrument.registers[0xF3] = 0xFF
        with pytest.raises(unfixture.InstrumentError, match="bootloader"):
            unfixture.probe(server.resource)
    with unit_server("NanoVNA") as server:
        server.instrument.version = (0, 4, 5)
        assert not unfixture.probe(server.resource).usable
        server.instrument.commands["info"] = lambda: "tinySA v0.3"
        with pytest.raises(unfixture.InstrumentError, match=r"tinySA.*no NanoVNA"):
            unfixture.probe(server.resource)


def test_another_unit_on_the_port_gets_no_command_and_the_user_is_told():
    with unit_server("H4") as server:
        with driving(server) as (driver, notes):
            server.arm("reset", "scan ")
            server.instrument.version = (1, 2, 50)
            with pytest.raises(unfixture.InstrumentError, match="now answers in place of"):
                driver.sweep()
        assert "could not be handed back" in notes[-1] and server.settled().panel.is_paused


@pytest.mark.parametrize(
    ("resource", "analyzer", "cure"),
    [
        ("COM3", "auto", "ASRL3::INSTR"),
        ("ASRLCOM3::INSTR", "auto", "ASRL3::INSTR"),
        ("/dev/ttyACM0", "auto", "ASRL/dev/ttyACM0::INSTR"),
        ("TCPIP0::127.0.0.1::inst0::INSTR", "nanovna", "on a serial port"),
    ],
)
def test_a_wrong_resource_is_answered_with_the_right_one(resource, analyzer, cure):
    with pytest.raises(unfixture.InputError, match=cure):
        unfixture.probe(resource, analyzer=analyzer)


def test_it_is_reached_through_a_serial_server_and_its_traffic_is_in_the_transcript(cli, tmp_path):
    with unit_server("H") as server:
        socket = f"TCPIP0::127.0.0.1::{server.port}::SOCKET"
        cli("probe", "--resource", socket, "--analyzer", "nanovna", "--transcript", "traffic.log")
    traffic = (tmp_path / "traffic.log").read_text(encoding="utf-8")
    assert "> scan 150000000 270000000 11 191" in traffic and "< Board: NanoVNA-H" in traffic


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals")
@pytest.mark.parametrize("model", ["V2", "H4", "NanoVNA"])
def test_over_a_real_serial_device_with_no_text_sent_first(model):
    unit_end, host_end = os.openpty()
    received, is_done = bytearray(), threading.Event()

    def relay():
        while not is_done.is_set():
            if select.select([unit_end], [], [], 0.01)[0]:
                received.extend(data := os.read(unit_end, 4096))
                os.write(unit_end, b"".join(server.instrument.receive(data)))

    with unit_server(model) as server:
        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        try:
            resource = f"ASRL{os.ttyname(host_end)}::INSTR"
            assert unfixture.probe(resource).usable
            with driving(server, sweep_of(points=41), resource) as (driver, notes):
                assert error_of(driver.sweep(), server) < 1e-7
        finally:
            is_done.set()
            thread.join()
            os.close(unit_end)
            os.close(host_end)
    assert received.startswith(bytes(9) + b"\r") and "Trying again" not in " ".join(notes)
