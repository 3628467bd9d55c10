"""Tables with named columns, CITIfile, and two ports of more."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import skrf
from hypothesis import given, settings

import unfixture
from tests.api.test_mutations import EDITS, mutated
from tests.formats.test_reading import HZ, PARTS, S
from tests.helpers import plan_text
from unfixture.formats import numbers


def table(first, names, form="RI", order=("11", "21", "12", "22"), unit=1.0, gap=",", above="", below=""):
    """`names` has a pattern for each column of a parameter. Any after the first two hold an uncertainty."""
    head = [first, *(name.format(*ij) for ij in order for name in names)]
    rows = (
        [f / unit, *(x for i, j in order for x in (*PARTS[form](s[int(i) - 1, int(j) - 1]), 0.01, 0.02)[: len(names)])]
        for f, s in zip(HZ, S, strict=True)
    )
    return above + "".join(gap.join(map(str, row)) + "\n" for row in (head, *rows)) + below


def citi(axis):
    order = ((2, 2), (1, 2), (2, 1), (1, 1))
    data = "".join(f"DATA S[{i},{j}] RI\n" for i, j in order)
    blocks = ("".join(f"{z.real},{z.imag}\n" for z in S[:, i - 1, j - 1]) for i, j in order)
    return f"CITIFILE A.01.00\nNAME DATA\nVAR Freq MAG 3\n{data}{axis}" + "".join(
        f"BEGIN\n{block}END\n" for block in blocks
    )


BY_ROWS = ("11", "12", "21", "22")
READABLE = {
    "Keysight": table(
        "Freq(Hz)", ("S{}{}(DB)", "S{}{}(DEG)"), "DB", BY_ROWS, above="!CSV A.01.01\n\nBEGIN CH1_DATA\n", below="END\n"
    ),
    "R&S": table("freq[Hz]", ("re:Trc2_S{}{}", "im:Trc2_S{}{}"), gap=";", above="# Version 1.00\n#\n"),
    "METAS": table(
        "Frequency (Hz)", ("S{},{} Mag", "S{},{} Phase (°)", "S{},{} u(Mag)", "S{},{} u(Phase) (°)"), "MA", gap="\t"
    ),
    "METAS's SDATCV": table(
        "Freq",
        ("S[{},{}]re", "S[{},{}]im", "CV[{},{}]"),
        gap="\t",
        above="SDATCV\nPorts\n1\t2\nZr[1]re\tZr[1]im\tZr[2]re\tZr[2]im\n50\t0\t50\t0\n",
    ),
    "the time first": "".join(
        f"{'2026-01-05 10:00' if number else 'Time'},{row}\n"
        for number, row in enumerate(table("f_Hz", ("s{}{}_re", "s{}{}_im")).split())
    ),
    "a spreadsheet": table("f / GHz", ("Re S{}{}", "Im S{}{}"), order=BY_ROWS[::-1], unit=1e9, gap=";").replace(
        ".", ","
    ),
    "names that contradict Touchstone's order": table(
        "freq", ("reS{}{}", "imS{}{}"), order=BY_ROWS, gap=" ", above="# Hz S RI R 50\n"
    ),
    "CITI with a list": citi("VAR_LIST_BEGIN\n1e9\n1.5e9\n2e9\nVAR_LIST_END\n"),
    "CITI with a segment": citi("SEG_LIST_BEGIN\nSEG 1e9 2e9 3\nSEG_LIST_END\n"),
}


def read(text, name="sweep.txt", **more):
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
    return unfixture.read_sweep(name, **more)


@pytest.mark.parametrize("form", READABLE)
def test_reads(form):
    network = read(READABLE[form])
    np.testing.assert_allclose(network.f, HZ)
    np.testing.assert_allclose(network.s, S, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "lacking"),
    [
        (table("Freq(Hz)", ("S{}{}(DB)",), "DB"), "phase"),
        (table("Freq(Hz)", ("Re S{}{}", "Im S{}{}"), order=("11", "21")), "S12"),
        (table("Frequency", ("Re S{}{}", "Im S{}{}"), unit=1e6), "unit"),
        (READABLE["CITI with a list"].rpartition("BEGIN")[0], "cut|trunc|3 of|4"),
    ],
    ids=["phase", "a parameter", "the unit", "a block"],
)
def test_what_is_lacking_is_named(text, lacking):
    with pytest.raises(unfixture.InputError, match=lacking):
        read(text)


@pytest.mark.parametrize("damage", ["n/a", "#DIV/0!", "about 1", "", "nan", "\uff11"])
@pytest.mark.parametrize("form", ["Keysight", "R&S", "METAS"])
def test_a_damaged_first_row_is_not_taken_for_a_title(form, damage):
    with pytest.raises(unfixture.InputError, match=r"line \d"):
        read(READABLE[form].replace("1000000000.0", damage, 1))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_two_ports_of_four_as_scikit_rf_writes_them(version):
    s = np.random.default_rng(0).normal(size=(3, 4, 4, 2)) @ [1, 1j]
    text = skrf.Network(f=HZ, f_unit="Hz", s=s, name="four").write_touchstone(return_string=True, version=version)
    np.testing.assert_allclose(read(text, "four.s4p", ports=(4, 2)).s, s[:, [3, 1]][:, :, [3, 1]])
    with pytest.raises(unfixture.InputError, match="--ports"):
        read(text, "four.s4p")


@pytest.mark.parametrize("form", READABLE)
def test_the_limit_on_points(form, monkeypatch):
    monkeypatch.setattr(numbers, "MOST_POINTS", 2)
    with pytest.raises(unfixture.InputError, match="limit of 2 points"):
        read(READABLE[form])


@pytest.mark.parametrize("form", READABLE)
@settings(max_examples=150)
@given(edits=EDITS)
@pytest.mark.halved
def test_a_mutated_file_is_read_or_refused(form, edits):
    with suppress(unfixture.InputError):
        network = read(mutated(READABLE[form].encode(), edits))
        assert network.s.shape[1:] == (2, 2) and np.isfinite(network.f).all()


def test_a_plan_in_shift_jis():
    Path("plan.yaml").write_bytes(("# 基板の厚さ、表示\n" + plan_text()).encode("shift_jis"))
    assert unfixture.load_plan("plan.yaml").kit.line.length_m == pytest.approx(9.7e-3)


@pytest.mark.parametrize(
    ("head", "s21"),
    [("# GHz S RI R 50\n! freq S11 S12 S21 S22 real and imaginary", 3), ("; FREQ1.GHZ\n# GHz S RI R 50", 2)],
)
def test_a_remark_in_plain_words_is_followed_only_if_it_names_every_column(head, s21):
    Path("x.s2p").write_text(f"{head}\n1 1 0 2 0 3 0 4 0\n2 1 0 2 0 3 0 4 0\n", encoding="utf-8")
    assert unfixture.read_sweep("x.s2p").s[0, 1, 0] == s21
