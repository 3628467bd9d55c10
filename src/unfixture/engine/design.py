"""Predict whether a kit will work over its band, how well, and which lengths would work best."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unfixture.checks.plan_keys import keys_without_effect
from unfixture.engine.kit_optimiser import WIDEST_BAND, fewest_lines, propose, resized
from unfixture.engine.options import planned_steps
from unfixture.kit.model import kit_model
from unfixture.kit.needs import EVERY_STANDARD, ONE_PATH_KIT, R_LINE_KIT, TRL_KIT
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Plan
from unfixture.plan.tables import NetworkFile
from unfixture.plan.units import LENGTH
from unfixture.solve.flags import any_flag, describe_flags, predicted_flags
from unfixture.solve.methods import METHODS
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median
from unfixture.uncertainty.budget import Headline, advice_for, in_quadrature, shares_of
from unfixture.uncertainty.prediction import predict_budget


@dataclass(frozen=True, eq=False)
class Design:
    """How a kit is expected to perform over its plan's sweep, and which lengths would do best.

    The *noise gain* is the result's RMS error per unit of noise on the sweeps.

    Attributes
    ----------
    frequency_hz : ndarray
        The plan's sweep. The next four run over it.
    line_phase_deg : ndarray
        The line's electrical length.
    r_line_reflection : ndarray
        The R-line's ``|S11|``; zero for a kit without one.
    noise_gain : ndarray
        The noise gain of the kit as planned.
    flags : dict of str to ndarray
        A mask for each reason that the kit fails at a point.
    proposed_line_m : float
        The line's length with the least worst noise gain.
    proposed_r_line_m : float or None
        The R-line's length to go with it. None for an R-line from a file, and for a kit without one.
    proposed_worst_gain : float
        The greatest noise gain with those lengths.
    proposal_covers_band : bool
        Whether they leave no point flagged.
    one_line_covers_band : bool
        Whether any single line could cover this band.
    proposed_lines_m : tuple of float
        The lengths of the fewest lines that cover it.
    budget : dict of str to ndarray
        The expected 95 % half-width by share, as in `Result.budget`.
    steps : tuple of str
        The steps that the prediction is for.
    not_covered : tuple of str
        The sources of error that the interval would leave out.
    unused_keys : tuple of str
        A sentence for each key of the plan that would have no effect in its run.
    forward_only : bool
        Whether the prediction is for "one_path". It then takes port 2 to reflect 0.1.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, thickness: 35 um, permittivity: 4.3}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> design = unfixture.design("plan.yaml")
    >>> design.warnings
    []
    >>> bool(design.proposed_worst_gain <= design.noise_gain.max())
    True
    """

    frequency_hz: Array
    line_phase_deg: Array
    r_line_reflection: Array
    noise_gain: Array
    flags: dict[str, Array]
    proposed_line_m: float
    proposed_r_line_m: float | None
    proposed_worst_gain: float
    proposal_covers_band: bool
    one_line_covers_band: bool
    proposed_lines_m: tuple[float, ...] = ()
    budget: dict[str, Array] = field(default_factory=dict)
    steps: tuple[str, ...] = ()
    not_covered: tuple[str, ...] = ()
    unused_keys: tuple[str, ...] = ()
    forward_only: bool = False

    @property
    def uncertainty_95(self) -> Array:
        """The expected 95 % half-width of each real and imaginary part, with the shape (points, 2, 2)."""
        return in_quadrature(self.budget)

    @property
    def typical_uncertainty_95(self) -> float:
        """The median of `uncertainty_95` over the points where the kit works."""
        return self._typical(self.uncertainty_95)

    @property
    def headline(self) -> Headline:
        """The typical `uncertainty_95`, for the summary."""
        return Headline.of(self.uncertainty_95, ~any_flag(self.flags))

    @property
    def uncertainty_95_by_parameter(self) -> dict[str, float]:
        """The median of `uncertainty_95` where the kit works, for "s11", "s21", "s12" and "s22"."""
        return self.headline.by_parameter

    def _typical(self, values: Array) -> float:
        return median(values[~any_flag(self.flags)].ravel())

    @property
    def budget_shares(self) -> dict[str, float]:
        """Each share's fraction of the interval's square, over the points where the kit works."""
        return shares_of(self.budget, ~any_flag(self.flags))

    @property
    def advice(self) -> str | None:
        """What would shrink the interval most, in words."""
        return advice_for(self.budget_shares, self.steps, self.forward_only)

    @property
    def warnings(self) -> list[str]:
        """Where the kit fails and why, and which keys would have no effect, in words."""
        warnings = _failures(self.frequency_hz, self.flags)
        if not self.one_line_covers_band and self.forward_only:
            warnings.append(f"One path takes one line, which covers {WIDEST_BAND:.0f}:1 at most. Narrow the band.")
        elif not self.one_line_covers_band and self.flags["line"].any():
            first, *others = map(LENGTH.format, self.proposed_lines_m)
            warnings.append(
                f"No single line covers this band: its phase would have to change more than {WIDEST_BAND:.0f}-fold. "
                f"Use the method joint, with a line of {first} and extra_lines: [{', '.join(others)}]."
            )
        return [*warnings, *self.unused_keys]

    def summary(self) -> dict[str, Any]:
        """Return the curves, the proposal and the budget as plain data, as ``--json`` prints them."""
        arrays = ("frequency_hz", "line_phase_deg", "r_line_reflection", "noise_gain")
        return {
            **{name: getattr(self, name).tolist() for name in arrays},
            "worst_noise_gain": float(self.noise_gain.max()),
            "failing_bands_hz": flagged_ranges(self.frequency_hz, self.flags),
            "proposal": {
                "line_length_m": self.proposed_line_m,
                "reflecting_line_length_m": self.proposed_r_line_m,
                "worst_noise_gain": self.proposed_worst_gain,
                "covers_band": self.proposal_covers_band,
                "line_lengths_m": list(self.proposed_lines_m),
            },
            "one_line_covers_band": self.one_line_covers_band,
            "warnings": self.warnings,
            "uncertainty_95": self.typical_uncertainty_95,
            "budget": {source: self._typical(share) for source, share in self.budget.items()},
            "budget_shares": self.budget_shares,
            "advice": self.advice,
            "not_covered": list(self.not_covered),
            "uncertainty_95_by_parameter": self.uncertainty_95_by_parameter,
        }


def _axis(plan: Plan) -> Array:
    sweep = require_sweep(plan)
    return np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)


def _failures(frequency_hz: Array, flags: dict[str, Array]) -> list[str]:
    return [f"The kit fails at {text}." for text in describe_flags(frequency_hz, flags)]


@np.errstate(all="ignore")
def kit_warnings(plan: Plan) -> list[str]:
    """Say where the plan's kit will fail, for the start of a run."""
    method = METHODS[plan.extraction.method]
    if not plan.sweep or method.at_connectors:
        return []
    frequency_hz = _axis(plan)
    steps = method.needs.used(plan.kit, planned_steps(plan))
    model = kit_model(plan.kit, frequency_hz, forward_only=method.needs.forward_only)
    return _failures(frequency_hz, predicted_flags(model, steps))


