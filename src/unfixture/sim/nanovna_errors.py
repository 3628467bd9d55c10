"""What a NanoVNA reads of a two-port: five error terms, leakage and point-to-point scatter.

The figures are medians of one real NanoVNA V2 with its cables, from the raw short, open, match and thru in scikit-rf's
examples, taken as ideal. None were found for another model, so every model has these, and above 4.4 GHz the last.
The seed gives each term its phase.

The option `noise` puts white noise in place of all that five terms cannot hold, which is the scatter and the leakage.
"""

from typing import NamedTuple

import numpy as np

from unfixture.sim.options import SimOptions

_BAND_CENTRES_HZ = (0.575e9, 1.5e9, 2.5e9, 3.7e9)
"""Each row below has a figure for each of these, and is interpolated between them."""


class _Term(NamedTuple):
    db: tuple[float, ...]
    delay_ns: float


_TERMS = {
    "directivity": _Term((-25, -23, -24, -24), 0.3),
    "source_match": _Term((-25, -21, -16, -19), 3.3),
    "load_match": _Term((-27, -24, -22, -25), 2.6),
    "reflection_tracking": _Term((-1.1, -1.6, -3.6, -3.8), 3.3),
    "transmission_tracking": _Term((0.9, 0.0, -3.4, -3.2), 2.55),
    "leakage": _Term((-105, -97, -81, -60), 0.4),  # Below 2 GHz it is under the floor, and is a guess.
}

# These are standard deviations. The first two are in proportion to the reading, and the floors are added to it.
_PHASE_SCATTER_RAD = (0.001, 0.0037, 0.007, 0.0084)
_MAGNITUDE_SCATTER = (0.0006, 0.001, 0.001, 0.002)
_S11_FLOOR = (2e-4, 1e-4, 2e-4, 8e-4)
_S21_FLOOR = (3.4e-5, 4.5e-5, 5e-5, 1.6e-4)

_REPEATABLE_SHARE = 0.5
"""Of the phase's variance. The scatter on the open correlates with that on the short by 0.4 to 0.7."""
_RIPPLE_LENGTH = 4099
"""The repeatable scatter is drawn for each kilohertz, and recurs after so many. It is prime, so that no grid beats."""
_GENERATOR = 2
"""This keeps the draws apart from the bench's, whose generator is number 1."""


class ForwardErrors:
    def __init__(self, options: SimOptions, session: int) -> None:
        self._white_noise = options.noise
        of_the_unit = np.random.default_rng([options.seed, 0, _GENERATOR, 1])
        self._turns = dict(zip(_TERMS, of_the_unit.uniform(size=len(_TERMS)), strict=True))
        self._ripple = of_the_unit.normal(size=_RIPPLE_LENGTH)
        self._random = np.random.default_rng([options.seed, session, _GENERATOR])

    def term(self, name: str, hz: np.ndarray) -> np.ndarray:
        turns = self._turns[name] - hz * _TERMS[name].delay_ns * 1e-9
        return np.asarray(10 ** (_at(hz, _TERMS[name].db) / 20) * np.exp(2j * np.pi * turns))

    def raw(self, hz: np.ndarray, s: np.ndarray, noise_scale: float = 1.0) -> np.ndarray:
        """Return one sweep of S11 and S21, as two columns. `noise_scale` multiplies the unit's own random scatter."""
        source, load = self.term("source_match", hz), self.term("load_match", hz)
        onward = s[:, 1, 0] / (1 - s[:, 1, 1] * load)
        reflection = s[:, 0, 0] + s[:, 0, 1] * load * onward
        incident = 1 / (1 - source * reflection)
        s11 = self.term("directivity", hz) + self.term("reflection_tracking", hz) * reflection * incident
        s21 = self.term("transmission_tracking", hz) * onward * incident
        readings = np.stack([s11, s21], axis=1)

        normal = self._random.normal(size=(4, *readings.shape))
        white = (normal[0] + 1j * normal[1]) / np.sqrt(2)
        if self._white_noise is not None:
            return np.asarray(readings + self._white_noise * white)

        readings[:, 1] += self.term("leakage", hz)
        repeatable = np.sqrt(_REPEATABLE_SHARE) * self._ripple[(hz // 1000).astype(int) % _RIPPLE_LENGTH, None]
        random = np.sqrt(1 - _REPEATABLE_SHARE) * noise_scale * normal[2]
        phase = _at(hz, _PHASE_SCATTER_RAD)[:, None] * (repeatable + random)
        magnitude = 1 + _at(hz, _MAGNITUDE_SCATTER)[:, None] * noise_scale * normal[3]
        floor = noise_scale * np.stack([_at(hz, _S11_FLOOR), _at(hz, _S21_FLOOR)], axis=1)
        return np.asarray(readings * magnitude * np.exp(1j * phase) + floor * white)

    def corrected(self, hz: np.ndarray, raw: np.ndarray) -> np.ndarray:
        """Apply a user's calibration: one-port for S11, and response for S21."""
        reflected = raw[:, 0] - self.term("directivity", hz)
        s11 = reflected / (self.term("reflection_tracking", hz) + self.term("source_match", hz) * reflected)
        return np.stack([s11, raw[:, 1] / self.term("transmission_tracking", hz)], axis=1)


def _at(hz: np.ndarray, figures: tuple[float, ...]) -> np.ndarray:
    return np.asarray(np.interp(hz, _BAND_CENTRES_HZ, figures))
