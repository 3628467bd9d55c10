"""What a sound run may show, given the plan's tolerances, its repeatability and the noise of the sweeps.

A check's own limit suits an ordinary bench. These allowances raise it for a bench that is declared, or measured, to be
worse. They never lower it. Each takes a model or a further fit, so a check asks only once its own limit is passed.
"""

from dataclasses import replace

import numpy as np

from unfixture.plan.schema import Kit
from unfixture.solve.coarse_fit import CoarseFit, relative_residual, to_device_planes
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.residuals import line_jitter
from unfixture.solve.start import through_standards
from unfixture.solve.terms import values_at
from unfixture.twoport.matrix import Array, power, sweeps_at
from unfixture.twoport.stats import clipped_mean, evenly_spaced, median
from unfixture.twoport.switch import nonreciprocity
from unfixture.uncertainty.random_errors import scatter_gain
from unfixture.uncertainty.refinement import as_declared
from unfixture.uncertainty.tolerances import USUAL_REPEATABILITY

MOST_TOLERANCES = 3
"""A tolerance is a standard uncertainty, so 0.3 % of sound values lie beyond three. The boards reach 1.5."""

RESIDUAL_LIMIT = 0.04
"""The most that the band's median residual may be on an ordinary bench.

The boards give up to 0.031, and simulated runs 0.021. Of 60 simulated runs with one loose connector, this stops 38 if
the connector reflects 0.1, 55 at 0.2, and all at 0.3. The checks of the order and of the device use it too.
"""

_RESIDUAL_OVER_SCATTER = 2.5
"""The residual may be this many times the RMS that the connectors' scatter predicts. Each mating is one draw for the
whole band, so runs differ widely: simulated ones between equal fixtures reach 2.2."""

_USUAL_SCATTER_GAIN = 1.25
_MOST_SCATTER_GAIN = 6
"""The residual per unit of scatter is 0.7 to 1.5 between equal fixtures. A pad at one port magnifies the other port's
matings, to 5.3 at 40 dB. The gain is kept between these two, since a fit of wrong connections can give any."""

_LEAST_IMBALANCE = 2
"""Fixtures count as equal until one returns twice as much as the other, which is a pad of 3 dB. It is a judgement."""

_RESIDUAL_OVER_NOISE = 1.5
"""White noise leaves a residual of its own size. The rest is a judgement, for the error of estimating both."""

MOST_NOISE = 0.1
"""Noise excuses no more than this at the device's planes, −20 dB. Beyond it a sound run looks like a wrong one."""

_POINTS = 32
"""An allowance is a median, for which this many points are enough."""

_LEAST_SKEW_RAD = 0.02
"""A smaller tolerance of the skew is not worth a search: three of them leave a residual far below the limit."""

_SKEW_SCORES = np.linspace(-MOST_TOLERANCES, MOST_TOLERANCES, 7)
"""The residual is tried at every whole tolerance of the skew."""


def is_explained(residual: float, kit: Kit, coarse: CoarseFit) -> bool:
    """Tell whether a sound run on this bench could leave such a residual. One of NaN is not explained."""
    return residual <= RESIDUAL_LIMIT or residual <= residual_limit(kit, coarse)


def residual_limit(kit: Kit, coarse: CoarseFit) -> float:
    """Return the most that the median residual may be with these connectors, this noise and this R-line."""
    scatter = max(kit.repeatability or 0, USUAL_REPEATABILITY)
    of_connectors = _RESIDUAL_OVER_SCATTER * scatter * _scatter_gain(coarse)
    noise = _scaled_noise(coarse, to_device_planes(coarse.fit, coarse.sweeps))
    of_noise = _RESIDUAL_OVER_NOISE * min(noise, MOST_NOISE)
    explained = np.linalg.norm([of_connectors, of_noise, _residual_of_skew(kit, coarse)])
    return max(RESIDUAL_LIMIT, float(explained))


def _scatter_gain(coarse: CoarseFit) -> float:
    """Return the residual that one unit of scatter leaves between these fixtures."""
    imbalance = median(np.abs(coarse.terms["tracking1"] / _second_tracking(coarse)))
    if not abs(np.log(imbalance)) > np.log(_LEAST_IMBALANCE):
        return _USUAL_SCATTER_GAIN
    index = evenly_spaced(coarse.frequency_hz.size, _POINTS)
    values = values_at(coarse.values_without_switch_terms, index)
    residual_power = scatter_gain(sweeps_at(coarse.sweeps, index), coarse.kit.at(index), values).residual_power
    variance = np.abs(residual_power) / max(coarse.fit.degrees_of_freedom, 1)
    gain = median(np.sqrt(variance) * to_device_planes(coarse.fit, coarse.sweeps)[index])
    return float(np.clip(np.nan_to_num(gain), _USUAL_SCATTER_GAIN, _MOST_SCATTER_GAIN))


