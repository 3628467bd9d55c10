"""The parts of the band in which a kit fails, although it is sound elsewhere.

Launchers that resonate, or a higher mode, spoil a kit from some frequency on. Such a *bad band* is flagged, and the
checks and the kit's refinement use only the rest.

A loose connector or a wrong piece can also leave a residual that is high only at one end. But its error is there at
every frequency, and merely grows or falls in proportion. So a bad band must stand out from that trend.

The figures here are from 500 simulated kits with a bad band, and 500 with one connection whose error grows or falls.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unfixture.checks.allowances import RESIDUAL_LIMIT, is_explained, residual_limit
from unfixture.kit.connections import LINE, REFLECT
from unfixture.plan.schema import Kit
from unfixture.solve.coarse_fit import Band, CoarseFit, in_bands, relative_residual, residuals_without_each_step
from unfixture.solve.start import through_standards
from unfixture.twoport.grid import stretches
from unfixture.twoport.matrix import Array, Index, sweeps_at
from unfixture.twoport.stats import median

_WINDOW = 5
"""The *level* is the residual's running median over this many points, so that spikes are left to their own flag."""

_FEWEST_BAD_POINTS = 4
"""A bad band has at least this many points of the coarse fit, which is also the least that warns."""

_LEAST_SOUND_SHARE = 0.25
"""With less of the band left, the kit as a whole has failed. It is a judgement."""

_BAD_OVER_SOUND = 2.5
"""A bad point's level is above the limit, and this many times the usual one below the limit.

The sound FR4 wide boards with a thru pass the limit at their top, but reach only twice their usual level.
"""

_EDGE_SHARE_OF_LIMIT = 0.25
"""A bad band also takes in its flanks, down to this share of the limit or until they near the usual level."""

_WIDEST_HOLE = 0.15
_NEAREST_END = 0.1
"""A residual has few degrees of freedom, so it can vanish by chance where the error does not. Bad points that are less
than the first share of the band apart are joined, and within the second of an end they reach it. Both are
judgements."""

_REACHES = (0.1, 0.3)
"""The *contrast* is a band's level over what the trend of its sound neighbours predicts. It is read within each of
these shares of the band from the edge: the first finds a step, and the second a slow onset."""

_CLEAR_CONTRAST = 4.0
"""A band needs this contrast to save a run that would be stopped. Most bad bands give over 7, and an error
that goes as the frequency squared gives 3."""

_LEAST_CONTRAST = 2.5
"""A band needs only this if the run passes anyway. An error that goes as the frequency gives about 1."""

_QUIET_SHARE_OF_LIMIT = 0.5
_CONTRAST_BESIDE_SCATTER = 2.0
_CULPRIT_GAIN = 2
"""A rest above half the limit leaves little room for contrast. Then 2 is enough, but only if the rest's residual is no
one step's doing: leaving a step out must not halve it. These are judgements."""

_GROSS_OVER_LIMIT = 2
"""In a run that passes, a band at this many times the limit is flagged without any contrast. It is a judgement."""

_STANDARDS_RISE = 2
"""The standards by themselves must be this many times worse in the band. Else the fault is the device's."""

_STANDARDS_WITH_A_RESIDUAL = 3
"""With fewer standards that transmit, as in TRL with one line, their residual shows nothing but noise."""


def with_bad_bands(kit: Kit, coarse: CoarseFit, refit: Callable[[tuple[Band, ...]], CoarseFit]) -> CoarseFit:
    """Add the bad bands that a fit shows. `refit` makes it again without them, which hides them from the checks."""
    bands = _find_bands(kit, coarse, against_trend=True)
    if bands and _are_the_kits_fault(kit, coarse, bands):
        return refit(coarse.bad_bands + bands)
    # A connector or the device may be at fault. The checks must see that, but the points are wrong all the same.
    if not bands and is_explained(coarse.residual, kit, coarse):
        bands = _find_bands(kit, coarse, against_trend=False)
    return replace(coarse, bad_bands=coarse.bad_bands + bands) if bands else coarse


def _find_bands(kit: Kit, coarse: CoarseFit, against_trend: bool) -> tuple[Band, ...]:
    """Return the bands that stand out from the trend, or else those whose residual is gross whatever the trend.

    Each reaches to the sound points on both sides, or to the end of the sweep.
    """
    residual = relative_residual(coarse.fit, coarse.sweeps)
    if not coarse.well_conditioned or np.sum(residual > RESIDUAL_LIMIT) < _FEWEST_BAD_POINTS:
        return ()
    limit = residual_limit(kit, coarse)
    level = _running_median(np.nan_to_num(residual, nan=np.inf))
    usual = median(level[level <= limit])
    is_bad = _with_holes_filled(level > max(limit, _BAD_OVER_SOUND * usual))
    is_raised = is_bad | (level > max(_EDGE_SHARE_OF_LIMIT * limit, _BAD_OVER_SOUND * usual))

    cores = [core for core in _runs(is_bad) if core.stop - core.start >= _FEWEST_BAD_POINTS]
    if not cores or np.mean(level <= limit) < _LEAST_SOUND_SHARE or np.mean(~is_bad) < _LEAST_SOUND_SHARE:
        return ()
    if against_trend:
        least_contrast, neighbours = _needed_contrast(coarse, limit, is_bad, is_raised)
        cores = [core for core in cores if _contrast(coarse.frequency_hz, level, core, neighbours) > least_contrast]
    else:
        cores = [core for core in cores if median(level[core]) > _GROSS_OVER_LIMIT * limit]

    with_flanks = [run for run in _runs(is_raised) if any(run.start <= core.start < run.stop for core in cores)]
    if sum(run.stop - run.start for run in with_flanks) > (1 - _LEAST_SOUND_SHARE) * level.size:
        return ()
    bounds_hz = [-np.inf, *coarse.frequency_hz.tolist(), np.inf]
    return tuple(Band(bounds_hz[run.start], bounds_hz[run.stop + 1]) for run in with_flanks)


