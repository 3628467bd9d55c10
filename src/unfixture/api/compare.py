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
    """The RMSE of the real and imaginary part of each parameter.

    A reference on another grid is interpolated within the common band. `skip_flagged` leaves out
    the result's flagged points; for a file they are read from the .csv beside it.
    """
    mine, theirs = (
        given.network if isinstance(given, Result) else load(given, role).network
        for given, role in ((result, "the result"), (reference, "the reference"))
    )
    notes, expected = [], theirs.s
    if not same_grid(mine.f, theirs.f):
        expected = interpolate(theirs.f, theirs.s, mine.f)
        common = mine.f[np.isfinite(expected).all(axis=(1, 2))]
        if not common.size:
            raise InputError(
                f"The result covers {format_band(*mine.f[[0, -1]])} and the reference "
                f"{format_band(*theirs.f[[0, -1]])}: they share no band, or the reference is too coarse there "
                "to follow its phase. Check the files and their units."
            )
        notes.append(f"The reference was interpolated onto the result's grid within {format_band(*common[[0, -1]])}.")
    used = np.isfinite(mine.s - expected).all(axis=(1, 2))
    if skip_flagged:
        used &= ~_flagged(result, used.size)
    if not used.any():
        raise InputError("No valid, unflagged point is left to compare. Leave out --skip-flagged, or check the files.")
    if not used.all():
        notes.append(
            f"{(~used).sum()} of {used.size} points are left out: flagged, invalid, outside the common band, "
            "or where the reference has a gap or too few points."
        )
    if not np.allclose(mine.z0[0], theirs.z0[0]):
        notes.append("The two are labelled with different reference impedances. Neither was renormalised.")
    return replace(compare_arrays(mine.f, mine.s, expected, used), notes=tuple(notes))


def _flagged(result: Result | Source, points: int) -> np.ndarray:
    if isinstance(result, Result):
        return result.flagged
    if isinstance(result, skrf.Network):
        raise InputError("A Network carries no flags. Give the Result, or its file.")
    return read_flagged(Path(result).with_suffix(".csv"), points)
