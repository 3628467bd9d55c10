import subprocess
import sys
from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import step_flags, worst, write_s2p
from unfixture.sim.parts import series


@pytest.fixture
def truth():
    return scene("microstrip", 201)


@pytest.fixture
def samples(truth):
    """Written as NAME.s2p, and turned round as turned-NAME.s2p."""
    found = {}
    for name, hz in {"sample1": 2.2e9, "sample[1]": 2.1e9, "sample10": 2.0e9}.items():
        found[name] = series(truth.hz, 18 / (1 + 300j * (truth.hz / hz - hz / truth.hz))) ** truth.line
        write_s2p(f"{name}.s2p", truth.raw(found[name], 1e-4))
        write_s2p(f"turned-{name}.s2p", truth.raw(found[name].flipped(), 1e-4))
    return found


@pytest.fixture
def extract(plan_file, truth):
    return ["extract", plan_file, *step_flags(truth.sweeps(("a", "b", "e"), 1e-4))]


def test_c_and_d_repeat_and_give_what_a_run_gives(cli, extract, samples):
    pairs = [word for name in samples for word in ("-c", f"{name}.s2p", "-d", f"turned-{name}.s2p")]
    found = cli(*extract, *pairs, "--out", "out", "--json").json["devices"]
    assert list(found) == list(samples)
    assert [device["shift_hz"] for device in found.values()] == pytest.approx([0, -1e8, -2e8], abs=1e5)
    assert worst(unfixture.read_sweep("out/sample10.s2p"), samples["sample10"]) < 0.005
    assert Path("out/summary.csv").is_file() and Path("out/report.html").is_file()
    cli(*extract, *pairs[:-2], "--out", "other", exits=2)


def test_a_pattern_is_expanded_only_if_no_file_has_that_name(cli, extract, samples):
    found = cli(*extract, "-c", "sample1*.s2p", "--out", "out", "--no-report", "--json").json["devices"]
    assert list(found) == ["sample1", "sample10"]


def test_the_parser_expands_nothing_on_windows(extract, samples):
    """Only the test for Windows in the parser is replaced."""
    program = (
        "import os, sys, types, typer.core, unfixture.cli as cli;"
        "typer.core.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'}); cli.main()"
    )
    words = [*map(str, extract), "-c", "sample[1].s2p", "--out", "x.s2p"]
    subprocess.run([sys.executable, "-c", program, *words], check=True, capture_output=True)
    assert worst(unfixture.read_sweep("x.s2p"), samples["sample[1]"]) < 0.005


def test_an_unreadable_device_withholds_no_other(plan, truth, samples):
    Path("torn.s2p").write_text("# Hz S RI R 50\n1 2 3", encoding="utf-8")
    with pytest.raises(unfixture.InputError, match="torn") as raised:
        unfixture.extract_many(
            plan, ["torn.s2p", "sample1.s2p"], **truth.sweeps(("a", "b", "e")), out="out", report=False
        )
    assert list(raised.value.results) == ["sample1"]
    assert Path("out/sample1.s2p").is_file()
