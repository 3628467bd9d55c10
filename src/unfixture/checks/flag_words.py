"""Stretches of the band, in words."""

from unfixture.plan.units import format_band
from unfixture.solve.flags import MEANING, flagged_ranges
from unfixture.twoport.matrix import Array

_MOST_RANGES = 6


def describe_bands(bands: list[tuple[float, float]]) -> str:
    more = f" and {len(bands) - _MOST_RANGES} more" if len(bands) > _MOST_RANGES else ""
    return ", ".join(format_band(*band) for band in bands[:_MOST_RANGES]) + more if bands else "none"


def describe_flags(frequency_hz: Array, flags: dict[str, Array]) -> list[str]:
    return [f"{describe_bands(bands)}: {MEANING[flag]}" for flag, bands in flagged_ranges(frequency_hz, flags).items()]