def noise_at_weaker_port(coarse: CoarseFit) -> float:
    """Return the RMS of the white noise on a corrected reflection. A pad at one port counts twice there."""
    tracking = np.minimum(np.abs(coarse.terms["tracking1"]), np.abs(_second_tracking(coarse)))
    return _scaled_noise(coarse, 1 / tracking)


def _second_tracking(coarse: CoarseFit) -> Array:
    """Return the tracking of the other readings: port 2's reflection, or with one path the transmission."""
    return coarse.terms["forward" if coarse.kit.forward_only else "tracking2"]


def _scaled_noise(coarse: CoarseFit, scale: Array) -> float:
    """Noise is rough from point to point, and not reciprocal. A fault can mimic either, so the lesser counts."""
    noise_power = clipped_mean(line_jitter(coarse.fit, coarse.kit) * scale[1:-1] ** 2)
    # Estimated switch terms have taken up what was not reciprocal, and forward sweeps do not show it.
    if coarse.switch_term_gain == 1 and not coarse.kit.forward_only:
        standards = [coarse.sweeps[step] for step in through_standards(coarse.sweeps)]
        noise_power = np.fmin(noise_power, clipped_mean(nonreciprocity(standards) * scale**2))
    return float(np.sqrt(np.nan_to_num(noise_power)))


def skew_tolerance(kit: Kit, coarse: CoarseFit) -> Array:
    """Return the standard uncertainty of the skew in radians, at each point of the fit.

    The sweeps of an R-line do not show where it sits between its offsets. If it is off its place, every device's S11
    turns one way and its S22 the other, by the *skew*. A reflect measures that, and leaves none.
    """
    if "r11" not in coarse.fit.values or "r22" in coarse.fit.values:
        return np.zeros(coarse.frequency_hz.size)
    skew = as_declared(kit).anchor_errors(coarse.frequency_hz).skew
    return np.asarray(np.linalg.norm(skew.imag, axis=0))


def _residual_of_skew(kit: Kit, coarse: CoarseFit) -> float:
    """Return the part of the residual that vanishes with the R-line elsewhere within its tolerance."""
    if not coarse.repeats_device:
        return 0.0  # Only a device that is turned round shows the skew.
    index = evenly_spaced(coarse.frequency_hz.size, _POINTS)
    tolerance_rad = skew_tolerance(kit, coarse)[index]
    if not median(tolerance_rad) > _LEAST_SKEW_RAD:
        return 0.0
    sweeps = sweeps_at(coarse.sweeps, index)
    model = coarse.kit.at(index)
    least = coarse.residual
    for score in _SKEW_SCORES:
        turn = np.exp(1j * score * tolerance_rad)
        skewed = replace(model, reflection=model.reflection / turn, asymmetry=model.asymmetry * turn**2)
        least = min(least, median(relative_residual(solve_fit(sweeps, skewed), sweeps)))
    return float(np.sqrt(coarse.residual**2 - least**2))


def ratio_allowance(kit: Kit, coarse: CoarseFit) -> float:
    """Return the share by which the tolerances let the R-line's S11/S21 differ from its model."""
    errors = as_declared(kit).anchor_errors(coarse.frequency_hz).ratio
    ratio = coarse.kit.reflection / coarse.kit.transmission
    return MOST_TOLERANCES * median(np.sqrt(power(errors / ratio).sum(axis=0)))


def anchor_allowance(kit: Kit, coarse: CoarseFit) -> float:
    """Return the share by which the tolerances let the R-line's S21 differ from its model."""
    errors = as_declared(kit).anchor_errors(coarse.frequency_hz).common
    return MOST_TOLERANCES * median(np.sqrt(power(errors).sum(axis=0)))


def transmission_allowance(kit: Kit) -> float:
    """Return how far the stated repeatability lets two steps' transmissions differ, as a share or in radians.

    Two steps have four matings, and half the power of their errors lies in size and half in phase.
    """
    return float(MOST_TOLERANCES * np.sqrt(4 / 2) * (kit.repeatability or 0))
