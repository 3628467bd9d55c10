"""A result from sweeps that were saved elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unfixture.api.offline import SavedStandards, SourcePerLine, paths_among
from unfixture.engine.loading import Source
from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.errors import DEFAULT_DEVICE, InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.schema import Plan
from unfixture.report.publishing import fixture_files, page_file, result_files, write_files


def extract(
    plan: Plan | PathLike,
    a: Source | None = None,
    b: SourcePerLine = None,
    e: SourcePerLine = None,
    c: Source | None = None,
    d: Source | None = None,
    *,
    thru: Source | None = None,
    line: SourcePerLine = None,
    short: Source | None = None,
    open: Source | None = None,
    load: Source | None = None,
    switch_forward: Source | None = None,
    switch_reverse: Source | None = None,
    method: MethodName | None = None,
    smooth: int | None = None,
    switch_terms: SwitchTermChoice | None = None,
    accept: bool = False,
    out: PathLike | None = None,
    report: PathLike | bool | None = None,
    reflect: Source | None = None,
    ports: Sequence[int] | None = None,
    fixtures: bool = False,
) -> Result:
    """Extract the device from sweeps, each a path or a `skrf.Network`. `b`, `e` and `line` may be lists, one for
    each line.

    `method`, `smooth` and `switch_terms` override the plan. With `out`, a .s2p and a .csv are written. `report` is
    the HTML page to write, or True for one beside `out`. A failed check raises CheckError unless `accept` is set.
    """
    path = None if out is None else as_path(out, "out")
    if path and path.suffix.lower() != ".s2p":
        raise InputError(f"{out}: the result is a two-port Touchstone file. End its name with .s2p.")
    if not path and (fixtures or report is True):
        raise InputError("The fixtures, and a report without a name, go beside the result. Give out too.")
    page = _page(report, path)
    named = {
        "a": a,
        "b": b,
        "e": e,
        "thru": thru,
        "line": line,
        "short": short,
        "reflect": reflect,
        "open": open,
        "load": load,
    }
    named |= {"switch_forward": switch_forward, "switch_reverse": switch_reverse}
    with np.errstate(all="ignore"):
        standards = SavedStandards.of(
            plan, Options(method, smooth, switch_terms, accept, fixtures=fixtures), ports, named
        )
        result = standards.extract(path.stem if path else DEFAULT_DEVICE, {"c": c, "d": d})
    files = list(result_files(result, path)) if path else []
    files += page_file(page, standards.plan, Results({result.name: result})) if page else []
    files += fixture_files(result, path.parent) if path and fixtures else []
    return replace(result, files=write_files(files, [*standards.inputs, *paths_among([c, d])]))


def _page(report: PathLike | bool | None, out: Path | None) -> Path | None:
    if report is None or isinstance(report, bool):
        return out.with_suffix(".html") if report and out else None
    if (page := as_path(report, "report")).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: the report is a web page. End its name with .html.")
    return page
