"""The FieldFox driver through real PyVISA, on loopback."""

import errno
import socket
from contextlib import closing
from pathlib import Path

import pytest

import unfixture
from tests.drivers.benches import TIMEOUT_S, RemoteOperator, run, serve
from tests.helpers import journal, make_plan, simulator_error, steps_taken
from tests.servers import FaultyServer, Vxi11Server, is_released
from unfixture.bench.protocols import Connection
from unfixture.sim.fieldfox_panel import SETTINGS, TRACE_SETTINGS
from unfixture_drivers import scpi_analyzer
from unfixture_drivers.fieldfox import FieldFox


@pytest.mark.parametrize("kind", [FaultyServer, Vxi11Server])
@pytest.mark.parametrize("correction", ["factory", "none", "user"])
@pytest.mark.halved
def test_a_run_on_an_instrument_that_was_left_in_disarray(kind, correction):
    plan = make_plan("microstrip", ("averages: 1", "averages: 3"), ("correction: factory", f"correction: {correction}"))
    with serve(plan, kind) as server:
        instrument = server.instrument
        instrument.execute('INST "NA";:CORR:EXT 1;:CORR:USER 1;:CALC:PAR:COUN 4;:AVER:COUN 50;:INIT:CONT 0;:NONSENSE')
        for trace in instrument.traces:
            trace |= {"smoothing": 1, "delay": 1e-9, "phase": 30.0, "magnitude": 2.0, "slope": 1.0, "math": "DIV"}
        instrument.execute("TRIG:SOUR EXT;:INIT:CONT 1")
        as_found = instrument.users_set_up()
        run(plan, RemoteOperator(server))
        assert is_released(instrument) and instrument.users_set_up() == as_found
    state = journal("run", "take")[0]["settings"]
    assert (state["correction_on"], state["user_correction"]) == (correction != "none", correction == "user")


def test_a_sweep_may_outlast_the_timeout(plan):
    with serve(plan, pace=2) as server, closing(FieldFox(Connection(server.resource, timeout_s=TIMEOUT_S))) as driver:
        driver.open()
        driver.configure(plan.sweep)
        assert 2 * driver.expected_sweep_s() > TIMEOUT_S
        assert driver.sweep().s.shape == (61, 2, 2)


FAULTS = [
    ("reset", "INIT;"),
    *((fault, "PAR2:SEL;:CALC:DATA") for fault in ("closed", "late", "cut", "short", "silent")),
    ("late", "FREQ:STAR?"),
    ("twice", "PAR2:SEL;:CALC:DATA"),
    ("preset", "INIT;"),
    ("correction", "AVER:CLE"),
]


@pytest.mark.parametrize(("fault", "trigger"), FAULTS)
@pytest.mark.halved
@pytest.mark.slow
def test_one_fault_ends_in_the_right_result(plan, fault, trigger):
    with serve(plan) as server:
        assert "Trying again" in run(plan, RemoteOperator(server, lambda: server.arm(fault, trigger)))
        assert server.times == 0
    assert steps_taken("run") == list("abecd")


@pytest.mark.parametrize(("fault", "trigger"), [("reset", "INIT;"), ("short", "SDAT"), ("silent", "?")])
@pytest.mark.slow
def test_a_lasting_fault_ends_in_an_instrument_error_and_can_be_resumed(plan, fault, trigger):
    with serve(plan) as server:
        with pytest.raises(unfixture.InstrumentError, match="failed 3 times"):
            run(plan, RemoteOperator(server, lambda: server.arm(fault, trigger, 99)))
        assert steps_taken("run") == ["a", "b"]
        server.times = 0
        assert (
            simulator_error(plan, unfixture.resume("run", operator=RemoteOperator(server), report=False).network) < 1e-9
        )


@pytest.mark.parametrize("kind", [FaultyServer, Vxi11Server])
def test_a_preset_between_steps_is_undone(plan, kind):
    with serve(plan, kind) as server:
        assert "Restoring" in run(plan, RemoteOperator(server, server.instrument.preset))


def test_over_vxi11_a_late_reply_does_not_outlive_its_link(plan):
    with serve(plan, Vxi11Server) as server:
        assert "Trying again" in run(plan, RemoteOperator(server, lambda: setattr(server, "withhold", "SDAT")))