def _unused_keys(plan: Plan) -> tuple[str, ...]:
    if not all(METHODS[method].needs.possible_kits(plan.kit) for method in plan.methods):
        return ()  # A run refuses such a plan outright.
    return tuple(keys_without_effect(plan, planned_steps(plan)))


def _takes_every_standard(plan: Plan) -> bool:
    """Say whether to predict for `joint`. Any other method with an R-line is predicted as `fit`."""
    return not plan.kit.reflecting_line or METHODS[plan.extraction.method].needs is EVERY_STANDARD


def _reads_forward(plan: Plan) -> bool:
    return METHODS[plan.extraction.method].needs.forward_only and plan.kit.reflecting_line is not None


def _fitted_steps(plan: Plan) -> list[str]:
    if _reads_forward(plan):
        return ONE_PATH_KIT.used(plan.kit, ONE_PATH_KIT.planned(plan))
    needs = EVERY_STANDARD if _takes_every_standard(plan) else R_LINE_KIT
    measured = needs.planned(plan)
    if any(METHODS[method].needs is TRL_KIT for method in plan.methods):
        measured |= TRL_KIT.planned(plan)
    return needs.used(plan.kit, measured)


@np.errstate(all="ignore")
def design_kit(plan: Plan, fixture_loss_db: float, device: NetworkFile | None, noise: float) -> Design:
    """Predict for the plan's kit, and search for better lengths."""
    frequency_hz = _axis(plan)
    forward_only = _reads_forward(plan)
    bench = ExpectedBench(fixture_loss_db, (lambda hz: Matrix.of(device.on(hz))) if device else None, forward_only)
    model = kit_model(plan.kit, frequency_hz, forward_only=forward_only)
    steps = _fitted_steps(plan)
    prediction = predict_budget(plan, frequency_hz, steps, bench, noise)

    lines_m = fewest_lines(plan.kit, frequency_hz)
    first_guess = resized(plan.kit, lines_m if _takes_every_standard(plan) else lines_m[:1], None)
    best_steps = _fitted_steps(plan.model_copy(update={"kit": first_guess}))
    best = propose(first_guess, frequency_hz, best_steps, bench)
    best_model = kit_model(best, frequency_hz, forward_only=forward_only)
    return Design(
        frequency_hz=frequency_hz,
        line_phase_deg=np.degrees(model.line_exponent.imag),
        r_line_reflection=np.abs(model.reflection),
        noise_gain=bench.noise_gain(model, steps, frequency_hz),
        flags=predicted_flags(model, steps),
        proposed_line_m=best.line.length_m,
        proposed_r_line_m=best.reflecting_line.length_m if best.reflecting_line else None,
        proposed_worst_gain=float(bench.noise_gain(best_model, best_steps, frequency_hz).max()),
        proposal_covers_band=not any_flag(predicted_flags(best_model, best_steps)).any(),
        one_line_covers_band=len(lines_m) == 1,
        proposed_lines_m=lines_m if len(lines_m) > 1 else (best.line.length_m,),
        budget=prediction.shares,
        steps=tuple(steps),
        not_covered=prediction.not_covered,
        unused_keys=_unused_keys(plan),
        forward_only=forward_only,
    )
