"""The phase trend of a real reflect across the band.

The sweeps give only its square. An offset is fitted to that, and a smooth curve to the phase that is left. At low
frequency, where the offset turns nothing, the plan's type settles the sign. No point's sign rests on one neighbour.
The limits here are judgements.
"""

from dataclasses import dataclass

import numpy as np

from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

_CANDIDATE_TURNS_RAD = np.arange(-4 * np.pi, 24 * np.pi, 0.25)
"""Each candidate offset, as the angle by which it turns the square at the top of the band.

They reach from half a wave short of the declared plane to three waves beyond it. The smooth curve takes up what
their spacing leaves.
"""

_ALIKE_AGREEMENT = 0.01
"""Offsets whose agreement is this near to the best fit alike, as on a narrow band. The smallest of them is taken."""

_MOST_BLOCKS = 12
"""The smooth curve runs through the mean phases of at most this many blocks of points."""

_LEAST_BLOCK_POINTS = 5
"""A block has at least this many points, so that one bad point cannot turn it round."""


@dataclass(frozen=True)
class ReflectPhaseTrend:
    """How the real reflect's phase differs from the declared one's. It is given against the line's phase."""

    excess: float
    """The offset beyond the declared one, in lengths of the kit's line."""
    line_phase_rad: Array
    """The line's phase in the middle of each block."""
    remainder_rad: Array
    """The reflect's phase that the offset leaves unexplained in each block."""

    def turn_rad(self, line_exponent: Array) -> Array:
        """Return the angle from the declared reflect to the real one."""
        phase_rad = line_exponent.imag
        remainder_rad = np.interp(phase_rad, self.line_phase_rad, self.remainder_rad)
        return np.asarray(remainder_rad - 2 * self.excess * phase_rad)


def follow_reflect(measured: Array, declared: Array, line_exponent: Array) -> ReflectPhaseTrend:
    """Fit the trend to a measured reflect, whose sign may be wrong at any point."""
    square = np.exp(2j * np.angle(measured / declared))
    valid = np.isfinite(square + line_exponent)
    if not valid.any():
        return ReflectPhaseTrend(0.0, np.zeros(1), np.zeros(1))
    square = square[valid]
    phase_rad = line_exponent.imag[valid]
    excess = _excess_offset(square, phase_rad)
    without_offset = square * np.exp(4j * excess * phase_rad)

    block_count = max(min(_MOST_BLOCKS, phase_rad.size // _LEAST_BLOCK_POINTS), 1)
    blocks = np.array_split(np.arange(phase_rad.size), block_count)
    middles_rad = np.array([median(phase_rad[block]) for block in blocks])
    remainder_rad = np.unwrap(np.angle([without_offset[block].sum() for block in blocks])) / 2
    return ReflectPhaseTrend(excess, middles_rad, remainder_rad)


def _excess_offset(square: Array, phase_rad: Array) -> float:
    """Return the offset, in lengths of the line, that best turns the square back to 1 across the band."""
    top_rad = phase_rad.max()
    turned_back = np.exp(1j * np.outer(_CANDIDATE_TURNS_RAD, phase_rad / top_rad)) @ square
    agreement = turned_back.real / square.size  # This is the mean cosine of the phase that is left.
    fitting_rad = _CANDIDATE_TURNS_RAD[agreement >= agreement.max() - _ALIKE_AGREEMENT]
    smallest_rad = fitting_rad[np.abs(fitting_rad).argmin()]
    # The wave passes the offset twice, and the square doubles that.
    return float(smallest_rad / (4 * top_rad))
