"""Numbers with only the digits that their uncertainty supports."""

import math

_TWO_DIGITS_BELOW = 2.95
"""An uncertainty that starts with 1 or 2 keeps two digits, since rounding it to one could change it by a third."""


def supported(value: float, uncertainty: float, sign: str = "") -> str:
    """Write a value and its uncertainty, with only the digits that the uncertainty supports."""
    if not (math.isfinite(uncertainty) and math.isfinite(value)):
        return f"{value:{sign}.4g}"
    uncertainty = max(uncertainty, 1e-9 * abs(value), 1e-12)
    decimals = -math.floor(math.log10(uncertainty / _TWO_DIGITS_BELOW))
    shown = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:{sign}.{shown}f} +/- {round(uncertainty, decimals):.{shown}f}"
