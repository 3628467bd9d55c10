"""The simulated NanoVNAs are as unforgiving as real ones, and have a real one's errors."""

import socket
import struct

import numpy as np
import pytest
import skrf
from skrf.vi.vna.nanovna import NanoVNAv2

import unfixture
from tests.helpers import make_plan
from unfixture.sim.bench import Bench, Hookup
from unfixture.sim.families import simulated_analyzer
from unfixture.sim.nanovna_errors import ForwardErrors
from unfixture.sim.options import SimOptions


def unit_of(model):
    unit = simulated_analyzer(Bench(make_plan(), SimOptions(analyzer="nanovna", model=model, noise=0)), None)
    unit.set_up(None)
    unit.bench.connect(Hookup("thru"))
    return unit


def reply(unit, sent):
    return b"".join(unit.receive(sent))


def records(unit, count):
    """Return each record's index, and its S21."""
    rows = list(struct.iter_unpack("<6iH6x", reply(unit, bytes([0x18, 0x30, count]))))
    return [row[6] for row in rows], np.array([complex(*row[4:6]) / complex(*row[:2]) for row in rows])


def figures(hz, readings):
    """Return the error terms and the scatter of a short, an open, a match and a thru, whose columns are S11 and S21."""
    short, opened, _, thru = (each - readings[2] for each in readings)
    source = (opened[:, 0] + short[:, 0]) / (opened[:, 0] - short[:, 0])
    tracking = opened[:, 0] * (1 - source)
    load = thru[:, 0] / (tracking + source * thru[:, 0])

    def scatter(values):
        """Third differences take out the trend, and have 20 times the variance."""
        return np.pad(np.diff(values, 3), (1, 2), "edge") / np.sqrt(20)

    def relative(values):
        return scatter(np.log(abs(values)) + 1j * np.unwrap(np.angle(values)))

    terms = [*readings[2].T, source, load, tracking, thru[:, 1] * (1 - source * load)]
    scatters = [relative(opened[:, 0]), relative(thru[:, 1]), scatter(readings[2][:, 0])]
    bands = [(hz > low) & (hz <= high) for low, high in ((0.15e9, 1e9), (1e9, 2e9), (2e9, 3e9), (3e9, 4.4e9))]
    return [np.array([[np.median(abs(row[band])) for band in bands] for row in rows]) for rows in (terms, scatters)]


def test_the_error_terms_and_the_scatter_are_those_of_a_real_unit(real_data):
    real = [skrf.Network(real_data / "nanovna" / f"{name}.s2p") for name in ("short", "open", "match", "thru")]
    hz = real[0].f
    errors = ForwardErrors(SimOptions(), 0)
    standards = (-np.eye(2), np.eye(2), np.zeros((2, 2)), 1 - np.eye(2))
    terms, scatter = figures(hz, [errors.raw(hz, np.tile(s, (len(hz), 1, 1))) for s in standards])
    real_terms, real_scatter = figures(hz, [network.s[:, :, 0] for network in real])
    # The model interpolates between the bands' medians. A median of 100 points of scatter is itself good to 15 %.
    assert np.abs(20 * np.log10(terms / real_terms)).max() < 1.5
    assert scatter == pytest.approx(real_scatter, rel=0.3)


def test_without_noise_the_readings_fit_five_terms_as_scikit_rf_has_them():
    hz = np.linspace(1e8, 3e9, 5)
    errors = ForwardErrors(SimOptions(noise=0), 0)
    amplifier = skrf.Network(f=hz, f_unit="Hz", s=np.tile([[0.2j, 0.02], [8, -0.3]], (5, 1, 1)))
    terms = {"isolation": 0 * hz, "switch term": 0 * hz}
    for name in ("directivity", "source match", "load match", "reflection tracking", "transmission tracking"):
        terms[name] = errors.term(name.replace(" ", "_"), hz)
    both_ways = {f"{way} {name}": value for way in ("forward", "reverse") for name, value in terms.items()}
    embedded = skrf.calibration.TwelveTerm.from_coefs(amplifier.frequency, both_ways, n_thrus=1).embed(amplifier)
    np.testing.assert_allclose(errors.raw(hz, amplifier.s), embedded.s[:, :, 0], atol=1e-12)


