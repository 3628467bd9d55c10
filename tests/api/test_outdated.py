"""A command names each older result that it leaves beside its own."""

from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.formats.holding import held
from tests.helpers import IDEAL, make_plan, step_flags


def names(paths):
    return sorted(Path(path).as_posix() for path in paths)


def test_extract_names_its_own_older_files_and_no_other_devices(cli, plan_file):
    sweeps = scene("microstrip", 21).sweeps((*FIVE, "thru", "short", "line"), noise=1e-3)
    five = step_flags({step: sweeps[step] for step in FIVE})
    cli("extract", plan_file, *five, "--out", "other.s2p", "--report")
    first = cli("extract", plan_file, *step_flags(sweeps), "--out", "x.s2p", "--report", "--fixtures", "--json")
    assert first.json["outdated"] == []
    unfixture.material("x.s2p", 0.002, out="material/x.csv")

    expected = ["fixture_1.s2p", "fixture_2.s2p", "material/x.csv", "trl/x.csv", "trl/x.s2p", "x.html"]
    assert names(cli("extract", plan_file, *five, "--out", "x.s2p", "--json").json["outdated"]) == expected
    assert (
        names(cli("extract", plan_file, *five, "--out", "x.s2p").output.partition("Outdated")[2].split()[-6:])
        == expected
    )


def test_a_folders_older_devices_are_named_but_not_a_users_files(plan):
    sweeps = scene("microstrip", 21).sweeps(noise=1e-3)
    device = (sweeps.pop("c"), sweeps.pop("d"))
    unfixture.extract_many(plan, {"air": device, "oil": device}, **sweeps, out="out")
    Path("out/notes.csv").write_text("mine", encoding="utf-8")
    Path("out/oil.csv").write_bytes(Path("out/oil.csv").read_bytes().replace(b",", b";"))

    results = unfixture.extract_many(plan, {"air": device}, **sweeps, out="out", report=False)
    assert names(results.outdated) == ["out/oil.csv", "out/oil.s2p", "out/report.html"]
    result = unfixture.extract(plan, **sweeps, c=device[0], out="out/air.s2p")
    assert names(result.outdated) == ["out/report.html", "out/summary.csv"]
    assert unfixture.extract(plan, **sweeps, c=device[0], out="out/new.s2p").outdated == ()


@pytest.mark.parametrize("readable", [True, False])
def test_a_run_names_what_it_could_not_remove_and_what_lies_elsewhere(readable):
    unfixture.measure(make_plan(), IDEAL, "run", devices=["air", "oil"], report=False)
    unfixture.replay("run", out="copy", report=False)
    with held("run/results/oil.csv", readable):
        assert names(unfixture.resume("run", drop=["oil"], report=False).outdated) == ["run/results/oil.csv"]
    assert unfixture.replay("run", report=False).outdated == ()
    assert names(unfixture.replay("run", out="copy", report=False).outdated) == ["copy/oil.csv", "copy/oil.s2p"]
