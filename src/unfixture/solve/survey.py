"""A fit on a few points across the band. It settles what holds for the whole sweep, and feeds the checks."""

from dataclasses import dataclass

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.fit import Fit, solve_fit
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.noise import ROUNDING_VARIANCE
from unfixture.solve.standards import delay_scale, half_trace
from unfixture.solve.sweep_model import switch_terms_of
from unfixture.twoport.matrix import Array, Sweeps, sweeps_at
from unfixture.twoport.stats import clipped_mean, median
from unfixture.twoport.switch import remove_switch_terms

SURVEY_POINTS = 161
_MOST_STEPS = 6  # right connections need two or three, and wrong ones never settle


@dataclass(frozen=True)
class Survey:
    sweeps: Sweeps
    """At the well-conditioned points, free of any switch terms that were found."""
    declared: KitModel
    kit: KitModel
    """At the same points, with the line's delay as measured."""
    fit: Fit
    switch_term_gain: float
    """How many times smaller estimating switch terms makes the residual's power; 1 unless that is clear."""
    delay_scale: float
    """The line's phase, measured over declared."""
    delay_scale_error: float
    well_conditioned: bool
    """False if the kit works at no point, so that little can be judged."""

    @property
    def residual(self) -> float:
        return median(relative_residual(self.fit, self.sweeps))


def relative_residual(fit: Fit, sweeps: Sweeps) -> Array:
    """Scaled to the device's planes, so that the fixtures' loss does not hide it.

    The loss is read off a sweep: fitted to wrong connections, the fixtures can come out as anything.
    """
    r_line = sweeps["a"]
    return np.asarray(np.sqrt(fit.variance / np.abs(r_line.m21 * r_line.m12)) * np.abs(fit.values["r21"]))


def survey(sweeps: Sweeps, declared: KitModel) -> Survey:
    """`sweeps` holds a, b and e, and any of thru, c and d."""
    cosh = (half_trace(sweeps["a"], sweeps["b"]) + half_trace(sweeps["a"], sweeps["e"])) / 2
    rough_scale = delay_scale(cosh, declared.line_exponent)
    # A line far from its model is a mistake, and must not hide the points that show it.
    kit = declared.with_delay_scaled(rough_scale if 0.6 < rough_scale < 1.6 else 1)
    good = ~any_flag(predicted_flags(kit)) & np.isfinite(np.sum(list(sweeps.values()), axis=(0, 1)))
    if good.any():
        sweeps, kit, declared = sweeps_at(sweeps, good), kit.at(good), declared.at(good)

    fit, gain = solve_fit(sweeps, kit, most_steps=_MOST_STEPS), 1.0
    if clipped_mean(fit.variance) > ROUNDING_VARIANCE**2:
        switched = solve_fit(sweeps, kit, with_switch_terms=True, most_steps=_MOST_STEPS)
        # Without switch terms both fits estimate the same variance; the margin is their sampling scatter.
        margin = 1.15 + 3 / np.sqrt(switched.freedom * kit.asymmetry.size)
        ratio = float(np.divide(clipped_mean(fit.variance), clipped_mean(switched.variance)))
        if ratio > margin:
            fit, gain = switched, ratio
            sweeps = remove_switch_terms(sweeps, switch_terms_of(fit.values))

    line = fit.values["line"]
    scale = delay_scale((line + 1 / line) / 2, declared.line_exponent)
    scatter = median(np.abs(np.angle(line * np.exp(declared.line_exponent * scale)) / kit.line_exponent.imag))
    error = 1.86 * scatter / np.sqrt(line.size)  # of a median, from the median absolute deviation
    return Survey(sweeps, declared, kit, fit, gain, scale, float(error), bool(good.any()))
