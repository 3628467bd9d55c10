"""Each command's outcome, as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from unfixture.cli.output import Output
from unfixture.errors import CheckError
from unfixture.plan.units import FREQUENCY, LENGTH, format_band
from unfixture.readout.comparison import PARAMETERS, Comparison
from unfixture.report.facts import SHIFT_HEADINGS, describe_budget, facts, grade, shift_note, shift_rows, verdict
from unfixture.solve.flags import any_flag
from unfixture.twoport.stats import evenly_spaced
from unfixture.uncertainty.tolerances import USUAL_REPEATABILITY

if TYPE_CHECKING:  # each would slow the start of the other commands
    from unfixture.engine.design import Design
    from unfixture.engine.result import Results

_DESIGN_ROWS = 11


@contextmanager
def unless_accepted() -> Iterator[None]:
    try:
        yield
    except CheckError as error:
        written = (
            "The devices that passed are written; the others are not." if error.results else "No result was written."
        )
        cure = " To use c alone, leave out -d." * any(finding.omit for finding in error.findings)
        error.add_note(f"{written}{cure} If the sweeps are right after all, add --accept.")
        raise


def show_results(output: Output, results: Results) -> None:
    for name, result in results.items():
        output.say()
        output.heading(f"{name}: {verdict(result)}.", grade(result))
        output.facts(facts(result))
    if len(results) > 1 and any(result.resonances for result in results.values()):
        output.say()
        rows = [(name * (not place), *row) for name, modes in shift_rows(results) for place, row in enumerate(modes)]
        output.table([("Device", *SHIFT_HEADINGS), *rows])
        output.say(shift_note(results), "  ")
    show_files(output, results.files)
    output.payload |= results.summary()


def show_files(output: Output, files: Sequence[Path]) -> None:
    output.say("\nFiles:")
    for file in files:
        output.verbatim(f"  {file}")


def show_comparison(output: Output, comparison: Comparison) -> None:
    rmse, worst = comparison.rmse, comparison.worst
    rows = [(name.upper(), f"{rmse[f'{name}_re']:.4g}", f"{rmse[f'{name}_im']:.4g}") for name in PARAMETERS]
    output.table([("RMSE", "Real", "Imaginary"), *rows])
    output.say(f"\n{comparison.rms:.4g} RMS over {comparison.points} points, {format_band(*comparison.band_hz)}.")
    where = FREQUENCY.format(worst["frequency_hz"], 7)
    output.say(f"Worst point: {worst['parameter'].upper()} differs by {worst['difference']:.4g} at {where}.")
    for note in comparison.notes:
        output.say(note)
    output.payload |= comparison.summary()


def show_design(output: Output, design: Design, fixture_loss_db: float, noise: float) -> None:
    fails = any_flag(design.flags)
    rows = [
        (
            FREQUENCY.format(design.frequency_hz[point], 4),
            f"{design.line_phase_deg[point]:.1f}",
            f"{design.r_line_reflection[point]:.3f}" if "a" in design.steps else "-",
            _gain(design.noise_gain[point]),
            "fails" if fails[point] else "",
        )
        for point in evenly_spaced(fails.size, _DESIGN_ROWS)
    ]
    output.table([("Frequency", "Line phase, deg", "R-line |S11|", "Noise gain", ""), *rows])
    output.say(
        "\nThe noise gain is the result's RMS error per unit of noise on the sweeps, "
        f"with fixtures of {fixture_loss_db:g} dB loss each.\n"
    )
    for line in [f"Warning: {warning}" for warning in design.warnings] or ["This kit works over the whole band."]:
        output.say(line)
    if not fails.all():
        budget = describe_budget(design.typical_uncertainty_95, design.budget_shares, design.advice)
        output.facts([("Uncertainty", budget), *(("Not covered", text) for text in design.not_covered)])
        output.facts(
            [
                (
                    "Assuming",
                    f"noise of {noise:g}, and connections that repeat to kit.repeatability (default "
                    f"{USUAL_REPEATABILITY:g})",
                )
            ]
        )
    is_joint = design.proposed_lines_m[0] == design.proposed_line_m and len(design.proposed_lines_m) > 1
    lengths = (
        f"lines {', '.join(map(LENGTH.format, design.proposed_lines_m))}"
        if is_joint
        else f"line {LENGTH.format(design.proposed_line_m)}"
    )
    if design.proposed_r_line_m:
        lengths += f", R-line {LENGTH.format(design.proposed_r_line_m)}"
    output.say(f"Worst noise gain as planned: {_gain(design.noise_gain.max())}")
    output.say(f"Best lengths: {lengths} (worst noise gain {_gain(design.proposed_worst_gain)})")
    if not design.proposal_covers_band:
        output.say(
            "Even those leave part of the band flagged. With joint, a reflect covers the points where the R-line fails."
        )
    output.payload |= design.summary()


def _gain(gain: float) -> str:
    return f"{gain:.1f}" if gain < 1000 else "over 1000"
