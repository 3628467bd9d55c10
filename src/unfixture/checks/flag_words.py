"""Flags and stretches of the band, in words."""

from unfixture.plan.units import format_band
from unfixture.solve.flags import LINE_MARGIN_DEG
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array

MEANING = {
    "invalid": "a sweep or the kit's model has no valid value",
    "line": f"the line's phase is within {LINE_MARGIN_DEG} degrees of 0 or 180",
    "r_line": "the R-line hardly reflects",
    "residual": "the sweeps disagree far more than elsewhere, as under interference",
    "sign": "the model cannot settle the sign of S11 and S22",
}
_MOST_RANGES = 6


def describe_bands(bands: list[tuple[float, float]]) -> str:
    more = f" and {len(bands) - _MOST_RANGES} more" if len(bands) > _MOST_RANGES else ""
    return ", ".join(format_band(*band) for band in bands[:_MOST_RANGES]) + more if bands else "none"


def describe_flags(frequency_hz: Array, flags: dict[str, Array]) -> list[str]:
    return [f"{describe_bands(bands)}: {MEANING[flag]}" for flag, bands in flagged_ranges(frequency_hz, flags).items()]
