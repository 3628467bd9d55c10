"""Will this kit work over this band, and which lengths would work best?"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from unfixture.checks.flag_words import describe_flags
from unfixture.checks.inspection import FIT_STEPS
from unfixture.kit.connections import planned_steps
from unfixture.kit.model import KitModel
from unfixture.kit.pieces import line_model
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Kit, Plan
from unfixture.plan.tables import NetworkFile
from unfixture.solve.flags import LINE_MARGIN_DEG, any_flag, flagged_ranges, line_fails, predicted_flags
from unfixture.solve.gain import noise_gain, typical_noise_gain
from unfixture.solve.refinement import kit_model
from unfixture.twoport.matrix import Array, Matrix

_SEARCH_POINTS, _CANDIDATES, _ROUNDS = 15, 13, 3
_WANTED_CONTRAST = 0.5
"""|S11/S21| that a proposed R-line should reach. With step d, noise alone would favour one that reflects
nothing, but the choice of sign and the check of b against e both rest on its reflection."""

Gain = Callable[[KitModel, Array], Array]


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
    """None for an R-line from a file."""
    proposed_worst_gain: float
    proposal_covers_band: bool
    one_line_covers_band: bool

    @property
    def warnings(self) -> list[str]:
        found = _failures(self.frequency_hz, self.flags)
        if not self.one_line_covers_band:
            widest = (180 - LINE_MARGIN_DEG) / LINE_MARGIN_DEG
            found.append(
                f"No single line covers this band: its phase would have to change more than {widest:.0f}-fold. "
                "Split the band, and use one line for each part."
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
            },
            "one_line_covers_band": self.one_line_covers_band,
            "warnings": self.warnings,
        }


def _axis(plan: Plan) -> Array:
    sweep = require_sweep(plan)
    return np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)


def _failures(frequency_hz: Array, flags: dict[str, Array]) -> list[str]:
    return [f"The kit fails at {text}." for text in describe_flags(frequency_hz, flags)]


@np.errstate(all="ignore")
def kit_warnings(plan: Plan) -> list[str]:
    frequency_hz = _axis(plan)
    uses_r_line = "a" in planned_steps(plan)
    return _failures(frequency_hz, predicted_flags(kit_model(plan.kit, frequency_hz))) if uses_r_line else []


@np.errstate(all="ignore")
def design_kit(plan: Plan, fixture_loss_db: float, device: NetworkFile | None) -> Design:
    frequency_hz = _axis(plan)
    steps = [step for step in FIT_STEPS if step in {"a", "b", "e", *planned_steps(plan)}]

    def gain(model: KitModel, at_hz: Array) -> Array:
        if device is None:
            return typical_noise_gain(model, steps, fixture_loss_db)
        return noise_gain(model, steps, Matrix.of(device.on(at_hz)), fixture_loss_db)

    model = kit_model(plan.kit, frequency_hz)
    line_m, r_line_m = _best_lengths(plan.kit, frequency_hz, gain)
    proposal = kit_model(_resized(plan.kit, line_m, r_line_m), frequency_hz)
    edges = line_model(plan.kit, frequency_hz[[0, -1]]).gamma_per_m.imag
    return Design(
        frequency_hz=frequency_hz,
        line_phase_deg=np.degrees(model.line_exponent.imag),
        r_line_reflection=np.abs(model.reflection),
        noise_gain=gain(model, frequency_hz),
        flags=predicted_flags(model),
        proposed_line_m=line_m,
        proposed_r_line_m=r_line_m,
        proposed_worst_gain=float(gain(proposal, frequency_hz).max()),
        proposal_covers_band=not any_flag(predicted_flags(proposal)).any(),
        one_line_covers_band=not line_fails(1j * np.pi * edges / edges.sum()).any(),
    )


def _resized(kit: Kit, line_m: float, r_line_m: float | None) -> Kit:
    line = kit.line.model_copy(update={"length_m": line_m})
    r_line = kit.reflecting_line.model_copy(update={"length_m": r_line_m})
    return kit.model_copy(update={"line": line, "reflecting_line": r_line})


def _best_lengths(kit: Kit, frequency_hz: Array, gain: Gain) -> tuple[float, float | None]:
    """A grid search that closes in. Both stay under half a wave: longer ones only narrow the band."""
    few_hz = np.linspace(frequency_hz[0], frequency_hz[-1], _SEARCH_POINTS)
    line = line_model(kit, few_hz)
    half_wave_m = float(np.pi / line.gamma_per_m[-1].imag)
    filling = (kit.reflecting_line.permittivity or kit.medium.permittivity) / kit.medium.permittivity
    spans = [(0.05 * longest, longest) for longest in (half_wave_m, half_wave_m / filling**0.5)]
    every_point = np.tile(np.arange(_SEARCH_POINTS), _CANDIDATES)
    for _ in range(_ROUNDS):
        grids = [np.linspace(*span, _CANDIDATES) for span in spans]
        costs = np.empty((_CANDIDATES, _CANDIDATES))
        for column, r_line_m in enumerate(grids[1]):
            per_metre = kit_model(_resized(kit, 1.0, r_line_m), few_hz, line)
            models = per_metre.at(every_point).with_delay_scaled(np.repeat(grids[0], _SEARCH_POINTS))
            gains = gain(models, few_hz[every_point]) * (1 + line_fails(models.line_exponent))
            weakness = max(_WANTED_CONTRAST - np.abs(per_metre.reflection / per_metre.transmission).min(), 0)
            costs[:, column] = gains.reshape(_CANDIDATES, -1).max(axis=1) * (1 + 20 * weakness)
        best = divmod(int(costs.argmin()), _CANDIDATES)
        spans = [(grid[max(i - 1, 0)], grid[min(i + 1, _CANDIDATES - 1)]) for grid, i in zip(grids, best, strict=True)]
    line_m, best_r_line_m = (float(f"{grid[i]:.3g}") for grid, i in zip(grids, best, strict=True))
    return line_m, None if kit.reflecting_line.file else best_r_line_m
