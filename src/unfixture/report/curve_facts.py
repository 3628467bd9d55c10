"""A curve and its values in words, for the terminal and the page alike."""

import re
from collections.abc import Mapping

from unfixture.plan.units import FREQUENCY, format_band
from unfixture.readout.curve.result import Curve, Estimate
from unfixture.report.digits import supported

_MODELS = {
    "line": "f as a line",
    "quadratic": "f as a parabola",
    "inverse_square": "1/f^2 as a line",
    "inverse_square_quadratic": "1/f^2 as a parabola",
    "with_q": "the value from f and Q",
}


def unit_of(quantity: str) -> str:
    """Return the unit in a heading like "glucose (mg/dL)", with a space before it; or nothing."""
    unit = re.search(r"[(\[](.+)[)\]]$", quantity)
    return f" {unit[1]}" if unit else ""


def curve_verdict(curve: Curve) -> str:
    count = len(curve.warnings)
    return f"USE WITH CARE: {count} warning{'s' if count > 1 else ''}" if count else "All checks passed"


def curve_facts(curve: Curve) -> list[tuple[str, str]]:
    unit = unit_of(curve.quantity)
    lowest, highest = curve.known_range
    frequencies_hz = [known.frequency_hz for known in curve.knowns]
    readings = sum(known.count for known in curve.knowns)
    facts = [("Warning", warning) for warning in curve.warnings]
    facts += [
        ("Knowns", f"{len(curve.knowns)} samples from {lowest:.4g} to {highest:.4g}{unit}, in {readings} readings"),
        ("Resonance", f"mode {curve.mode}, {format_band(min(frequencies_hz), max(frequencies_hz))}"),
        ("Model", f"{curve.model} ({_MODELS[curve.model]}): {curve.reason}"),
    ]
    if curve.leave_one_out is not None:
        errors = curve.leave_one_out_by_model.items()
        others = ", ".join(f"{model} {error:.2g}" for model, error in errors if error and model != curve.model)
        facts.append(("Leave-one-out", f"{curve.leave_one_out:.2g}{unit} RMS" + (f" ({others})" if others else "")))
    slope = FREQUENCY.format(curve.sensitivity, 3)
    facts.append(("Sensitivity", f"{slope} per{unit or ' unit'}, at {lowest:.4g}{unit}"))
    if curve.detection_limit is not None:
        facts.append(("Detection", f"a change of {curve.detection_limit:.2g}{unit} shows in one reading"))
    if curve.repeatability_hz is None:
        facts.append(("Repeatability", "not known: measure a known sample twice"))
    else:
        facts.append(
            ("Repeatability", f"{FREQUENCY.format(curve.repeatability_hz, 2)}, the repeats' standard deviation")
        )
    if curve.simulated:
        facts.append(("Simulated", "these are a model's data, not a measurement"))
    return facts


def value_text(estimate: Estimate) -> str:
    if estimate.value is None:
        return "none"
    text = f"{estimate.value:.4g}" if estimate.u95 is None else supported(estimate.value, estimate.u95)
    return text + " !" * estimate.extrapolated + " ?" * estimate.unsure


def loss_text(estimate: Estimate) -> str:
    if estimate.loss_tangent is None or estimate.loss_tangent_u95 is None:
        return "-"
    return supported(estimate.loss_tangent, estimate.loss_tangent_u95)


def describe_value(estimate: Estimate) -> str:
    """Say a value in a phrase, with its loss tangent if it has one."""
    text = f"{estimate.quantity} {value_text(estimate)}"
    if estimate.loss_tangent is not None:
        text += f", loss tangent {loss_text(estimate)}"
    return text if estimate.u95 is None else f"{text} (95 %)"


def value_table(estimates: Mapping[str, Estimate], heading: str) -> list[tuple[str, ...]]:
    """Give the headings, and a row for each name."""
    has_loss = any(estimate.loss_tangent is not None for estimate in estimates.values())
    quantity = next(iter(estimates.values())).quantity
    rows: list[tuple[str, ...]] = [(heading, quantity[:1].upper() + quantity[1:], "Loss tangent")]
    rows += [(name, value_text(estimate), loss_text(estimate)) for name, estimate in estimates.items()]
    return rows if has_loss else [row[:-1] for row in rows]


def unknowns_table(curve: Curve) -> list[tuple[str, ...]]:
    counts = ["Readings", *(str(len(estimate.devices)) for estimate in curve.unknowns.values())]
    return [(*row, count) for row, count in zip(value_table(curve.unknowns, "Unknown"), counts, strict=True)]


def value_note(estimates: Mapping[str, Estimate]) -> str:
    note = "Each +/- is a 95 % interval."
    if any(estimate.extrapolated for estimate in estimates.values()):
        note += " A ! marks a value outside the known range."
    if any(estimate.unsure for estimate in estimates.values()):
        note += " A ? marks one that may rest on another mode."
    return note
