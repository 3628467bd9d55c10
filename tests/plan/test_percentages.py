"""A tolerance in percent means percent of its value."""

from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import plan_of, write_s2p
from unfixture.plan.load import plan_files

STRIP = """
kit:
  medium: {type: microstrip, height: 0.8 mm, permittivity: 3.5, loss_tangent: 0.004}
  line: {length: 20 mm, width: 2 mm, tolerance: {LINE}}
  reflecting_line: {length: 10 mm, width: 5 mm, offset_2: 4 mm, tolerance: {R_LINE}}
"""
COAX = """
kit:
  medium: {type: tem, permittivity: 2}
  line: {length: 20 mm, tolerance: {LINE}}
  reflecting_line: {length: 10 mm, impedance: 25, permittivity: 4, loss_tangent: 0.01, tolerance: {R_LINE}}
"""


def plan_with(kit, line="", r_line="", more=""):
    return plan_of(kit.replace("R_LINE", r_line).replace("LINE", line) + more)


@pytest.mark.parametrize(
    ("kit", "piece", "key", "absolute"),
    [
        (STRIP, "line", "length", "1 mm"),
        (STRIP, "line", "width", "0.1 mm"),
        (STRIP, "line", "height", "0.04 mm"),
        (STRIP, "line", "permittivity", "0.175"),
        (STRIP, "r_line", "length", "0.5 mm"),
        (STRIP, "r_line", "width", "0.25 mm"),
        (STRIP, "r_line", "height", "0.04 mm"),
        (STRIP, "r_line", "offset", "0.2 mm"),
        (STRIP, "r_line", "permittivity", "0.175"),
        (STRIP, "r_line", "loss_tangent", "0.0002"),
        (STRIP, "r_line", "steps", "0.05"),
        (STRIP, "r_line", "anchor", "0.05"),
        (COAX, "line", "impedance", "2.5 ohm"),
        (COAX, "r_line", "impedance", "1.25 ohm"),
        (COAX, "r_line", "permittivity", "0.2"),
        (COAX, "r_line", "loss_tangent", "0.0005"),
    ],
)
def test_five_percent_is_a_twentieth_and_is_stored_as_that(kit, piece, key, absolute):
    expected = plan_with(kit, **{piece: f"{key}: {absolute}"})
    for typed in ("5 %", "5%", "5,0 %"):
        plan = plan_with(kit, **{piece: f"{key}: {typed}"})
        assert plan == expected
    Path("stored.yaml").write_bytes(plan_files(plan)["plan.yaml"])
    assert unfixture.load_plan("stored.yaml") == expected


def test_a_slab_takes_percentages():
    sample = "sample: {length: 5 mm, offset_1: -10 mm, length_tolerance: 1 %, offset_tolerance: 2 %}"
    plan = plan_with(COAX, more=sample)
    assert (plan.sample.length_tolerance_m, plan.sample.offset_tolerance_m) == (50e-6, 200e-6)


def test_one_section_shared_by_an_alias_is_a_percentage_of_each_piece():
    kit = plan_of(STRIP.replace("{R_LINE}", "*both").replace("{LINE}", "&both {length: 1 %}")).kit
    assert (kit.line.tolerance.length_m, kit.reflecting_line.tolerance.length_m) == (0.2e-3, 0.1e-3)


@pytest.mark.parametrize(
    ("line", "r_line", "message"),
    [
        ("", "offset: 5 %", "line 5: kit.reflecting_line.tolerance.offset: 5 % is a percentage of a value that is"),
        ("permittivity: -5 %", "", "out of range"),
        ("permittivity: five %", "", "is not a number"),
        ("height: 5 %", "", "kit.line.tolerance.height: means nothing in a tem kit"),
    ],
)
def test_a_percentage_without_a_meaning_is_refused(line, r_line, message):
    with pytest.raises(unfixture.InputError, match=message):
        plan_with(COAX, line, r_line)


def test_the_material_command_takes_percentages(cli):
    slab = scene("coax", 41).r_line
    words = ["material", write_s2p("slab.s2p", slab), "--length", "30mm", "--offset-2", "4mm", "--json"]
    in_percent = cli(*words, "--length-tolerance", "1%", "--offset-tolerance", "5 %").json
    assert in_percent == cli(*words, "--length-tolerance", "0.3mm", "--offset-tolerance", "0.2mm").json
    assert in_percent != cli(*words).json
    assert "is zero" in cli(*words[:4], "--offset-tolerance", "5%", exits=2).stderr
