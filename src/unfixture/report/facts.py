"""A result in words, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from unfixture.engine.result import Result, Results
from unfixture.plan.units import describe_bands
from unfixture.readout.curve.result import Estimate
from unfixture.readout.material import MATERIAL_FLAGS, Material
from unfixture.readout.modes import Shift, mode_shifts
from unfixture.readout.resonances import Resonance
from unfixture.report.curve_facts import describe_value
from unfixture.report.digits import supported
from unfixture.solve.flags import describe_flags
from unfixture.twoport.grid import flagged_ranges
from unfixture.uncertainty.budget import Headline, largest_share
from unfixture.uncertainty.refinement import describe_refined
from unfixture.uncertainty.sources import share_named

Facts = Iterator[tuple[str, str]]
ResonancesByDevice = Mapping[str, Sequence[Resonance]]
Grade = Literal["passed", "warned", "failed"]

_SWITCH_TERMS = {
    "given": "from their files",
    "estimated": "estimated from the sweeps",
    "none": "none applied",
    "included": "part of the calibration",
}
_NOTABLE_SHIFT = 0.3
"""A refined value is shown if it moved by this many tolerances. Less would only lengthen the summary."""


def grade(result: Result) -> Grade:
    if result.accepted:
        return "failed"
    if result.warnings or result.flagged.any():
        return "warned"
    return "passed"


def verdict(result: Result) -> str:
    if result.accepted:
        return "A check FAILED and was accepted: this result may be wrong"
    reasons = []
    if warnings := len(result.warnings):
        reasons.append("1 warning" if warnings == 1 else f"{warnings} warnings")
    if flagged := int(result.flagged.sum()):
        reasons.append(f"{flagged} of {result.flagged.size} points flagged")
    return f"USE WITH CARE: {', and '.join(reasons)}" if reasons else "All checks passed"


def describe_budget(headline: Headline, shares: Mapping[str, float], advice: str | None) -> str:
    text = f"typically {headline} (95 %, on each real and imaginary part)"
    largest = largest_share(shares)
    if largest is None:
        return text
    return f"{text}. Its largest share, {100 * shares[largest]:.0f} %, is from {share_named(largest).words}; {advice}"


def uncertainty_facts(result: Result) -> Facts:
    if result.headline:
        yield "Uncertainty", describe_budget(result.headline, result.budget_shares, result.advice)
        # With two paths and no d, "Not covered" gives the figure.
        if ("d" in result.steps or result.forward_only) and result.assumed_repeatability:
            yield "Assumed", f"each connection errs by at least {result.assumed_repeatability:.2g} (kit.repeatability)"
    elif result.uncertainty_95 is None:
        yield "Uncertainty", f"not stated by the method {result.method}; fit and joint state one"
    yield from (("Not covered", text) for text in result.not_covered)


def facts(result: Result) -> Facts:
    """Give a label and a text for each thing to say of a result, the gravest first."""
    points = len(result.network.f)
    flagged = int(result.flagged.sum())
    yield from (("Accepted", finding.message) for finding in result.accepted)
    if result.value:
        yield "Value", describe_value(result.value)
    yield from uncertainty_facts(result)
    yield from (("Warning", finding.message) for finding in result.warnings)
    yield "Usable band", f"{describe_bands(result.usable_bands_hz)} ({points - flagged} of {points} points)"
    yield from (("Flagged", text) for text in describe_flags(result.network.f, result.flags))
    yield from resonance_facts(result.resonances)
    if result.material:
        yield from material_facts(result.material)
    elif not result.resonances:
        yield "Resonance", "none"
    yield from _how_it_was_made(result)
    for method, difference in result.differences().items():
        other = result.cross_checks[method]
        planes = "" if result.shares_planes_with(other) else f"; it is referred to {other.reference}"
        yield (
            "Cross-check",
            f"{method} differs by {difference.rms:.2g} RMS, {difference.worst['difference']:.2g} at worst{planes}",
        )


def _how_it_was_made(result: Result) -> Facts:
    smoothing = f", rolling average of {result.smooth} points" if result.smooth > 1 else ""
    planes = ""
    if result.anchor == "thru":
        planes = ", with planes from the thru"
    elif result.anchor:
        planes = ", with planes from the R-line's model"
    symmetry = "; S22 and S12 are copies of S11 and S21" if result.assumed_symmetric else ""
    yield "Method", f"{result.method}{planes}{smoothing}{symmetry}"
    yield "Referred to", result.reference
    yield "Switch terms", _SWITCH_TERMS[result.switch_terms]
    if line := result.line:
        yield (
            "Line delay",
            f"{line.measured_delay_s * 1e12:.2f} ps measured, {line.declared_delay_s * 1e12:.2f} ps declared",
        )
    moved = [value for value in result.refined if abs(value.value - value.declared) > _NOTABLE_SHIFT * value.tolerance]
    if moved:
        yield "Kit refined", "; ".join(map(describe_refined, moved))
    if result.drift is not None:
        yield "Drift", f"{100 * result.drift:.2f} % between the closing sweep and the step that it repeats"
    if result.simulated:
        yield "Simulated", "these are a model's data, not a measurement"


def material_facts(material: Material) -> Facts:
    medians = material.summary()
    for key in ("permittivity", "loss_tangent", "permeability"):
        if key in medians:
            yield (
                key.replace("_", " ").capitalize(),
                f"{supported(medians[key], medians[key + '_u95'])} (median of the band, 95 %)",
            )
    for flag, bands in flagged_ranges(material.frequency_hz, material.flags).items():
        yield "Slab flagged", f"{describe_bands(bands)}: {MATERIAL_FLAGS[flag]}"


def resonance_facts(resonances: Sequence[Resonance]) -> Facts:
    return (("Resonance", _describe(resonance)) for resonance in resonances)


def _in_megahertz(resonance: Resonance) -> str:
    return supported(resonance.frequency_hz / 1e6, resonance.frequency_u_hz / 1e6)


def _describe(resonance: Resonance) -> str:
    extent = "deep" if resonance.kind == "notch" else "high"
    text = f"{resonance.kind} at {_in_megahertz(resonance)} MHz, {resonance.depth_db:.1f} dB {extent}"
    if not resonance.fitted:
        return f"{text}, not fitted: {resonance.reason}"
    return f"{text}, loaded Q {supported(resonance.loaded_q, resonance.loaded_q_u)} (1 sigma)"


def _describe_shift(shift: Shift) -> str:
    text = supported(shift.shift_hz / 1e6, shift.shift_u_hz / 1e6, "+")
    return f"{text} ?" if shift.unsure else text


def resonances_by_device(results: Results) -> ResonancesByDevice:
    return {name: result.resonances for name, result in results.items()}


def shift_rows(devices: ResonancesByDevice) -> Iterator[tuple[str, list[tuple[str, ...]]]]:
    """Give each device's name, and a row under SHIFT_HEADINGS for each of its modes."""
    seen: set[int] = set()
    for name, shifts in zip(devices, mode_shifts(devices.values()), strict=True):
        rows: list[tuple[str, ...]] = []
        for resonance in devices[name]:
            shift = _describe_shift(shifts[resonance.mode]) if resonance.mode in seen else "-"
            q = supported(resonance.loaded_q, resonance.loaded_q_u) if resonance.fitted else "not fitted"
            rows.append((str(resonance.mode), _in_megahertz(resonance), shift, q))
        seen |= shifts.keys()
        yield name, rows or [("-", "none", "-", "-")]


