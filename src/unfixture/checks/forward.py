"""What forward sweeps need checked in another way. The other checks work on them as they are.

The five standards leave two readings to spare, which show a wrong order. The device leaves none: c and d together just
give its four S-parameters. So it can be judged only by what a device is like.
"""

from itertools import permutations

import numpy as np

from unfixture.checks.allowances import RESIDUAL_LIMIT
from unfixture.checks.evidence import Evidence, Fault, Faults, Outcome, warning
from unfixture.checks.lines import DELAY_LIMIT, DELAY_WARNING
from unfixture.checks.r_line import R_LINE_LIMIT, R_LINE_WARNING, r_line_error
from unfixture.kit.connections import LINE, connection
from unfixture.solve.coarse_fit import CoarseFit, relative_residual
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.terms import deembed
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import evenly_spaced, median, quantile

_SEARCH_POINTS = 9
_SEARCH_STEPS = 5
"""Every order is fitted at so many points, for so many steps. The right one has converged by then."""

_LEAST_IMPROVEMENT = 2
"""Another order must divide the misfit by this. A smaller gain could come from a loose connector in the right one."""

_SOUND_RESIDUAL = RESIDUAL_LIMIT / 2
"""A run below this, whose R-line and line are as planned, is spared the search. With so few readings to spare, a wrong
order can stay under the usual limit."""

_MODEL_SHARE = 0.05
"""An order's misfit is its residual, plus this times the shares by which the R-line and the line are off the plan."""

_TELLING_QUANTILE = 0.9
"""Only the tenth of the band with the most gain is judged: a resonator is asymmetric only near its resonance."""

_LEAST_GAIN = 0.05
_GAIN_OVER_SCATTER = 12
"""Symmetry must feign this much gain in amplitude, and this many times the scatter of the connections."""

_ALIKE_OVER_GAIN = 0.5
"""c and d count as alike if they differ by less than this share of that gain."""

NONRECIPROCITY_WARNING = 0.08
_NONRECIPROCITY_OVER_SCATTER = 8
"""S21 and S12 may typically differ by the first, and by the second times the scatter. The boards give up to 0.007, and
simulated runs with a scatter of 0.01 up to 0.05."""

_LEAST_AMPLIFICATION = 1.2
"""A device that passes this much is an amplifier. No poor contact makes gain, and scatter makes far less."""

_LEAST_ISOLATION = 100
"""One whose transmissions differ by this factor, 40 dB, is taken for an isolator. A gap of 0.05 pF in a connector
feigns 23 dB at 2 GHz, so a poorer isolator draws the warning."""


def relabelling(evidence: Evidence) -> dict[str, str]:
    """Return the cure for a wrong order, or nothing. Every order of the standards is tried, also with the device."""
    coarse = evidence.r_line_fit
    if not coarse or not coarse.well_conditioned or _is_sound(coarse):
        return {}
    orders = _orders(list(coarse.sweeps))
    misfits, residuals = _judged(orders, coarse)
    best = int(misfits.argmin())
    if not (residuals[best] < RESIDUAL_LIMIT and misfits[best] < misfits[0] / _LEAST_IMPROVEMENT):
        return {}
    moved = {step: source for step, source in orders[best].items() if step != source}
    # The sweeps that no standard took are the device's. Nothing tells c from d, so the earlier is taken as c.
    device_steps = [step for step in coarse.sweeps if not connection(step).is_standard]
    left_over = [step for step in coarse.sweeps if step not in orders[best].values()]
    return moved | {step: source for step, source in zip(device_steps, left_over, strict=True) if step != source}


def _is_sound(coarse: CoarseFit) -> bool:
    is_as_planned = abs(coarse.delays[LINE].scale - 1) < DELAY_WARNING
    return is_as_planned and coarse.residual < _SOUND_RESIDUAL and r_line_error(coarse.fit, coarse.kit) < R_LINE_WARNING


def _orders(steps: list[str]) -> list[dict[str, str]]:
    """Map each standard to a sweep, the given order first. Of the device's sweeps, one at a time may take a place."""
    standards = [step for step in steps if connection(step).is_standard]
    sources = list(permutations(standards))
    for device in (step for step in steps if step not in standards):
        for place in range(len(standards)):
            sources.append((*standards[:place], device, *standards[place + 1 :]))  # an exchange
            sources.append((*standards[:place], *standards[place + 1 :], device))  # the device came too early
    return [dict(zip(standards, order, strict=True)) for order in dict.fromkeys(sources)]


