"""A reflect, an open or a load that was saved as a one-port of each port."""

from pathlib import Path

import numpy as np
import pytest
import skrf

import unfixture

FREQUENCY = skrf.Frequency(1, 5, 41, "GHz")
HZ = FREQUENCY.f
PLAN = "kit:\n  medium: {type: tem, permittivity: 2.6}\n  line: {length: 15 mm}\n"


def two_port(s11, s21, s22):
    s11, s21, s22 = (np.broadcast_to(part, HZ.shape) for part in (s11, s21, s22))
    return skrf.Network(frequency=FREQUENCY, s=np.array([[s11, s21], [s21, s22]]).transpose(2, 0, 1))


def delay(seconds):
    return np.exp(-2j * np.pi * HZ * seconds)


LEFT = two_port(0.1 * delay(1e-10), 0.9 * delay(3e-10), 0.2j)
RIGHT = two_port(-0.15, 0.8 * delay(4e-10), 0.05 * delay(2e-10))
DEVICE = two_port(0.3, 0.7j, -0.2)


def raw(piece):
    return LEFT**piece**RIGHT


def one_ports(name, reflection):
    end = two_port(reflection, 0, 0).s11
    files = [Path(f"{name}_1.s1p"), Path(f"{name}_2.s1p")]
    for file, fixture in zip(files, (LEFT, RIGHT.flipped()), strict=True):
        (fixture**end).write_touchstone(file)
    return files


@pytest.fixture
def trl():
    Path("plan.yaml").write_text(PLAN, encoding="utf-8")
    line = two_port(0, delay(0.015 * 2.6**0.5 / 299792458), 0)
    return {"thru": LEFT**RIGHT, "line": raw(line), "method": "trl"}


def assert_is_device(result):
    assert result.flagged.mean() < 0.5
    np.testing.assert_allclose(result.network.s[~result.flagged], DEVICE.s[~result.flagged], atol=1e-6)


@pytest.mark.parametrize("argument", ["short", "reflect"])
def test_a_reflect(trl, argument):
    files = one_ports("short", -1)
    assert_is_device(unfixture.extract("plan.yaml", c=raw(DEVICE), **trl, **{argument: files}))
    networks = tuple(skrf.Network(file) for file in files)
    assert_is_device(unfixture.extract_many("plan.yaml", {"x": raw(DEVICE)}, **trl, **{argument: networks})["x"])


def test_solt_takes_each_standard_in_either_form(trl):
    both = skrf.network.two_port_reflect(*map(skrf.Network, one_ports("open", 1)))
    ends = {"short": one_ports("short", -1), "open": [both], "load": one_ports("load", 0)}
    assert_is_device(unfixture.extract("plan.yaml", c=raw(DEVICE), thru=trl["thru"], method="solt", **ends))


def test_the_correction_state_of_each_port_is_compared(trl):
    device = raw(DEVICE)
    device.comments = "Correction: S11(Off)\nS21(Off)\nS12(Off)\nS22(Off)"
    first, second = one_ports("short", -1)
    first.write_text("!Correction: S11(Off)\n" + first.read_text(encoding="utf-8"), encoding="utf-8")
    second.write_text("!Correction: S22(Off)\n" + second.read_text(encoding="utf-8"), encoding="utf-8")
    assert_is_device(unfixture.extract("plan.yaml", c=device, short=[first, second], **trl))
    second.write_text(second.read_text(encoding="utf-8").replace("Off", "Full 1 Port"), encoding="utf-8")
    with pytest.raises(unfixture.InputError, match="correction states disagree"):
        unfixture.extract("plan.yaml", c=device, short=[first, second], **trl)


def test_what_is_not_one_sweep_of_each_port_is_refused(trl):
    first, second = one_ports("short", -1)
    for short, message in [
        (first, "only one one-port.*two .s1p"),
        ([first, second, first], "3 are given"),
        ([first, trl["thru"]], "2 are given"),
        ([first, first], "given for both ports"),
        ([first, skrf.Network(second)[1:]], "grids differ"),
    ]:
        with pytest.raises(unfixture.InputError, match=message):
            unfixture.extract("plan.yaml", c=raw(DEVICE), short=short, **trl)


def test_a_copy_of_one_port_is_refused(trl):
    first, second = one_ports("short", -1)
    second.write_bytes(first.read_bytes())
    with pytest.raises(unfixture.InputError, match=r"both ports.*the second time as short_2"):
        unfixture.extract("plan.yaml", c=raw(DEVICE), short=[first, second], **trl)


def test_the_pair_turns_round_with_the_ports(trl):
    result = unfixture.extract("plan.yaml", c=raw(DEVICE), short=one_ports("short", -1), ports=(2, 1), **trl)
    np.testing.assert_allclose(result.network.s[~result.flagged], DEVICE.flipped().s[~result.flagged], atol=1e-6)


def test_the_r_line_shows_a_pair_in_the_wrong_order(real_data):
    folder = real_data / "fr4" / "wide"
    steps = {step: folder / f"{step}.s2p" for step in ("a", "b", "e", "thru", "line", "c")}
    short = unfixture.read_sweep(folder / "short.s2p")
    for pair, is_wrong in (([short.s11, short.s22], False), ([short.s22, short.s11], True)):
        result = unfixture.extract(folder / "plan.yaml", **steps, short=pair, method="joint")
        assert any("port 1's file first" in warning.message for warning in result.warnings) == is_wrong
