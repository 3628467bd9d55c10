"""Touchstone files that a plan names. They are read with the plan, so a run stores the very bytes it used."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from unfixture.errors import InputError
from unfixture.formats.files import read_bytes
from unfixture.formats.touchstone import LARGEST_SWEEP, parse_touchstone
from unfixture.plan.units import format_band
from unfixture.twoport.grid import same_grid, tolerance_hz


@dataclass(frozen=True)
class NetworkFile:
    path: Path = field(compare=False)
    data: bytes = field(repr=False)
    frequency_hz: np.ndarray = field(repr=False, compare=False)
    s: np.ndarray = field(repr=False, compare=False)

    @classmethod
    def read(cls, path: Path, ports: int = 2) -> "NetworkFile":
        data = read_bytes(path, LARGEST_SWEEP)
        network = parse_touchstone(data, path, ports)
        return cls(path, data, network.f, network.s)

    def require_band(self, low_hz: float, high_hz: float) -> None:
        first, last = self.frequency_hz[[0, -1]]
        if low_hz < first - tolerance_hz(first) or high_hz > last + tolerance_hz(last):
            raise InputError(
                f"{self.path} covers {format_band(first, last)}, but {format_band(low_hz, high_hz)} is needed, "
                "and it is never extrapolated. Narrow the sweep, or give a file that covers it."
            )

    def on(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Interpolated onto a sweep. A DC row outside the file's band comes back as NaN."""
        if same_grid(self.frequency_hz, frequency_hz):
            return self.s
        above_dc = frequency_hz[frequency_hz > 0]
        if above_dc.size:
            self.require_band(above_dc.min(), above_dc.max())
        return interpolate(self.frequency_hz, self.s, frequency_hz)


def interpolate(known_hz: np.ndarray, s: np.ndarray, wanted_hz: np.ndarray) -> np.ndarray:
    """A cubic spline through the finite points; NaN outside them."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    finite = np.isfinite(s).all(axis=(1, 2))
    known_hz, first = np.unique(known_hz[finite], return_index=True)
    values = np.full((wanted_hz.size, *s.shape[1:]), np.nan, dtype=complex)
    if known_hz.size > 1:
        slack = tolerance_hz(wanted_hz)
        within = (wanted_hz >= known_hz[0] - slack) & (wanted_hz <= known_hz[-1] + slack)
        values[within] = CubicSpline(known_hz, s[finite][first])(wanted_hz[within])
    return values
