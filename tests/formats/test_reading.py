"""Touchstone as people save it: the right values, or a message with the file, the line and the cause."""

import csv
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import unfixture
from unfixture.formats import numbers

HZ = np.array([1.0e9, 1.5e9, 2.0e9])
S = (
    np.array([[0.125 + 0.25j, 0.5 - 0.375j], [-0.625 + 0.75j, 0.0625 - 0.875j]])
    * np.array([1, 0.5j, -0.25])[:, None, None]
)
PARTS = {
    "RI": lambda z: (z.real, z.imag),
    "MA": lambda z: (abs(z), np.angle(z, deg=True)),
    "DB": lambda z: (20 * np.log10(abs(z)), np.angle(z, deg=True)),
}


def rows(form="RI", unit=1.0, gap=" ", end="\n", s=S):
    numbers = (
        [f / unit, *(part for z in matrix.T.ravel() for part in PARTS[form](z))]
        for f, matrix in zip(HZ, s, strict=True)
    )
    return "".join(gap.join(repr(float(number)) for number in row) + end for row in numbers)


def wrapped(*counts):
    cuts = np.cumsum((0, *counts))
    return "".join(" ".join(row.split()[a:b]) + "\n" for row in rows().splitlines() for a, b in pairwise(cuts))


HEAD = "# Hz S RI R 50\n"
CLEAN = HEAD + rows()
S12_FIRST = rows(s=S.transpose(0, 2, 1))


def version_2(keywords, data, points=3):
    counts = f"[Number of Ports] 2\n{keywords}\n[Number of Frequencies] {points}"
    return f"[Version] 2.0\n{HEAD}{counts}\n[Network Data]\n{data}[End]\n"


