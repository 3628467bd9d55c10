"""Whole commands, as a user runs them, each beside its yardstick."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import yaml

import unfixture
from benchmarks.synthetic import FIVE, scene
from benchmarks.timing import side_by_side
from unfixture.formats.touchstone import format_touchstone
from unfixture.plan.load import builtin_plan, template

_TRL_SCRIPT = """
import skrf
thru, short, line, c = (skrf.Network(f"{step}.s2p") for step in ("thru", "short", "line", "c"))
skrf.calibration.TRL([thru, short, line]).apply_cal(c).write_touchstone("theirs")
"""
_EMPTY_TYPER = "import typer; app = typer.Typer(); app.command()(lambda: None); app()"


def _python(folder: str, *words: str) -> partial[object]:
    return partial(subprocess.run, [sys.executable, *words], cwd=folder, capture_output=True, check=True)


def _write_sweeps(folder: str, points: int) -> None:
    Path(folder, "plan.yaml").write_text(template("microstrip"), encoding="utf-8")
    sweeps = scene("microstrip", points, as_built=True).sweeps((*FIVE, "thru", "short", "line"), 1e-3)
    for step, sweep in sweeps.items():
        Path(folder, f"{step}.s2p").write_bytes(format_touchstone(sweep.f, sweep.s, []))


def write_r_line_plan(folder: str, points: int) -> None:
    """Write from-file.yaml: the microstrip plan, with its R-line as a file of so many points."""
    r_line = scene("microstrip", points, as_built=True).r_line
    Path(folder, "r_line.s2p").write_bytes(format_touchstone(r_line.f, r_line.s, []))
    plan = yaml.safe_load(template("microstrip"))
    plan["kit"]["reflecting_line"] = {"file": "r_line.s2p"}
    Path(folder, "from-file.yaml").write_text(yaml.safe_dump(plan), encoding="utf-8")


def _row(ours: str, ours_s: float, theirs: str, theirs_s: float) -> str:
    return f"| {ours} | {ours_s:.2f} s | {theirs} | {theirs_s:.2f} s | {ours_s / theirs_s:.2f} |"


def table() -> Iterator[str]:
    yield "| command | time | yardstick | time | ratio |"
    yield "| --- " * 5 + "|"
    with tempfile.TemporaryDirectory() as folder:
        ours = partial(_python, folder, "-m", "unfixture")
        sweeps = [word for step in FIVE for word in (f"-{step}", f"{step}.s2p")]
        extract = partial(ours, "extract", *sweeps, "--out", "ours.s2p")
        script = _python(folder, "-c", _TRL_SCRIPT)
        for points, repeats in ((10_001, 7), (100_001, 2)):
            _write_sweeps(folder, points)
            ours_s, theirs_s = side_by_side([extract("plan.yaml"), script], repeats)
            yield _row(f"`extract`, {points:,} points", ours_s, "a scikit-rf TRL script", theirs_s)

        _write_sweeps(folder, 10_001)
        for points, grid in ((10_001, "on the same grid"), (8_001, "of 8,001 points")):
            write_r_line_plan(folder, points)
            ours_s, theirs_s = side_by_side([extract("from-file.yaml"), script], 7)
            yield _row(f"`extract`, 10,001 points, R-line from a file {grid}", ours_s, "that script", theirs_s)

        run = Path(folder, "run")
        unfixture.measure(builtin_plan("microstrip"), "sim", run, devices=[f"d{n}" for n in range(30)], report=False)
        without_s, with_s = side_by_side([ours("replay", "run", "--no-report"), ours("replay", "run")], 3)
        size_mb = (run / "results" / "report.html").stat().st_size / 1e6
        yield _row(
            f"`replay`, 30 devices of 1001 points, with a report of {size_mb:.1f} MB", with_s, "without", without_s
        )

        ours_s, empty_s = side_by_side([ours("--help"), _python(folder, "-c", _EMPTY_TYPER, "--help")], 15)
        yield _row("`--help`", ours_s, "an empty typer program", empty_s)
