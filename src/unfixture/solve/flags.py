"""Where a set of standards breaks down.

For a, b and e the determinant goes as Ω2² (Ω2² − 1) (P0 − 1/P0)⁴, with Ω2² of (25) and P0 of (5). The lines' factor
and the R-line's are each the inverse of a noise gain, so for a larger set they add in quadrature. A reflect does the
R-line's job, so with one a weak R-line is no flaw.

The `residual` flag comes from residuals.py. docs/method.md quotes the limits, and changes with them.
"""

from collections.abc import Collection
from itertools import combinations

import numpy as np

from unfixture.kit.connections import R_LINE, REFLECT, THRU, connection
from unfixture.kit.model import KitModel
from unfixture.plan.units import describe_bands
from unfixture.solve.lines import families
from unfixture.solve.terms import Values
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array, power

LINE_MARGIN_DEG = 20
"""A lossless line is flagged within this angle of 0 or 180 degrees.

This is TRL's usual rule. There 1/sin is 2.9 times what it is at 90 degrees, and one line covers a band of 8:1.
"""

LEAST_R_LINE_CONTRAST = 0.15
"""The R-line is flagged where |Ω2² (Ω2² − 1)| is below the square of this. The value is a judgement.

For a weak R-line that is where |S11/S21| is below this, or 16 dB down.
"""

_USUAL_R_LINE_STEPS = 3
"""That limit is for a, b and e. More steps with the R-line lower it in proportion."""

_LEAST_REFLECT = 0.3
"""A weaker reflect settles no sign. An open or a short should be near 1, and -10 dB is a judgement."""

_SIGN_POWER_RATIO = 3
"""The other sign must lie this many times as far from the model as the chosen one, in squared distance.

If the magnitude is the model's, the phase may then be up to 60 degrees off. At 90 both signs are equally near.
"""

_SIGN_SIGMAS = 4
"""The other sign must also lie this many of the model's standard uncertainties away. The value is a judgement."""

MEANING = {
    "invalid": "a sweep or the kit's model has no valid value",
    "line": f"the line's phase is within {LINE_MARGIN_DEG} degrees of 0 or 180",
    "r_line": "the R-line hardly reflects",
    "residual": "the sweeps disagree far more than elsewhere, as under interference",
    "sign": "the model cannot settle the sign of S11 and S22",
}


def predicted_flags(kit: KitModel, steps: Collection[str]) -> dict[str, Array]:
    """Return the flags that follow from the kit's model alone."""
    # A sum is finite only where all its terms are.
    curves = kit.line_exponent
    if _steps_with(R_LINE, steps):
        curves = curves + (kit.reflection + kit.transmission + kit.asymmetry)
    if _steps_with(REFLECT, steps):
        r_line_fails = np.zeros(kit.points, dtype=bool)
    else:
        r_line_fails = _r_line_is_weak(kit.reflection, kit.transmission, kit, steps)
    return {
        "invalid": ~np.isfinite(curves),
        "line": _line_is_weak(line_strength(kit, steps)),
        "r_line": r_line_fails,
    }


def measured_flags(kit: KitModel, steps: Collection[str], values: Values) -> dict[str, Array]:
    """Add to the predicted flags where the R-line is really weak, and where nothing settles the sign of S11 and S22."""
    flags = predicted_flags(kit, steps)
    # Either the R-line or the reflect is enough to settle the sign.
    sign_is_open = np.ones(kit.points, dtype=bool)
    if "r11" in values:
        is_weak = _r_line_is_weak(values["r11"], values["r21"], kit, steps)
        measured_ratio = values["r11"] / values["r21"]
        model_ratio = kit.reflection / kit.transmission
        sign_is_open &= is_weak | _sign_is_ambiguous(measured_ratio, model_ratio, kit.ratio_uncertainty)
        if REFLECT not in values:
            flags["r_line"] |= is_weak
    if REFLECT in values:
        is_weak = np.abs(values[REFLECT]) < _LEAST_REFLECT
        sign_is_open &= is_weak | _sign_is_ambiguous(values[REFLECT], kit.reflect, model_uncertainty=0)
    # Where another flag is raised, that one is the cause.
    flags["sign"] = sign_is_open & ~any_flag(flags)
    return flags


def any_flag(flags: dict[str, Array]) -> Array:
    """Mark the points at which at least one flag is raised."""
    return np.asarray(np.logical_or.reduce(list(flags.values())))


def describe_flags(frequency_hz: Array, flags: dict[str, Array]) -> list[str]:
    """Return a line of text for each flag that is raised: its bands, and what it means."""
    return [f"{describe_bands(bands)}: {MEANING[flag]}" for flag, bands in flagged_ranges(frequency_hz, flags).items()]


def line_fails(exponent: Array) -> Array:
    """Mark where one line of this γ·length is too near a whole number of half waves."""
    return _line_is_weak(_sinh_power(exponent))


def line_strength(kit: KitModel, steps: Collection[str]) -> Array:
    """Return |sinh γl|² for one line, and for several what is worth as much against noise."""
    if kit.forward_only:  # Each pair gives half of the line's matrix, so the two together are worth one line.
        return np.minimum(_sinh_power(kit.line_exponent), _sinh_power(kit.line_exponent - kit.exponent([THRU])))
    strength = np.zeros(kit.points)
    # The kits serve both ports alike, so one port is enough.
    for family in families(steps, port=1):
        for first, second in combinations(family.values(), 2):
            # Of the n(n − 1)/2 pairs of n standards only n − 1 are independent, so each counts for 2/n.
            strength += _sinh_power(kit.exponent(first) - kit.exponent(second)) * 2 / len(family)
    return strength


def _line_is_weak(strength: Array) -> Array:
    return np.asarray(strength < np.sin(np.radians(LINE_MARGIN_DEG)) ** 2)


def _sinh_power(exponent: Array) -> Array:
    """Return |sinh(exponent)|², which is |P0 − 1/P0|²/4."""
    return np.asarray(np.sinh(exponent.real) ** 2 + np.sin(exponent.imag) ** 2)


def _steps_with(piece: str, steps: Collection[str]) -> int:
    return sum(piece in connection(step).pieces for step in steps)


def _r_line_is_weak(s11: Array, s21: Array, kit: KitModel, steps: Collection[str]) -> Array:
    omega2_squared = kit.asymmetry * (s11 / s21) ** 2  # S11·S22/S21², from (3) and (4)
    strength = np.abs(omega2_squared * (omega2_squared - 1)) * _steps_with(R_LINE, steps)
    return np.asarray(strength < _USUAL_R_LINE_STEPS * LEAST_R_LINE_CONTRAST**2)


def _sign_is_ambiguous(measured: Array, model: Array, model_uncertainty: Array | float) -> Array:
    """Mark where the other sign is about as near to the model, or within the reach of its uncertainty."""
    chosen_miss = power(measured - model)
    other_miss = power(measured + model)
    least_clear_miss = np.maximum(_SIGN_POWER_RATIO * chosen_miss, (_SIGN_SIGMAS * model_uncertainty) ** 2)
    return np.asarray(other_miss < least_clear_miss)
