"""Predict whether a kit will work over its band, how well, and which sizes would work best."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import yaml

from unfixture.checks.plan_keys import keys_without_effect
from unfixture.engine.kit_optimiser import WIDEST_BAND, fewest_lines, propose, resized
from unfixture.engine.options import planned_steps
from unfixture.kit.model import KitModel, kit_model
from unfixture.kit.needs import EVERY_STANDARD, ONE_PATH_KIT, R_LINE_KIT, TRL_KIT
from unfixture.kit.strip_limits import (
    SYSTEM_OHM,
    higher_mode_hz,
    line_impedance_ohm,
    r_line_width_limits_m,
    width_for_system_m,
)
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Kit, Plan
from unfixture.plan.tables import NetworkFile
from unfixture.plan.units import FREQUENCY, LENGTH
from unfixture.solve.flags import any_flag, describe_flags, predicted_flags
from unfixture.solve.methods import METHODS
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median
from unfixture.uncertainty.budget import Headline, advice_for, in_quadrature, shares_of
from unfixture.uncertainty.prediction import Prediction, predict_budget

_MOST_MISMATCH = 0.1
"""A line this share off 50 ohm reflects 0.05 at its launcher, which is as much as a good launcher does by itself."""

_LEAST_GAIN = 0.05
"""A proposal that shrinks the interval by less than this share is not worth new boards."""

_WITHOUT_SWEEP_HZ = 1e9
"""A plan without a sweep has its impedance judged here, where a board hardly disperses."""

_NO_WIDTH = (
    "No R-line on this substrate can be etched and is far from higher modes, so its width is left as it is. Take a "
    "substrate of another height."
)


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
        The line's length with the least 95 % interval.
    proposed_r_line_m : float or None
        The R-line's length to go with it. None for an R-line from a file, and for a kit without one.
    proposed_worst_gain : float
        The greatest noise gain of the proposal.
    proposal_covers_band : bool
        Whether it leaves no point flagged.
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
    line_impedance_ohm : float
        The line's impedance in the middle of the band. In a waveguide it is the wave impedance.
    width_for_50_ohm_m, proposed_r_line_width_m : float or None
        On microstrip, the width of a 50 ohm line, and the R-line's proposed width.
    proposed_uncertainty_95 : float or None
        The proposal's `typical_uncertainty_95`.
    proposed_reflection : float or None
        The least ``|S11|`` of the proposed R-line.
    proposed_keys : tuple of str
        The proposal as lines to paste under ``kit:``, in place of those keys.
    plan_is_as_good : bool
        Whether the proposal would gain under 5 %, and cover no more of the band.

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
    >>> round(design.line_impedance_ohm), design.proposed_uncertainty_95 < design.typical_uncertainty_95
    (51, True)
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
    line_impedance_ohm: float = SYSTEM_OHM
    width_for_50_ohm_m: float | None = None
    proposed_r_line_width_m: float | None = None
    proposed_uncertainty_95: float | None = None
    proposed_reflection: float | None = None
    proposed_keys: tuple[str, ...] = ()
    plan_is_as_good: bool = False
    proposal_gain: str = field(default="", repr=False)
    strip_warnings: tuple[str, ...] = field(default=(), repr=False)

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
        """Where the kit fails and why, what is wrong with its strips, and which keys would have no effect, in words."""
        warnings = _failures(self.frequency_hz, self.flags)
        if not self.one_line_covers_band and self.forward_only:
            warnings.append(f"One path takes one line, which covers {WIDEST_BAND:.0f}:1 at most. Narrow the band.")
        elif not self.one_line_covers_band and self.flags["line"].any():
            first, *others = map(LENGTH.format, self.proposed_lines_m)
            warnings.append(
                f"No single line covers this band: its phase would have to change more than {WIDEST_BAND:.0f}-fold. "
                f"Use the method joint, with a line of {first} and extra_lines: [{', '.join(others)}]."
            )
        return [*warnings, *self.strip_warnings, *self.unused_keys]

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
                "reflecting_line_width_m": self.proposed_r_line_width_m,
                "uncertainty_95": self.proposed_uncertainty_95,
                "keys": list(self.proposed_keys),
                "plan_is_as_good": self.plan_is_as_good,
            },
            "one_line_covers_band": self.one_line_covers_band,
            "warnings": self.warnings,
            "uncertainty_95": self.typical_uncertainty_95,
            "budget": {source: self._typical(share) for source, share in self.budget.items()},
            "budget_shares": self.budget_shares,
            "advice": self.advice,
            "not_covered": list(self.not_covered),
            "uncertainty_95_by_parameter": self.uncertainty_95_by_parameter,
            "line_impedance_ohm": self.line_impedance_ohm,
            "width_for_50_ohm_m": self.width_for_50_ohm_m,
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


def strip_warnings(plan: Plan) -> Iterator[str]:
    """Say what is wrong with the widths of a plan's strips."""
    kit = plan.kit
    if kit.medium.type != "microstrip":
        return
    frequency_hz = _axis(plan) if plan.sweep else np.array([_WITHOUT_SWEEP_HZ])
    middle_hz = float(frequency_hz.mean())
    ohm = line_impedance_ohm(kit, middle_hz)
    if abs(ohm / SYSTEM_OHM - 1) > _MOST_MISMATCH:
        width_m = width_for_system_m(kit, middle_hz)
        cure = (
            f" For 50 ohm, set kit.line.width to {LENGTH.format(width_m, 3)}, and run design again." if width_m else ""
        )
        yield f"The line is {ohm:.0f} ohm, so it mismatches the launchers, and results are referred to that.{cure}"
    widest_m = max(kit.line.width_m or 0, (kit.reflecting_line and kit.reflecting_line.width_m) or 0)
    if (onset_hz := higher_mode_hz(kit.medium, widest_m)) < frequency_hz[-1]:
        yield (
            f"A strip {LENGTH.format(widest_m)} wide has a higher mode from {FREQUENCY.format(onset_hz, 3)}, which no "
            "interval covers. It takes a narrower strip, or a thinner substrate."
        )


