"""The FieldFox driver through real PyVISA, on loopback."""

import socket
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import unfixture
from tests.helpers import Scripted, journal, make_plan, simulator_error, steps_taken
from tests.servers import FaultyServer, Vxi11Server, is_released
from unfixture.bench.protocols import Connection
from unfixture.sim.bench import Bench
from unfixture.sim.fieldfox import SimulatedFieldFox
from unfixture.sim.fieldfox_panel import KNOBS, TRACE_KNOBS
from unfixture.sim.options import SimOptions
from unfixture_drivers.fieldfox import FieldFox

TIMEOUT_S = 0.4


def serve(plan, kind=FaultyServer, **options):
    return kind(SimulatedFieldFox(Bench(plan, SimOptions(noise=0, boards="ideal", **options))))


class Hands(Scripted):
    def __init__(self, server, before_e=lambda: None):
        super().__init__()
        self.server, self.before_e = server, before_e

    def connect(self, prompt):
        self.server.instrument.execute(f'SIM:CONN "{prompt.step}"')
        if prompt.step == "e":
            self.before_e()


def run(plan, hands):
    results = unfixture.measure(plan, hands.server.resource, "run", hands, report=False, timeout_s=TIMEOUT_S)
    assert simulator_error(plan, results.network) < 1e-9
    return " ".join(hands.notes)


@pytest.mark.parametrize("kind", [FaultyServer, Vxi11Server])
@pytest.mark.parametrize("correction", ["factory", "none", "user"])
def test_a_run_on_an_instrument_that_was_left_in_disarray(kind, correction):
    plan = make_plan("microstrip", ("averages: 1", "averages: 3"), ("correction: factory", f"correction: {correction}"))
    with serve(plan, kind) as server:
        instrument = server.instrument
        instrument.execute('INST "NA";:CORR:EXT 1;:CORR:USER 1;:CALC:PAR:COUN 4;:AVER:COUN 50;:INIT:CONT 0;:NONSENSE')
        for trace in instrument.traces:
            trace |= {"smoothing": 1, "delay": 1e-9, "phase": 30.0, "magnitude": 2.0, "slope": 1.0, "math": "DIV"}
        run(plan, Hands(server))
        assert is_released(instrument)
    state = journal("run", "take")[0]["settings"]
    assert (state["correction_on"], state["user_correction"]) == (correction != "none", correction == "user")


def test_averaging_lowers_the_noise_as_it_should():
    scatter = []
    for averages in (1, 16):
        plan = make_plan("microstrip", ("averages: 1", f"averages: {averages}"), points=401)
        with (
            unfixture.simulate(plan, "noise=0.001") as server,
            closing(FieldFox(Connection(server.resource))) as driver,
        ):
            driver.open()
            driver.configure(plan.sweep)
            scatter.append(np.std(driver.sweep().s - driver.sweep().s) / np.sqrt(2))
    assert scatter == pytest.approx([1e-3, 2.5e-4], rel=0.08)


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
def test_one_fault_ends_in_the_right_result(plan, fault, trigger):
    with serve(plan) as server:
        assert "Trying again" in run(plan, Hands(server, lambda: server.arm(fault, trigger)))
        assert server.times == 0
    assert steps_taken("run") == list("abecd")


@pytest.mark.parametrize(("fault", "trigger"), [("reset", "INIT;"), ("short", "SDAT"), ("silent", "?")])
def test_a_lasting_fault_ends_in_an_instrument_error_and_can_be_resumed(plan, fault, trigger):
    with serve(plan) as server:
        with pytest.raises(unfixture.InstrumentError, match="failed 3 times"):
            run(plan, Hands(server, lambda: server.arm(fault, trigger, 99)))
        assert steps_taken("run") == ["a", "b"]
        server.times = 0
        assert simulator_error(plan, unfixture.resume("run", operator=Hands(server), report=False).network) < 1e-9


@pytest.mark.parametrize("kind", [FaultyServer, Vxi11Server])
def test_a_preset_between_steps_is_undone(plan, kind):
    with serve(plan, kind) as server:
        assert "Restoring" in run(plan, Hands(server, server.instrument.preset))


def test_over_vxi11_a_late_reply_does_not_outlive_its_link(plan):
    with serve(plan, Vxi11Server) as server:
        assert "Trying again" in run(plan, Hands(server, lambda: setattr(server, "withhold", "SDAT")))


def test_another_instrument_at_the_address_is_not_swept(plan):
    with serve(plan) as server:

        def exchange():
            server.instrument.identity = "Agilent Technologies,N9918A,MY1,A.07.00,2014-01-01.12:00"
            server.arm("reset", "INST?")

        with pytest.raises(unfixture.InstrumentError, match="Serial MY1 now answers"):
            run(plan, Hands(server, exchange))


@pytest.mark.parametrize("kind", [FaultyServer, Vxi11Server])
def test_unconfirmed_commands_may_be_refused(plan, kind):
    with serve(plan, kind, battery=9) as server:
        headers = server.instrument.headers
        for knob in (KNOBS["correction"], *(TRACE_KNOBS[name] for name in ("gate", "delay", "math", "conversion"))):
            del headers[knob.header]
        headers[TRACE_KNOBS["slope"].header] = headers[TRACE_KNOBS["slope"].header]._replace(query=None)
        said = run(plan, Hands(server))
        assert "refuses CORR, CALC:FILT:TIME:STAT" in said and said.count("battery is low (9 %)") == 1
        del headers["SYSTem:BATTery:ABSCharge"]
        probe = unfixture.probe(server.resource, timeout_s=TIMEOUT_S)
    missing = {trial.command for trial in probe.trials if trial.problem}
    assert probe.usable and {"CORR", "CALC:OFFS:SLOP", "SYST:BATT:ABSC?"} < missing and len(missing) == 7


def test_a_correction_that_will_not_switch_off_is_recorded_as_it_is():
    plan = make_plan("microstrip", ("correction: factory", "correction: none"))
    with serve(plan) as server:
        headers, header = server.instrument.headers, KNOBS["correction"].header
        headers[header] = headers[header]._replace(command=lambda argument: None)
        assert "keeps CORR at 1" in run(plan, Hands(server))
    assert {take["settings"]["correction_on"] for take in journal("run", "take")} == {1}


def break_instrument(instrument, how):
    header = KNOBS["bandwidth"].header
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
    lines = [line.split(" ", 2)[2] for line in Path("scpi.log").read_text().splitlines()]
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        assert following.startswith("<") == (line.startswith(">") and "?" in line)
    assert not any("BORD" in line for line in lines)
