"""The kit's values, improved as far as the sweeps justify.

The sweeps measure two curves without any model: P0, and the R-line's S11/S21 if there is one. A few physical values
are fitted to them, each held by its tolerance as a Gaussian prior. What stays unknown of those values is the kit's
share of the uncertainty.

A value's *score* is its distance from the plan's, counted in tolerances. The prior of every score is a unit normal.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import LINE
from unfixture.kit.pieces import Deviations, RLine, line_model, r_line_model
from unfixture.plan.schema import Kit
from unfixture.solve.coarse_fit import CoarseFit
from unfixture.solve.lines import measured_exponent
from unfixture.solve.residuals import OUTLIER_RATIO
from unfixture.twoport.matrix import Array, nearer_sign, power
from unfixture.twoport.stats import evenly_spaced, median
from unfixture.uncertainty.tolerances import KIT_VALUES, STRAY_FIELDS, Prior, priors

_FITTED_POINTS = 41
_MODEL_NODES = 65
"""The curves are fitted at so many points, and the model's errors are worked out at so many. Both are smooth."""

_OBSERVATIONS = 3
"""A whole band counts as this many independent observations of each curve, because a connector's error is one draw
for all its points. Three allows for a level, a slope and a bend."""

_LEAST_ERROR = 0.005
"""The least error to assume in P0, however quiet the sweeps are, since no model of a line is exact. It is a
judgement. For scale: halving the mesh of the full-wave boards moves S21 by 0.002 to 0.008."""

_ERROR_PER_RESIDUAL = 2
"""P0 comes from the ratio of two sweeps with two matings each, so it errs by about twice a reading's residual."""

_RATIO_ERROR = 2
"""S11/S21 comes from a root of a difference of traces, and is taken to err this many times as much as P0."""

_ROUNDING_VARIANCE = 1e-20
_ROUNDING_MISFIT = 1e-16
"""Sweeps without noise leave only rounding. Below these powers, no point is an outlier and no gain is significant."""

_MOST_STEPS = 8
_MOST_INFORMATION = 1e14
"""The prior adds 1 to the information's diagonal. Beyond this, rounding loses that 1 and the matrix can be singular.
It takes an R-line that passes next to nothing, and the plan's values then stand."""

_LONGEST_STEP = 2
_SETTLED_STEP = 0.3
"""Gauss-Newton takes at most so many steps, each cut to so many tolerances, since S11/S21 is periodic in a length.
After a step under the last figure, the curvature that is left is far below a tolerance."""

_SETTLED_MISFIT = 1.5
"""The fit also goes on while a curve's misfit has this many times the power that its weight assumed."""

_LEAST_SIGNIFICANCE = 10
"""The plan's values are replaced only if that lowers the sum of squares by this many times the mean square that is
left. White noise alone lowers it by about half a mean square for each value that the sweeps can move."""

_EXPLAINED_MISFIT = 3
"""Connectors can account for a misfit of S11/S21 of this many times the error of P0. The rest is the model's."""

_DIFFERENCE_STEP = 1e-3
"""The step of a finite difference, in tolerances."""

_FINE_TOLERANCE = 0.1
"""A value whose tolerance is under this share of it is shown with four digits, and any other with two."""


class Refined(NamedTuple):
    """One value of the kit, in SI units: its name, the plan's value, the refined one, and the plan's tolerance."""

    name: str
    declared: float
    value: float
    tolerance: float


def describe_refined(refined: Refined) -> str:
    words, unit = KIT_VALUES[refined.name]
    if refined.name in STRAY_FIELDS:
        return f"{words} {refined.value:.2g} times what its widths predict"
    digits = 4 if refined.tolerance < _FINE_TOLERANCE * refined.declared else 2
    return f"{words} {unit.format(refined.value, digits)} (plan: {unit.format(refined.declared)})"


class AnchorErrors(NamedTuple):
    """Independent errors of the R-line's model, with the shape (vector, points). Each has a real random weight."""

    common: Array
    """The relative error of all four S-parameters of the device."""
    skew: Array
    """A further relative error of S22, which S11 has with the other sign."""
    ratio: Array
    """The error of the R-line's S11/S21, which decides whether the model can choose its sign."""


def model_nodes(points: int) -> Array:
    """Return the points of a sweep at which the model's errors are worked out."""
    return evenly_spaced(points, _MODEL_NODES)


