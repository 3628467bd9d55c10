import json
import subprocess
import sys

import numpy as np
import pytest
import skrf
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.keysight import FieldFox

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import IDEAL, make_plan, worst, write_s2p
from unfixture.sim.bench import Bench, Hookup
from unfixture.sim.fieldfox import SimulatedFieldFox
from unfixture.sim.options import SimOptions


@pytest.fixture
def ask(plan):
    instrument = SimulatedFieldFox(Bench(plan, SimOptions(noise=0, boards="ideal")))
    instrument.execute('INST "NA";:FREQ:STAR 1.5 GHz;STOP 2.5e9;:SWE:POIN 5;:FORM REAL,64;:INIT:CONT OFF')
    return instrument.execute


def trace(ask, commands="*WAI"):
    return np.frombuffer(ask(f"{commands};:CALC:DATA:SDAT?")[4:], "<c16")


def test_unknown_headers_and_bad_values(ask):
    assert ask("sense:frequency:start?;:SWE:POIN?") == b"1500000000;5"
    for message, code in (
        ("FORM:BORD SWAP", -113),
        ("SENS:BAND?", -113),
        ("FREQU:STAR 1e9", -113),
        ("SWE:POIN 20000", -222),
    ):
        assert ask(message) is None
        assert ask("SYST:ERR?").startswith(b"%d," % code)
    assert ask("SYST:ERR?") == b'0,"No error"'
    assert ask("*RST;:SWE:POIN?") is None, "a preset leaves network-analyzer mode"


def test_a_held_trace_goes_stale_and_averages_keep_old_sweeps(ask):
    a = trace(ask, 'SIM:CONN "a";:INIT')
    np.testing.assert_array_equal(trace(ask, 'SIM:CONN "b"'), a)
    b = trace(ask, "INIT")
    np.testing.assert_allclose(trace(ask, 'AVER:COUN 2;:SIM:CONN "a";:INIT'), (a + b) / 2)
    np.testing.assert_allclose(trace(ask, "AVER:CLE;:INIT"), a)
    assert np.abs(a - b).min() > 0.1


def test_noise_is_seeded_and_follows_the_bandwidth(plan):
    hz = np.linspace(1.5e9, 2.5e9, 2001)

    def sweep(bandwidth_hz, **options):
        bench = Bench(plan, SimOptions(**options))
        bench.connect(Hookup("a"))
        return bench.sweep(hz, bandwidth_hz, -15, "factory")

    np.testing.assert_array_equal(sweep(100), sweep(100))
    quiet = sweep(100, noise=0)
    assert np.std(sweep(10_000) - quiet) / np.std(sweep(100) - quiet) == pytest.approx(10)


@pytest.mark.parametrize(("kit", "dip_hz"), [("microstrip", 2.19e9), ("waveguide", 11.87e9)])
def test_the_model_devices(kit, dip_hz):
    device = scene(kit, 4201).device
    assert device.f[np.abs(device.s[:, 1, 0]).argmin()] == pytest.approx(dip_hz, rel=1e-3)
    assert worst(device, device.flipped()) > 0.3
    assert device.is_passive(tol=1e-9)


def test_any_file_as_the_device(plan):
    device = scene(plan, 61).r_line ** scene(plan, 61).device
    write_s2p("mine.s2p", device)
    assert (
        worst(unfixture.measure(plan, f"{IDEAL},noise=0,device=mine.s2p", "run", report=False).network, device) < 1e-6
    )
    with pytest.raises(unfixture.InputError, match="the keys are"):
        unfixture.measure(make_plan(), "sim:nois=0", "other")


@pytest.mark.parametrize("form", [ValuesFormat.ASCII, ValuesFormat.BINARY_64])
@pytest.mark.halved
@pytest.mark.slow
def test_scikit_rfs_client_reads_the_right_two_port_from_simulate(plan, plan_file, form):
    words = [
        sys.executable,
        "-m",
        "unfixture",
        "simulate",
        plan_file,
        "--port",
        "0",
        "--options",
        "noise=0,boards=ideal",
        "--json",
    ]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            client = FieldFox(json.loads(server.stdout.readline())["resource"])
            client.query_format = form
            sweeps = {}
            for step in "cabe":
                sweeps[step] = (
                    client.get_snp_network(restore_settings=False) if step == "c" else connect_and_read(client, step)
                )
        finally:
            server.kill()
    assert sweeps["c"].frequency == skrf.Frequency(1.5, 2.5, 61, "GHz")
    assert worst(unfixture.extract(plan, **sweeps).network, scene(plan, 61).device) < 1e-6


def connect_and_read(client, step):
    client.write(f'SIM:CONN "{step}"')
    return client.get_snp_network(restore_settings=False)