READABLE = {
    "MA in GHz": "# GHz S MA R 50\n" + rows("MA", 1e9),
    "DB in MHz": "# MHz S DB R 50\n" + rows("DB", 1e6),
    "kHz": "# kHz S RI R 50\n" + rows(unit=1e3),
    "the defaults": rows("MA", 1e9),
    "tokens in any order and case, indented": "   #  r 50 ri hZ s\n" + rows(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("! 23 °C, 35 µm … \x85\n" + CLEAN).encode("cp1252", "ignore"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "no final line end": CLEAN.rstrip(),
    "tabs, trailing tabs and empty rows": HEAD + rows(gap="\t", end="\t\n\t\t\n\n"),
    "wrapped rows": HEAD + wrapped(5, 4),
    "rows wrapped by pairs": HEAD + wrapped(3, 2, 2, 2),
    "decimal commas": "# GHz S RI R 50,0\n" + rows(unit=1e9).replace(".", ","),
    "semicolons and decimal commas": HEAD + rows(gap=";").replace(".", ","),
    "commas between numbers": HEAD + rows(gap=", "),
    "Unicode minus": CLEAN.replace("-", "−"),
    "a title": "Sensor 3, run 2 of 2026-01-05\n2026\n" + CLEAN,
    "column names": HEAD + "freq reS11 imS11 reS21 imS21 reS12 imS12 reS22 imS22\n" + rows(),
    "comments that start with #": "# Measured in GHz with S RI\n#\n"
    + HEAD
    + "# freq S11\n"
    + rows(end=" ! ok\n")
    + "# end\n",
    "comments that scikit-rf takes for keywords": "! Gamma ray\n! Port impedance is unknown\n" + CLEAN,
    "a noise block": CLEAN + "! noise\n1e9 0.9 0.3 40 0.2\n2e9 1.1 0.2 60 0.2\n",
    "a noise block at the last frequency": CLEAN + "2e9 1.1 0.2 60 0.2\n",
    "R 1": "# HZ S RI R 1.00\n" + rows(),
    "version 2": version_2(
        "[Two-Port Data Order] 21_12\n[Reference] 50\n 50", rows() + "[Noise Data]\n1e9 1 0.3 4 9\n"
    ),
    "version 2, S12 first": version_2("[Two-Port Data Order] 12_21", S12_FIRST),
    "[Two-Port Order]": version_2("[Two-Port Order] 12_21", S12_FIRST),
    "S21_S12": version_2("[Two-Port Data Order] S21_S12", rows()),
    "S12_S21": version_2("[two-port data order] S12_S21\n[Begin Information]\n1 2 3\n[End Information]", S12_FIRST),
}


def read(content, name="sweep.s2p"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return unfixture.read_sweep(name)


@pytest.mark.parametrize("form", READABLE)
def test_reads(form):
    network = read(READABLE[form])
    np.testing.assert_allclose(network.s, S, atol=1e-14)
    np.testing.assert_allclose(network.f, HZ)
    assert (network.z0 == (1 if form == "R 1" else 50)).all()


@pytest.mark.parametrize("name", ["SWEEP.S2P", "sweep.ts", "sweep.txt", "mesure n° 1 été.s2p", "no extension"])
def test_file_names(name):
    np.testing.assert_array_equal(read(CLEAN, name).s, S)


@pytest.mark.parametrize("triangle", ["Lower", "Upper"])
def test_a_triangle_is_mirrored(triangle):
    network = read(version_2(f"[Matrix Format] {triangle}", "1e9 0.1 0 0.2 0 0.3 0\n", 1))
    np.testing.assert_array_equal(network.s[0], [[0.1, 0.2], [0.2, 0.3]])


def test_a_dc_row_and_a_repeated_frequency_stay():
    first, second, third = rows().splitlines(keepends=True)
    network = read(HEAD + "0 0 0 1 0 1 0 0 0\n" + first + second + second + third)
    np.testing.assert_array_equal(network.f, [0, 1e9, 1.5e9, 1.5e9, 2e9])
    np.testing.assert_array_equal(network.s[1:], S[[0, 1, 1, 2]])


@pytest.mark.parametrize("form", PARTS)
@pytest.mark.parametrize("filler", ["nan", "NaN", "9.91e37", "9.91E+037", "-1.#IND", "inf"])
def test_an_invalid_number_spoils_only_itself(form, filler):
    network = read(f"# Hz S {form} R 50\n1e9 0.5 {filler} 0.5 1 0.5 1 0.5 1\n")
    np.testing.assert_array_equal(np.isnan(network.s[0]), [[True, False], [False, False]])


EXPONENTS = HEAD + "".join(f"{n}e9" + " 1.234567e-03" * 8 + "\n" for n in range(1, 7))
REFUSED = {
    "no option line": (rows(), "line 1: .*absurdly high: no option line"),
    "no option line, and RI": (rows(unit=1e9), "line 1: a magnitude is negative"),
    "a wrong unit": ("# GHz S RI R 50\n" + rows(), "line 2: .*absurdly high"),
    "a misspelt option": ("# Hz S RJ R 50\n" + rows(), "line 1: the option line holds 'rj'"),
    "two option lines": (HEAD + "# GHz S MA R 50\n" + rows(), "line 2: .*contradicts"),
    "Z-parameters": ("# Hz Z RI R 50\n" + rows(), "line 1: .*Z-parameters"),
    "one port": (HEAD + "1e9 0.1 0.2\n2e9 0.1 0.2\n3e9 0.1 0.2\n", "line 2: this is a one-port"),
    "four ports": (HEAD + ("1e9" + (" 0.1 0.2" * 4 + "\n") * 4) * 2, "line 3: this is a four-port"),
    "four ports by keyword": (version_2("", rows()).replace("Ports] 2", "Ports] 4"), "line 3: this is a four-port"),
    "a truncated row": (CLEAN[:-20], "line 4: .*truncated"),
    "a row truncated to five numbers": (CLEAN + "3e9 0.1 0.2 0.3 0.4\n", "line 5: .*truncated"),
    "a truncated exponent": (EXPONENTS[:-5], "line 7: .*truncated"),
    "a half exponent": (EXPONENTS[:-2], "line 7: .*truncated"),
    "missing rows": (version_2("", rows(), 5), "3 points, where its header announces 5"),
    "a missing number": (CLEAN.replace(" 0.125 ", " ", 1), "line 2: the row has 8 numbers"),
    "a word among numbers": (CLEAN.replace("0.25", "O.25", 1), "line 2: 'O.25' is not a number"),
    "a damaged first frequency": (CLEAN.replace("1000000000.0", "x1000000000.0"), "line 2: .*not a number"),
    "grouped digits": (CLEAN.replace("1000000000.0", "1,000,000,000"), "line 2: commas group digits"),
    "two decimal marks": ("# MHz S RI R 50\n1,000" + " 0.5" * 8 + "\n", "line 2: .*mix commas and points"),
    "two sweeps": (CLEAN + rows(), "line 5: the frequency is below"),
    "an unknown order": (version_2("[Two-Port Data Order] 11_22", rows()), "line 4: the data order"),
    "a FieldFox CSV": ("! FILETYPE CSV\n! DATA UNIT dB\nBEGIN\n1e9,-3.1\nEND\n", r"lacks the phase.*Data \(S2P\)"),
    "nothing": ("", "no data"),
    "zeros after a power cut": (CLEAN + "\0" * 50, "damaged"),
    "an endless line": (HEAD + "1 " * 10**5, "line 2: .*characters long"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refuses(form):
    content, message = REFUSED[form]
    with pytest.raises(unfixture.InputError, match=rf"^sweep\.s2p.*{message}"):
        read(content)


def test_a_one_port_is_refused_by_its_name_too():
    with pytest.raises(unfixture.InputError, match="one-port"):
        read(CLEAN, "sweep.s1p")


def test_a_pickle_is_never_loaded():
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("unpickled"),)

    for protocol in (0, 5):
        with pytest.raises(unfixture.InputError):
            read(pickle.dumps(Trap(), protocol))
    assert not Path("unpickled").exists()


def test_the_limits(monkeypatch):
    with Path("huge.s2p").open("wb") as file:
        file.truncate(257 * 2**20)
    with pytest.raises(unfixture.InputError, match="limit of 256 MB"):
        unfixture.read_sweep("huge.s2p")
    monkeypatch.setattr(numbers, "MOST_POINTS", 2)
    with pytest.raises(unfixture.InputError, match="line 4: more than the limit of 2 points"):
        read(CLEAN)


def test_files_of_real_instruments_and_tools(real_data):
    folder = real_data / "touchstone"
    sources = list(csv.DictReader((folder / "SOURCES.tsv").read_text(encoding="utf-8").splitlines(), delimiter="\t"))
    assert len(sources) == 15
    for source in sources:
        network = unfixture.read_sweep(folder / source["file"])
        assert len(network.f) == int(source["points"])
        assert network.f[-1] == pytest.approx(float(source["last_hz"]), rel=1e-14)
        assert network.s[-1, 1, 0] == pytest.approx(complex(source["last_s21"]), rel=1e-12)
