"""Which files a set of results makes, and their writing.

A file is planned as its path and a function that makes its content. So all paths are cleared with the guard before
the first is written, and a path that is refused leaves no half-written set.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.formats.files import write_together
from unfixture.formats.ownership import require_replaceable
from unfixture.plan.schema import Plan
from unfixture.report.result_files import fixture_touchstone, result_csv, result_touchstone
from unfixture.report.tables import material_csv, summary_csv
from unfixture.runs.names import distinct, file_stem

if TYPE_CHECKING:  # `extract` has no run, and starts sooner without this import.
    from unfixture.runs.folder import Run

PlannedFile = tuple[Path, Callable[[], bytes]]

REPORT = "report.html"
SUMMARY = "summary.csv"
FIXTURES = ("fixture_1.s2p", "fixture_2.s2p")
MATERIAL_FOLDER = "material"


def result_files(result: Result, path: Path) -> Iterator[PlannedFile]:
    """Plan a result's .s2p and .csv. Each cross-check, and a slab's table, goes into its own folder beside them."""
    table = path.with_suffix(".csv")
    yield path, partial(result_touchstone, result)
    yield table, partial(result_csv, result)
    for method, other in result.cross_checks.items():
        yield from result_files(other, path.parent / method / path.name)
    if result.material:
        yield path.parent / MATERIAL_FOLDER / table.name, partial(material_csv, result.material)


def fixture_files(result: Result, folder: Path) -> Iterator[PlannedFile]:
    for number, name in enumerate(FIXTURES, start=1):
        yield folder / name, partial(fixture_touchstone, result, number)


def page_file(path: Path, plan: Plan, results: Results, run: Run | None = None) -> Iterator[PlannedFile]:
    from unfixture.report.page import render_results  # jinja2 is slow to import.

    yield path, partial(render_results, plan, results, run)


def folder_files(
    plan: Plan, results: Results, folder: Path, options: Options, run: Run | None = None
) -> Iterator[PlannedFile]:
    """Plan a folder of results: each device's files, the summary, and the report and fixtures if they are wanted."""
    # All of a run's devices count, so that a device keeps its file when another has no result.
    devices = run.named_devices if run else list(results)
    file_names = {name: f"{stem}.s2p" for name, stem in file_stems(devices).items()}
    for name, result in results.items():
        yield from result_files(result, folder / file_names[name])
    if options.report:
        yield from page_file(folder / REPORT, plan, results, run)
    yield folder / SUMMARY, partial(summary_csv, results, file_names)
    if options.fixtures:
        first_result = next(iter(results.values()))
        yield from fixture_files(first_result, folder)


def expected_paths(plan: Plan, devices: Sequence[str], kept: Sequence[str], options: Options) -> Iterator[Path]:
    """Foresee what `folder_files` will plan for the `kept` among a run's devices, relative to the folder."""
    stems = file_stems(devices)
    cross_checks = plan.methods[1:]
    for device in dict.fromkeys(kept):
        for folder in ("", *cross_checks):
            yield Path(folder, f"{stems[device]}.s2p")
            yield Path(folder, f"{stems[device]}.csv")
        if plan.sample:
            yield Path(MATERIAL_FOLDER, f"{stems[device]}.csv")
    if options.report:
        yield Path(REPORT)
    yield Path(SUMMARY)
    if options.fixtures:
        yield from map(Path, FIXTURES)


def write_files(files: Iterable[PlannedFile], inputs: Sequence[Path] = ()) -> tuple[Path, ...]:
    """Write the files and return their paths. Nothing is written if one is an input, is foreign, or is held."""
    files = list(files)
    paths = tuple(path for path, _ in files)
    contents = (make_content() for _, make_content in files)
    with np.errstate(all="ignore"):  # Invalid points are NaN on purpose.
        write_together(paths, contents, guard=partial(require_replaceable, paths, inputs))
    return paths


def file_stems(devices: Sequence[str]) -> dict[str, str]:
    """Give each device a file stem that no other device has, and neither the summary nor a fixture."""
    reserved = [Path(name).stem for name in (SUMMARY, *FIXTURES)]
    stems = distinct(map(file_stem, devices), reserved)
    return dict(zip(devices, stems, strict=True))
