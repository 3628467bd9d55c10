"""Will this kit work over this band, how well, and which lengths would work best?"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unfixture.engine.options import planned_steps
from unfixture.kit.model import kit_model
from unfixture.kit.needs import EVERY_STANDARD, R_LINE_KIT, TRL_KIT
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Plan
from unfixture.plan.tables import NetworkFile
from unfixture.plan.units import LENGTH
from unfixture.solve.flags import any_flag, describe_flags, predicted_flags
from unfixture.solve.length_optimiser import WIDEST_BAND, fewest_lines, propose, resized
from unfixture.solve.methods import METHODS
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.solve.start import plane_standard
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median
from unfixture.uncertainty.advice import advice_for, shares_of
from unfixture.uncertainty.budget import in_quadrature, left_out_of_model
from unfixture.uncertainty.prediction import predicted_budget


@dataclass(frozen=True, eq=False)
class Design:
    """Arrays run over the plan's sweep. The noise gain is the result's RMS error per unit of noise on the sweeps."""

    frequency_hz: Array
    line_phase_deg: Array
    r_line_reflection: Array
    noise_gain: Array
    flags: dict[str, Array]
    proposed_line_m: float
    proposed_r_line_m: float | None
    """None for an R-line from a file, and for a kit without one."""
    proposed_worst_gain: float
    proposal_covers_band: bool
    one_line_covers_band: bool
    proposed_lines_m: tuple[float, ...] = ()
    """The fewest that cover the band."""
    budget: dict[str, Array] = field(default_factory=dict)
    """As Result.budget."""
    steps: tuple[str, ...] = ()
    not_covered: tuple[str, ...] = ()

    @property
    def uncertainty_95(self) -> Array:
        return in_quadrature(self.budget)

    @property
    def typical_uncertainty_95(self) -> float:
        return self._typical(self.uncertainty_95)

    def _typical(self, values: Array) -> float:
        return median(values[~any_flag(self.flags)].ravel())

    @property
    def budget_shares(self) -> dict[str, float]:
        return shares_of(self.budget, ~any_flag(self.flags))

    @property
    def advice(self) -> str | None:
        return advice_for(self.budget_shares, self.steps)

    @property
    def warnings(self) -> list[str]:
        found = _failures(self.frequency_hz, self.flags)
        if not self.one_line_covers_band and self.flags["line"].any():
            first, *others = map(LENGTH.format, self.proposed_lines_m)
            found.append(
                f"No single line covers this band: its phase would have to change more than {WIDEST_BAND:.0f}-fold. "
                f"Use the method joint, with a line of {first} and extra_lines: [{', '.join(others)}]."
            )
        return found

    def summary(self) -> dict[str, Any]:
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
        }


def _axis(plan: Plan) -> Array:
    sweep = require_sweep(plan)
    return np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)


def _failures(frequency_hz: Array, flags: dict[str, Array]) -> list[str]:
    return [f"The kit fails at {text}." for text in describe_flags(frequency_hz, flags)]


@np.errstate(all="ignore")
def kit_warnings(plan: Plan) -> list[str]:
    method = METHODS[plan.extraction.method]
    if not plan.sweep or method.at_connectors:
        return []
    frequency_hz, steps = _axis(plan), method.needs.used(plan.kit, planned_steps(plan))
    return _failures(frequency_hz, predicted_flags(kit_model(plan.kit, frequency_hz), steps))


@np.errstate(all="ignore")
def design_kit(plan: Plan, fixture_loss_db: float, device: NetworkFile | None, noise: float) -> Design:
    kit, frequency_hz = plan.kit, _axis(plan)
    takes_all = not kit.reflecting_line or METHODS[plan.extraction.method].needs is EVERY_STANDARD
    needs = EVERY_STANDARD if takes_all else R_LINE_KIT
    has_trl_kit = any(METHODS[method].needs is TRL_KIT for method in plan.methods)

    def steps_with(other: Plan) -> list[str]:
        return needs.used(other.kit, {*needs.planned(other), *(TRL_KIT.planned(other) if has_trl_kit else ())})

    bench = ExpectedBench(fixture_loss_db, (lambda hz: Matrix.of(device.on(hz))) if device else None)
    model, steps, lines_m = kit_model(kit, frequency_hz), steps_with(plan), fewest_lines(kit, frequency_hz)
    start = resized(kit, lines_m if takes_all else lines_m[:1], None)
    best_steps = steps_with(plan.model_copy(update={"kit": start}))
    best = propose(start, frequency_hz, best_steps, bench)
    proposal, piece = kit_model(best, frequency_hz), best.reflecting_line
    return Design(
        frequency_hz=frequency_hz,
        line_phase_deg=np.degrees(model.line_exponent.imag),
        r_line_reflection=np.abs(model.reflection),
        noise_gain=bench.noise_gain(model, steps, frequency_hz),
        flags=predicted_flags(model, steps),
        proposed_line_m=best.line.length_m,
        proposed_r_line_m=piece.length_m if piece else None,
        proposed_worst_gain=float(bench.noise_gain(proposal, best_steps, frequency_hz).max()),
        proposal_covers_band=not any_flag(predicted_flags(proposal, best_steps)).any(),
        one_line_covers_band=len(lines_m) == 1,
        proposed_lines_m=lines_m if len(lines_m) > 1 else (best.line.length_m,),
        budget=predicted_budget(plan, frequency_hz, steps, bench, noise),
        steps=tuple(steps),
        not_covered=() if plane_standard(steps) else tuple(left_out_of_model(kit)),
    )
