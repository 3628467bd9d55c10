"""The hand-back after the link, the user or an earlier run has got in the driver's way."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

import unfixture
from tests.drivers.benches import TIMEOUT_S, plan_for, serve
from tests.drivers.users import as_a_user_left_it
from unfixture.bench.protocols import Connection, find_driver
from unfixture.sim.librevna_calibration import TWO_PORT
from unfixture_drivers.link import Link, LinkFault

SCPI_FAMILIES = ("fieldfox", "pna", "znb", "librevna")
with_channels = pytest.mark.parametrize("family", ["pna", "znb"])


def session(server, family, between=None, goes_on=True, plan=None):
    """Return what the driver said."""
    notes = []
    with closing(find_driver(family)(Connection(server.resource, timeout_s=TIMEOUT_S, notify=notes.append))) as driver:
        driver.open()
        driver.configure((plan or plan_for(family)).sweep)
        if between:
            between()
        if goes_on:
            driver.sweep()
    server.settled()
    return " ".join(notes)


@pytest.mark.parametrize("family", SCPI_FAMILIES)
@pytest.mark.halved
def test_a_link_that_is_lost_once_early_in_the_set_up(family, monkeypatch):
    send, left = Link.query, 0

    def lost(link, *arguments):
        nonlocal left
        left -= 1
        reply = send(link, *arguments)
        if left == 0:
            raise LinkFault("lost")
        return reply

    monkeypatch.setattr(Link, "query", lost)
    with serve(plan_for(family)) as server:
        users_dbm = as_a_user_left_it(server.instrument, family, "RF off" if family == "pna" else "a held trace")
        as_found = server.instrument.users_set_up()
        for commands in range(5, 36, 2):
            left = commands
            session(server, family, goes_on=False)
            assert server.instrument.users_set_up() == as_found, commands
    assert server.instrument.powers_dbm <= users_dbm | {-15}


@with_channels
@pytest.mark.parametrize("goes_on", [False, True])
def test_rf_that_the_user_switches_off_ends_off(family, goes_on):
    with serve(plan_for(family)) as server:
        as_a_user_left_it(server.instrument, family, "a calibration on")
        said = session(server, family, lambda: server.instrument.execute("OUTP 0"), goes_on)
    assert "switched off" in said and not server.instrument.state["output"]


@with_channels
@pytest.mark.parametrize("goes_on", [False, True])
def test_a_channel_that_the_user_makes_in_the_place_of_ours_stays(family, goes_on):
    with serve(plan_for(family)) as server:
        instrument = server.instrument

        def recall():
            instrument.preset()
            instrument.channels[2] = instrument.new_channel("MINE")

        session(server, family, recall, goes_on)
    assert list(instrument.channels) == [1, 2] and list(instrument.channels[2].traces) == ["MINE"]
    assert all(map(instrument.runs_free, instrument.channels.values()))


@pytest.mark.parametrize("family", ["pna", "znb", "librevna"])
def test_what_a_killed_run_left_is_told(family):
    with serve(plan_for(family)) as server:
        killed = find_driver(family)(Connection(server.resource))
        killed.open()
        killed.configure(plan_for(family).sweep)
        killed._link.close()
        assert "killed" in session(server, family)


def test_a_probe_keeps_to_a_fieldfoxs_low_level():
    with serve(plan_for("fieldfox")) as server:
        server.instrument.execute('INST "NA";:SOUR:POW:ALC LOW')
        server.instrument.powers_dbm.clear()
        assert unfixture.probe(server.resource, timeout_s=TIMEOUT_S).usable
    assert server.instrument.powers_dbm == {-45}


def test_a_setting_that_cannot_be_read_first_is_named():
    with serve(plan_for("fieldfox")) as server:
        headers = server.instrument.headers
        headers["TRIGger:SOURce"] = headers["TRIGger:SOURce"]._replace(query=None)
        assert "takes TRIG:SOUR but does not answer" in session(server, "fieldfox")


@pytest.mark.parametrize("correction", ["none", "user"])
def test_a_librevnas_default_calibration_does_not_replace_the_users(correction):
    plan = plan_for("librevna", ("correction: factory", f"correction: {correction}"))
    with serve(plan) as server:
        instrument = server.instrument
        as_a_user_left_it(instrument, "librevna", "another mode")
        instrument.default_calibration = replace(TWO_PORT, band_hz=(1e6, 1e9))
        as_found, in_use = instrument.users_set_up(), []
        session(server, "librevna", lambda: in_use.append(instrument.calibration), plan=plan)
        assert instrument.users_set_up() == as_found
        assert (in_use == [TWO_PORT]) == (correction == "user")

        instrument.calibration = replace(TWO_PORT, active=None, measurements=2)
        with pytest.raises(unfixture.InstrumentError, match="half-made"):
            session(server, "librevna", plan=plan)


def test_a_librevna_gets_back_the_first_calibration():
    with serve(plan_for("librevna")) as server:
        instrument = server.instrument
        instrument.set_up(None)
        other = replace(TWO_PORT, kit="another")
        said = session(server, "librevna", lambda: setattr(instrument, "calibration", other))
    assert instrument.calibration == TWO_PORT and all(file in said for file in instrument.files)
    assert other in instrument.files.values()


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no SIGHUP")
def test_a_terminal_that_closes(plan_file):
    with serve(plan_for("librevna"), analyzer="librevna") as server:
        server.instrument.set_up(None)
        as_found = server.instrument.users_set_up()
        words = ["measure", plan_file, "--resource", server.resource, "--out", "run", "--on-step", "sleep 9"]
        with subprocess.Popen([sys.executable, "-m", "unfixture", *words], stdout=subprocess.PIPE) as process:
            assert b"Connected" in b"".join(process.stdout.readline() for _ in range(3))
            os.kill(process.pid, signal.SIGHUP)
            assert process.wait(timeout=9) == 130
        assert server.settled().users_set_up() == as_found


@pytest.mark.parametrize("family", SCPI_FAMILIES)
def test_a_second_set_up_as_after_a_logs_failed_sweep_keeps_the_users_state(family):
    plan = plan_for(family)
    with serve(plan) as server:
        as_a_user_left_it(server.instrument, family, "a held trace")
        as_found = server.instrument.users_set_up()
        with closing(find_driver(family)(Connection(server.resource, timeout_s=TIMEOUT_S))) as driver:
            driver.open()
            assert driver.configure(plan.sweep) == driver.configure(plan.sweep) == driver.sweep().settings
        server.settled()
        assert server.instrument.users_set_up() == as_found
