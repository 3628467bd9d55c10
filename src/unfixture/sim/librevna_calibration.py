"""The calibration that the LibreVNA's program holds, and the files in which it saves one."""

import json
import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_SOLT = (("Open", 1), ("Short", 1), ("Load", 1), ("Open", 2), ("Short", 2), ("Load", 2), ("Through", 1))


@dataclass(frozen=True)
class Calibration:
    """A half-made calibration has measurements, but is not active."""

    active: str | None = None
    """Its type and ports, like SOLT_12."""
    measurements: int = 0
    band_hz: tuple[float, float] = (100e3, 18e9)
    kit: str = "default"

    def as_file(self) -> str:
        """Return those parts of the program's JSON that tell its band."""
        points = [{"frequency": hz} for hz in self.band_hz]
        measurements = [
            {"type": kind, "data": {"port1" if kind == "Through" else "port": port, "points": points}}
            for kind, port in _SOLT[: self.measurements]
        ]
        return json.dumps({"format": 3, "measurements": measurements})


TWO_PORT = Calibration("SOLT_12", len(_SOLT), kit="the user's")


def write_for_client(name: str, calibration: Calibration) -> None:
    """Write a real file, as the program would, but only a new one in a temporary folder that our driver has made."""
    path = Path(name)
    is_drivers = path.parent.parent == Path(tempfile.gettempdir()) and re.fullmatch(r"unfixture-\w+", path.parent.name)
    if is_drivers:
        with suppress(OSError), path.open("x", encoding="utf-8") as file:
            file.write(calibration.as_file())