SHIFT_HEADINGS = ("Mode", "Resonance, MHz", "Shift, MHz", "Loaded Q")


def shift_note(devices: ResonancesByDevice) -> str:
    unsure = any(resonance.pairing_unsure for resonances in devices.values() for resonance in resonances)
    note = (
        "A shift counts from the first device that has the mode. The +/- of a frequency, a shift and Q are standard "
        "uncertainties."
    )
    return f"{note} A ? marks an unsure pairing: it may be another mode." if unsure else note


REPEAT_HEADINGS = ("Sample", "Mode", "Repeats", "Mean, MHz", "Loaded Q")
REPEAT_NOTE = "The +/- of a mean is the spread of its repeats, as their standard deviation."


def repeat_rows(results: Results) -> Iterator[tuple[str, ...]]:
    """Give a row under REPEAT_HEADINGS for each mode that was measured more than once in a sample."""
    for sample, modes in results.repeats().items():
        for mode, spread in modes.items():
            mean = supported(spread.frequency_hz / 1e6, spread.frequency_spread_hz / 1e6)
            q = supported(spread.loaded_q, spread.loaded_q_spread)
            yield sample, f"{mode} ?" if spread.unsure else str(mode), str(spread.count), mean, q


def values_of(results: Results) -> dict[str, Estimate]:
    return {name: result.value for name, result in results.items() if result.value}
