"""TRL and SOLT, through scikit-rf's calibration classes."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import skrf
from skrf.calibration import SOLT, TRL

from unfixture.solve.flags import line_fails
from unfixture.solve.solution import Solution
from unfixture.solve.standards import half_trace, line_root, measured_exponent
from unfixture.twoport.matrix import Array, Matrix, Sweeps

_SHORT = -1


def by_trl(sweeps: Sweeps, exponents: Mapping[str, Array]) -> Solution:
    """`exponents` holds the model's γ·length for each line step; it chooses the roots, point by point."""
    thru, first = sweeps["thru"], next(iter(exponents))
    lines = {step: line_root(half_trace(thru, sweeps[step]), model) for step, model in exponents.items()}
    fails = np.array([line_fails(model) for model in exponents.values()])
    margins = np.abs(np.sinh(list(exponents.values())))
    # scikit-rf weights all lines alike and solves the short with the last. So each point uses only
    # the lines that work there, with the best one last.
    role = np.where(fails, 0, 1)
    role[np.nan_to_num(margins).argmax(axis=0), np.arange(role.shape[1])] = 2
    valid = np.isfinite(margins.sum(axis=0) + sum(lines.values()) + sum(sweeps["short"]))
    device = np.full((valid.size, 2, 2), np.nan, dtype=complex)
    for roles in np.unique(role, axis=1).T:
        used = [step for rank, step in sorted(zip(roles, exponents, strict=True)) if rank]
        measured = [sweeps[step] for step in ("thru", "short", *used)]
        ideals = [_matched(np.exp(-exponents[step])) for step in used]
        points = np.flatnonzero(valid & (roles == role.T).all(axis=1))
        _calibrate(_trl, measured, ideals, sweeps["c"], points, device)
    flags = {"invalid": ~np.isfinite(device.sum(axis=(1, 2))), "line": np.logical_and.reduce(fails)}
    return Solution(Matrix.of(device), flags, measured_exponent(lines[first], exponents[first]))


def by_solt(measured: Sequence[Matrix], ideals: Sequence[Matrix], sweep: Matrix) -> Solution:
    """The thru comes last in `measured` and `ideals`."""
    valid = np.isfinite(np.sum([*measured, *ideals], axis=(0, 1)))
    device = np.full((valid.size, 2, 2), np.nan, dtype=complex)
    _calibrate(SOLT, measured, ideals, sweep, np.flatnonzero(valid), device)
    return Solution(Matrix.of(device), {"invalid": ~np.isfinite(device.sum(axis=(1, 2)))})


def _trl(measured: list[skrf.Network], lines: list[skrf.Network]) -> Any:
    return TRL(measured, [None, _SHORT, *lines])


def _matched(s21: Array) -> Matrix:
    return Matrix(0 * s21, s21, s21, 0 * s21)


def _calibrate(
    build: Callable[[list[skrf.Network], list[skrf.Network]], Any],
    measured: Sequence[Matrix],
    ideals: Sequence[Matrix],
    sweep: Matrix,
    points: Array,
    device: Array,
) -> None:
    """Fill `device` at the points. One singular point makes scikit-rf raise, so it is found by halving."""
    points = points[np.isfinite(sum(sweep.at(points)))]
    if not points.size:
        return
    axis = skrf.Frequency.from_f(points + 1.0, unit="Hz")  # these calibrations never use the frequency

    def network(s: Matrix) -> skrf.Network:
        return skrf.Network(frequency=axis, s=s.at(points).stacked())

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it asks for switch terms, which are already removed
            calibration = build(list(map(network, measured)), list(map(network, ideals)))
            device[points] = calibration.apply_cal(network(sweep)).s
    except (np.linalg.LinAlgError, ValueError):
        if points.size > 1:
            for half in np.array_split(points, 2):
                _calibrate(build, measured, ideals, sweep, half, device)
