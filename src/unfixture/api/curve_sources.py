"""The devices that a calibration curve is made from: those of runs, of folders of results, and of single files."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf

from unfixture.api.resonances import resonances
from unfixture.engine.loading import Source
from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.engine.stored import extract_run, stored_plan
from unfixture.errors import CheckError, InputError
from unfixture.formats.files import as_path
from unfixture.formats.ownership import ACCEPTED_MARK, RESULT_MARK, SIMULATED_MARK, holds_a_result
from unfixture.readout.curve.calibrating import Measured
from unfixture.report.publishing import FIXTURES, SUMMARY
from unfixture.report.summary_reading import read_summary
from unfixture.runs.folder import JOURNAL_FILE, TAKE_MARK, Run

CurveSource: TypeAlias = Source | Result | Results

_ACCEPTED = "a failed check was accepted, so its reading may be wrong."


def devices_of(sources: Sequence[CurveSource]) -> list[Measured]:
    """Read all the sources' devices. A path that is given twice is read once, so that it feigns no repeats."""
    devices: list[Measured] = []
    seen: set[Path] = set()
    for source in sources:
        if isinstance(source, Result | Results):
            devices += map(_of_result, source.values() if isinstance(source, Results) else [source])
        elif isinstance(source, skrf.Network):
            if not source.name:
                raise InputError("A Network among the sources has no name. Name it as the table names its sample.")
            devices.append(Measured(source.name, source.name, resonances(source)))
        elif (path := as_path(source, "A source")).resolve() not in seen:
            seen.add(path.resolve())
            devices += _of_path(path)
    return _without_copies(devices)


def _without_copies(devices: list[Measured]) -> list[Measured]:
    """A run and its results hold the same sweeps, which are no repeats of each other."""
    unique: dict[object, Measured] = {}
    for device in devices:
        unique.setdefault((device.name, *(round(one.frequency_hz) for one in device.resonances)), device)
    return list(unique.values())


def _of_result(result: Result) -> Measured:
    doubt = (
        _ACCEPTED if result.accepted else next((finding.message for finding in result.warnings if finding.device), None)
    )
    return Measured(result.name, result.sample, result.resonances, doubt, result.simulated)


def _of_path(path: Path) -> Iterator[Measured]:
    if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long.
        yield from _of_summary(path) if path.name == SUMMARY else [_of_file(path)]
    elif (path / JOURNAL_FILE).exists():
        yield from _of_run(path)
    elif holds_a_result(path / SUMMARY, if_unreadable=True):
        yield from _of_summary(path / SUMMARY)
    else:
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in (".s1p", ".s2p"))
        if not files:
            raise InputError(f"{path} is no run, and holds no .s1p or .s2p file. Give a run, or a folder of results.")
        yield from (_of_file(file) for file in files if file.name not in FIXTURES)


def _of_run(folder: Path) -> Iterator[Measured]:
    """The run is only read. Its devices are extracted afresh, since its results may be outdated."""
    run = Run(folder)
    with np.errstate(all="ignore"):
        results, failures = extract_run(Options().applied_to(stored_plan(run)), run, accept=False)
    if failures:
        error = CheckError(failures)
        error.add_note(f"Cure that in {folder}; or replay it with --accept, and give its results/ as the source.")
        raise error
    return map(_of_result, results.values())


def _of_summary(path: Path) -> Iterator[Measured]:
    for row in read_summary(path):
        simulated = SIMULATED_MARK.encode() in _head(path.with_name(row.file))
        yield Measured(row.name, row.sample, row.resonances, _ACCEPTED if row.was_accepted else None, simulated)


def _of_file(path: Path) -> Measured:
    found = resonances(path)
    head = _head(path)
    if head.startswith(f"! {TAKE_MARK}".encode()):
        raise InputError(f"{path} is a raw sweep, with the fixtures still in it. Give its run, or that run's results/.")
    was_accepted = head.startswith(f"! {RESULT_MARK}".encode()) and ACCEPTED_MARK.encode() in head
    return Measured(path.stem, path.stem, found, _ACCEPTED if was_accepted else None, SIMULATED_MARK.encode() in head)


def _head(path: Path) -> bytes:
    """Return the comments at the top of a file that we wrote. Any other file, or none, gives nothing."""
    comments = []
    try:
        with path.open("rb") as file:
            for line in file:
                if not line.startswith(b"!"):
                    break
                comments.append(line)
    except (OSError, ValueError):
        return b""
    return b"".join(comments)
