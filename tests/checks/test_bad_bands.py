"""A kit that fails in a part of the band loses only that part. A loose connector still stops the run."""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.helpers import devices, failure, plan_of
from unfixture.sim.parts import series, two_port

NOISE = 1e-3
POINTS = 101
TRL = ("thru", "short", "line", "c")
MULTILINE = (*TRL, "line2", "line3")
PLAN = """
sweep: {start: 2.5 GHz, stop: 20 GHz}
kit:
  medium: {type: tem, permittivity: 1}
  line: {length: 6.5 mm}
  extra_lines: [20 mm, 45 mm]
  reflecting_line: {length: 6 mm, impedance: 25 ohm}
"""
BANDS_GHZ = {"top": (15, 21), "upper half and more": (10, 21), "bottom": (0, 7), "middle": (9, 14)}


def sweeps_with_bad_launchers(truth, steps, size, scatter=0.002):
    """Each standard that transmits has launchers of its own, which reflect `size` at each point."""

    def launcher():
        turns = truth.random.random((2, 1)) - truth.hz * truth.random.uniform(0, 0.2e-9, (2, 1))
        s11, s22 = size * np.exp(2j * np.pi * turns)
        return two_port(truth.hz, s11, np.sqrt(1 - size**2), np.sqrt(1 - size**2), s22)

    pieces = {step: truth.inner(step) for step in steps}
    pieces |= {step: launcher() ** pieces[step] ** launcher() for step in steps if step not in ("c", "d", "short")}
    return {step: truth.raw(piece, NOISE, scatter) for step, piece in pieces.items()}


def in_band(truth, where):
    low_ghz, high_ghz = BANDS_GHZ[where]
    return (truth.hz > low_ghz * 1e9) & (truth.hz < high_ghz * 1e9)


@pytest.mark.parametrize(
    ("method", "steps", "where"),
    [
        ("fit", FIVE, "top"),
        ("fit", FIVE, "middle"),
        ("trace", FIVE, "bottom"),
        ("joint", MULTILINE, "upper half and more"),
        ("joint", (*TRL, "d"), "top"),
        ("trl", MULTILINE, "top"),
    ],
)
@pytest.mark.halved
def test_the_bad_part_is_flagged_and_named_and_the_rest_is_right(method, steps, where):
    truth = scene(plan_of(PLAN if "line2" in steps else PLAN.replace("extra_lines", "# ")), POINTS)
    truth.device = devices(truth)["symmetric"]  # Bad standards make it look as if it had not been turned.
    is_bad = in_band(truth, where)
    sweeps = sweeps_with_bad_launchers(truth, steps, 0.3 * is_bad)
    result = unfixture.extract(truth.plan, **truth.given(sweeps), method=method, switch_terms="none")

    assert result.flagged[is_bad].all()
    assert result.flags["residual"][~is_bad].sum() <= 4
    assert np.abs(result.network.s - truth.device.s)[~result.flagged].max() < 0.04
    (warning,) = result.warnings
    assert warning.check == "disturbed" and "GHz" in warning.message


def test_the_rest_is_kept_although_it_repeats_poorly_itself():
    truth = scene(plan_of(PLAN), POINTS)
    is_bad = in_band(truth, "upper half and more")
    sweeps = sweeps_with_bad_launchers(truth, MULTILINE, 0.025 + 0.15 * is_bad)
    result = unfixture.extract(truth.plan, **truth.given(sweeps), method="joint")
    assert np.array_equal(result.flags["residual"], is_bad)


def test_bad_trl_standards_flag_only_the_cross_check():
    truth = scene(plan_of(PLAN), POINTS)
    is_bad = in_band(truth, "top")
    sweeps = sweeps_with_bad_launchers(truth, ("line", "line2", "line3"), 0.3 * is_bad)
    sweeps |= truth.sweeps(("thru", "short", *FIVE), NOISE)
    result = unfixture.extract(truth.plan, **truth.given(sweeps))
    assert not result.flags["residual"].any()
    assert result.cross_checks["trl"].flagged[is_bad].all()


def test_a_gross_residual_is_flagged_even_if_it_grows_steadily():
    truth = scene(plan_of(PLAN), POINTS)
    sweeps = sweeps_with_bad_launchers(truth, MULTILINE, 0.2 * (truth.hz / truth.hz[-1]) ** 4)
    result = unfixture.extract(truth.plan, **truth.given(sweeps), method="trl", switch_terms="none")
    assert result.flagged[truth.hz > 17e9].all()
    assert not result.flags["residual"][truth.hz < 8e9].any()


@pytest.mark.parametrize(
    ("steps", "step", "power"),
    [(FIVE, "b", -1), (FIVE, "b", 1), (FIVE, "d", 1), (MULTILINE, "line2", 1), (MULTILINE, "line2", 2)],
)
def test_a_connector_whose_error_grows_or_falls_with_frequency_stops_the_run(steps, step, power):
    truth = scene(plan_of(PLAN), POINTS)
    loose = series(truth.hz, 0.6j * (truth.hz / truth.hz.mean()) ** power)
    sweeps = truth.sweeps(steps, NOISE) | {step: truth.raw(loose ** truth.inner(step), NOISE)}
    with pytest.raises(unfixture.CheckError) as stopped:
        unfixture.extract(truth.plan, **truth.given(sweeps), method="joint")
    assert step in stopped.value.findings[0].steps


@pytest.mark.parametrize(("check", "step", "piece"), [("not_turned", "d", "c"), ("not_reconnected", "b", "a")])
def test_a_mistake_is_still_found_in_the_rest(check, step, piece):
    truth = scene(plan_of(PLAN), POINTS)
    truth.device = two_port(truth.hz, 0.6, 0.6j, 0.6j, 0.1)
    sweeps = sweeps_with_bad_launchers(truth, FIVE, 0.3 * in_band(truth, "top"))
    again = sweeps[piece].copy()
    again.s += NOISE * truth.random.normal(size=again.s.shape)
    assert failure(truth.plan, sweeps | {step: again}).check == check


def test_a_kit_that_is_bad_nearly_everywhere_is_refused_with_the_band():
    truth = scene(plan_of(PLAN), POINTS)
    sweeps = sweeps_with_bad_launchers(truth, FIVE, 0.3 * (truth.hz > 5.7e9))
    found = failure(truth.plan, sweeps)
    assert found.check == "loose_connector" and "GHz to 20 GHz" in found.message


@pytest.mark.parametrize("method", ["fit", "trace"])
@pytest.mark.parametrize("from_ghz", [12, 14, 17])
def test_a_device_whose_contact_fails_in_a_part_of_the_band_loses_that_part(method, from_ghz):
    truth = scene(plan_of(PLAN.replace("extra_lines", "# ")), POINTS)
    truth.device = series(truth.hz, 0.3) ** truth.r_line
    is_bad = truth.hz > from_ghz * 1e9
    bad_c = truth.raw(series(truth.hz, 0.6j * is_bad) ** truth.device, NOISE)
    result = unfixture.extract(truth.plan, **truth.sweeps(noise=NOISE, scatter=0.001) | {"c": bad_c}, method=method)
    assert [warning.check for warning in result.warnings] == ["disturbed"]
    assert np.abs(result.network.s - truth.device.s)[~result.flagged].max() < 0.04
