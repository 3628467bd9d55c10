"""The page of a calibration curve: the curve with its band, the residuals and the unknowns."""

from typing import Any

import numpy as np

from unfixture.readout.curve.models import Polynomial
from unfixture.readout.curve.regression import student_factor
from unfixture.readout.curve.result import Curve
from unfixture.readout.curve.samples import Specimen
from unfixture.report.curve_facts import curve_facts, curve_verdict, unknowns_table, value_note, value_text
from unfixture.report.page import render

_DRAWN_POINTS = 200
_MARGIN = 0.03
"""The curve is drawn this share of its range beyond the outermost values."""


def render_curve(curve: Curve) -> bytes:
    plots = {
        "quantity": curve.quantity,
        "knowns": [point for known in curve.knowns for point in _known_points(curve, known)],
        "unknowns": [
            {"name": name, "text": value_text(one), "value": one.value, "u95": one.u95, "hz": one.frequency_hz}
            for name, one in curve.unknowns.items()
            if one.value is not None
        ],
        "line": _line(curve),
    }
    return render(
        "curve.html",
        {"calibration": plots, "curves": []},
        title=f"Calibration curve of {curve.quantity}",
        kind="curve",
        simulated=curve.simulated,
        verdict=curve_verdict(curve),
        grade="warned" if curve.warnings else "passed",
        facts=curve_facts(curve),
        unknowns=unknowns_table(curve) if curve.unknowns else [],
        note=value_note(curve.unknowns),
        has_line=plots["line"] is not None,
    )


def _known_points(curve: Curve, known: Specimen) -> list[dict[str, Any]]:
    """Give each reading with its residual: the value that the curve makes of it, less the known one."""
    points = []
    for reading in known.observations:
        estimate = curve.estimate(Specimen(known.name, (reading,)))
        residual = None if estimate.value is None else estimate.value - known.value
        points.append(
            {
                "name": reading.device,
                "value": known.value,
                "hz": reading.frequency_hz,
                "residual": residual,
                "u95": estimate.u95,
            }
        )
    return points


def _line(curve: Curve) -> dict[str, list[float]] | None:
    """Give the curve, and the half-width that holds 95 % of single readings. A plane over f and Q has no line."""
    fit = curve.fit
    if not isinstance(fit, Polynomial):
        return None
    shown = [*curve.known_range, *(one.value for one in curve.unknowns.values() if one.value is not None)]
    margin = _MARGIN * (max(shown) - min(shown))
    values = np.linspace(min(shown) - margin, max(shown) + margin, _DRAWN_POINTS)
    frequency_hz, variance = np.transpose([fit.frequency_hz(value) for value in values])
    half_width_hz = student_factor(fit.coefficients.degrees_of_freedom) * np.sqrt(variance + fit.scatter.of_mean(0, 1))
    return {"value": values.tolist(), "hz": frequency_hz.tolist(), "u95": half_width_hz.tolist()}
