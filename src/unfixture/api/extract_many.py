"""Several devices against one set of standards that were saved elsewhere."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from unfixture.api.arguments import as_list
from unfixture.api.offline import SavedStandards, SourcePerLine, paths_among
from unfixture.engine.loading import Source
from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.errors import DEFAULT_DEVICE, CheckError, InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.schema import Plan
from unfixture.report.publishing import folder_files, write_files
from unfixture.runs.names import check_device_names, distinct

DeviceSweeps: TypeAlias = Source | tuple[Source, Source | None]
"""Its c, or its c and d."""


def extract_many(
    plan: Plan | PathLike,
    devices: Mapping[str, DeviceSweeps] | Sequence[DeviceSweeps],
    a: Source | None = None,
    b: SourcePerLine = None,
    e: SourcePerLine = None,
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
    report: bool = True,
    reflect: Source | None = None,
    ports: Sequence[int] | None = None,
    fixtures: bool = False,
) -> Results:
    """As `extract`, for each device. Those in a list are named after their files; `out` is a folder.

    A device that fails does not withhold the others: they are written, and are the error's `results`.
    """
    folder, sweeps = None if out is None else as_path(out, "out"), _by_name(devices)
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
    options = Options(method, smooth, switch_terms, accept, report, fixtures)
    standards = SavedStandards.of(plan, options, ports, named)
    passed: dict[str, Result] = {}
    errors: list[CheckError | InputError] = []
    for name, steps in sweeps.items():
        try:
            with np.errstate(all="ignore"):
                passed[name] = standards.extract(name, steps, name)
        except (CheckError, InputError) as error:
            errors.append(error)
    results = Results.of(passed)
    if folder and results:
        inputs = [*standards.inputs, *paths_among([source for steps in sweeps.values() for source in steps.values()])]
        results = Results(
            results.by_device, write_files(folder_files(standards.plan, results, folder, options), inputs)
        )
    if errors:
        raise _as_one(errors, results)
    return results


def _by_name(devices: Mapping[str, DeviceSweeps] | Sequence[DeviceSweeps]) -> dict[str, dict[str, Source | None]]:
    if not isinstance(devices, Mapping | list | tuple) or not devices:
        raise InputError("devices should be a list of sweeps, or a dict of them by name. Give at least one.")
    pairs = [as_list(sweeps) for sweeps in (devices.values() if isinstance(devices, Mapping) else devices)]
    if not all(1 <= len(pair) <= 2 for pair in pairs):
        raise InputError("Each device is its sweep c, or a pair of c and d. Give one or two sweeps for each.")
    names = list(devices) if isinstance(devices, Mapping) else distinct(_name_of(pair[0]) for pair in pairs)
    check_device_names(names)
    return {name: dict(zip("cd", pair, strict=False)) for name, pair in zip(names, pairs, strict=True)}


def _name_of(source: Source) -> str:
    paths: list[Path] = paths_among([source])
    name = paths[0].stem if paths else str(getattr(source, "name", None) or "")
    return "".join(letter if letter.isprintable() else "_" for letter in name.strip()[:76]) or DEFAULT_DEVICE


def _as_one(errors: list[CheckError | InputError], results: Results) -> CheckError | InputError:
    """A bad standard fails every device alike, and is told once."""
    findings = [finding for error in errors if isinstance(error, CheckError) for finding in error.findings]
    refusals = list(dict.fromkeys(str(error) for error in errors if isinstance(error, InputError)))
    once = [finding for place, finding in enumerate(findings) if finding not in findings[:place]]
    error = CheckError(once) if once else InputError("\n".join(refusals))
    for refusal in refusals if once else ():
        error.add_note(refusal)
    error.results = results or None
    return error