@dataclass(frozen=True)
class Refinement:
    kit: Kit
    priors: dict[str, Prior]
    scores: Array
    """How far each value lies from the plan's, in its tolerances."""
    error_vectors: Array
    """Independent errors of the scores, one a row."""
    misfit: float = 0.0
    """The RMS by which S11/S21 still differs from the model."""
    unexplained: float = 0.0
    """What connectors cannot account for in that misfit. The model's S21 is taken to be off by as much."""
    delay_error: float = 0.0
    """The share by which the line's delay is off the plan's."""
    delay_tolerance: float = 0.0
    """The share that the tolerances and the connectors allow for that."""

    @property
    def deviations(self) -> dict[str, float]:
        """How far each value that moved lies from the plan's, in SI units."""
        pairs = zip(self.priors.items(), self.scores, strict=True)
        return {name: float(score * prior.tolerance) for (name, prior), score in pairs if score}

    @property
    def refined(self) -> tuple[Refined, ...]:
        values = []
        for name, deviation in self.deviations.items():
            declared, tolerance = self.priors[name]
            values.append(Refined(name, declared, declared + deviation, tolerance))
        return tuple(values)

    @property
    def line_length_m(self) -> float:
        return self.kit.line.length_m + self.deviations.get("line_length", 0.0)

    @property
    def line_length_u_m(self) -> float:
        """The standard uncertainty that is left of the line's length."""
        if "line_length" not in self.priors:
            return 0.0
        column = list(self.priors).index("line_length")
        return float(np.linalg.norm(self.error_vectors[:, column]) * self.priors["line_length"].tolerance)

    def _deviations_of(self, scores: Array) -> Deviations:
        return {name: scores[:, [i]] * prior.tolerance for i, (name, prior) in enumerate(self.priors.items())}

    def _nudged_scores(self) -> Array:
        """Return the scores, and below them a row that is moved a little along each error vector."""
        return np.vstack([self.scores, self.scores + _DIFFERENCE_STEP * self.error_vectors])

    def impedance_errors(self, frequency_hz: Array) -> Array:
        """Return independent relative errors of the line's modelled impedance, with the shape (vector, points)."""
        scores = self._nudged_scores()
        line = line_model(self.kit, frequency_hz, self._deviations_of(scores))
        impedances = line.impedance_ohm + np.zeros((len(scores), 1))
        return np.asarray(np.log(impedances[1:] / impedances[0]) / _DIFFERENCE_STEP)

    def curves(self, frequency_hz: Array, scores: Array) -> tuple[Array, RLine]:
        """Model γ·length of the line, and the R-line, for each row of `scores`."""
        deviations = self._deviations_of(scores)
        line = line_model(self.kit, frequency_hz, deviations)
        if self.kit.reflecting_line:
            r_line = r_line_model(self.kit, frequency_hz, line, deviations)
        else:  # a piece that reflects nothing stands in
            ones = np.ones(frequency_hz.size, dtype=complex)
            r_line = RLine(0 * ones, ones, ones)
        exponent = line.gamma_per_m * (self.kit.line.length_m + deviations.get("line_length", 0))
        every_row = np.zeros((len(scores), 1))  # a curve that depends on no value has no rows yet
        return exponent + every_row, RLine(*(curve + every_row for curve in r_line))

    def anchor_errors(self, frequency_hz: Array) -> AnchorErrors:
        """Carry what is unknown of the kit's values to the anchor."""
        _, r_line = self.curves(frequency_hz, self._nudged_scores())
        s11, s21, asymmetry = (np.log(curve[1:] / curve[0]) / _DIFFERENCE_STEP for curve in r_line)
        skew = asymmetry / 2
        common = s21 if self.kit.anchor == "s21" else s11 + skew
        ratio = (s11 + skew - s21) * r_line.s11[0] / r_line.s21[0]

        # An error of the anchor itself has no known phase, so half its power goes to size and half to phase.
        piece = self.kit.reflecting_line
        stated = piece.tolerance.anchor if piece else None
        each = np.hypot(stated or 0, self.unexplained) / np.sqrt(2)
        size_and_phase = each * np.array([[1], [1j]]) * np.ones(frequency_hz.size)
        return AnchorErrors(np.vstack([common, size_and_phase]), np.vstack([skew, 0 * size_and_phase]), ratio)

    def anchor_errors_at_nodes(self, frequency_hz: Array) -> AnchorErrors:
        return self.anchor_errors(frequency_hz[model_nodes(frequency_hz.size)])


def as_declared(kit: Kit) -> Refinement:
    """Return the plan's values, each as uncertain as its tolerance."""
    kit_priors = priors(kit)
    return Refinement(kit, kit_priors, np.zeros(len(kit_priors)), np.eye(len(kit_priors)))


def refine(kit: Kit, coarse: CoarseFit) -> Refinement:
    """Fit the kit's values to the curves of a coarse fit. A kit without an R-line has the line's alone."""
    variance = coarse.fit.variance
    sound = np.flatnonzero(variance <= OUTLIER_RATIO * median(variance) + _ROUNDING_VARIANCE)
    if not sound.size or not coarse.well_conditioned:
        return as_declared(kit)
    points = sound[evenly_spaced(sound.size, _FITTED_POINTS)]
    exponent = measured_exponent(coarse.fit.values[LINE], coarse.kit.line_exponent)
    ratio = coarse.r_line_ratio if kit.reflecting_line else np.zeros_like(exponent)
    curves = _MeasuredCurves(coarse.frequency_hz[points], exponent[points], ratio[points])
    return _fit_values(as_declared(kit), curves, coarse.residual)


