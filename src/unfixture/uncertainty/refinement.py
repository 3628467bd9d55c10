"""The kit's dimensions, improved as far as the sweeps justify.

The sweeps measure two curves without any model: P0, and the R-line's S11/S21. A few physical values are fitted to
both, each held by its tolerance. What stays unknown of them, carried to the anchor, is the kit's share of the
uncertainty.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import LINE
from unfixture.kit.pieces import RLine, line_model, r_line_model
from unfixture.plan.schema import Kit
from unfixture.plan.units import IMPEDANCE, LENGTH, NUMBER
from unfixture.solve.coarse_fit import CoarseFit
from unfixture.solve.lines import measured_exponent
from unfixture.twoport.matrix import Array, nearer_sign, power
from unfixture.twoport.stats import evenly_spaced, median
from unfixture.uncertainty.tolerances import Prior, priors

_POINTS, _MOST_STEPS = 41, 8
_OBSERVATIONS = 3
"""What a whole band counts for: a connector's error is one draw for all its points."""
_LEAST_ERROR = 0.005
"""Of P0. That of S11/S21 is taken as twice as large."""
_NUDGE = 1e-3

_NAMES = {
    "permittivity": ("permittivity", NUMBER),
    "loss_tangent": ("loss tangent", NUMBER),
    "height": ("substrate height", LENGTH),
    "etching": ("etching error", LENGTH),
    "line_length": ("line length", LENGTH),
    "r_line_length": ("R-line length", LENGTH),
    "r_line_permittivity": ("R-line permittivity", NUMBER),
    "r_line_loss_tangent": ("R-line loss tangent", NUMBER),
    "r_line_impedance": ("R-line impedance", IMPEDANCE),
    "offset_1": ("offset 1", LENGTH),
    "offset_2": ("offset 2", LENGTH),
    "step_inductance": ("step inductance factor", NUMBER),
    "step_capacitance": ("step capacitance factor", NUMBER),
}


class Refined(NamedTuple):
    """One value of the kit, in SI units."""

    name: str
    declared: float
    value: float
    tolerance: float


class AnchorErrors(NamedTuple):
    """Independent errors of the model, each times a real random number: shape (mode, points)."""

    common: Array
    """Relative, of all four parameters."""
    skew: Array
    """Relative, of S22, and with the other sign of S11."""
    ratio: Array
    """Of the R-line's S11/S21."""


@dataclass(frozen=True)
class Refinement:
    kit: Kit
    priors: dict[str, Prior]
    shifts: Array
    """Of each value, in its tolerances."""
    spread: Array
    """Independent errors of the shifts, one a row."""
    misfit: float = 0.0
    """The RMS by which S11/S21 still differs from the model."""
    unexplained: float = 0.0
    """What connectors cannot account for in that. The model's S21 is taken to be off by as much."""
    delay_error: float = 0.0
    delay_tolerance: float = 0.0
    """The share by which the line's delay is off the plan's, and what the tolerances and the connectors allow."""

    @property
    def deviations(self) -> dict[str, float]:
        shifts = zip(self.priors.items(), self.shifts, strict=True)
        return {name: float(shift * prior.tolerance) for (name, prior), shift in shifts if shift}

    @property
    def refined(self) -> tuple[Refined, ...]:
        return tuple(
            Refined(name, prior.declared, prior.declared + deviation, prior.tolerance)
            for name, deviation in self.deviations.items()
            for prior in [self.priors[name]]
        )

    def curves(self, frequency_hz: Array, shifts: Array) -> tuple[Array, RLine]:
        """γ·length of the line, and the R-line, for each row of shifts."""
        off = {name: shifts[:, [i]] * prior.tolerance for i, (name, prior) in enumerate(self.priors.items())}
        line, rows = line_model(self.kit, frequency_hz, off), np.zeros((len(shifts), 1))
        r_line = r_line_model(self.kit, frequency_hz, line, off)
        exponent = line.gamma_per_m * (self.kit.line.length_m + off.get("line_length", 0))
        return exponent + rows, RLine(*(curve + rows for curve in r_line))

    def anchor_errors(self, frequency_hz: Array) -> AnchorErrors:
        _, r_line = self.curves(frequency_hz, np.vstack([self.shifts, self.shifts + _NUDGE * self.spread]))
        s11, s21, asymmetry = (np.log(curve[1:] / curve[0]) / _NUDGE for curve in r_line)
        common = s21 if self.kit.anchor == "s21" else s11 + asymmetry / 2
        ratio = (s11 + asymmetry / 2 - s21) * r_line.s11[0] / r_line.s21[0]
        piece, one = self.kit.reflecting_line, np.ones((1, frequency_hz.size))
        stated = np.hypot((piece.tolerance.anchor if piece else None) or 0, self.unexplained)
        size_and_phase = stated / np.sqrt(2) * np.array([[1], [1j]])
        return AnchorErrors(
            np.vstack([common, size_and_phase * one]), np.vstack([asymmetry / 2, 0 * one, 0 * one]), ratio
        )


