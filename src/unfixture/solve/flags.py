"""Where a set of standards breaks down.

For a, b and e the determinant goes as Ω2² (Ω2² − 1) (P0 − 1/P0)⁴. The lines' factor and the R-line's are each the
inverse of a noise gain, so for a larger set they add in quadrature.
"""

from collections.abc import Collection
from itertools import combinations

import numpy as np

from unfixture.kit.connections import R_LINE, REFLECT, connection
from unfixture.kit.model import KitModel
from unfixture.plan.units import describe_bands
from unfixture.solve.lines import families
from unfixture.solve.terms import Values
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array, power

LINE_MARGIN_DEG = 20
LEAST_R_LINE_CONTRAST = 0.15
_LEAST_REFLECT = 0.3

MEANING = {
    "invalid": "a sweep or the kit's model has no valid value",
    "line": f"the line's phase is within {LINE_MARGIN_DEG} degrees of 0 or 180",
    "r_line": "the R-line hardly reflects",
    "residual": "the sweeps disagree far more than elsewhere, as under interference",
    "sign": "the model cannot settle the sign of S11 and S22",
}


def line_fails(exponent: Array) -> Array:
    return _too_weak(_sinh_power(exponent))


def _too_weak(strength: Array) -> Array:
    return np.asarray(strength < np.sin(np.radians(LINE_MARGIN_DEG)) ** 2)


def _sinh_power(exponent: Array) -> Array:
    return np.asarray(np.sinh(exponent.real) ** 2 + np.sin(exponent.imag) ** 2)


def line_strength(kit: KitModel, steps: Collection[str]) -> Array:
    """|sinh γl|² for one line, and what is worth as much against noise for several. The ports are served alike."""
    total = np.zeros(kit.asymmetry.size)
    for family in families(steps, port=1):
        for first, second in combinations(family.values(), 2):
            total += _sinh_power(kit.exponent(first) - kit.exponent(second)) * 2 / len(family)
    return total


def _count(piece: str, steps: Collection[str]) -> int:
    return sum(piece in connection(step).pieces for step in steps)


def _r_line_fails(s11: Array, s21: Array, kit: KitModel, steps: Collection[str]) -> Array:
    omega2_squared = kit.asymmetry * (s11 / s21) ** 2
    return np.asarray(
        np.abs(omega2_squared * (omega2_squared - 1)) * _count(R_LINE, steps) < 3 * LEAST_R_LINE_CONTRAST**2
    )


def predicted_flags(kit: KitModel, steps: Collection[str]) -> dict[str, Array]:
    uses_r_line = bool(_count(R_LINE, steps))
    curves = kit.line_exponent + (kit.reflection + kit.transmission + kit.asymmetry if uses_r_line else 0)
    return {
        "invalid": ~np.isfinite(curves),
        "line": _too_weak(line_strength(kit, steps)),
        "r_line": _r_line_fails(kit.reflection, kit.transmission, kit, steps) & (not _count(REFLECT, steps)),
    }


def measured_flags(kit: KitModel, steps: Collection[str], values: Values) -> dict[str, Array]:
    """Adds where the R-line is really weak, and where nothing settles the sign of S11 and S22."""
    flags, unsure = predicted_flags(kit, steps), np.ones(kit.asymmetry.size, dtype=bool)
    if "r11" in values:
        weak = _r_line_fails(values["r11"], values["r21"], kit, steps)
        unsure = weak | _is_ambiguous(
            values["r11"] / values["r21"], kit.reflection / kit.transmission, kit.ratio_uncertainty
        )
        flags["r_line"] |= weak & (REFLECT not in values)
    if REFLECT in values:
        unsure &= _is_ambiguous(values[REFLECT], kit.reflect, 0) | (np.abs(values[REFLECT]) < _LEAST_REFLECT)
    return flags | {"sign": unsure & ~any_flag(flags)}


def _is_ambiguous(measured: Array, model: Array, doubt: Array | float) -> Array:
    """Whether the other sign is about as near to the model, or within its reach."""
    return np.asarray(power(measured + model) < np.maximum(3 * power(measured - model), (4 * doubt) ** 2))


def any_flag(flags: dict[str, Array]) -> Array:
    return np.asarray(np.logical_or.reduce(list(flags.values())))


def describe_flags(frequency_hz: Array, flags: dict[str, Array]) -> list[str]:
    return [f"{describe_bands(bands)}: {MEANING[flag]}" for flag, bands in flagged_ranges(frequency_hz, flags).items()]
