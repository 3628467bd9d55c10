"""Each command's outcome, as text and as JSON."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from unfixture.cli.output import Output
from unfixture.errors import CheckError
from unfixture.plan.units import FREQUENCY, LENGTH, format_band
from unfixture.readout.comparison import PARAMETERS, Comparison
from unfixture.readout.modes import mode_shifts
from unfixture.report.curve_facts import curve_facts, curve_verdict, unknowns_table, value_note
from unfixture.report.facts import (
    REPEAT_NOTE,
    facts,
    grade,
    material_facts,
    resonance_facts,
    verdict,
)
from unfixture.report.overview import (
    device_table,
    overall_verdict,
    own_facts,
    repeat_table,
    shared_facts,
    shift_table,
    worst_result,
)
from unfixture.report.publishing import FIXTURES, SUMMARY

if TYPE_CHECKING:  # A command imports only the one that it needs, and so starts sooner.
    from unfixture.api.resonances import FollowedSweeps
    from unfixture.engine.result import Results
    from unfixture.readout.curve.result import Curve
    from unfixture.readout.material import Material

_MOST_DEVICES_LISTED = 2
"""With more, their files would fill the screen."""


@contextmanager
def advising_accept() -> Iterator[None]:
    """Add to a failed check what was written and how to overrule it, for the commands that cannot retake a sweep."""
    try:
        yield
    except CheckError as error:
        advice = []
        if error.results:
            advice.append("The devices that passed are written; the others are not.")
        else:
            advice.append("No result was written.")
        if any(finding.omit for finding in error.findings):
            advice.append("To use c alone, leave out -d.")
        advice.append("If the sweeps are right after all, add --accept.")
        error.add_note(" ".join(advice))
        raise


def show_results(output: Output, results: Results) -> None:
    output.say()
    if len(results) == 1:
        ((name, result),) = results.items()
        output.heading(f"{name}: {verdict(result)}.", grade(result))
        output.facts(facts(result))
    else:
        _show_overview(output, results)
    show_files(output, _in_short(results))
    if results.outdated:
        show_files(output, results.outdated, "Outdated, left by an earlier command and not part of these results:")
    output.payload |= results.summary()


def _show_overview(output: Output, results: Results) -> None:
    output.heading(f"{overall_verdict(results)}.", grade(worst_result(results)))
    output.facts(shared_facts(results))
    _show_table(output, *device_table(results))
    if repeats := repeat_table(results):
        _show_table(output, repeats, REPEAT_NOTE)
    for names, own in own_facts(results):
        output.say(f"\n{names}:")
        output.facts(own)


def _in_short(results: Results) -> Sequence[Path]:
    """Of many devices' files, name each kind once."""
    if len(results) <= _MOST_DEVICES_LISTED:
        return results.files
    counts = Counter((file.parent, file.suffix) for file in results.files)
    patterns = []
    for file in results.files:
        is_a_devices = counts[file.parent, file.suffix] >= len(results) and file.name not in (SUMMARY, *FIXTURES)
        patterns.append(file.with_stem("*") if is_a_devices else file)
    return list(dict.fromkeys(patterns))


def show_resonances(output: Output, sweeps: FollowedSweeps) -> None:
    devices = sweeps.resonances
    for name, resonances in devices.items():
        output.say(f"{name}, {sweeps.parameters[name].upper()}:")
        output.facts(list(resonance_facts(resonances)) or [("Resonance", "none")])
    if len(devices) > 1 and any(devices.values()):
        _show_table(output, *shift_table(devices))
    output.say("\nThe uncertainties are those of the fit alone, without the errors of the files' calibration.")
    output.payload["devices"] = {
        name: {
            "resonances": [resonance.summary() for resonance in devices[name]],
            "shifts": [{"mode": mode, **shift._asdict()} for mode, shift in shifts.items()],
            "parameter": sweeps.parameters[name],
        }
        for name, shifts in zip(devices, mode_shifts(devices.values()), strict=True)
    }


def _show_table(output: Output, rows: Sequence[Sequence[str]], note: str) -> None:
    output.say()
    if rows:
        output.table(rows)
    output.say(note, indent="  ")


def show_files(output: Output, files: Sequence[Path], heading: str = "Files:") -> None:
    output.say(f"\n{heading}")
    for file in files:
        output.verbatim(f"  {file}")


def show_material(output: Output, slab: Material, length_m: float, in_waveguide: bool) -> None:
    title = f"A slab of {LENGTH.format(length_m)} in {'waveguide' if in_waveguide else 'coax'}"
    if slab.warnings:
        output.heading(f"{title}: USE WITH CARE.", "warned")
    else:
        output.say(f"{title}.")
    output.facts(("Warning", warning) for warning in slab.warnings)
    output.facts(material_facts(slab))
    if slab.files:
        show_files(output, slab.files)
    else:
        output.say("\nFor the values over frequency and their plots, add --out NAME.csv.")
    output.payload |= slab.summary()


def show_curve(output: Output, curve: Curve) -> None:
    output.heading(f"The curve of {curve.quantity}: {curve_verdict(curve)}.", "warned" if curve.warnings else "passed")
    output.facts(curve_facts(curve))
    if curve.unknowns:
        _show_table(output, unknowns_table(curve), value_note(curve.unknowns))
    if curve.files:
        show_files(output, curve.files)
    else:
        output.say("\nFor the plots, and for a curve.json to give to --curve, add --out DIR.")
    output.payload |= curve.summary()


def show_comparison(output: Output, comparison: Comparison) -> None:
    rows = [("RMSE", "Real", "Imaginary")]
    for name in PARAMETERS:
        real = comparison.rmse[f"{name}_re"]
        imaginary = comparison.rmse[f"{name}_im"]
        rows.append((name.upper(), f"{real:.4g}", f"{imaginary:.4g}"))
    output.table(rows)
    output.say(f"\n{comparison.rms:.4g} RMS over {comparison.points} points, {format_band(*comparison.band_hz)}.")
    worst = comparison.worst
    where = FREQUENCY.format(worst["frequency_hz"], 7)
    output.say(f"Worst point: {worst['parameter'].upper()} differs by {worst['difference']:.4g} at {where}.")
    for note in comparison.notes:
        output.say(note)
    output.payload |= comparison.summary()
