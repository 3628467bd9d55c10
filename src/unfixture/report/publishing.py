"""Which files a set of results makes. All are cleared with the guard before the first is written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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

if TYPE_CHECKING:  # `extract` has no run, and starts sooner without it
    from unfixture.runs.folder import Run

Files = Iterator[tuple[Path, Callable[[], bytes]]]

_REPORT, _SUMMARY, _FIXTURES = "report.html", "summary.csv", ("fixture_1.s2p", "fixture_2.s2p")


def stems_of(names: Sequence[str]) -> dict[str, str]:
    reserved = (Path(name).stem for name in (_SUMMARY, *_FIXTURES))
    return dict(zip(names, distinct(map(file_stem, names), reserved), strict=True))


def result_files(result: Result, path: Path) -> Files:
    """Each cross-check goes into a folder beside the file, named after its method; and so does a slab's table."""
    yield path, partial(result_touchstone, result)
    yield path.with_suffix(".csv"), partial(result_csv, result)
    for method, other in result.cross_checks.items():
        yield from result_files(other, path.parent / method / path.name)
    if result.material:
        yield path.parent / "material" / path.with_suffix(".csv").name, partial(material_csv, result.material)


def fixture_files(result: Result, folder: Path) -> Files:
    return (
        (folder / name, partial(fixture_touchstone, result, number)) for number, name in enumerate(_FIXTURES, start=1)
    )


def page_file(path: Path, plan: Plan, results: Results, run: Run | None = None) -> Files:
    from unfixture.report.page import render_results  # jinja2 is slow to import

    yield path, partial(render_results, plan, results, run)


def folder_files(plan: Plan, results: Results, folder: Path, options: Options, run: Run | None = None) -> Files:
    files = {name: f"{stem}.s2p" for name, stem in stems_of(run.named_devices if run else list(results)).items()}
    for name, result in results.items():
        yield from result_files(result, folder / files[name])
    if options.report:
        yield from page_file(folder / _REPORT, plan, results, run)
    yield folder / _SUMMARY, partial(summary_csv, results, files)
    if options.fixtures:
        yield from fixture_files(next(iter(results.values())), folder)


def write_files(files: Iterable[tuple[Path, Callable[[], bytes]]], inputs: Iterable[Path] = ()) -> tuple[Path, ...]:
    files = list(files)
    require_replaceable((path for path, _ in files), inputs)
    with np.errstate(all="ignore"):
        for path, content in files:
            write_whole(path, content())
    return tuple(path for path, _ in files)


def withdraw_results(run: Run) -> None:
    """Results that a retake, a drop or another method has outdated must not be taken for current ones."""
    stems: Mapping[str, str] = stems_of(run.named_devices)
    folders = ("", "material/", *(f"{method}/" for method in METHODS))
    names = [folder + stem + suffix for stem in stems.values() for folder in folders for suffix in (".s2p", ".csv")]
    for name in (_REPORT, _SUMMARY, *_FIXTURES, *names):
        path = inside(run.folder, f"results/{name}")
        with suppress(OSError):  # writing it anew reports the cause
            if is_replaceable(path):
                path.unlink(missing_ok=True)