def expected_refinement(kit: Kit, frequency_hz: Array, residual: float) -> Refinement:
    """Predict what sweeps of a kit that is as declared would leave unknown."""
    declared = as_declared(kit)
    frequency_hz = frequency_hz[evenly_spaced(frequency_hz.size, _FITTED_POINTS)]
    exponent, r_line = declared.curves(frequency_hz, declared.scores[None])
    ratio = r_line.s11 / r_line.s21 * np.sqrt(r_line.asymmetry)
    return _fit_values(declared, _MeasuredCurves(frequency_hz, exponent[0], ratio[0]), residual)


class _MeasuredCurves(NamedTuple):
    frequency_hz: Array
    exponent: Array
    """γ·length of the line."""
    ratio: Array
    """S11/S21 of the R-line, with its asymmetry taken out. Its sign is unknown."""

    def linearised(self, declared: Refinement, scores: Array) -> tuple[Array, Array]:
        """Return measured less modelled, and the model's Jacobian with a row for each value.

        The two curves stand side by side, with the ratio scaled so that its errors are as large as the line's.
        """
        nudged = scores + _DIFFERENCE_STEP * np.eye(scores.size)
        exponents, r_line = declared.curves(self.frequency_hz, np.vstack([scores, nudged]))
        root_of_asymmetry = nearer_sign(np.sqrt(r_line.asymmetry), np.sqrt(r_line.asymmetry[0]))
        ratios = r_line.s11 / r_line.s21 * root_of_asymmetry
        modelled = np.hstack([exponents, ratios / _RATIO_ERROR])
        measured = np.hstack([self.exponent, nearer_sign(self.ratio, ratios[0]) / _RATIO_ERROR])
        return measured - modelled[0], (modelled[1:] - modelled[0]) / _DIFFERENCE_STEP


def _power_of_each_curve(misfit: Array) -> Array:
    return np.asarray(power(misfit).reshape(2, -1).mean(axis=1))


def _fit_values(declared: Refinement, curves: _MeasuredCurves, residual: float) -> Refinement:
    """Find the most probable values by Gauss-Newton. `residual` is the coarse fit's, and shows the connectors."""
    points = curves.frequency_hz.size
    if not declared.priors or not points:
        return declared
    least_error = max(_LEAST_ERROR, _ERROR_PER_RESIDUAL * residual)
    scores = declared.scores
    misfit, jacobian = curves.linearised(declared, scores)
    power_before = power(misfit).mean()
    if not np.isfinite(power_before + jacobian.sum()):
        return declared

    mean_phase = curves.exponent.imag.mean()
    allowed_phase = np.hypot(np.linalg.norm(jacobian[:, :points].imag.mean(axis=1)), least_error)
    delay_error = misfit[:points].imag.mean() / mean_phase

    remaining = np.zeros_like(misfit)
    for _ in range(_MOST_STEPS):
        # A curve that no kit explains is trusted no better than its misfit.
        errors = np.maximum(least_error, np.sqrt(_power_of_each_curve(remaining)))
        weighted = jacobian.conj() * np.repeat(_OBSERVATIONS / points / errors**2, points)
        information = (weighted @ jacobian.T).real + np.eye(scores.size)
        if not np.abs(information).max() < _MOST_INFORMATION:
            return declared
        step = np.linalg.solve(information, (weighted @ misfit).real - scores)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        remaining = misfit - step @ jacobian
        weights_hold = _power_of_each_curve(remaining).max() < _SETTLED_MISFIT * errors.max() ** 2
        if np.abs(step).max() < _SETTLED_STEP and weights_hold:
            scores = scores + step
            break
        misfit, jacobian = curves.linearised(declared, scores + step)
        if not np.isfinite(misfit.sum() + jacobian.sum()):
            break
        scores = scores + step

    power_after = power(remaining).mean()
    is_significant = (power_before - power_after) * misfit.size > _LEAST_SIGNIFICANCE * power_after + _ROUNDING_MISFIT
    ratio_misfit = _RATIO_ERROR * float(np.sqrt(power(remaining[points:]).mean()))
    return replace(
        declared,
        scores=scores if is_significant else declared.scores,
        error_vectors=np.linalg.inv(np.linalg.cholesky(information)),
        misfit=ratio_misfit,
        unexplained=_unexplained(declared.kit, ratio_misfit, least_error),
        delay_error=float(delay_error),
        delay_tolerance=float(allowed_phase / mean_phase),
    )


def _unexplained(kit: Kit, ratio_misfit: float, least_error: float) -> float:
    """Return the error to assume in the model's S21, from the misfit of S11/S21 that connectors cannot explain."""
    if not kit.reflecting_line or kit.reflecting_line.file:
        return 0.0  # a file's error is the plan's to state
    excess_power = max(ratio_misfit**2 - (_EXPLAINED_MISFIT * least_error) ** 2, 0)
    return float(np.sqrt(excess_power) / _RATIO_ERROR)
