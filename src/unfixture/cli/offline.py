"""The commands that work on files: extract and material."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import unfixture
from unfixture.cli.output import Output
from unfixture.cli.summaries import show_files, show_results, unless_accepted
from unfixture.errors import InputError
from unfixture.plan.units import LENGTH
from unfixture.report.facts import material_facts


def extract_files(
    output: Output, plan: Path, c: list[Path], d: list[Path], out: Path, report: bool | None, **given: Any
) -> None:
    names_a_file = out.suffix.lower() == ".s2p"
    if d and len(d) != len(c) and c:
        raise InputError(
            f"-c names {len(c)} files and -d {len(d)}. Give one -d for each -c, in the same order, or none."
        )
    if len(c) > 1 and names_a_file:
        raise InputError(f"-c names {len(c)} devices, but {out} can hold only one. Give a folder to --out.")
    with unless_accepted():
        if c and not names_a_file and (len(c) > 1 or not out.suffix or os.path.isdir(out)):  # noqa: PTH112
            devices: list[Any] = list(zip(c, d, strict=True)) if d else c
            results = unfixture.extract_many(plan, devices, out=out, report=report is not False, **given)
        else:
            result = unfixture.extract(
                plan, c=next(iter(c), None), d=next(iter(d), None), out=out, report=report, **given
            )
            results = unfixture.Results({result.name: result}, result.files)
    show_results(output, results)


def find_material(output: Output, file: Path, lengths: Mapping[str, str | None], **given: Any) -> None:
    for flag, text in lengths.items():
        try:
            given |= {} if text is None else {f"{flag.replace('-', '_')}_m": LENGTH.parse(text)}
        except ValueError as error:
            raise InputError(f"--{flag}: {error}.") from None
    found = unfixture.material(file, **given)
    holder = "waveguide" if lengths["waveguide-width"] else "coax"
    output.heading(
        f"A slab of {LENGTH.format(given['length_m'])} in {holder}{': USE WITH CARE' * bool(found.warnings)}.",
        "warned" if found.warnings else None,
    )
    output.facts([*(("Warning", text) for text in found.warnings), *material_facts(found)])
    if found.files:
        show_files(output, found.files)
    else:
        output.say("\nFor the values over frequency and their plots, add --out NAME.csv.")
    output.payload |= found.summary()
