"""Anritsu's and HFSS's tables, and phases without a unit."""

import numpy as np
import pytest

import unfixture
from tests.formats.test_other_formats import read, table
from tests.formats.test_reading import HZ, PARTS, S

ORDER = ((2, 1), (2, 2), (1, 1), (1, 2))


def lines(head, columns, gap=","):
    return head + "\n" + "".join(gap.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def anritsu(names=("LOGMAG{}", "PHASE{}.DEG"), form="DB", gap=","):
    head = ["PNT"]
    columns = [range(1, len(HZ) + 1)]
    for trace, (i, j) in enumerate(ORDER, start=1):
        head += [f"FREQ{trace}.GHZ", *(name.format(trace) for name in names)]
        columns += [HZ / 1e9, *PARTS[form](S[:, i - 1, j - 1])[: len(names)]]
    parameters = gap.join(["!PARAMETER:", *(f"S{i}{j}" for i, j in ORDER)])
    return lines(f"MS46122B\n!1/5/2026 10:00:00\n{parameters}\n!IF.BANDWIDTH: 1KHZ\n{gap.join(head)}", columns, gap)


def hfss(ports, matrix="S", names=("dB({}) []", "ang_deg({}) [deg]"), form="DB", order=ORDER, quote='"'):
    head = ["Freq [GHz]"]
    columns = [HZ / 1e9]
    for i, j in order:
        head += [name.format(f"{matrix}({ports[i - 1]},{ports[j - 1]})") for name in names]
        columns += PARTS[form](S[:, i - 1, j - 1])
    return lines(",".join(f"{quote}{name}{quote}" for name in head), columns)


READABLE = {
    "Anritsu": anritsu(),
    "Anritsu with tabs": anritsu(gap="\t"),
    "Anritsu, linear": anritsu(("LINMAG{}", "PHASE{}.DEG"), "MA"),
    "numbered frequencies beside usual names": table("FREQ1.HZ", ("reS{}{}", "imS{}{}")),
    "Anritsu, rectangular": anritsu(("REAL{}", "IMAG{}"), "RI"),
    "HFSS": hfss(("Port1", "Port2")),
    "HFSS without quotes": hfss(("P1", "P2"), quote=""),
    "HFSS with modes": hfss(("1:1", "2:1"), names=("re({}) []", "im({}) []"), form="RI"),
    "HFSS with terminals": hfss(("pads12_T1", "pads13_T1"), "St", ("mag({}) []", "cang_deg({}) [deg]"), "MA"),
    "HFSS without numbers": hfss(("source", "load"), order=((2, 1), (1, 1), (1, 2), (2, 2))),
}


@pytest.mark.parametrize("form", READABLE)
def test_reads(form):
    network = read(READABLE[form])
    np.testing.assert_allclose(network.f, HZ)
    np.testing.assert_allclose(network.s, S, atol=1e-12)


def test_named_ports_keep_their_numbers():
    np.testing.assert_allclose(read(hfss(("Port1", "Port3")), ports=(3, 1)).s, S[:, ::-1, ::-1])


REFUSED = {
    "no phase": (anritsu(("LOGMAG{}",)), "lacks the phase"),
    "no parameters": (anritsu().replace("!PARAMETER", "!TITLE"), "line 5: .*PARAMETER"),
    "impedances": (anritsu(("REAL{}.OHM", "IMAG{}.OHM"), "RI"), "line"),
    "dB10": (hfss(("P1", "P2"), names=("dB10({}) []", "ang_deg({}) [deg]")), "lacks the magnitude"),
    "None after a row": (table("f_Hz", ("reS{}{}", "imS{}{}"), gap=" ")[:-1] + "None\n", "None' is not a number"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refuses(form):
    text, message = REFUSED[form]
    with pytest.raises(unfixture.InputError, match=message):
        read(text)


SWEEP_HZ = np.linspace(1e9, 3e9, 401)
DELAYED = 0.5 * np.exp(-2j * np.pi * SWEEP_HZ[:, None] * np.array([0.2e-9, 0.9e-9, 0.8e-9, 0.1e-9]))
RADIANS = np.angle(DELAYED)
UNWRAPPED = np.unwrap(RADIANS, axis=0)


def with_phases(phases, unit=""):
    head = "f (Hz)," + ",".join(f"S{ij}_mag,S{ij}_phase{unit}" for ij in (11, 12, 21, 22))
    return lines(head, [SWEEP_HZ, *(part for phase in phases.T for part in (np.full(len(phase), 0.5), phase))])


@pytest.mark.parametrize(
    "phases",
    [UNWRAPPED, np.hstack([UNWRAPPED[:, :2], RADIANS[:, 2:]]), np.where(SWEEP_HZ[:, None] == 2e9, 9.91e37, RADIANS)],
    ids=["unwrapped", "some unwrapped", "an invalid point"],
)
def test_radians_need_their_unit(phases):
    with pytest.raises(unfixture.InputError, match="degrees or radians"):
        read(with_phases(phases))
    np.testing.assert_allclose(read(with_phases(phases, " (rad)")).s[-1].ravel(), DELAYED[-1])


@pytest.mark.parametrize("radians", [RADIANS, UNWRAPPED], ids=["wrapped", "unwrapped"])
def test_degrees_need_none(radians):
    np.testing.assert_allclose(read(with_phases(np.degrees(radians))).s.reshape(-1, 4), DELAYED)