def test_scikit_rf_reads_the_binary_protocol_while_another_client_makes_the_connections():
    hz = np.linspace(1.5e9, 2.5e9, 401)
    with (
        unfixture.simulate(make_plan(), "analyzer=nanovna,noise=0") as server,
        socket.create_connection(("127.0.0.1", server.port), timeout=5) as switch,
    ):
        client = NanoVNAv2(server.resource)
        client.frequency = skrf.Frequency.from_f(hz, unit="Hz")
        assert "Variant:2" in client.device_info
        bench = server.instrument.bench
        for step in "ac":
            switch.sendall(f'SIM:CONN "{step}";*OPC?\n'.encode())
            assert switch.recv(16) == b"1\n" and bench.hookup.step == step
            read = np.stack([trace.s[:, 0, 0] for trace in client.get_s11_s21()], axis=1)
            assert np.abs(read - ForwardErrors(bench.options, 0).raw(hz, bench.at_connectors(hz))).max() < 1e-9
        client._resource.close()


def test_the_queue_keeps_old_records_and_emptying_it_spares_the_one_in_progress():
    unit = unit_of("V2")
    unit.record_s = 60
    assert abs(records(unit, 101)[1]).min() > 0.5
    unit.bench.connect(Hookup("nothing"))
    assert (abs(records(unit, 200)[1]) > 0.5).tolist() == [True] * 128 + [False] * 72
    unit.bench.connect(Hookup("thru"))
    reply(unit, b"\x20\x30\x00")
    indices, s21 = records(unit, 101)
    assert indices[0] != 0 and sorted(indices) == list(range(101))
    assert (abs(s21) > 0.5).tolist() == [False] + [True] * 100


def test_the_binary_protocol_clips_repeats_and_swallows_without_a_word():
    unit = unit_of("V2")
    assert reply(unit, b"\x21\x20" + (2000).to_bytes(2, "little")) == b"" and unit.in_usb_mode
    assert len(records(unit, 0)[0]) == 1024
    reply(unit, b"\x21\x22\x02\x00")
    assert records(unit, 4)[0] == [0, 0, 1, 1]
    assert reply(unit, b"*\r\r") == b"" and reply(unit, b"\x10") == b"" and reply(unit, b"\xf0\r") == b"\x022"
    assert reply(unit, b"\x20\x26\x02") == b"" and not unit.in_usb_mode


def test_the_shell_echoes_refuses_in_text_and_leaves_the_users_sweep_changed():
    unit = unit_of("H")
    assert reply(unit, b"\0*IDN?\n") == b"*IDN?" and reply(unit, b"\r") == b"\r\n*IDN??\r\nch> "
    assert b"sweep points exceeds range 101" in reply(unit, b"scan 1000000 2000000 102 191\r")
    assert b"frequency range is invalid" in reply(unit, b"scan 2000000 1000000 11 191\r")
    assert b"bandwidth 488 (8Hz)" in reply(unit, b"bandwidth 1000\r")
    assert b"\r\n1000000 \r\n1000003 \r\n1000007 \r\n1000010 \r\nch> " in reply(unit, b"scan 1000000 1000010 4 0b1\r")
    assert unit.panel.is_paused and unit.panel.points == 4


@pytest.mark.parametrize(("model", "knows_the_bit"), [("H4", True), ("NanoVNA", False)])
def test_the_users_calibration_reaches_a_scan_unless_the_firmware_knows_the_bit(model, knows_the_bit):
    unit = unit_of(model)
    with_calibration = reply(unit, b"scan 100000000 200000000 3 63\r")
    reply(unit, b"cal off\r")
    assert (reply(unit, b"scan 100000000 200000000 3 63\r") == with_calibration) == knows_the_bit


def test_an_unknown_model_is_answered_with_the_known_ones():
    with pytest.raises(unfixture.InputError, match=r"no NanoVNA called X\. Choose from NanoVNA-V2, .*NanoVNA-H4"):
        unfixture.probe("sim:analyzer=nanovna,model=X")