def as_declared(kit: Kit) -> Refinement:
    held = priors(kit)
    return Refinement(kit, held, np.zeros(len(held)), np.eye(len(held)))


def refine(kit: Kit, coarse: CoarseFit) -> Refinement:
    values, variance = coarse.fit.values, coarse.fit.variance
    sound = np.flatnonzero(variance <= 40 * median(variance) + 1e-20)
    if not sound.size or not coarse.well_conditioned:
        return as_declared(kit)
    some = sound[evenly_spaced(sound.size, _POINTS)]
    exponent = measured_exponent(values[LINE], coarse.kit.line_exponent)[some]
    ratio = coarse.r_line_ratio[some]
    return _fit_curves(as_declared(kit), coarse.frequency_hz[some], exponent, ratio, coarse.residual)


def expected_refinement(kit: Kit, frequency_hz: Array, scatter: float) -> Refinement:
    """What sweeps of a kit that is as declared would leave unknown."""
    start, frequency_hz = as_declared(kit), frequency_hz[evenly_spaced(frequency_hz.size, _POINTS)]
    (exponent,), r_line = start.curves(frequency_hz, start.shifts[None])
    return _fit_curves(start, frequency_hz, exponent, (r_line.s11 / r_line.s21 * np.sqrt(r_line.asymmetry))[0], scatter)


def _fit_curves(start: Refinement, frequency_hz: Array, exponent: Array, ratio: Array, scatter: float) -> Refinement:
    kit, count, points = start.kit, len(start.priors), frequency_hz.size
    if not count or not points:
        return start

    def misfit_and_slopes(shifts: Array) -> tuple[Array, Array]:
        """Of P0 and of half of S11/S21, side by side. The nearer sign is taken anew at each step."""
        line, r_line = start.curves(frequency_hz, np.vstack([shifts, shifts + _NUDGE * np.eye(count)]))
        model = r_line.s11 / r_line.s21 * nearer_sign(np.sqrt(r_line.asymmetry), np.sqrt(r_line.asymmetry[0]))
        curves = np.hstack([line, model / 2])
        return np.hstack([exponent, nearer_sign(ratio, model[0]) / 2]) - curves[0], (curves[1:] - curves[0]) / _NUDGE

    shifts, least_error = start.shifts, max(_LEAST_ERROR, 2 * scatter)
    misfit, slopes = misfit_and_slopes(shifts)
    before, left = power(misfit).mean(), np.zeros_like(misfit)
    if not np.isfinite(before + slopes.sum()):
        return start
    phase = exponent.imag.mean()
    allowed = np.hypot(np.linalg.norm(slopes[:, :points].imag.mean(axis=1)), least_error)
    delay = float(misfit[:points].imag.mean() / phase), float(allowed / phase)
    for _ in range(_MOST_STEPS):
        # A curve that no kit explains is worth no more than its misfit.
        errors = np.maximum(least_error, np.sqrt(power(left).reshape(2, -1).mean(axis=1)))
        weighted = slopes.conj() * np.repeat(_OBSERVATIONS / points / errors**2, points)
        information = (weighted @ slopes.T).real + np.eye(count)
        step = np.linalg.solve(information, (weighted @ misfit).real - shifts)
        step /= max(np.abs(step).max() / 2, 1)
        left = misfit - step @ slopes
        if np.abs(step).max() < 0.3 and power(left).reshape(2, -1).mean(axis=1).max() < 1.5 * errors.max() ** 2:
            shifts = shifts + step
            break
        tried = misfit_and_slopes(shifts + step)
        if not np.isfinite(tried[0].sum() + tried[1].sum()):
            break
        shifts, (misfit, slopes) = shifts + step, tried

    after = power(left).mean()
    is_beyond_noise = (before - after) * misfit.size > 10 * after + 1e-16
    spread = np.linalg.inv(np.linalg.cholesky(information))
    misfit_of_ratio = 2 * float(np.sqrt(power(left[points:]).mean()))
    is_modelled = bool(kit.reflecting_line and not kit.reflecting_line.file)
    unexplained = is_modelled * np.sqrt(max(misfit_of_ratio**2 - (3 * least_error) ** 2, 0)) / 2
    return Refinement(kit, start.priors, shifts * is_beyond_noise, spread, misfit_of_ratio, float(unexplained), *delay)


def describe_refined(refined: Refined) -> str:
    name, unit = _NAMES[refined.name]
    digits = 4 if refined.tolerance < 0.1 * refined.declared else 2
    return f"{name} {unit.format(refined.value, digits)} (plan: {unit.format(refined.declared)})"
