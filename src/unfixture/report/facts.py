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
from unfixture.uncertainty.sources import KIT, share_named
from unfixture.uncertainty.tolerances import STRAY_FIELDS

Fact = tuple[str, str]
"""A label, and a text."""
Facts = Iterator[Fact]
ResonancesByDevice = Mapping[str, Sequence[Resonance]]
Grade = Literal["passed", "warned", "failed"]

_METHODS = {
    "fit": "least squares over all the sweeps",
    "joint": "least squares over all the standards",
    "trace": "the paper's closed form",
    "trl": "thru, reflect and line",
    "solt": "short, open, load and thru",
    "one_path": "least squares over S11 and S21 alone",
}
_SWITCH_TERMS = {
    "given": "removed, as they were measured",
    "estimated": "removed, as the sweeps show them",
    "none": "none removed, which is fine unless a warning says otherwise",
    "included": "removed by the calibration",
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


def uncertainty_fact(result: Result) -> Facts:
    if result.headline:
        advice = result.advice
        lacks_thru = result.anchor not in (None, "thru")
        if result.resonances and lacks_thru and largest_share(result.budget_shares) == KIT.name:
            advice = "resonances and shifts hardly feel that, and need no thru"
        yield "Uncertainty", describe_budget(result.headline, result.budget_shares, advice)
    elif result.uncertainty_95 is None:
        yield "Uncertainty", f"not stated by the method {result.method}; fit and joint state one"


def _assumptions(result: Result) -> Facts:
    # With two paths and no d, "Not covered" gives the figure.
    if result.headline and ("d" in result.steps or result.forward_only) and result.assumed_repeatability:
        yield "Assumed", f"each connection errs by at least {result.assumed_repeatability:.2g} (kit.repeatability)"


def _not_covered(result: Result) -> Facts:
    return (("Not covered", text) for text in result.not_covered)


def uncertainty_facts(result: Result) -> Facts:
    yield from uncertainty_fact(result)
    yield from _assumptions(result)
    yield from _not_covered(result)


def doubts(result: Result) -> Facts:
    """Give what is known against a result, the gravest first."""
    yield from (("Accepted", finding.message) for finding in result.accepted)
    yield from (("Warning", finding.message) for finding in result.warnings)
    yield from (("Flagged", text) for text in describe_flags(result.network.f, result.flags))
    if material := result.material:
        yield from _slab_flags(material)


def usable_band_fact(result: Result) -> Fact:
    points = len(result.network.f)
    return (
        "Usable band",
        f"{describe_bands(result.usable_bands_hz)} ({points - result.flagged.sum()} of {points} points)",
    )


def facts(result: Result) -> Facts:
    """Give a label and a text for each thing to say of a result: what is wrong, what was found, and how."""
    yield from doubts(result)
    if result.value:
        yield "Value", describe_value(result.value)
    yield from uncertainty_fact(result)
    yield usable_band_fact(result)
    yield from resonance_facts(result.resonances)
    if result.material:
        yield from _slab_values(result.material)
    elif not result.resonances:
        yield "Resonance", "none"
    yield from method_facts(result)
    yield from setting_facts(result)
    yield from cross_check_facts(result)


def cross_check_facts(result: Result) -> Facts:
    for method, difference in result.differences().items():
        other = result.cross_checks[method]
        planes = "" if result.shares_planes_with(other) else f"; it is referred to {other.reference}"
        yield (
            "Cross-check",
            f"{method} differs by {difference.rms:.2g} RMS, {difference.worst['difference']:.2g} at worst{planes}",
        )


def method_facts(result: Result) -> Facts:
    """Say how a result was made. The devices of a run have the same words here, unless one was treated otherwise."""
    sentences = [f"{result.method}: {_METHODS[result.method]}"]
    if result.anchor == "thru":
        sentences.append("The thru shows where the device begins and ends")
    elif result.anchor:
        sentences.append("Where the device begins and ends is worked out from the R-line's description in the plan")
    if result.smooth > 1:
        sentences.append(f"A rolling average spans {result.smooth} points")
    if result.assumed_symmetric:
        sentences.append("S22 and S12 are copies of S11 and S21")
    yield "Method", ". ".join(sentences)
    yield "Switch terms", _SWITCH_TERMS[result.switch_terms]
    yield from _not_covered(result)


def setting_facts(result: Result) -> Facts:
    """Say what the standards showed, which is much the same for all devices of a run."""
    yield "Referred to", result.reference
    yield from _assumptions(result)
    if line := result.line:
        measured_ps, planned_ps = 1e12 * line.measured_delay_s, 1e12 * line.declared_delay_s
        yield "Line delay", f"{measured_ps:.2f} ps measured, {planned_ps:.2f} ps by the plan"
    # The stray fields at the R-line's ends are no value of the plan, and nobody could act on them.
    of_the_plan = [value for value in result.refined if value.name not in STRAY_FIELDS]
    moved = [value for value in of_the_plan if abs(value.value - value.declared) > _NOTABLE_SHIFT * value.tolerance]
    if moved:
        yield "Kit as made", "; ".join(map(describe_refined, moved))
    if result.drift is not None:
        yield "Drift", f"{100 * result.drift:.2f} % between the closing sweep and the step that it repeats"
    if result.simulated:
        yield "Simulated", "these are a model's data, not a measurement"


def material_facts(material: Material) -> Facts:
    yield from _slab_values(material)
    yield from _slab_flags(material)


def _slab_values(material: Material) -> Facts:
    medians = material.summary()
    for key in ("permittivity", "loss_tangent", "permeability"):
        if key in medians:
            yield (
                key.replace("_", " ").capitalize(),
                f"{supported(medians[key], medians[key + '_u95'])} (median of the band, 95 %)",
            )


def _slab_flags(material: Material) -> Facts:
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
    note = "A shift counts from the first device that has the mode. Each +/- is 1 sigma."
    return f"{note} A ? marks an unsure pairing: it may be another mode." if unsure else note


REPEAT_HEADINGS = ("Sample", "Mode", "Repeats", "Mean, MHz", "Loaded Q")
REPEAT_NOTE = "Each +/- here is the spread: the standard deviation of the repeats."


def repeat_rows(results: Results, only_mode: int | None = None) -> Iterator[tuple[str, ...]]:
    """Give a row under REPEAT_HEADINGS for each mode that was measured more than once in a sample."""
    for sample, modes in results.repeats().items():
        for mode, spread in modes.items():
            if only_mode not in (None, mode):
                continue
            mean = supported(spread.frequency_hz / 1e6, spread.frequency_spread_hz / 1e6)
            q = supported(spread.loaded_q, spread.loaded_q_spread)
            yield sample, f"{mode} ?" if spread.unsure else str(mode), str(spread.count), mean, q


def values_of(results: Results) -> dict[str, Estimate]:
    return {name: result.value for name, result in results.items() if result.value}
