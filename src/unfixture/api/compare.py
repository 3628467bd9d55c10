"""A result against a reference."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

from unfixture.engine.loading import Source, load
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.plan.units import format_band
from unfixture.readout.comparison import Comparison, compare_arrays
from unfixture.report.result_files import read_flagged
from unfixture.twoport.grid import same_grid
from unfixture.twoport.interpolation import interpolate


def compare(result: Result | Source, reference: Result | Source, *, skip_flagged: bool = False) -> Comparison:
    """Compare a two-port with a reference, by the RMS error of each real and imaginary part.

    Neither is renormalised. Points where either is invalid are left out.

    Parameters
    ----------
    result : Result, path or skrf.Network
        The two-port to judge. The comparison is made at its frequencies.
    reference : Result, path or skrf.Network
        What it should be. On another grid it is interpolated within the common band, but not across its gaps.
    skip_flagged : bool, default False
        Leave out the result's flagged points. For a file, the flags are read from the .csv beside it.

    Returns
    -------
    Comparison
        `rmse` by part ("s11_re", "s11_im", ...), the `rms` of the complex difference, the `worst` point, the
        `points` and `band_hz` compared, and `notes` on what was interpolated or left out.

    Raises
    ------
    InputError
        If a file cannot be read, no point is left to compare, or `skip_flagged` finds no flags to read.

    Examples
    --------
    >>> import numpy as np, skrf, unfixture
    >>> reference = skrf.Network(f=[1e9, 2e9, 3e9], f_unit="Hz", s=np.full((3, 2, 2), 0.5))
    >>> result = reference.copy()
    >>> result.s[:, 1, 0] += 0.01
    >>> comparison = unfixture.compare(result, reference)
    >>> round(comparison.rmse["s21_re"], 6), comparison.worst["parameter"]
    (0.01, 's21')
    """
    network = _as_network(result, "the result")
    reference_network = _as_network(reference, "the reference")
    notes = []

    expected = reference_network.s
    if not same_grid(network.f, reference_network.f):
        expected = interpolate(reference_network.f, reference_network.s, network.f)
        common_hz = network.f[np.isfinite(expected).all(axis=(1, 2))]
        if not common_hz.size:
            raise InputError(
                f"The result covers {_band(network.f)} and the reference {_band(reference_network.f)}: they share no "
                "band, or the reference is too coarse there to follow its phase. Check the files and their units."
            )
        notes.append(f"The reference was interpolated onto the result's grid within {_band(common_hz)}.")

    used = np.isfinite(network.s - expected).all(axis=(1, 2))
    if skip_flagged:
        used &= ~_flagged(result, used.size)
    if not used.any():
        raise InputError("No valid, unflagged point is left to compare. Leave out --skip-flagged, or check the files.")
    if not used.all():
        notes.append(
            f"{(~used).sum()} of {used.size} points are left out: flagged, invalid, outside the common band, "
            "or where the reference has a gap or too few points."
        )
    if not np.allclose(network.z0[0], reference_network.z0[0]):
        notes.append("The two are labelled with different reference impedances. Neither was renormalised.")
    return replace(compare_arrays(network.f, network.s, expected, used), notes=tuple(notes))


def _as_network(given: Result | Source, role: str) -> skrf.Network:
    return given.network if isinstance(given, Result) else load(given, role).network


def _band(frequency_hz: np.ndarray) -> str:
    return format_band(frequency_hz[0], frequency_hz[-1])


def _flagged(result: Result | Source, points: int) -> np.ndarray:
    if isinstance(result, Result):
        return result.flagged
    if isinstance(result, skrf.Network):
        raise InputError("A Network carries no flags. Give the Result, or its file.")
    return read_flagged(Path(result).with_suffix(".csv"), points)
