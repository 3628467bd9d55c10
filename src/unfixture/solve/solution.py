"""The `trace` and `fit` methods over a whole sweep, with flags and errors."""

from dataclasses import dataclass

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.fit import solve_fit
from unfixture.solve.flags import any_flag, predicted_flags, r_line_fails
from unfixture.solve.noise import pooled_variance
from unfixture.solve.standards import measured_exponent, solve_standards
from unfixture.solve.sweep_model import switch_terms_of
from unfixture.solve.trace import solve_trace
from unfixture.twoport.matrix import Array, Matrix, Sweeps
from unfixture.twoport.switch import remove_switch_terms


@dataclass(frozen=True)
class Solution:
    device: Matrix
    flags: dict[str, Array]
    """A mask for each reason in flags.MEANING."""
    line_exponent: Array | None = None
    """γ·length of the line, as measured."""
    residual: Array | None = None
    modes: Array | None = None
    """Independent complex errors of P0 and the device, shape (mode, unknown, points)."""


def without_estimated_switch_terms(sweeps: Sweeps, fitted: Sweeps, kit: KitModel) -> Sweeps:
    """For the methods that cannot estimate them themselves. `fitted` are the sweeps that `fit` takes."""
    return remove_switch_terms(sweeps, switch_terms_of(solve_fit(fitted, kit, with_switch_terms=True).values))


def by_trace(sweeps: Sweeps, kit: KitModel, estimate_switch_terms: bool) -> Solution:
    if estimate_switch_terms:
        sweeps = without_estimated_switch_terms(sweeps, sweeps, kit)
    standards = solve_standards(sweeps, kit)
    device, disagreement = solve_trace(sweeps, standards)
    flags = _flags(kit, device, standards.r_line.m11, standards.r_line.m21)
    flags["residual"] = pooled_variance(disagreement, ~any_flag(flags))[1]
    return Solution(device, flags, measured_exponent(standards.line, kit.line_exponent))


def by_fit(sweeps: Sweeps, kit: KitModel, estimate_switch_terms: bool) -> Solution:
    fit = solve_fit(sweeps, kit, estimate_switch_terms)
    flags = _flags(kit, fit.device, fit.values["r11"], fit.values["r21"])
    variance, flags["residual"] = pooled_variance(fit.variance, ~any_flag(flags))
    exponent = measured_exponent(fit.values["line"], kit.line_exponent)
    return Solution(fit.device, flags, exponent, np.sqrt(fit.variance), fit.modes * np.sqrt(variance))


def _flags(kit: KitModel, device: Matrix, r11: Array, r21: Array) -> dict[str, Array]:
    flags = predicted_flags(kit)
    flags["invalid"] |= ~np.isfinite(sum(device))
    flags["r_line"] |= r_line_fails(r11, r21, kit.asymmetry)
    return flags
