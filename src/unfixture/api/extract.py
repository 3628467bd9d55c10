"""A result from sweeps that were saved elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unfixture.engine.extraction import checked, extract_result, missing_steps
from unfixture.engine.loading import Source, load_sweeps
from unfixture.engine.result import Result, Results
from unfixture.errors import DEFAULT_DEVICE, InputError
from unfixture.formats.files import PathLike
from unfixture.kit.connections import line_lengths_m
from unfixture.plan.load import as_plan
from unfixture.plan.schema import Plan
from unfixture.report import write_report
from unfixture.report.result_files import write_result


@np.errstate(all="ignore")
def extract(
    plan: Plan | PathLike,
    a: Source | None = None,
    b: Source | None = None,
    e: Source | None = None,
    c: Source | None = None,
    d: Source | None = None,
    *,
    thru: Source | None = None,
    line: Source | Sequence[Source] | None = None,
    short: Source | None = None,
    open: Source | None = None,
    load: Source | None = None,
    switch_forward: Source | None = None,
    switch_reverse: Source | None = None,
    method: str | None = None,
    smooth: int | None = None,
    switch_terms: str | None = None,
    accept: bool = False,
    out: PathLike | None = None,
    report: PathLike | None = None,
) -> Result:
    """Extract the device from sweeps, each a path or a `skrf.Network`.

    `method`, `smooth` and `switch_terms` override the plan. With `out`, a .s2p and a .csv are written;
    with `report`, an HTML page. A failed check raises CheckError unless `accept` is set.
    """
    plan = as_plan(plan, method=method, smooth=smooth, switch_terms=switch_terms)
    method = plan.extraction.method
    prefix = "coax_" if method == "solt" else ""
    named = {"a": a, "b": b, "e": e, "c": c, "d": d, prefix + "thru": thru, prefix + "short": short}
    named |= {"coax_open": open, "coax_load": load, **_lines(plan, line)}
    given = {step: source for step, source in named.items() if source is not None}
    if missing := missing_steps(plan, method, given):
        flags = dict.fromkeys(
            f"-{s}" if len(s) == 1 else "--" + s.removeprefix("coax_").rstrip("0123456789") for s in missing
        )
        raise InputError(f"The method {method} needs step {', '.join(missing)}. Give {', '.join(flags)}.")
    if (switch_forward is None) != (switch_reverse is None):
        raise InputError("Switch terms come as a pair. Give both --switch-forward and --switch-reverse.")
    if out is not None and Path(out).suffix.lower() != ".s2p":
        raise InputError(f"{out}: the result is a two-port Touchstone file. End its name with .s2p.")
    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: the report is a web page. End its name with .html.")

    switch = None if switch_forward is None or switch_reverse is None else (switch_forward, switch_reverse)
    data = load_sweeps(given, switch, accept)
    if out is not None and any(Path(out).resolve() == Path(source.label).resolve() for source in data.sources.values()):
        raise InputError(f"{out} is one of the sweeps, and would be lost. Choose another --out.")
    inspection = checked(plan, data, None, lambda finding: accept)
    # TRL's standards were not given to be ignored.
    plan = plan.model_copy(update={"sequence": plan.sequence.model_copy(update={"cross_check": ("trl",)})})
    result = extract_result(plan, data, inspection, DEFAULT_DEVICE if out is None else Path(out).stem)
    files = [] if out is None else write_result(result, Path(out))
    if report is not None:
        files.append(Path(report))
        write_report(files[-1], plan, Results({result.name: result}))
    return replace(result, files=tuple(files))


def _lines(plan: Plan, line: Source | Sequence[Source] | None) -> dict[str, Source]:
    files = [] if line is None else list(line) if isinstance(line, list | tuple) else [line]
    steps = line_lengths_m(plan)
    if len(files) > len(steps):
        raise InputError(
            f"{len(files)} lines are given, but the plan has {len(steps)}. Add their lengths to kit.extra_lines."
        )
    return dict(zip(steps, files, strict=False))
