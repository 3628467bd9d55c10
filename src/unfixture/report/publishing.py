"""Which files a set of results makes, and their writing and withdrawal.

A file is planned as its path and a function that makes its content. So all paths are cleared with the guard before
the first is written, and a path that is refused leaves no half-written set.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.formats.files import inside, write_whole
from unfixture.formats.ownership import is_replaceable, require_replaceable
from unfixture.plan.schema import Plan
from unfixture.report.result_files import fixture_touchstone, result_csv, result_touchstone
from unfixture.report.tables import material_csv, summary_csv
from unfixture.runs.names import distinct, file_stem
from unfixture.solve.methods import METHODS

if TYPE_CHECKING:  # `extract` has no run, and starts sooner without this import.
    from unfixture.runs.folder import Run

PlannedFile = tuple[Path, Callable[[], bytes]]

_REPORT = "report.html"
_SUMMARY = "summary.csv"
_FIXTURES = ("fixture_1.s2p", "fixture_2.s2p")
_MATERIAL_FOLDER = "material"


def result_files(result: Result, path: Path) -> Iterator[PlannedFile]:
    """Plan a result's .s2p and .csv. Each cross-check, and a slab's table, goes into its own folder beside them."""
    table = path.with_suffix(".csv")
    yield path, partial(result_touchstone, result)
    yield table, partial(result_csv, result)
    for method, other in result.cross_checks.items():
        yield from result_files(other, path.parent / method / path.name)
    if result.material:
        yield path.parent / _MATERIAL_FOLDER / table.name, partial(material_csv, result.material)


def fixture_files(result: Result, folder: Path) -> Iterator[PlannedFile]:
    for number, name in enumerate(_FIXTURES, start=1):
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
    file_names = {name: f"{stem}.s2p" for name, stem in _file_stems(devices).items()}
    for name, result in results.items():
        yield from result_files(result, folder / file_names[name])
    if options.report:
        yield from page_file(folder / _REPORT, plan, results, run)
    yield folder / _SUMMARY, partial(summary_csv, results, file_names)
    if options.fixtures:
        first_result = next(iter(results.values()))
        yield from fixture_files(first_result, folder)


def write_files(files: Iterable[PlannedFile], inputs: Iterable[Path] = ()) -> tuple[Path, ...]:
    """Write the files and return their paths. Nothing is written if one would replace an input or a foreign file."""
    files = list(files)
    paths = tuple(path for path, _ in files)
    require_replaceable(paths, inputs)
    with np.errstate(all="ignore"):  # Invalid points are NaN on purpose.
        for path, make_content in files:
            write_whole(path, make_content())
    return paths


def withdraw_results(run: Run) -> None:
    """Delete a run's results. Those that a retake, a drop or another method has outdated must not pass for current."""
    names = [_REPORT, _SUMMARY, *_FIXTURES]
    for stem in _file_stems(run.named_devices).values():
        names += [f"{stem}.s2p", f"{stem}.csv"]
        for folder in (_MATERIAL_FOLDER, *METHODS):
            names += [f"{folder}/{stem}.s2p", f"{folder}/{stem}.csv"]
    for name in names:
        path = inside(run.folder, f"results/{name}")
        with suppress(OSError):  # Writing the file anew reports the cause.
            if is_replaceable(path):
                path.unlink(missing_ok=True)


def _file_stems(devices: Sequence[str]) -> dict[str, str]:
    """Give each device a file stem that no other device has, and neither the summary nor a fixture."""
    reserved = [Path(name).stem for name in (_SUMMARY, *_FIXTURES)]
    stems = distinct(map(file_stem, devices), reserved)
    return dict(zip(devices, stems, strict=True))
