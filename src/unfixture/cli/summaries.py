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
    REPEAT_HEADINGS,
    REPEAT_NOTE,
    describe_budget,
    facts,
    grade,
    material_facts,
    repeat_rows,
    resonance_facts,
    verdict,
)
from unfixture.report.overview import device_table, overall_verdict, own_facts, shared_facts, shift_table, worst_result
from unfixture.report.publishing import FIXTURES, SUMMARY
from unfixture.solve.flags import any_flag
from unfixture.solve.noise_gain import FORWARD_MATCH
from unfixture.twoport.stats import evenly_spaced
from unfixture.uncertainty.tolerances import USUAL_REPEATABILITY

if TYPE_CHECKING:  # A command imports only the one that it needs, and so starts sooner.
    from unfixture.api.resonances import FollowedSweeps
    from unfixture.boards.shapes import Panel
    from unfixture.engine.design import Design
    from unfixture.engine.result import Results
    from unfixture.readout.curve.result import Curve
    from unfixture.readout.material import Material

_MOST_DEVICES_LISTED = 2
"""With more, their files would fill the screen."""

_DESIGN_ROWS = 11
"""The table of a design shows both ends of the band, and every tenth of the way between them."""

_WEAK_REFLECTION = 0.3
"""The check of b against e needs an R-line that reflects twice as much as the fixtures. Ordinary ones reflect 0.15."""

_LARGEST_GAIN_SHOWN = 1000
"""The noise gain has no bound where a kit fails, and its digits then say nothing."""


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
    _show_files(output, _in_short(results))
    if results.outdated:
        _show_files(output, results.outdated, "Outdated, left by an earlier command and not part of these results:")
    output.payload |= results.summary()


def _show_overview(output: Output, results: Results) -> None:
    output.heading(f"{overall_verdict(results)}.", grade(worst_result(results)))
    output.facts(shared_facts(results))
    _show_table(output, *device_table(results))
    if repeats := list(repeat_rows(results)):
        _show_table(output, [REPEAT_HEADINGS, *repeats], REPEAT_NOTE)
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


def _show_files(output: Output, files: Sequence[Path], heading: str = "Files:") -> None:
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
        _show_files(output, slab.files)
    else:
        output.say("\nFor the values over frequency and their plots, add --out NAME.csv.")
    output.payload |= slab.summary()


def show_curve(output: Output, curve: Curve) -> None:
    output.heading(f"The curve of {curve.quantity}: {curve_verdict(curve)}.", "warned" if curve.warnings else "passed")
    output.facts(curve_facts(curve))
    if curve.unknowns:
        _show_table(output, unknowns_table(curve), value_note(curve.unknowns))
    if curve.files:
        _show_files(output, curve.files)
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


def show_boards(output: Output, panel: Panel, files: Sequence[Path]) -> None:
    output.say(f"{len(panel.boards)} boards, on a panel of {panel.extent.right:.0f} by {panel.extent.top:.0f} mm:")
    output.table(
        [
            ("Board", "Length, mm", "Width, mm"),
            *((board.name, *(f"{size:g}" for size in board.outline.size)) for board in panel.boards),
        ]
    )
    for warning in panel.warnings:
        output.say(f"Warning: {warning}")
    output.say(
        "\nAdd your sensing area to board c/d in KiCad, between the marks, and plot the Gerbers there. kit.svg has the "
        "notes for the maker. No board has been made from such files yet, so check the launcher's pads against its "
        "drawing."
    )
    _show_files(output, files)
    sizes_m = {
        board.name: dict(zip(("length_m", "width_m"), (size / 1000 for size in board.outline.size), strict=True))
        for board in panel.boards
    }
    output.payload |= {"boards": sizes_m, "warnings": list(panel.warnings), "files": list(map(str, files))}


def show_design(output: Output, design: Design, fixture_loss_db: float, noise: float) -> None:
    _show_design_table(output, design)
    output.say(
        "\nThe noise gain is the result's RMS error per unit of noise on the sweeps, "
        f"with fixtures of {fixture_loss_db:g} dB loss each.\n"
    )
    for warning in design.warnings:
        output.say(f"Warning: {warning}")
    if not any_flag(design.flags).any() and not design.strip_warnings:
        output.say("This kit works over the whole band.")
    for_50_ohm = design.width_for_50_ohm_m
    width = f"; a strip of 50 ohm is {LENGTH.format(for_50_ohm, 3)} wide" if for_50_ohm else ""
    output.facts([("Line", f"{design.line_impedance_ohm:.1f} ohm in the middle of the band{width}")])
    if not any_flag(design.flags).all():
        _show_predicted_uncertainty(output, design, noise)
    _show_proposal(output, design)
    output.payload |= design.summary()


def _show_design_table(output: Output, design: Design) -> None:
    fails = any_flag(design.flags)
    has_r_line = "a" in design.steps
    rows = [("Frequency", "Line phase, deg", "R-line |S11|", "Noise gain", "")]
    for point in evenly_spaced(fails.size, _DESIGN_ROWS):
        row = (
            FREQUENCY.format(design.frequency_hz[point], 4),
            f"{design.line_phase_deg[point]:.1f}",
            f"{design.r_line_reflection[point]:.3f}" if has_r_line else "-",
            _format_gain(design.noise_gain[point]),
            "fails" if fails[point] else "",
        )
        rows.append(row)
    output.table(rows)


def _show_predicted_uncertainty(output: Output, design: Design, noise: float) -> None:
    rows = [("Uncertainty", describe_budget(design.headline, design.budget_shares, design.advice))]
    rows += [("Not covered", text) for text in design.not_covered]
    assumed = f"noise of {noise:g}, and connections that repeat to kit.repeatability (default {USUAL_REPEATABILITY:g})"
    if design.forward_only:
        assumed += f"; one path, with port 2 reflecting {FORWARD_MATCH:g}. A better match makes S11 and S22 worse"
    rows.append(("Assuming", assumed))
    why = (
        "usually states less, since the simulator's connectors repeat perfectly and its sensor reflects little. "
        f"For ordinary connectors, give it --resource sim:scatter={USUAL_REPEATABILITY:g}"
    )
    rows.append(("A rehearsal", why))
    output.facts(rows)


def _show_proposal(output: Output, design: Design) -> None:
    output.say()
    if design.plan_is_as_good:
        output.say("The plan is as good as any kit that was found. Keep it.")
        return
    if design.proposed_uncertainty_95 is None:
        output.say("No kit was found that works in this band.")
        return
    now = "" if any_flag(design.flags).all() else f", where the plan has {design.typical_uncertainty_95:.2g}"
    output.say(
        f"This kit has the least uncertainty, typically +/- {design.proposed_uncertainty_95:.2g}{now}. "
        "Paste it under kit:, in place of these keys:"
    )
    for line in design.proposed_keys:
        output.verbatim(f"  {line}")
    if design.proposed_reflection and design.proposed_reflection < _WEAK_REFLECTION and "thru" not in design.steps:
        output.say(
            f"Its R-line reflects as little as {design.proposed_reflection:.2f}. With launchers worse than 18 dB, add "
            "a thru, or the check of b against e can err."
        )
    if not design.proposal_covers_band:
        output.say(
            "Even that leaves part of the band flagged. With joint, a reflect covers the points where the R-line fails."
        )


def _format_gain(gain: float) -> str:
    return f"{gain:.1f}" if gain < _LARGEST_GAIN_SHOWN else f"over {_LARGEST_GAIN_SHOWN}"