def test_another_instrument_at_the_address_is_not_swept(plan):
    with serve(plan) as server:

        def exchange():
            server.instrument.identity = "Agilent Technologies,N9918A,MY1,A.07.00,2014-01-01.12:00"
            server.arm("reset", "INST?")

        with pytest.raises(unfixture.InstrumentError, match="Serial MY1 now answers"):
            run(plan, RemoteOperator(server, exchange))


@pytest.mark.parametrize("kind", [FaultyServer, Vxi11Server])
def test_unconfirmed_commands_may_be_refused(plan, kind):
    with serve(plan, kind, battery=9) as server:
        headers = server.instrument.headers
        for setting in (
            SETTINGS["correction"],
            *(TRACE_SETTINGS[name] for name in ("gate", "delay", "math", "conversion")),
        ):
            del headers[setting.header]
        headers[TRACE_SETTINGS["slope"].header] = headers[TRACE_SETTINGS["slope"].header]._replace(query=None)
        said = run(plan, RemoteOperator(server))
        assert "refuses CORR, CALC:FILT:TIME:STAT" in said and said.count("battery is low (9 %)") == 1
        del headers["SYSTem:BATTery:ABSCharge"]
        probe = unfixture.probe(server.resource, timeout_s=TIMEOUT_S)
    missing = {trial.command for trial in probe.trials if trial.problem}
    assert probe.usable and {"CORR", "CALC:OFFS:SLOP", "SYST:BATT:ABSC?"} < missing and len(missing) == 7


def test_a_correction_that_will_not_switch_off_is_recorded_as_it_is():
    plan = make_plan("microstrip", ("correction: factory", "correction: none"))
    with serve(plan) as server:
        headers, header = server.instrument.headers, SETTINGS["correction"].header
        headers[header] = headers[header]._replace(command=lambda argument: None)
        assert "keeps CORR at 1" in run(plan, RemoteOperator(server))
    assert {take["settings"]["correction_on"] for take in journal("run", "take")} == {1}


def break_instrument(instrument, how):
    header = SETTINGS["bandwidth"].header
    if how == "option":
        instrument.options = "210,010"
    elif how == "ignores":
        instrument.headers[header] = instrument.headers[header]._replace(command=lambda argument: None)
    elif how == "refuses":
        del instrument.headers[header]
    else:
        instrument.identity = "Acme,PSU1,7,1.0"


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("option", "option 211"),
        ("ignores", "BWID is 10000"),
        ("refuses", "refused BWID 1000: -113"),
        ("stranger", "not a FieldFox"),
    ],
)
def test_an_instrument_that_cannot_do_the_job_exits_3(cli, plan, plan_file, how, message):
    with serve(plan) as server:
        break_instrument(server.instrument, how)
        link = ("--resource", server.resource, "--timeout", TIMEOUT_S)
        assert message in cli("measure", plan_file, *link, "--out", "run", "--on-step", "exit 0", exits=3).stderr
        cli("probe", *link, exits=3)
    assert not Path("run").exists()


@pytest.mark.parametrize("form", ["TCPIP0::127.0.0.1::{}::SOCKET", "TCPIP::127.0.0.1,{}::INSTR"])
def test_nothing_at_the_address(cli, form):
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        assert "Check the address" in cli("probe", "--resource", form.format(unserved.getsockname()[1]), exits=3).stderr


def test_a_wrong_resource_or_library(cli):
    assert "not a VISA resource" in cli("probe", "--resource", "fieldfox", exits=2).stderr
    missing = cli("probe", "--resource", "TCPIP0::127.0.0.1::1::SOCKET", "--visa-library", "absent.dll", exits=3)
    assert "cannot be loaded" in missing.stderr


def test_probe_saves_a_transcript_in_which_every_query_is_answered(cli):
    shown = cli("probe", "--resource", "sim", "--transcript", "scpi.log", "--json").json
    assert (shown["instrument"]["model"], shown["missing"]) == ("N9918A", [])
    lines = [line.split(" ", 2)[2] for line in Path("scpi.log").read_text(encoding="utf-8").splitlines()]
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        assert following.startswith("<") == (line.startswith(">") and "?" in line)
    assert not any("BORD" in line for line in lines)


