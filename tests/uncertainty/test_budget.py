"""The 95 % interval, its shares, and the refinement that it rests on."""

from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.coverage import measure_coverage
from benchmarks.synthetic import FIVE, KITS, rms, scene
from tests.helpers import ROOT, devices, make_plan, step_flags, with_extraction, with_kit
from unfixture.uncertainty import sources
from unfixture.uncertainty.measurement import Contribution
from unfixture.uncertainty.sources import KIT, SOURCES, Covered, NotCovered, Share


@pytest.mark.parametrize("kit", KITS)
@pytest.mark.parametrize(("steps", "least", "most", "widest"), [(FIVE, 0.92, 0.98, 3), (FIVE[:4], 0.9, 1, 5.5)])
@pytest.mark.halved
@pytest.mark.slow
def test_the_interval_holds_under_scatter_and_is_not_inflated(kit, steps, least, most, widest):
    share, error, half_width = measure_coverage(kit, steps, 60)
    assert least <= share <= most
    assert half_width <= widest * error


def test_the_shares_add_in_quadrature_and_a_thru_removes_the_kits():
    truth = scene(make_plan(steps="physical"), 61, as_built=True)
    sweeps = truth.sweeps((*FIVE, "thru"), 1e-3, 0.002)
    with_thru, without = (unfixture.extract(truth.plan, **sweeps | {"thru": thru}) for thru in (sweeps["thru"], None))
    np.testing.assert_allclose(sum(share**2 for share in without.budget.values()), without.uncertainty_95**2)
    assert without.summary()["largest_share"] == "kit" and "thru" in without.advice
    assert rms(with_thru.budget["kit"]) < 0.1 * rms(without.budget["kit"])


@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
def test_design_predicts_the_budget(kit):
    plan = make_plan(kit, with_kit("repeatability: 0.005"), steps="physical")
    predicted, found = unfixture.design(plan).budget, []
    for seed in range(20):
        truth = scene(plan, 61, seed, as_built=True)
        found.append(unfixture.extract(plan, **truth.sweeps(noise=1e-3, scatter=0.005)).budget)
    for source, share in predicted.items():
        assert rms(np.array([budget[source] for budget in found])) == pytest.approx(rms(share), rel=0.4), source


def test_a_value_far_outside_its_tolerance_is_shown_and_warned_of():
    sweeps = scene(make_plan("microstrip", ("4.3", "4.7"))).sweeps(noise=1e-3)
    tight = ("# tolerance: {length: 0.05 mm, width: 0.05 mm, permittivity: 0.05}", "tolerance: {permittivity: 0.05}")
    usual, strict = (unfixture.extract(make_plan("microstrip", *changes), **sweeps) for changes in ((), (tight,)))
    assert {one.name: one.value for one in usual.refined}["permittivity"] == pytest.approx(4.7, abs=0.05)
    assert usual.warnings == ()
    assert [warning.check for warning in strict.warnings] == ["kit_tolerance"]
    fixed = make_plan("microstrip", with_extraction("refine_permittivity: false"))
    assert unfixture.extract(fixed, **sweeps).refined == ()


def test_a_plan_without_thickness_says_that_it_leaves_out_copper_loss():
    plan = make_plan("microstrip", ("thickness: 35 um", ""))
    for found in (unfixture.design(plan), unfixture.extract(plan, **scene(plan).sweeps())):
        assert any("copper" in text for text in found.not_covered)


@pytest.mark.parametrize("share", [KIT, Share("new", "something new", lambda _: "mend it")])
@pytest.mark.halved
def test_a_new_row_is_all_that_a_new_source_needs(monkeypatch, share):
    def one_percent(measurement):
        square = np.full((measurement.frequency_hz.size, 2, 2), 0.01**2)
        return Contribution(square, square, square)

    truth = scene("coax", 21)
    sweeps = truth.sweeps(noise=1e-3)
    before = unfixture.extract(truth.plan, **sweeps), unfixture.design(truth.plan)
    rows = (
        Covered("new", share, "", "", "", lambda _: True, one_percent),
        NotCovered("unknown", "", lambda _: True, "the weather"),
    )
    monkeypatch.setattr(sources, "SOURCES", (*SOURCES, *rows))
    after = unfixture.extract(truth.plan, **sweeps), unfixture.design(truth.plan)
    for old, new in zip(before, after, strict=True):
        np.testing.assert_allclose(new.uncertainty_95, np.hypot(old.uncertainty_95, 0.01))
        assert share.name in new.summary()["budget_shares"]
        assert new.not_covered == (*old.not_covered, "the weather")


def test_the_manual_has_every_source_as_the_table_has_it():
    manual = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    for source in SOURCES:
        cells = [f"`{source.share.name}`", source.what, source.size] if isinstance(source, Covered) else []
        assert f"| {' | '.join([f'`{source.name}`', *cells, source.when])} |" in manual


def test_the_headline_gives_transmission_and_reflection_apart(cli, plan_file):
    truth = scene("microstrip", 21)
    truth.device = devices(truth)["amplifier"]
    shown = cli("extract", plan_file, *step_flags(truth.sweeps(noise=1e-3)), "--out", "x.s2p", "--report", "--json")
    table = np.genfromtxt("x.csv", delimiter=",", names=True)
    medians = {name: np.median(table[f"{name}_u95"]) for name in ("s11", "s21", "s12", "s22")}
    assert shown.json["devices"]["x"]["uncertainty_95_by_parameter"] == pytest.approx(medians)
    assert medians["s21"] > 5 * medians["s22"] > 5 * medians["s11"]
    words = f"+/- {medians['s21']:.2g} in transmission and +/- {medians['s22']:.2g} in reflection"
    for text in (shown.stderr, *(Path(name).read_text(encoding="utf-8") for name in ("x.s2p", "x.html"))):
        assert words in text.replace("±", "+/-")

    predicted = cli("design", plan_file, "--json")
    assert f"+/- {predicted.json['uncertainty_95_by_parameter']['s21']:.2g} in transmission" in predicted.stderr
