"""The course of a real reflect across the band.

The sweeps give its square. An offset is fitted to that, and a smooth curve to the phase that is left. At low
frequency, where the offset turns nothing, the plan's type settles the sign. No point's sign rests on one neighbour.
"""

from dataclasses import dataclass

import numpy as np

from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

_BLOCKS = 12
_TURNS_RAD = np.arange(-4 * np.pi, 24 * np.pi, 0.25)
"""Of the square, at the top of the band: up to half a wave short of the declared plane, and three beyond."""


@dataclass(frozen=True)
class ReflectPhaseTrend:
    excess: float
    """The offset beyond the declared one, in lengths of the kit's line."""
    line_phase: Array
    left_over_rad: Array
    """At each of those phases of the line."""

    def turn_rad(self, line_exponent: Array) -> Array:
        """From the declared reflect to the real one."""
        phase = line_exponent.imag
        return np.asarray(np.interp(phase, self.line_phase, self.left_over_rad) - 2 * self.excess * phase)


def follow_reflect(measured: Array, declared: Array, line_exponent: Array) -> ReflectPhaseTrend:
    square = np.exp(2j * np.angle(measured / declared))
    valid = np.isfinite(square + line_exponent)
    if not valid.any():
        return ReflectPhaseTrend(0.0, np.zeros(1), np.zeros(1))
    square, phase = square[valid], line_exponent.imag[valid]
    agreement = (np.exp(1j * np.outer(_TURNS_RAD, phase / phase.max())) @ square).real / square.size
    fitting = _TURNS_RAD[agreement >= agreement.max() - 0.01]
    excess = fitting[np.abs(fitting).argmin()] / (4 * phase.max())
    blocks = np.array_split(np.arange(phase.size), max(min(_BLOCKS, phase.size // 5), 1))
    left_over = np.unwrap(np.angle([(square * np.exp(4j * excess * phase))[block].sum() for block in blocks]))
    return ReflectPhaseTrend(float(excess), np.array([median(phase[block]) for block in blocks]), left_over / 2)