@pytest.mark.parametrize("error_queue", ["shared", "connection"])
@pytest.mark.parametrize("after_error", ["stop", "continue"])
def test_a_missing_battery_query_costs_no_retry(plan, after_error, error_queue):
    with serve(plan, after_error=after_error, error_queue=error_queue) as server:
        del server.instrument.headers["SYSTem:BATTery:ABSCharge"]
        said = run(plan, RemoteOperator(server))
    assert "Trying again" not in said and "battery saver" in said


def test_a_refused_trigger_is_seen_although_the_message_goes_on(plan):
    with serve(plan, after_error="continue") as server:
        del server.instrument.headers["INITiate[:IMMediate]"]
        probe = unfixture.probe(server.resource, timeout_s=TIMEOUT_S)
        with pytest.raises(unfixture.InstrumentError, match="-113"):
            run(plan, RemoteOperator(server))
    assert not probe.usable and [trial.command for trial in probe.trials if trial.problem] == ["triggering a sweep"]


def test_a_sweep_that_never_ends_is_not_blamed_on_the_cable_alone(plan, monkeypatch):
    monkeypatch.setattr(scpi_analyzer, "_LEAST_SWEEP_TIMEOUT_S", 0.1)
    with serve(plan) as server, pytest.raises(unfixture.InstrumentError, match=r"did not end.*external trigger"):
        headers, header = server.instrument.headers, SETTINGS["trigger"].header
        server.instrument.state["trigger"] = "EXT"
        del headers[header]
        run(make_plan(points=2), RemoteOperator(server))


@pytest.mark.parametrize("kind", [FaultyServer, Vxi11Server])
@pytest.mark.parametrize("block_end", ["crlf", "none"])
def test_a_block_may_end_in_cr_lf_or_in_nothing(plan, kind, block_end):
    with serve(plan, kind, block_end=block_end) as server:
        assert "Trying again" not in run(plan, RemoteOperator(server))


def test_usb_through_pyvisa_pys_own_session(plan, monkeypatch):
    import usb.core

    monkeypatch.setattr(usb.core, "find", lambda **_: None)  # so that it loads without libusb, and looks at no bus
    from pyvisa_py.usb import USBInstrSession

    class Transport:
        timeout, output = 1000, b""

        def __init__(self, vendor, product, serial):
            pass

        def write(self, data):
            reply = server.instrument.execute(data.decode().strip())
            self.output = b"" if reply is None else reply + b"\n"
            return len(data)

        def read(self, count):
            data, self.output = self.output, b""
            if not data:
                raise usb.core.USBError("timed out", errno=errno.ETIMEDOUT)
            return data

        def close(self):
            pass

    monkeypatch.setattr(USBInstrSession, "_intf_cls", Transport)
    with serve(plan) as server:
        results = unfixture.measure(
            plan, "USB0::0x2A8D::0x5C18::SIM00000::INSTR", "run", RemoteOperator(server), report=False
        )
    assert simulator_error(plan, results.network) < 1e-9


@pytest.mark.parametrize(
    ("model", "start", "stop", "length"),
    [("N9952A", "30 GHz", "45 GHz", "2 mm"), ("N9923A", "1 GHz", "4 GHz", "30 mm")],
)
def test_other_models_work_within_their_own_limits(model, start, stop, length):
    plan = make_plan("coax", ("1 GHz", start), ("stop: 4 GHz", f"stop: {stop}"), *[("30 mm", length)] * 2)
    with serve(plan, model=model) as server:
        run(plan, RemoteOperator(server))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5 GHz", "40 GHz", "sweep.stop: 40 GHz is out of range"),
        ("points: 61", "points: 20001", "Give 2 to 10001"),
        ("-15 dBm", "10 dBm", "Give -45 to 3 dBm"),
        ("averages: 1", "averages: 500", "Give 1 to 100"),
        ("1 kHz", "2 kHz", "Choose from 10 Hz"),
    ],
)
def test_limits_belong_to_the_connected_model_not_to_the_plan(old, new, message):
    plan = make_plan("microstrip", (old, new))
    with pytest.raises(unfixture.InputError, match=f"(?s)N9918A.*{message}"):
        unfixture.measure(plan, "sim", "run")
    assert not Path("run").exists()
