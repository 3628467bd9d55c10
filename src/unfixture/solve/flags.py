"""Where the method breaks down: its determinant goes as Ω2² (Ω2² − 1) (P0 − 1/P0)⁴."""

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.twoport.matrix import Array

LINE_MARGIN_DEG = 20
LEAST_R_LINE_CONTRAST = 0.15

MEANING = {
    "invalid": "a sweep or the kit's model has no valid value",
    "line": f"the line's phase is within {LINE_MARGIN_DEG} degrees of 0 or 180",
    "r_line": "the R-line hardly reflects",
    "residual": "the sweeps disagree far more than at the neighbouring points",
}


def line_fails(exponent: Array) -> Array:
    return np.asarray(np.abs(np.sinh(exponent)) < np.sin(np.radians(LINE_MARGIN_DEG)))


def r_line_fails(s11: Array, s21: Array, asymmetry: Array) -> Array:
    omega2_squared = asymmetry * (s11 / s21) ** 2
    return np.asarray(np.abs(omega2_squared * (omega2_squared - 1)) < LEAST_R_LINE_CONTRAST**2)


def predicted_flags(kit: KitModel) -> dict[str, Array]:
    return {
        "invalid": ~np.isfinite(kit.line_exponent + kit.reflection + kit.transmission + kit.asymmetry),
        "line": line_fails(kit.line_exponent),
        "r_line": r_line_fails(kit.reflection, kit.transmission, kit.asymmetry),
    }


def any_flag(flags: dict[str, Array]) -> Array:
    return np.asarray(np.logical_or.reduce(list(flags.values())))


def ranges(frequency_hz: Array, mask: Array) -> list[tuple[float, float]]:
    """The first and last frequency of each unbroken stretch of a mask."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(frequency_hz[edges[::2]].tolist(), frequency_hz[edges[1::2] - 1].tolist(), strict=True))


def flagged_ranges(frequency_hz: Array, flags: dict[str, Array]) -> dict[str, list[tuple[float, float]]]:
    """For each flag that is raised anywhere."""
    return {flag: ranges(frequency_hz, mask) for flag, mask in flags.items() if mask.any()}