def _needed_contrast(coarse: CoarseFit, limit: float, is_bad: Array, is_raised: Array) -> tuple[float, Array]:
    """Return the contrast that a band needs, and the points that it is compared with."""
    if not _is_quiet(coarse, ~is_bad, limit) and not _culprits(coarse, ~is_bad):
        return _CONTRAST_BESIDE_SCATTER, ~is_bad
    if coarse.residual > limit:
        return _CLEAR_CONTRAST, ~is_bad
    return _LEAST_CONTRAST, ~is_raised


def _are_the_kits_fault(kit: Kit, coarse: CoarseFit, bands: tuple[Band, ...]) -> bool:
    """Tell whether the kit is to blame for the bands that were found. If not, a connector or the device may be."""
    is_sound = ~in_bands(coarse.frequency_hz, bands)
    if not _is_quiet(coarse, is_sound, residual_limit(kit, coarse)):
        culprits = _culprits(coarse, is_sound)
        # With no standard to spare, the rest agree whichever is left out, and that shows nothing.
        if culprits and not culprits >= set(through_standards(coarse.sweeps)):
            return False
    if _standards_leave_a_residual(coarse):
        insides = (in_bands(coarse.frequency_hz, [band]) for band in bands)
        return all(_rises(coarse.residual_of_standards, inside, is_sound) for inside in insides)
    # A bad standard also takes the line or the reflect away from its model.
    values = coarse.fit_of_standards.values
    line_error = np.abs(values[LINE] * np.exp(coarse.kit.line_exponent) - 1)
    reflect_error = np.abs(values[REFLECT] / coarse.kit.reflect - 1)
    for band in bands:
        inside = in_bands(coarse.frequency_hz, [band])
        if not (_rises(line_error, inside, is_sound) or _rises(reflect_error, inside, is_sound)):
            return False
    return True


def _is_quiet(coarse: CoarseFit, points: Array, limit: float) -> bool:
    return median(relative_residual(coarse.fit, coarse.sweeps)[points]) <= _QUIET_SHARE_OF_LIMIT * limit


def _standards_leave_a_residual(coarse: CoarseFit) -> bool:
    return len(through_standards(coarse.sweeps)) >= _STANDARDS_WITH_A_RESIDUAL


def _rises(error: Array, inside: Index, is_sound: Array) -> bool:
    return median(error[inside]) > _STANDARDS_RISE * median(error[is_sound])


def _running_median(values: Array) -> Array:
    return np.asarray(np.median(sliding_window_view(np.pad(values, _WINDOW // 2, mode="reflect"), _WINDOW), axis=1))


def _runs(mask: Array) -> list[slice]:
    """Return each run of a mask. The points that the kit flags are missing here, and must not break a run."""
    return stretches(np.arange(mask.size), mask)


def _with_holes_filled(is_bad: Array) -> Array:
    filled = is_bad.copy()
    if not is_bad.any():
        return filled
    for hole in _runs(~is_bad):
        is_at_end = hole.start == 0 or hole.stop == is_bad.size
        widest = _NEAREST_END if is_at_end else _WIDEST_HOLE
        filled[hole] = hole.stop - hole.start < widest * is_bad.size
    return filled


def _contrast(frequency_hz: Array, level: Array, core: slice, neighbours: Array) -> float:
    """Return the level of a bad band, over the one that its neighbours would grow to in proportion to frequency."""
    if not neighbours.any():
        return 0.0
    inside = np.arange(core.start, core.stop)
    outside = np.flatnonzero(neighbours)
    distances = np.abs(inside[:, None] - outside)
    contrasts = []
    for reach in _REACHES:
        is_near = distances <= distances.min() + reach * level.size
        near_inside = inside[is_near.any(axis=1)]
        near_outside = outside[is_near.any(axis=0)]
        ratio = median(frequency_hz[near_inside]) / frequency_hz[near_outside]
        # A stray inductance grows upwards, and a gap in a contact downwards.
        growth = np.maximum(ratio, 1 / ratio)
        contrasts.append(np.divide(median(level[near_inside]), median(level[near_outside] * growth)))
    return float(np.nan_to_num(contrasts).max())


def _culprits(coarse: CoarseFit, points: Array) -> set[str]:
    """Return each step that may be the sole cause of the residual at these points."""
    residual = median(relative_residual(coarse.fit, coarse.sweeps)[points])
    without = residuals_without_each_step(sweeps_at(coarse.sweeps, points), coarse.kit.at(points))
    if not without:
        return set(coarse.sweeps)
    return {step for step, left in without.items() if left < residual / _CULPRIT_GAIN}