def _unused_keys(plan: Plan) -> tuple[str, ...]:
    if not all(METHODS[method].needs.possible_kits(plan.kit) for method in plan.methods):
        return ()  # A run refuses such a plan outright.
    return tuple(keys_without_effect(plan, planned_steps(plan)))


def _takes_every_standard(plan: Plan) -> bool:
    """Say whether to predict for `joint`, as for `trl` too. Any other method with an R-line is predicted as `fit`."""
    return not plan.kit.reflecting_line or METHODS[plan.extraction.method].needs.every_line


def _reads_forward(plan: Plan) -> bool:
    return METHODS[plan.extraction.method].needs.forward_only and plan.kit.reflecting_line is not None


def _fitted_steps(plan: Plan) -> list[str]:
    if _reads_forward(plan):
        return ONE_PATH_KIT.used(plan.kit, ONE_PATH_KIT.planned(plan))
    if METHODS[plan.extraction.method].needs is TRL_KIT:
        return EVERY_STANDARD.used(plan.kit, TRL_KIT.planned(plan))
    needs = EVERY_STANDARD if _takes_every_standard(plan) else R_LINE_KIT
    measured = needs.planned(plan)
    if any(METHODS[method].needs is TRL_KIT for method in plan.methods):
        measured |= TRL_KIT.planned(plan)
    return needs.used(plan.kit, measured)


class _Outlook(NamedTuple):
    """What is predicted for one kit."""

    kit: Kit
    steps: list[str]
    model: KitModel
    flags: dict[str, Array]
    prediction: Prediction

    @property
    def flagged_points(self) -> int:
        return int(any_flag(self.flags).sum())

    @property
    def typical(self) -> float:
        return median(in_quadrature(self.prediction.shares)[~any_flag(self.flags)].ravel())

    def has_sound_width(self, top_hz: float) -> bool:
        width_m = self.kit.reflecting_line.width_m if self.kit.reflecting_line else None
        if width_m is None or "a" not in self.steps:
            return True
        narrowest_m, widest_m = r_line_width_limits_m(self.kit, top_hz)
        return narrowest_m <= width_m <= widest_m

    def is_as_good_as(self, other: "_Outlook", margin: float = 0.0) -> bool:
        if self.flagged_points != other.flagged_points:
            return self.flagged_points < other.flagged_points
        return not self.typical > (1 + margin) * other.typical  # Both are NaN if every point is flagged.


def _outlook(plan: Plan, frequency_hz: Array, bench: ExpectedBench, noise: float) -> _Outlook:
    steps = _fitted_steps(plan)
    model = kit_model(plan.kit, frequency_hz, forward_only=bench.forward_only)
    prediction = predict_budget(plan, frequency_hz, steps, bench, noise)
    return _Outlook(plan.kit, steps, model, predicted_flags(model, steps), prediction)


