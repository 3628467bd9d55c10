"""The one suite's hand-back: every driver, from each state that a user leaves, through each way that a session ends."""

from contextlib import closing, suppress
from dataclasses import replace

import pytest

import unfixture
from tests.drivers.benches import (
    ALL_FAMILIES,
    FETCH,
    NANOVNAS,
    TIMEOUT_S,
    TRIGGER,
    RemoteOperator,
    driver_of,
    options_of,
    plan_for,
    run,
    serve,
)
from tests.drivers.users import STATES, as_a_user_left_it
from unfixture.bench.protocols import Connection, find_driver
from unfixture_drivers.link import Link
from unfixture_drivers.serial_link import SerialLink

PLAN_DBM = -15


def one_sweep(server, plan, family, monkeypatch):
    with closing(find_driver(driver_of(family))(Connection(server.resource, timeout_s=TIMEOUT_S))) as driver:
        driver.open()
        driver.configure(plan.sweep)
        assert abs(driver.sweep().s[:, 0, 0]).min() > 0.1


def a_failed_check(server, plan, family, monkeypatch):
    with pytest.raises(unfixture.CheckError, match="Nothing is connected"):
        unfixture.measure(plan, server.resource, "run", lambda prompt: None, timeout_s=TIMEOUT_S)


def ctrl_c_in_a_sweep(server, plan, family, monkeypatch):
    send = Link.query

    def interrupted(link, message, *more):
        if TRIGGER[family] not in message:
            return send(link, message, *more)
        monkeypatch.undo()
        link.write(message)  # Its reply is never read.
        server.wait_for(TRIGGER[family])
        server.instrument.owes_completion = True
        raise KeyboardInterrupt

    def interrupted_on_serial(link, data, *more):
        send_bytes(link, data, *more)
        if FETCH[family] in data.decode("latin-1"):
            patch.undo()
            raise KeyboardInterrupt

    send_bytes = SerialLink.send
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SerialLink, "send", interrupted_on_serial)
        monkeypatch.setattr(Link, "query", interrupted)
        one_sweep(server, plan, family, monkeypatch)


def a_lost_link(server, plan, family, monkeypatch):
    server.arm("reset", FETCH[family], 99)
    with pytest.raises(unfixture.InstrumentError, match="failed 3 times"):
        one_sweep(server, plan, family, monkeypatch)


def a_probe(server, plan, family, monkeypatch):
    assert unfixture.probe(server.resource, analyzer=driver_of(family), timeout_s=TIMEOUT_S).usable


@pytest.mark.parametrize("session", [one_sweep, a_failed_check, ctrl_c_in_a_sweep, a_lost_link, a_probe])
@pytest.mark.parametrize(("family", "state"), [(family, state) for family in ALL_FAMILIES for state in STATES[family]])
def test_the_whole_state_is_as_it_was_and_no_other_power_was_used(family, state, session, monkeypatch):
    plan = plan_for(family)
    with serve(plan, **options_of(family)) as server:
        instrument = server.instrument
        users_dbm = as_a_user_left_it(instrument, family, state)
        as_found = instrument.users_set_up()
        session(server, plan, family, monkeypatch)
        assert server.settled().users_set_up() == as_found
    assert instrument.powers_dbm <= users_dbm | {PLAN_DBM}


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.halved
@pytest.mark.slow
def test_ctrl_c_at_any_command_of_the_set_up_or_the_hand_back(family, monkeypatch):
    plan = plan_for(family)
    kind, method = (SerialLink, "send") if family in NANOVNAS else (Link, "query")
    send, left = getattr(kind, method), 0

    def interrupted(link, *arguments):
        nonlocal left
        left -= 1
        reply = send(link, *arguments)
        if left == 0:
            raise KeyboardInterrupt
        return reply

    monkeypatch.setattr(kind, method, interrupted)
    with serve(plan, **options_of(family)) as server:
        instrument = server.instrument
        users_dbm = as_a_user_left_it(
            instrument, family, [*STATES[family]][-1] if family in NANOVNAS else "a held trace"
        )
        as_found = instrument.users_set_up()
        # Much changes in the first commands. The later ones are alike, so fewer are tried. A NanoVNA gets few in all.
        for commands in range(1, 99) if family in NANOVNAS else (*range(1, 30), *range(30, 400, 23)):
            left = commands
            with suppress(KeyboardInterrupt):
                one_sweep(server, plan, family, monkeypatch)
            assert server.settled().users_set_up() == as_found, commands
            if left > 0:
                break
    assert instrument.powers_dbm <= users_dbm | {PLAN_DBM}


@pytest.mark.parametrize("family", ["fieldfox", "pna", "znb", "librevna"])
def test_a_probe_sweeps_no_stronger_than_the_user_does(family):
    weak = {"fieldfox": 'INST "NA";:SOUR:POW:ALC MAN;:SOUR:POW -35', "librevna": "VNA:STIM:LVL -35"}
    with serve(plan_for(family)) as server:
        server.instrument.execute(weak.get(family, "SOUR1:POW -35"))
        server.instrument.powers_dbm.clear()
        assert unfixture.probe(server.resource, timeout_s=TIMEOUT_S).usable
    assert server.instrument.powers_dbm == {-35}


@pytest.mark.parametrize("family", ["pna", "znb"])
def test_a_probe_leaves_rf_off(family):
    with serve(plan_for(family)) as server:
        as_a_user_left_it(server.instrument, family, "RF off")
        assert unfixture.probe(server.resource, timeout_s=TIMEOUT_S).usable
    assert server.instrument.powers_dbm == set()


