"""The outcome of `design` and of `boards`, as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from unfixture.cli.output import Output
from unfixture.cli.summaries import show_files
from unfixture.plan.units import FREQUENCY, LENGTH
from unfixture.report.facts import (
    describe_budget,
)
from unfixture.solve.flags import any_flag
from unfixture.solve.noise_gain import FORWARD_MATCH
from unfixture.twoport.stats import evenly_spaced
from unfixture.uncertainty.tolerances import USUAL_REPEATABILITY

if TYPE_CHECKING:  # A command imports only the one that it needs, and so starts sooner.
    from unfixture.boards.shapes import Panel
    from unfixture.engine.design import Design

_DESIGN_ROWS = 11
"""The table of a design shows both ends of the band, and every tenth of the way between them."""

_WEAK_REFLECTION = 0.3
"""The check of b against e needs an R-line that reflects twice as much as the fixtures. Ordinary ones reflect 0.15."""

_LARGEST_GAIN_SHOWN = 1000
"""The noise gain has no bound where a kit fails, and its digits then say nothing."""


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
    show_files(output, files)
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
    if design.proposed_uncertainty_95 is None:
        output.say("No kit was found that works in this band.")
        return
    if design.plan_is_as_good:
        advice = "Mend what the warnings name." if design.warnings else "Keep it."
        output.say(f"With this line and method, the plan is as good as any kit that was found. {advice}")
        return
    now = "" if any_flag(design.flags).all() else f", where the plan has {design.typical_uncertainty_95:.2g}"
    output.say(
        f"This kit {design.proposal_gain}: over all four parameters, typically "
        f"+/- {design.proposed_uncertainty_95:.2g}{now}. "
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
