"""The band of a LibreVNA's calibration. No command tells it, but the file that its program saves does."""

import json
from pathlib import Path

from unfixture_drivers.settings import Span

_STANDARDS = {"SOLT": ("Open", "Short", "Load", "SlidingLoad", "Through"), "TRL": ("Through", "Reflect", "Line")}


def calibrated_band_hz(file: Path, kind: str) -> Span | None:
    """Return the band that every standard of a SOLT or TRL covers, or None if the file is absent or unfamiliar."""
    frequencies_hz: dict[tuple[str, object], list[float]] = {}
    try:
        for measurement in json.loads(file.read_text(encoding="utf-8"))["measurements"]:
            data = measurement["data"]
            if measurement["type"] in _STANDARDS[kind] and data.get("points"):
                # Several lines of a TRL, or loads, may share the band between them.
                standard = (measurement["type"].removeprefix("Sliding"), data.get("port"))
                frequencies_hz.setdefault(standard, []).extend(float(point["frequency"]) for point in data["points"])
        return max(map(min, frequencies_hz.values())), min(map(max, frequencies_hz.values()))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
