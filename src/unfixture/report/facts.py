"""A result in words, for the terminal and the report alike."""

from collections.abc import Iterator

from unfixture.checks.flag_words import describe_bands, describe_flags
from unfixture.engine.result import Result, Results
from unfixture.plan.units import FREQUENCY
from unfixture.readout.resonances import Resonance

_SWITCH_TERMS = {
    "given": "from the given files",
    "estimated": "estimated from the sweeps",
    "none": "none applied",
    "included": "part of the calibration",
}


def verdict(result: Result) -> str:
    if result.accepted:
        return "A check FAILED and was accepted: this result may be wrong"
    return "Checks passed, with warnings" if result.warnings else "All checks passed"


def facts(result: Result) -> Iterator[tuple[str, str]]:
    points, flagged = len(result.network.f), int(result.flagged.sum())
    yield "Usable band", f"{describe_bands(result.usable_bands_hz)} ({points - flagged} of {points} points)"
    yield from (("Flagged", text) for text in describe_flags(result.network.f, result.flags))
    smoothing = f", rolling average of {result.smooth} points" if result.smooth > 1 else ""
    anchor = {None: "", "thru": ", anchored by the thru"}.get(
        result.anchor, f", anchored by the R-line's {result.anchor}"
    )
    yield "Method", f"{result.method}{anchor}{smoothing}"
    yield "Referred to", result.reference
    yield "Switch terms", _SWITCH_TERMS[result.switch_terms]
    if result.typical_uncertainty is not None:
        yield "Uncertainty", f"typically {result.typical_uncertainty:.2g} (standard, from the residual)"
    if line := result.line:
        yield (
            "Line delay",
            f"{line.measured_delay_s * 1e12:.2f} ps measured, {line.declared_delay_s * 1e12:.2f} ps declared",
        )
        if line.refined_permittivity:
            yield "Substrate", f"permittivity refined to {line.refined_permittivity}"
    if result.drift is not None:
        yield "Drift", f"{100 * result.drift:.2f} % between step a and the closing sweep"
    yield from (("Resonance", _describe(resonance)) for resonance in result.resonances)
    if not result.resonances:
        yield "Resonance", "none"
    for method, difference in result.differences().items():
        other = result.cross_checks[method]
        planes = "" if other.reference == result.reference else f"; it is referred to {other.reference}"
        worst = f"{difference.worst['difference']:.2g} at worst"
        yield "Cross-check", f"{method} differs by {difference.rms:.2g} RMS, {worst}{planes}"
    yield from (("Warning", finding.message) for finding in result.warnings)
    yield from (("Accepted", finding.message) for finding in result.accepted)


def _describe(resonance: Resonance) -> str:
    extent = "deep" if resonance.kind == "notch" else "high"
    return (
        f"{resonance.kind} at {FREQUENCY.format(resonance.frequency_hz, 7)}, {resonance.depth_db:.1f} dB {extent}, "
        f"loaded Q {resonance.loaded_q:.1f}"
    )


def shift_table(results: Results) -> list[tuple[str, ...]]:
    """Each device's deepest resonance, with a heading row."""
    rows: list[tuple[str, ...]] = [("Device", "Resonance, GHz", "Shift, MHz", "Depth, dB", "Loaded Q")]
    shifts = results.shifts_hz()
    for name, result in results.items():
        found = result.deepest_resonance
        shift = f"{shifts[name] / 1e6:+.3f}" if name in shifts else "-"
        cells = (
            (f"{found.frequency_hz / 1e9:.6f}", shift, f"{found.depth_db:.1f}", f"{found.loaded_q:.1f}")
            if found
            else ("none", "-", "-", "-")
        )
        rows.append((name, *cells))
    return rows
