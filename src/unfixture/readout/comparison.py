"""The difference between two sets of S-parameters, as the RMSE of equation (41) in Hasar et al. (2024)."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from unfixture.twoport.matrix import Array

PARAMETERS = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}
"""This gives each parameter's row and column, in the order of a Touchstone file."""


@dataclass(frozen=True)
class Comparison:
    """How far a result lies from a reference, as `compare` and `Result.differences` give it.

    All differences are those of the linear, complex S-parameters, and so have no unit.

    Attributes
    ----------
    rmse : dict of str to float
        The RMS difference of each real and imaginary part, under "s11_re", "s11_im" and so on to "s22_im".
    rms : float
        The RMS magnitude of the complex difference, over all points and all four parameters.
    worst : dict
        The largest single difference: its "parameter", such as "s21", its "frequency_hz" in Hz, and its magnitude
        as "difference".
    points : int
        The number of frequencies that were compared.
    band_hz : tuple of float
        The first and the last of those frequencies, in Hz.
    notes : tuple of str
        What to know about the comparison, such as that the reference was interpolated or points were left out.

    Examples
    --------
    >>> import skrf, unfixture
    >>> reference = skrf.media.DefinedGammaZ0(skrf.Frequency(1, 2, 11, "GHz")).thru()
    >>> result = reference.copy()
    >>> result.s[5, 1, 0] += 0.02
    >>> comparison = unfixture.compare(result, reference)
    >>> comparison.worst["parameter"], comparison.worst["frequency_hz"]
    ('s21', 1500000000.0)
    >>> round(comparison.rmse["s21_re"], 3), round(comparison.rms, 3)
    (0.006, 0.003)
    """

    rmse: dict[str, float]
    rms: float
    worst: dict[str, Any]
    points: int
    band_hz: tuple[float, float]
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return the comparison as plain data, as `--json` prints it.

        Returns
        -------
        dict
            Every attribute, by its name.
        """
        return asdict(self)


def compare_arrays(frequency_hz: Array, s: Array, reference: Array, used: Array) -> Comparison:
    """Compare two arrays of the shape (point, 2, 2) at the points that the mask `used` selects."""
    frequency_hz = frequency_hz[used]
    difference = (s - reference)[used]
    rmse = {}
    for name, (i, j) in PARAMETERS.items():
        rmse[f"{name}_re"] = _rms(difference[:, i, j].real)
        rmse[f"{name}_im"] = _rms(difference[:, i, j].imag)
    point, row, column = np.unravel_index(np.abs(difference).argmax(), difference.shape)
    return Comparison(
        rmse=rmse,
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