def _judged(orders: list[dict[str, str]], coarse: CoarseFit) -> tuple[Array, Array]:
    """Return each order's misfit and residual. Points are independent, so all are fitted as one long sweep."""
    points = evenly_spaced(coarse.frequency_hz.size, _SEARCH_POINTS)
    kit = coarse.declared.at(np.tile(points, len(orders)))
    sweeps = {
        step: Matrix(*np.hstack([coarse.sweeps[order[step]].at(points) for order in orders])) for step in orders[0]
    }
    fit = solve_fit(sweeps, kit, most_steps=_SEARCH_STEPS)

    def typical(values: Array) -> Array:
        return np.asarray(np.median(np.nan_to_num(values, nan=np.inf).reshape(len(orders), -1), axis=1))

    ratio = fit.values["r11"] / fit.values["r21"]
    ratio_error = typical(np.abs(ratio * kit.transmission / kit.reflection - 1))
    line_error = typical(np.abs(np.log(fit.values[LINE] * np.exp(kit.line_exponent)) / kit.line_exponent))
    greatest_match = typical(np.maximum(np.abs(fit.values["match1"]), np.abs(fit.values["match2"])))
    residuals = typical(relative_residual(fit, sweeps))
    misfits = residuals + _MODEL_SHARE * (ratio_error + line_error)
    is_plausible = (ratio_error < R_LINE_LIMIT) & (line_error < DELAY_LIMIT) & (greatest_match < 1)
    return misfits, np.where(is_plausible, residuals, np.inf)


def is_not_reciprocal(evidence: Evidence) -> Faults:
    """Find a poor connection in c or d, which makes S21 and S12 differ. Some devices do that, so it only warns."""
    if not evidence.forward_only or not evidence.coarse_fits:
        return
    coarse = evidence.coarse_fits[0]
    device = coarse.fit.device
    gap = median(np.abs(device.m21 - device.m12))
    weaker, stronger = sorted((median(np.abs(device.m21)), median(np.abs(device.m12))))
    is_meant = stronger > min(_LEAST_AMPLIFICATION, _LEAST_ISOLATION * weaker)
    if gap > max(NONRECIPROCITY_WARNING, _NONRECIPROCITY_OVER_SCATTER * _scatter(evidence, coarse)) and not is_meant:
        yield warning(
            ("d", "c"),
            f"The device's S21 and S12 differ by {gap:.2f}. Unless it holds a ferrite or an amplifier, a connector "
            "was loose or a cable moved in step c or d. Tighten the connectors and retake both.",
        )


def _scatter(evidence: Evidence, coarse: CoarseFit) -> float:
    return max(coarse.residual, evidence.kit.repeatability or 0)


def not_turned(evidence: Evidence) -> Faults:
    """Find an asymmetric device whose c and d agree."""
    if not evidence.coarse_fits:
        return
    coarse = evidence.coarse_fits[0]
    excess, telling = _gain_if_symmetric(evidence, coarse)
    from_c, from_d = (deembed(coarse.sweeps[step], coarse.terms) for step in ("c", "d"))
    if median(from_c.distance(from_d)[telling]) < _ALIKE_OVER_GAIN * excess:
        yield Fault(
            ("d",),
            "The device was not turned round for step d: c and d agree, and a symmetric device with that sweep "
            "would amplify. Turn it and retake d.",
        )


def is_not_symmetric(evidence: Evidence, _: Outcome) -> Faults:
    """Find an asymmetric device that has no step d. This waits for the result, since a run may yet measure d."""
    if not evidence.forward_only or evidence.has("d") or not evidence.coarse_fits:
        return
    excess, _telling = _gain_if_symmetric(evidence, evidence.coarse_fits[0])
    if excess:
        yield warning(
            ("c",),
            f"Taken as symmetric, the device would amplify by {100 * excess:.0f} % either way round. So its S22 and "
            "S12 are wrong. Measure it turned round too, as step d.",
        )


def _gain_if_symmetric(evidence: Evidence, coarse: CoarseFit) -> tuple[float, Array]:
    """Return the gain above 1 that symmetry would give the device, or 0 if scatter explains it; and where that is.

    A lossless device's S22 follows from its S11 and S21, so any other makes it active. And an amplifier would amplify
    both ways. Loss hides both.
    """
    symmetric = deembed(coarse.sweeps["c"], coarse.terms)
    # These are the gains for waves that come in phase, and in opposite phase, at the two ports.
    gain = np.maximum(np.abs(symmetric.m11 + symmetric.m21), np.abs(symmetric.m11 - symmetric.m21))
    telling = gain >= quantile(gain, _TELLING_QUANTILE)
    excess = median(gain[telling]) - 1
    is_clear = excess > max(_LEAST_GAIN, _GAIN_OVER_SCATTER * _scatter(evidence, coarse))
    return (excess if is_clear else 0.0), telling
