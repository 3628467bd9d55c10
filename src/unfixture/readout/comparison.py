"""The RMSE table: equation (41)."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from unfixture.twoport.matrix import Array

PARAMETERS = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}


@dataclass(frozen=True)
class Comparison:
    rmse: dict[str, float]
    """For s11_re, s11_im and so on."""
    rms: float
    """Of the complex difference, over all four parameters."""
    worst: dict[str, Any]
    points: int
    band_hz: tuple[float, float]
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        return asdict(self)


def compare_arrays(frequency_hz: Array, s: Array, reference: Array, used: Array) -> Comparison:
    frequency_hz, difference = frequency_hz[used], (s - reference)[used]
    point, row, column = np.unravel_index(np.abs(difference).argmax(), difference.shape)
    return Comparison(
        rmse={
            f"{name}_{part}": _rms(take(difference[:, i, j]))
            for name, (i, j) in PARAMETERS.items()
            for part, take in (("re", np.real), ("im", np.imag))
        },
        rms=_rms(difference),
        worst={
            "parameter": f"s{row + 1}{column + 1}",
            "frequency_hz": float(frequency_hz[point]),
            "difference": float(abs(difference[point, row, column])),
        },
        points=frequency_hz.size,
        band_hz=(float(frequency_hz[0]), float(frequency_hz[-1])),
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
