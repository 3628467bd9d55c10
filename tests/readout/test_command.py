"""`resonances`, on sweeps that were calibrated elsewhere."""

from pathlib import Path

import numpy as np
import pytest
import skrf

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import write_s2p
from unfixture.sim.parts import series, two_port

HZ = np.linspace(1.5e9, 2.5e9, 401)


def tank(resonance_hz):
    """In series with the line: a notch in S21 and a peak in S11, of loaded Q 100."""
    return series(HZ, 18 / (1 + 1000j * (HZ / resonance_hz - resonance_hz / HZ)))


def test_several_files_give_modes_and_shifts_by_their_names(cli):
    Path("later").mkdir()
    files = [write_s2p(name, tank(hz)) for name, hz in (("air.s2p", 2e9), ("oil.s2p", 1.9e9), ("later/oil.s2p", 1.8e9))]
    shown = cli("resonances", *files, "--json")
    devices = shown.json["devices"]
    assert list(devices) == ["air", "oil", "oil-2"]
    assert [device["shifts"][0]["shift_hz"] for device in devices.values()] == pytest.approx([0, -1e8, -2e8], abs=1e4)
    assert [device["resonances"][0]["loaded_q"] for device in devices.values()] == pytest.approx([100] * 3, rel=0.01)
    assert "Shift, MHz" in shown.stderr


def test_the_parameter_is_chosen_and_a_one_port_has_s11():
    dip = two_port(HZ, tank(2e9).s[:, 1, 0], 0, 0, 0)
    rows = (f"{hz},{s.real},{s.imag}" for hz, s in zip(HZ, dip.s[:, 0, 0], strict=True))
    Path("dip.csv").write_text("\n".join(["Frequency (Hz),Re S11,Im S11", *rows, ""]), encoding="utf-8")
    for given in ((dip, "S11"), (dip.s11,), (write_s2p("dip.s1p", dip.s11),), ("dip.csv",)):
        (notch,) = unfixture.resonances(*given)
        assert (notch.kind, notch.frequency_hz) == ("notch", pytest.approx(2e9, abs=1e4))
    assert [one.kind for one in unfixture.resonances(tank(2e9), parameter="s22")] == ["peak"]


def test_a_result_and_its_file_leave_out_their_flagged_points():
    truth = scene("microstrip", 401)
    sweeps = truth.sweeps(noise=1e-4)
    sweeps["c"].s[60:66, 1, 0] *= 0.05
    result = unfixture.extract(truth.plan, **sweeps, out="x.s2p")
    for given in (result, "x.s2p"):
        assert [round(one.frequency_hz / 1e6) for one in unfixture.resonances(given)] == [2190]
    assert [one.kind for one in unfixture.resonances(result, "s11")] == ["peak"]


def test_what_cannot_be_searched_is_refused_with_the_cure(cli):
    one_path = write_s2p("nano.s2p", two_port(HZ, 0.1 + HZ / 1e10, 0, tank(2e9).s[:, 1, 0], 0))
    one_port = write_s2p("dip.s1p", tank(2e9).s11)
    for words, message in (
        ((one_path, "--parameter", "s12"), "never measured"),
        ((one_path, "--parameter", "s33"), "Choose from s11"),
        ((one_port, "--parameter", "s22"), "is a one-port"),
        ((one_port, one_path), "--parameter s11"),
        (("absent.s2p",), "cannot be read"),
    ):
        assert message in cli("resonances", *words, exits=2).stderr


@pytest.mark.parametrize(
    ("name", "kind", "ghz", "q"),
    [
        ("Figure6b", "peak", 3.987848, 7454),
        ("Figure23", "peak", 9.760156, 4760),
        ("Figure27", "notch", 6.072256, 56020),
        ("Table6c27", "notch", 3.652938, 708),
    ],
)
def test_npls_resonators(real_data, cli, name, kind, ghz, q):
    table = np.loadtxt(real_data / "resonators" / f"npl_{name}.txt", comments="%")
    trace = skrf.Network(frequency=skrf.Frequency.from_f(table[:, 0], unit="GHz"), s=table[:, 1] + 1j * table[:, 2])
    (resonance,) = cli("resonances", write_s2p("x.s1p", trace), "--json").json["devices"]["x"]["resonances"]
    assert (resonance["kind"], resonance["loaded_q"]) == (kind, pytest.approx(q, rel=0.05))
    assert resonance["frequency_hz"] == pytest.approx(1e9 * ghz, abs=1e8 * ghz / q)


def notch(hz, resonance_hz, q, depth_db):
    return 1 - (1 - 10 ** (-depth_db / 20)) / (1 + 1j * q * (hz / resonance_hz - resonance_hz / hz))


def listed(hz, s21):
    found = unfixture.resonances(two_port(hz, 0.1, s21, s21, 0.1))
    return [(resonance.kind, round(resonance.frequency_hz / 1e7)) for resonance in found]


@pytest.mark.parametrize(("q", "other_hz", "other_q"), [(20, 2.55e9, 60), (20, 2.53e9, 200), (5, 2.6e9, 100)])
def test_a_narrow_notch_on_its_flank_does_not_hide_the_deepest(q, other_hz, other_q):
    hz = np.linspace(1e9, 5e9, 2001)
    s21 = notch(hz, 2.5e9, q, 30) * notch(hz, other_hz, other_q, 10)
    assert listed(hz, s21) == [("notch", 250), ("notch", round(other_hz / 1e7))]


@pytest.mark.parametrize("cells", [2, 3])
def test_identical_cells_make_one_notch(cells):
    hz = np.linspace(1e9, 5e9, 401)
    noise = 1e-4 * np.random.default_rng(0).normal(size=hz.size)
    assert listed(hz, notch(hz, 2.5e9, 30, 20) ** cells + noise) == [("notch", 250)]


def test_a_notch_on_its_flank_does_not_hide_a_peak():
    hz = np.linspace(1e9, 5e9, 2001)
    s21 = (1 - notch(hz, 2.5e9, 20, 30)) * notch(hz, 2.55e9, 100, 25)
    assert listed(hz, s21) == [("peak", 250), ("notch", 255)]
