"""A key of the plan has its effect under every method, or is named."""

import re

import pytest
import skrf

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.helpers import IDEAL, Scripted, make_plan, with_extraction, with_kit, worst
from unfixture.checks.plan_keys import keys_without_effect, require_estimable_switch_terms
from unfixture.engine.options import Options, planned_steps
from unfixture.plan.load import parse_plan, plan_files
from unfixture.solve.methods import METHODS

WITH_THRU = ("thru: false", "thru: true")


def named_keys(plan, steps=None):
    messages = keys_without_effect(plan, steps or planned_steps(plan))
    return [re.match(r"The plan's (\S+) has no effect", message)[1] for message in messages]


@pytest.mark.parametrize("bench", ["microstrip", "waveguide", "coax"])
def test_the_plans_that_ship_draw_no_word_nor_do_their_stored_copies(bench, tmp_path):
    for method in METHODS:
        plan = Options(method).applied_to(make_plan(bench))
        stored = parse_plan(plan_files(plan)["plan.yaml"].decode(), tmp_path / "plan.yaml")
        assert named_keys(plan) == named_keys(stored) == []


@pytest.mark.parametrize(
    ("key", "change", "named_under"),
    [
        ("kit.anchor", ("anchor: s21", "anchor: s11"), {"trl", "solt", "one_path"}),
        ("kit.extra_lines", with_kit("extra_lines: [20 mm]"), {"fit", "trace", "solt", "one_path"}),
        ("kit.thru.length", with_kit("thru: {length: 2 mm}"), {"fit", "trace", "joint", "solt"}),
        ("kit.reflect", with_kit("reflect: {type: open}"), {"fit", "trace", "solt", "one_path"}),
        (
            "kit.coax_standards",
            with_kit("coax_standards: {load: load.s1p}"),
            {"fit", "trace", "joint", "trl", "one_path"},
        ),
        ("sequence.thru", WITH_THRU, {"solt"}),
        ("sequence.closing", ("closing: false", "closing: true"), set()),
        ("sequence.cross_check", ("cross_check: []", "cross_check: [trl, solt]"), set()),
        ("extraction.shift_1", with_extraction("shift_1: 1 mm"), {"solt"}),
        ("extraction.shift_2", with_extraction("shift_2: -1 mm"), {"solt"}),
        ("extraction.reference_impedance", with_extraction("reference_impedance: 75"), {"solt"}),
        ("extraction.switch_terms", ("switch_terms: auto", "switch_terms: none"), {"solt", "one_path"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_key_is_named_under_the_methods_that_ignore_it(key, change, named_under, tmp_path):
    (tmp_path / "load.s1p").write_text("# GHz S RI R 50\n1 0 0\n2 0 0\n3 0 0\n", encoding="utf-8")
    plan = make_plan("microstrip", change)
    for method in METHODS:
        assert named_keys(Options(method).applied_to(plan)) == ([key] if method in named_under else []), method


def test_a_cross_check_gives_the_kits_keys_their_effect_but_not_the_results():
    changes = [with_kit("reflect: {type: open}"), with_extraction("shift_1: 1 mm"), ("[]", "[trl]")]
    assert named_keys(Options("solt").applied_to(make_plan("microstrip", *changes))) == ["extraction.shift_1"]


def test_a_thru_takes_the_anchors_place():
    assert named_keys(make_plan("microstrip", ("anchor: s21", "anchor: s11"), WITH_THRU)) == ["kit.anchor"]


def test_a_step_that_the_plan_asks_for_and_that_is_not_there_is_named():
    plan = make_plan("microstrip", WITH_THRU, ("closing: false", "closing: true"), ("[]", "[trl]"))
    assert named_keys(plan, FIVE) == ["sequence.thru", "sequence.closing", "sequence.cross_check"]


def test_switch_terms_that_the_steps_cannot_give_are_refused():
    plan = Options("trl", switch_terms="estimate").applied_to(make_plan())
    with pytest.raises(unfixture.InputError, match=r"extraction\.switch_terms"):
        require_estimable_switch_terms(plan, planned_steps(plan))
    require_estimable_switch_terms(plan, [*planned_steps(plan), *FIVE])


@pytest.mark.parametrize("ports", [(4, 2), (2, 1)])
def test_extract_takes_the_plans_ports_of_a_larger_sweep_and_a_two_port_as_it_is(ports):
    truth = scene(make_plan("microstrip", ("  averages", f"  ports: {list(ports)}\n  averages")), 11)
    sweeps = truth.sweeps()
    for step in "abc":
        four_port = skrf.Network(frequency=sweeps[step].frequency, s=[[[0.1] * 4] * 4] * 11)
        rows = [port - 1 for port in ports]
        four_port.s[:, [[row] for row in rows], rows] = sweeps[step].s
        sweeps[step] = four_port
    assert worst(unfixture.extract(truth.plan, **sweeps).network, truth.device) < 1e-6


def test_design_a_run_and_its_result_name_the_key_and_the_run_does_so_before_it_sweeps():
    plan = make_plan("coax", ("method: fit", "method: solt"), with_extraction("shift_1: 1 mm"), points=5)
    (message,) = unfixture.design(plan).warnings
    assert "extraction.shift_1" in message
    operator = Scripted(connect=["quit"])
    with pytest.raises(unfixture.Interrupted):
        unfixture.measure(plan, IDEAL, "run", operator)
    assert f"Warning: {message}" in operator.notes
    (warning,) = unfixture.resume("run", report=False)["device"].warnings
    assert (warning.check, warning.message) == ("unused_key", message)


def test_a_run_that_could_give_no_switch_terms_is_refused_before_it_starts(tmp_path):
    with pytest.raises(unfixture.InputError, match=r"extraction\.switch_terms"):
        unfixture.measure(make_plan(), IDEAL, "run", method="trl", switch_terms="estimate")
    assert not (tmp_path / "run").exists()
