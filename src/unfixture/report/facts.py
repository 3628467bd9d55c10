"""A result in words, for the terminal and the report alike."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

from unfixture.engine.result import Result, Results
from unfixture.plan.units import describe_bands
from unfixture.readout.material import MATERIAL_FLAGS, Material
from unfixture.readout.resonances import Resonance
from unfixture.solve.flags import describe_flags
from unfixture.twoport.grid import flagged_ranges
from unfixture.uncertainty.refinement import describe_refined

Facts = Iterator[tuple[str, str]]
Grade = Literal["passed", "warned", "failed"]

_SWITCH_TERMS = {
    "given": "from their files",
    "estimated": "estimated from the sweeps",
    "none": "none applied",
    "included": "part of the calibration",
}
_SOURCES = {"noise": "noise", "connections": "the connections", "kit": "the kit"}
_NOTABLE_SHIFT = 0.3
"""Of a refined value, in its tolerances."""


def grade(result: Result) -> Grade:
    return "failed" if result.accepted else "warned" if result.warnings or result.flagged.any() else "passed"


def verdict(result: Result) -> str:
    if result.accepted:
        return "A check FAILED and was accepted: this result may be wrong"
    flagged, warnings = int(result.flagged.sum()), len(result.warnings)
    reasons = [f"{warnings} warning{'s' * (warnings > 1)}"] * bool(warnings)
    reasons += [f"{flagged} of {result.flagged.size} points flagged"] * bool(flagged)
    return f"USE WITH CARE: {', and '.join(reasons)}" if reasons else "All checks passed"


def supported(value: float, uncertainty: float, sign: str = "") -> str:
    """Both down to the uncertainty's first digit, or its second if the first is 1 or 2."""
    if not (math.isfinite(uncertainty) and math.isfinite(value)):
        return f"{value:{sign}.4g}"
    uncertainty = max(uncertainty, 1e-9 * abs(value), 1e-12)
    decimals = -math.floor(math.log10(uncertainty / 2.95))
    shown = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:{sign}.{shown}f} +/- {round(uncertainty, decimals):.{shown}f}"


def describe_budget(half_width: float, shares: Mapping[str, float], advice: str | None) -> str:
    text = f"+/- {half_width:.2g} typically (95 %, on each real and imaginary part)"
    if not shares:
        return text
    largest = max(shares, key=shares.__getitem__)
    return f"{text}. Its largest share, {100 * shares[largest]:.0f} %, is from {_SOURCES[largest]}; {advice}"


def uncertainty_facts(result: Result) -> Facts:
    if result.typical_uncertainty_95 is not None:
        yield "Uncertainty", describe_budget(result.typical_uncertainty_95, result.budget_shares, result.advice)
    elif result.uncertainty_95 is None:
        yield "Uncertainty", f"not stated by the method {result.method}; fit and joint state one"
    yield from (("Not covered", text) for text in result.not_covered)


def facts(result: Result) -> Facts:
    points, flagged = len(result.network.f), int(result.flagged.sum())
    yield from (("Accepted", finding.message) for finding in result.accepted)
    yield from uncertainty_facts(result)
    yield from (("Warning", finding.message) for finding in result.warnings)
    yield "Usable band", f"{describe_bands(result.usable_bands_hz)} ({points - flagged} of {points} points)"
    yield from (("Flagged", text) for text in describe_flags(result.network.f, result.flags))
    yield from (("Resonance", _describe(resonance)) for resonance in result.resonances)
    if result.material:
        yield from material_facts(result.material)
    elif not result.resonances:
        yield "Resonance", "none"
    yield from _how_it_was_made(result)
    for method, difference in result.differences().items():
        other = result.cross_checks[method]
        planes = "" if other.reference == result.reference else f"; it is referred to {other.reference}"
        yield (
            "Cross-check",
            f"{method} differs by {difference.rms:.2g} RMS, {difference.worst['difference']:.2g} at worst{planes}",
        )


def _how_it_was_made(result: Result) -> Facts:
    smoothing = f", rolling average of {result.smooth} points" if result.smooth > 1 else ""
    planes = {None: "", "thru": ", with planes from the thru"}.get(
        result.anchor, ", with planes from the R-line's model"
    )
    yield "Method", f"{result.method}{planes}{smoothing}"
    yield "Referred to", result.reference
    yield "Switch terms", _SWITCH_TERMS[result.switch_terms]
    if line := result.line:
        yield (
            "Line delay",
            f"{line.measured_delay_s * 1e12:.2f} ps measured, {line.declared_delay_s * 1e12:.2f} ps declared",
        )
    if moved := [one for one in result.refined if abs(one.value - one.declared) > _NOTABLE_SHIFT * one.tolerance]:
        yield "Kit refined", "; ".join(map(describe_refined, moved))
    if result.drift is not None:
        yield "Drift", f"{100 * result.drift:.2f} % between step a and the closing sweep"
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


def _in_megahertz(resonance: Resonance) -> str:
    return supported(resonance.frequency_hz / 1e6, resonance.frequency_u_hz / 1e6)


def _describe(resonance: Resonance) -> str:
    extent = "deep" if resonance.kind == "notch" else "high"
    text = f"{resonance.kind} at {_in_megahertz(resonance)} MHz, {resonance.depth_db:.1f} dB {extent}"
    if not resonance.fitted:
        return f"{text}, not fitted: {resonance.reason}"
    return f"{text}, loaded Q {supported(resonance.loaded_q, resonance.loaded_q_u)} (1 sigma)"


def shift_rows(results: Results) -> Iterator[tuple[str, list[tuple[str, ...]]]]:
    """For each device, a row under SHIFT_HEADINGS for each of its modes."""
    seen: set[int] = set()
    for name, shifts in results.mode_shifts().items():
        rows: list[tuple[str, ...]] = []
        for one in results[name].resonances:
            shift_hz, shift_u_hz, unsure = shifts[one.mode]
            shift = supported(shift_hz / 1e6, shift_u_hz / 1e6, "+") + " ?" * unsure if one.mode in seen else "-"
            q = supported(one.loaded_q, one.loaded_q_u) if one.fitted else "not fitted"
            rows.append((str(one.mode), _in_megahertz(one), shift, q))
        seen |= shifts.keys()
        yield name, rows or [("-", "none", "-", "-")]


SHIFT_HEADINGS = ("Mode", "Resonance, MHz", "Shift, MHz", "Loaded Q")


def shift_note(results: Results) -> str:
    unsure = any(one.pairing_unsure for result in results.values() for one in result.resonances)
    note = (
        "A shift counts from the first device that has the mode. The +/- of a frequency, a shift and Q are standard "
        "uncertainties."
    )
    return note + " A ? marks an unsure pairing: it may be another mode." * unsure
