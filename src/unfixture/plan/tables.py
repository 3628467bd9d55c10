"""Touchstone files that a plan names. They are read with the plan, so a run stores the very bytes it used."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from unfixture.errors import InputError
from unfixture.formats.files import read_bytes
from unfixture.formats.reading import LARGEST_SWEEP, parse_sweep
from unfixture.plan.units import format_band
from unfixture.twoport.grid import same_grid, tolerance_hz
from unfixture.twoport.interpolation import interpolate


@dataclass(frozen=True)
class NetworkFile:
    path: Path = field(compare=False)
    data: bytes = field(repr=False)
    frequency_hz: np.ndarray = field(repr=False, compare=False)
    s: np.ndarray = field(repr=False, compare=False)

    @classmethod
    def read(cls, path: Path, ports: int = 2) -> "NetworkFile":
        data = read_bytes(path, LARGEST_SWEEP)
        network = parse_sweep(data, path, ports)
        return cls(path, data, network.f, network.s)

    def require_band(self, low_hz: float, high_hz: float) -> None:
        first, last = self.frequency_hz[[0, -1]]
        if low_hz < first - tolerance_hz(first) or high_hz > last + tolerance_hz(last):
            raise InputError(
                f"{self.path} covers {format_band(first, last)}, but {format_band(low_hz, high_hz)} is needed, "
                "and it is never extrapolated. Narrow the sweep, or give a file that covers it."
            )

    def on(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Interpolate onto a sweep. A DC row outside the file's band is NaN, as are points where it is too coarse."""
        if same_grid(self.frequency_hz, frequency_hz):
            return self.s
        above_dc = frequency_hz[frequency_hz > 0]
        if above_dc.size:
            self.require_band(above_dc.min(), above_dc.max())
        return interpolate(self.frequency_hz, self.s, frequency_hz)