def _gain(best: _Outlook, planned: _Outlook, top_hz: float) -> str:
    """Say what the proposal has over the plan."""
    if best.has_sound_width(top_hz) and not planned.has_sound_width(top_hz):
        return "has an R-line that can be etched, is modelled well and is far from higher modes"
    if best.flagged_points < planned.flagged_points:
        return "covers more of the band"
    return "has the least uncertainty"


def _as_keys(best: Kit, planned: Kit) -> tuple[str, ...]:
    """Write each piece whole, so that pasting it loses none of its other keys."""
    tree = best.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    keys = {"line": tree["line"]}
    if best.reflecting_line and not best.reflecting_line.file:
        keys["reflecting_line"] = tree["reflecting_line"]
    if best.extra_lines_m or planned.extra_lines_m:
        keys["extra_lines"] = tree.get("extra_lines", [])
    if best.thru != planned.thru:
        keys["thru"] = {"length": LENGTH.format(best.thru.length_m)}
    return tuple(
        f"{key}: {yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=np.inf).strip()}"
        for key, value in keys.items()
    )


@np.errstate(all="ignore")
def design_kit(plan: Plan, fixture_loss_db: float, device: NetworkFile | None, noise: float) -> Design:
    """Predict for the plan's kit, and search for a better one."""
    frequency_hz = _axis(plan)
    forward_only = _reads_forward(plan)
    bench = ExpectedBench(fixture_loss_db, (lambda hz: Matrix.of(device.on(hz))) if device else None, forward_only)
    planned = _outlook(plan, frequency_hz, bench, noise)

    lines_m = fewest_lines(plan.kit, frequency_hz)
    # A method of one line leaves the further lines as they are, since a cross-check may use them.
    first_guess = resized(
        plan.kit, lines_m if _takes_every_standard(plan) else (lines_m[0], *plan.kit.extra_lines_m), None
    )
    start = plan.model_copy(update={"kit": first_guess})
    found = propose(start, frequency_hz, _fitted_steps(start), bench, noise)
    best = _outlook(plan.model_copy(update={"kit": found}), frequency_hz, bench, noise)
    # A plan whose R-line is beyond the limits is not kept, unless no R-line is within them.
    is_sound = planned.has_sound_width(frequency_hz[-1]) or not best.has_sound_width(frequency_hz[-1])
    plan_is_as_good = is_sound and planned.is_as_good_as(best, _LEAST_GAIN)
    if is_sound and planned.is_as_good_as(best):
        best = planned

    r_line = best.kit.reflecting_line
    best_lines_m = (best.kit.line.length_m, *(best.kit.extra_lines_m if _takes_every_standard(plan) else ()))
    middle_hz = float(frequency_hz.mean())
    return Design(
        frequency_hz=frequency_hz,
        line_phase_deg=np.degrees(planned.model.line_exponent.imag),
        r_line_reflection=np.abs(planned.model.reflection),
        noise_gain=bench.noise_gain(planned.model, planned.steps, frequency_hz),
        flags=planned.flags,
        proposed_line_m=best.kit.line.length_m,
        proposed_r_line_m=r_line.length_m if r_line else None,
        proposed_worst_gain=float(bench.noise_gain(best.model, best.steps, frequency_hz).max()),
        proposal_covers_band=not best.flagged_points,
        one_line_covers_band=len(lines_m) == 1,
        proposed_lines_m=best_lines_m if _takes_every_standard(plan) or len(lines_m) == 1 else lines_m,
        budget=planned.prediction.shares,
        steps=tuple(planned.steps),
        not_covered=planned.prediction.not_covered,
        unused_keys=_unused_keys(plan),
        forward_only=forward_only,
        line_impedance_ohm=line_impedance_ohm(plan.kit, middle_hz),
        width_for_50_ohm_m=width_for_system_m(plan.kit, middle_hz) if plan.kit.medium.type == "microstrip" else None,
        proposed_r_line_width_m=r_line.width_m if r_line else None,
        proposed_uncertainty_95=best.typical if best.flagged_points < frequency_hz.size else None,
        proposed_reflection=float(np.abs(best.model.reflection).min()) if "a" in best.steps else None,
        proposed_keys=_as_keys(best.kit, plan.kit),
        plan_is_as_good=plan_is_as_good,
        strip_warnings=(*strip_warnings(plan), *([] if best.has_sound_width(frequency_hz[-1]) else [_NO_WIDTH])),
        proposal_gain=_gain(best, planned, frequency_hz[-1]),
    )