def test_a_setting_that_does_not_go_back_is_named():
    plan = plan_for("fieldfox")
    with serve(plan) as server:
        headers, name = server.instrument.headers, "[SENSe:]BWID"
        accept = headers[name].command
        headers[name] = headers[name]._replace(command=lambda hz: accept(hz if hz == "1000" else "2"))
        assert "Set BWID to 10000" in run(plan, RemoteOperator(server))


@pytest.mark.slow
def test_a_link_that_stays_lost_leaves_word_of_the_calibration():
    plan = plan_for("librevna")
    with serve(plan) as server:
        server.instrument.set_up(None)
        operator = RemoteOperator(server, lambda: server.arm("closed", "", 999))
        with pytest.raises(unfixture.InstrumentError):
            run(plan, operator)
    (file,) = server.instrument.files
    assert "could not be handed back" in operator.notes[-1] and file in operator.notes[-1]


@pytest.mark.parametrize("when", ["between steps", "in a sweep"])
def test_a_librevna_that_loses_its_device_gives_no_old_trace_and_is_handed_back(when):
    plan = plan_for("librevna")
    with serve(plan) as server:
        as_a_user_left_it(server.instrument, "librevna", "a calibration on")
        as_found = server.instrument.users_set_up()

        def unplug():
            if when == "in a sweep":
                server.arm("unplugged", TRIGGER["librevna"])
            else:
                server.instrument.has_device = False

        with pytest.raises(unfixture.InstrumentError, match="has no device"):
            run(plan, RemoteOperator(server, unplug))
        assert server.settled().users_set_up() == as_found


def test_another_device_on_the_librevnas_program_is_not_swept():
    plan = plan_for("librevna")
    with serve(plan) as server:
        as_a_user_left_it(server.instrument, "librevna", "a calibration on")
        as_found = server.instrument.users_set_up()
        with pytest.raises(unfixture.InstrumentError, match="OTHER"):
            run(plan, RemoteOperator(server, lambda: setattr(server.instrument, "serial", "OTHER")))
        assert server.settled().users_set_up() == as_found


def test_a_librevnas_calibration_is_never_reset_without_a_copy():
    plan = plan_for("librevna")
    with serve(plan) as server:
        instrument = server.instrument
        as_a_user_left_it(instrument, "librevna", "a calibration on")
        instrument.can_write = False
        as_found = instrument.users_set_up()
        with pytest.raises(unfixture.InstrumentError, match=r"cannot be saved.*correction to user"):
            run(plan, RemoteOperator(server))
        assert not unfixture.probe(server.resource, timeout_s=TIMEOUT_S).usable
        assert server.settled().users_set_up() == as_found


def with_users_correction(family):
    return plan_for(family, ("correction: factory", "correction: user"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"active": "SOLT_1", "measurements": 3}, "SOLT_1.*no full two-port"),
        ({"active": "ThroughNormalization_12"}, "no full two-port"),
        ({"active": None}, "no calibration on"),
        ({"band_hz": (1e9, 2e9)}, "covers 1 to 2 GHz"),
    ],
)
def test_a_librevnas_calibration_must_serve_the_plan(change, message):
    plan = with_users_correction("librevna")
    with serve(plan) as server:
        instrument = server.instrument
        instrument.calibration = replace(instrument.calibration, **change)
        as_found = instrument.users_set_up()
        with pytest.raises(unfixture.InstrumentError, match=message):
            run(plan, RemoteOperator(server))
        assert server.settled().users_set_up() == as_found


def test_a_librevnas_band_that_cannot_be_read_is_told():
    plan = with_users_correction("librevna")
    with serve(plan) as server:
        server.instrument.can_write = False
        assert "Check that it covers 1.5 to 2.5 GHz" in run(plan, RemoteOperator(server))


@pytest.mark.parametrize("family", ["pna", "znb"])
@pytest.mark.parametrize("fault", ["switched off", "another channel's"])
def test_the_calibration_must_be_on_in_the_active_channel(family, fault):
    plan = with_users_correction(family)
    with serve(plan) as server:
        instrument = server.instrument
        if fault == "switched off":
            instrument.execute("SENS1:CORR 0")
        else:
            instrument.channels[2] = instrument.new_channel("MINE")
            instrument.active_channel = 2
        as_found = instrument.users_set_up()
        with pytest.raises(unfixture.InstrumentError, match=r"active channel, [12], has no calibration on"):
            run(plan, RemoteOperator(server))
        assert server.settled().users_set_up() == as_found


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("calibrated_ports", {1}, "does not correct S21, S12, S22"), ("calibrated_band_hz", (1e9, 2e9), "outside")],
)
def test_a_pnas_calibration_must_serve_the_plan(name, value, message):
    plan = with_users_correction("pna")
    with serve(plan) as server:
        setattr(server.instrument, name, value)
        with pytest.raises(unfixture.InstrumentError, match=message):
            run(plan, RemoteOperator(server))


def test_a_fieldfox_says_that_it_switches_the_users_calibration_on():
    plan = with_users_correction("fieldfox")
    with serve(plan) as server:
        assert "switched off" not in run(plan, RemoteOperator(server))
        server.instrument.execute("CORR:USER 0")
        operator = RemoteOperator(server)
        unfixture.measure(plan, server.resource, "again", operator, report=False)
    assert "switched off" in " ".join(operator.notes)
