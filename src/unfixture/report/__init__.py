"""The HTML report: one file that works offline and prints well."""

from pathlib import Path

from unfixture.engine.result import Results
from unfixture.formats.files import write_whole
from unfixture.plan.schema import Plan
from unfixture.runs.folder import Run


def write_report(path: Path, plan: Plan, results: Results, run: Run | None = None) -> None:
    from unfixture.report.page import render  # matplotlib and jinja2 are slow to import

    write_whole(path, render(plan, results, run).encode("utf-8", errors="replace"))
