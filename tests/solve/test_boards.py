"""Accuracy on boards that share no assumption with the engine or the simulator."""

from functools import cache

import pytest

from benchmarks.boards import CASES, score


@cache
def scored(real_data, case):
    return score(real_data, CASES[case])


@pytest.mark.parametrize(
    ("case", "most_rms", "most_flagged"),
    [
        ("full-wave narrow", 0.010, 0),
        ("full-wave narrow, declared 4.0", 0.012, 0),
        ("full-wave narrow, declared 4.6", 0.012, 0),
        ("full-wave narrow, forward columns", 0.004, 0),
        ("FR4 narrow, forward columns", 0.016, 0.05),
        ("probed 12-80 GHz", 0.036, 0.1),
        ("probed 12-80 GHz, TRL", 0.025, 0.1),
        ("full-wave wide, all standards", 0.01, 0.1),
        ("probed 1-150 GHz, all standards", 0.02, 0.1),
    ],
)
def test_error(real_data, case, most_rms, most_flagged):
    found = scored(real_data, case)
    assert found.rms < most_rms
    assert found.result.flagged.mean() <= most_flagged


@pytest.mark.parametrize("method", ["fit", "trace"])
def test_refinement_flips_no_unflagged_point_of_a_long_r_line(real_data, method):
    assert score(real_data, CASES["probed 1-150 GHz, 7.5 mm R-line"]._replace(method=method)).worst < 0.3


@pytest.mark.parametrize("case", CASES)
def test_the_intervals_hold(real_data, case):
    found = scored(real_data, case)
    if CASES[case].method == "trl":
        assert found.result.uncertainty_95 is None
    else:
        # One row falls short, as docs/validation.md says.
        assert found.coverage >= (0.8 if case == "FR4 wide, all standards" else 0.9)


@pytest.mark.parametrize(("case", "widest"), [("full-wave narrow", 0.05), ("full-wave narrow, with a thru", 0.008)])
def test_the_intervals_are_not_inflated(real_data, case, widest):
    assert scored(real_data, case).half_width < widest


def test_leaving_d_out_does_not_shrink_the_interval_and_is_said(real_data):
    five, four = (score(real_data, CASES[f"FR4 narrow, R-line file{more}"]) for more in ("", ", without d"))
    assert four.half_width > five.half_width
    assert len(four.result.not_covered) == len(five.result.not_covered) + 1 == 2


@pytest.mark.parametrize("case", CASES)
def test_no_sound_set_raises_an_alarm(real_data, case):
    assert scored(real_data, case).result.warnings == ()


def test_a_ripple_that_flags_cut_into_pieces_is_no_notch(real_data):
    case = CASES["probed 1-150 GHz, 7.5 mm R-line"]._replace(band="12-80ghz")
    assert score(real_data, case).result.resonances == ()


def test_ideal_steps_keep_the_plain_sections_and_say_so(real_data):
    plain = (("width: 10 mm", "width: 10 mm, steps: ideal"),)
    found = score(real_data, CASES["full-wave narrow"]._replace(changes=plain))
    assert found.rms > 0.03
    assert any("step" in text for text in found.result.not_covered)
