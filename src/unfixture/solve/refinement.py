"""The plan's kit as the solver needs it, improved by what the sweeps say about the line."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from unfixture.checks.consistency import DELAY_LIMIT
from unfixture.kit.model import KitModel
from unfixture.kit.pieces import Propagation, line_model, r_line_model, with_permittivity
from unfixture.plan.schema import Kit
from unfixture.solve.survey import Survey
from unfixture.twoport.matrix import Array, Matrix


def kit_model(kit: Kit, frequency_hz: Array, line: Propagation | None = None) -> KitModel:
    line = line or line_model(kit, frequency_hz)
    return KitModel(line.gamma_per_m * kit.line.length_m, *r_line_model(kit, frequency_hz, line), kit.anchor)


def refined_permittivity(kit: Kit, centre_hz: float, survey: Survey) -> float | None:
    """The substrate's permittivity that gives the measured delay; None where the declared one already does."""
    departure = abs(survey.delay_scale - 1)
    significant = max(3 * survey.delay_scale_error, 1e-6) < departure <= DELAY_LIMIT
    if kit.medium.type != "microstrip" or not survey.well_conditioned or not significant:
        return None

    def phase_squared(permittivity: float) -> float:
        return float(line_model(with_permittivity(kit, permittivity), np.array([centre_hz])).gamma_per_m[0].imag ** 2)

    # The squared phase is all but linear in the permittivity, so two secant steps suffice.
    declared = kit.medium.permittivity
    at_declared = phase_squared(declared)
    estimate = declared * survey.delay_scale**2
    for _ in range(2):
        slope = (phase_squared(estimate) - at_declared) / (estimate - declared)
        estimate = max(declared + at_declared * (survey.delay_scale**2 - 1) / slope, 1.0) if slope else 1.0
        if estimate == declared:
            return None
    # Four digits are all that the data support, and they keep one bad point from moving all others.
    return float(f"{estimate:.4g}")


def anchor_modes(kit: Kit, frequency_hz: Array, model: KitModel, device: Matrix, has_thru: bool) -> Array:
    """The error that each tolerance of the R-line's model causes, shaped like Solution.modes."""
    zero = np.zeros_like(model.asymmetry)
    errors = [(zero + kit.reflecting_line.tolerance.anchor, zero)]
    for varied in _varied_kits(kit):
        other = kit_model(varied, frequency_hz)
        skew = np.log(other.asymmetry / model.asymmetry) / 2
        by_s11 = np.log(other.reflection / model.reflection) + skew
        errors.append((np.log(other.transmission / model.transmission) if kit.anchor == "s21" else by_s11, skew))
    modes = []
    for common, skew in errors:
        scale = zero if has_thru else common
        modes.append(
            [
                zero,
                device.m11 * (scale - skew),
                device.m12 * scale,
                device.m21 * scale,
                device.m22 * (scale + skew),
            ]
        )
    return np.array(modes)


def _varied_kits(kit: Kit) -> Iterator[Kit]:
    """The kit with each stated tolerance added in turn."""
    piece, tolerance = kit.reflecting_line, kit.reflecting_line.tolerance
    filled = piece.permittivity or kit.medium.permittivity
    changes: list[tuple[str, Any, float]] = [
        ("length_m", piece.length_m, tolerance.length_m),
        ("width_m", piece.width_m, tolerance.width_m),
        ("offset_1_m", piece.offset_1_m, tolerance.offset_m),
        ("offset_2_m", piece.offset_2_m, tolerance.offset_m),
        ("permittivity", filled, tolerance.permittivity),
        (
            "loss_tangent",
            kit.medium.loss_tangent if piece.loss_tangent is None else piece.loss_tangent,
            tolerance.loss_tangent,
        ),
        (
            "impedance_ohm",
            piece.impedance_ohm or (kit.line.impedance_ohm or 50) * (kit.medium.permittivity / filled) ** 0.5,
            tolerance.impedance_ohm,
        ),
    ]
    for key, value, amount in changes:
        if amount and key == "permittivity" and kit.medium.type == "microstrip":
            yield with_permittivity(kit, value + amount)  # the line lies on the same substrate
        elif amount:
            yield kit.model_copy(update={"reflecting_line": piece.model_copy(update={key: value + amount})})
