"""A comment never makes valid Touchstone unreadable. Only one that names every column in another order counts."""

import random

import numpy as np
import pytest

import unfixture
from tests.formats.test_reading import CLEAN, EXPONENTS, HEAD, HZ, S12_FIRST, S, read, rows, version_2

USUAL = ("11", "21", "12", "22")
BY_ROWS = ("11", "12", "21", "22")
NAMES = [
    ("S{}DB", "S{}A"),
    ("S{}M", "S{}A"),
    ("ReS{}", "ImS{}"),
    ("dB(S{})", "ang(S{})"),
    ("S{}_mag", "S{}_rad"),
    ("S{} dB", "S{} deg"),
    ("S{}",),
]
WORDS = [
    *("freq", "Frequency", "FREQ.GHZ", "f", "Hz", "(MHz)", "[GHz]", "S11", "S21", "S12", "S22", "S31", "S2,1", "S12A"),
    *("S21(dB)", "reS11", "S(in,out)", "dB", "deg", "rad", "re", "im", "mag", "phase", "is", "noisy", "of", "1", "2.5"),
    *("FILETYPE CSV", "BEGIN", "END", "CITIFILE", "[End]", "[Reference]", "# GHz Z MA R 75", "PNT,FREQ1.GHZ", "DATA"),
    *("PARAMETER:", "freq unit: kHz", "1,2,3,4,5,6,7,8,9,10", '"', "!", "#", "%", "µ°", "表", "\x0c", "\u2028", ""),
]


def names(pattern, order, first="freq", gap=" "):
    return gap.join([first, *(name.format(ij) for ij in order for name in pattern)])


def remark(rng):
    """Return words at random, or names in the usual order, or names in any order with a parameter missing."""
    gap = rng.choice([" ", " ", ",", ", ", ";", "\t"])
    first = rng.choice(["freq", "FREQ.GHZ", "f (kHz)"])
    kind = rng.random()
    if kind < 0.2:
        return names(rng.choice(NAMES), USUAL, first, gap)
    if kind < 0.35:
        return names(rng.choice(NAMES), rng.sample(USUAL, rng.randint(1, 3)), first, gap)
    if kind < 0.45:
        return gap.join([first, *(f"S{ij} looks fine" for ij in rng.sample(USUAL, 4))])
    return gap.join(rng.choices(WORDS, k=rng.randint(0, 9)))


VALID = {
    "RI": CLEAN,
    "MA": "# GHz S MA R 50\n" + rows("MA", 1e9),
    "DB": "# MHz S DB R 50\n" + rows("DB", 1e6),
    "every default": "#\n" + rows("MA", 1e9),
    "only a unit": "# MHz\n" + rows("MA", 1e6),
    "a noise block": CLEAN + "1e9 0.9 0.3 40 0.2\n",
    "version 2": version_2("[Two-Port Data Order] 21_12\n[Reference] 50\n50", rows()),
    "version 2, S12 first": version_2("[Two-Port Data Order] 12_21", S12_FIRST),
}


@pytest.mark.parametrize("form", VALID)
def test_arbitrary_comments_change_nothing(form):
    rng = random.Random(form)
    for _ in range(100):
        lines = VALID[form].splitlines()
        for _ in range(rng.randint(1, 5)):
            place = rng.choice([0, 1, rng.randrange(len(lines))])
            if rng.random() < 0.2:
                lines[place] += " !" + remark(rng)
            else:
                lines.insert(place, rng.choice(["!", "! ", "  !"]) + remark(rng))
        text = "\n".join(lines) + rng.choice(["\n", "", "\n!" + remark(rng)])
        network = read(text)
        assert np.allclose(network.s, S) and np.allclose(network.f, HZ) and (network.z0 == 50).all(), text


@pytest.mark.parametrize("pattern", NAMES)
@pytest.mark.parametrize("gap", [" ", ",", "\t"])
def test_names_in_another_order_count_whatever_remark_follows(pattern, gap):
    text = f"{HEAD}! {names(pattern, BY_ROWS, gap=gap)}\n! freq of the notch in S21 (dB)\n{S12_FIRST}"
    np.testing.assert_allclose(read(text).s, S)


def test_names_may_put_the_parts_in_another_order():
    swapped = rows(s=S.imag + 1j * S.real)
    np.testing.assert_allclose(read(f"{HEAD}! {names(('imS{}', 'reS{}'), USUAL)}\n{swapped}").s, S)


@pytest.mark.parametrize("mark", ["! ", ""])
@pytest.mark.parametrize("name", ["sweep.s2p", "sweep.txt"])
def test_anritsu_in_decibels(mark, name):
    text = f"# GHZ S DB R 50.0\n{mark}{names(NAMES[0], USUAL, 'FREQ.GHZ', '   ')}\n{rows('DB', 1e9)}"
    np.testing.assert_allclose(read(text, name).s, S)


@pytest.mark.parametrize(
    "line",
    ["# R2", "# Z", "# dB", "# Hz S", "! serial\0\0", "Frequency sweep, S21 in dB", "freq sweep of S11 S12 S21 S22"],
)
def test_odd_remarks_and_titles(line):
    for text in (f"{line}\n{CLEAN}", f"{HEAD}{line}\n{rows()}"):
        network = read(text)
        assert np.allclose(network.s, S) and (network.z0 == 50).all()


def test_an_option_line_in_two_halves_is_still_refused():
    with pytest.raises(unfixture.InputError, match="contradicts"):
        read("# MHz\n# S RI R 50\n" + rows(unit=1e7))


def test_a_short_last_number_before_a_comment_is_whole():
    assert read(EXPONENTS + "7e9" + " 0.5" * 8 + " ! the end").s[-1, 1, 1] == 0.5 + 0.5j


def test_names_in_a_comment_rescue_what_is_no_valid_touchstone():
    text = f"# GHz S MA R 50\n! {names(NAMES[3], USUAL)}\n{rows('DB', 1e9)}"
    np.testing.assert_allclose(read(text).s, S)


def test_an_option_line_below_thousands_of_comments():
    text = f"! {names(NAMES[3], USUAL, 'f (kHz)')}\n" + "! and so on\n" * 3000 + CLEAN
    np.testing.assert_allclose(read(text).s, S)
