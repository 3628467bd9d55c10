"""The commands that work on files: extract and material."""

import os
from dataclasses import replace
from pathlib import Path

from unfixture.api.extract import extract_device
from unfixture.api.extract_many import DeviceSweeps, extract_devices
from unfixture.api.offline import GivenStandards
from unfixture.cli.output import Output
from unfixture.cli.summaries import advising_accept, show_results
from unfixture.engine.options import Options
from unfixture.engine.result import Results
from unfixture.errors import InputError
from unfixture.plan.percentages import is_percentage
from unfixture.plan.units import LENGTH, NUMBER


def extract_files(
    output: Output,
    plan: Path,
    standards: GivenStandards,
    c: list[Path],
    d: list[Path],
    out: Path,
    options: Options,
    report: bool | None,
) -> None:
    """Extract one device into a file, or any number into a folder.

    `report` is None if neither --report nor --no-report was given. Only a folder then gets one.
    """
    if c and d and len(d) != len(c):
        raise InputError(
            f"-c names {len(c)} files and -d {len(d)}. Give one -d for each -c, in the same order, or none."
        )
    if len(c) > 1 and _is_s2p(out):
        raise InputError(f"-c names {len(c)} devices, but {out} can hold only one. Give a folder to --out.")
    into_folder = _means_a_folder(out, len(c))
    options = replace(options, report=into_folder if report is None else report)

    with advising_accept():
        if into_folder:
            devices: list[DeviceSweeps] = list(zip(c, d, strict=True)) if d else list(c)
            results = extract_devices(plan, standards, devices, options, out)
        else:
            result = extract_device(plan, standards, c[0] if c else None, d[0] if d else None, options, out)
            results = Results({result.name: result}, result.files, result.outdated)
    show_results(output, results)


def _is_s2p(out: Path) -> bool:
    return out.suffix.lower() == ".s2p"


def _means_a_folder(out: Path, devices: int) -> bool:
    """For one device, a new name like result.txt is taken for a file, and is then refused for its extension."""
    if devices == 0 or _is_s2p(out):
        return False
    if devices > 1 or not out.suffix:
        return True
    return os.path.isdir(out)  # noqa: PTH112 - Path.is_dir raises on a name that is too long.


def length_m(flag: str, text: str) -> float:
    """Read the value of a flag that takes a length with its unit."""
    try:
        return LENGTH.parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None


def optional_length_m(flag: str, text: str | None) -> float | None:
    return None if text is None else length_m(flag, text)


def tolerance_m(flag: str, text: str | None, *of_m: float | None) -> float | None:
    """Read a tolerance. One in percent is a share of the first of `of_m` that is not zero."""
    if not is_percentage(text):
        return optional_length_m(flag, text)
    value_m = next(filter(None, of_m), None)
    if value_m is None:
        raise InputError(f"{flag}: {text} is a percentage of a length that is zero. Give it with a unit, like 0.03mm.")
    try:
        return NUMBER.parse(text) * abs(value_m)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
