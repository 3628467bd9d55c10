"""What an extraction returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from unfixture.errors import Finding, InputError
from unfixture.formats.sweep import make_network
from unfixture.readout.comparison import Comparison, compare_arrays
from unfixture.readout.material import Material
from unfixture.readout.modes import Shift, follow_modes, shift_between
from unfixture.readout.resonances import Resonance, SmoothErrors, find_resonances
from unfixture.solve.fixtures import ErrorBoxes, as_calibration
from unfixture.solve.flags import any_flag
from unfixture.twoport.grid import flagged_ranges, ranges
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median
from unfixture.uncertainty.advice import advice_for, shares_of
from unfixture.uncertainty.refinement import Refined


@dataclass(frozen=True)
class LineResult:
    """The kit's line, as the sweeps show it. Arrays run over frequency."""

    gamma_per_m: Array
    effective_permittivity: Array
    phase_deg: Array
    declared_delay_s: float
    """The phase delay in the middle of the band."""
    measured_delay_s: float
    refined_permittivity: float | None
    """The substrate's, where it replaced the plan's."""


@dataclass(frozen=True, eq=False)
class Result:
    """One device. docs/automation.md describes the fields."""

    name: str
    method: str
    network: skrf.Network
    reference: str
    flags: dict[str, Array]
    uncertainty: Array | None
    anchor_uncertainty: Array | None
    residual: Array | None
    line: LineResult | None
    switch_terms: str
    anchor: str | None
    smooth: int
    drift: float | None
    warnings: tuple[Finding, ...]
    accepted: tuple[Finding, ...]
    raw: skrf.Network
    unsmoothed: Array = field(repr=False)
    sources: dict[str, dict[str, str]] = field(repr=False)
    cross_checks: dict[str, Result] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    """What `extract` wrote."""
    uncertainty_95: Array | None = None
    budget: dict[str, Array] | None = None
    refined: tuple[Refined, ...] = ()
    not_covered: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    simulated: bool = False
    material: Material | None = None
    error_boxes: ErrorBoxes | None = field(default=None, repr=False)
    smooth_errors: SmoothErrors | None = field(default=None, repr=False)
    followed: tuple[Resonance, ...] | None = field(default=None, repr=False)
    """The resonances with their modes numbered across a run."""

    @property
    def flagged(self) -> Array:
        """True at each point that should not be trusted."""
        return any_flag(self.flags)

    @property
    def usable_bands_hz(self) -> list[tuple[float, float]]:
        return ranges(self.network.f, ~self.flagged)

    @cached_property
    def resonances(self) -> tuple[Resonance, ...]:
        """The notches and peaks of S21, fitted on the unsmoothed, unflagged points."""
        if self.followed is not None:
            return self.followed
        with np.errstate(all="ignore"):
            return find_resonances(
                self.network.f, np.where(self.flagged, np.nan, self.unsmoothed[:, 1, 0]), self.smooth_errors
            )

    @cached_property
    def fixtures(self) -> tuple[skrf.Network, skrf.Network]:
        """The two error boxes: a sweep without switch terms is `fixtures[0] ** network ** fixtures[1]`."""
        assert self.error_boxes
        with np.errstate(all="ignore"):
            first, second = (
                make_network(self.network.f, box.stacked(), self.network.z0) for box in self.error_boxes.boxes()
            )
        return first, second

    @cached_property
    def calibration(self) -> skrf.calibration.Calibration:
        """For any later raw sweep on the same grid. It holds the switch terms too."""
        assert self.error_boxes
        return as_calibration(*self.fixtures, self.error_boxes.switch_terms)

    @property
    def deepest_resonance(self) -> Resonance | None:
        return max(self.resonances, key=lambda resonance: resonance.depth_db, default=None)

    @property
    def typical_uncertainty(self) -> float | None:
        return self._typical(self.uncertainty)

    @property
    def typical_uncertainty_95(self) -> float | None:
        return self._typical(self.uncertainty_95)

    def _typical(self, values: Array | None) -> float | None:
        return None if values is None or self.flagged.all() else median(values[~self.flagged].ravel())

    @cached_property
    def budget_shares(self) -> dict[str, float]:
        """Each source's share of the interval's square, over the unflagged points."""
        return shares_of(self.budget, ~self.flagged) if self.budget else {}

    @property
    def advice(self) -> str | None:
        """What would shrink the interval most."""
        return advice_for(self.budget_shares, self.steps)

    def differences(self) -> dict[str, Comparison]:
        """From each cross-check, over the points that neither flags."""
        shared = {method: ~(self.flagged | other.flagged) for method, other in self.cross_checks.items()}
        return {
            method: compare_arrays(self.network.f, self.network.s, self.cross_checks[method].network.s, good)
            for method, good in shared.items()
            if good.any()
        }

    def summary(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        line_keys = ("declared_delay_s", "measured_delay_s", "refined_permittivity")
        return {
            **{key: getattr(self, key) for key in ("name", "method", "reference", "switch_terms", "anchor", "smooth")},
            "points": len(self.network.f),
            "flagged_points": int(self.flagged.sum()),
            "flagged_bands_hz": flagged_ranges(self.network.f, self.flags),
            "usable_bands_hz": self.usable_bands_hz,
            "typical_uncertainty": self.typical_uncertainty,
            "line": self.line and {key: getattr(self.line, key) for key in line_keys},
            "drift": self.drift,
            "resonances": [resonance.summary() for resonance in self.resonances],
            "cross_checks": {method: difference.summary() for method, difference in self.differences().items()},
            "warnings": [asdict(finding) for finding in self.warnings],
            "accepted": [asdict(finding) for finding in self.accepted],
            "uncertainty_95": self.typical_uncertainty_95,
            "budget": self.budget and {source: self._typical(share) for source, share in self.budget.items()},
            "budget_shares": self.budget_shares,
            "largest_share": max(self.budget_shares, key=self.budget_shares.__getitem__, default=None),
            "advice": self.advice,
            "not_covered": list(self.not_covered),
            "refined": [one._asdict() for one in self.refined],
            "simulated": self.simulated,
            "material": self.material and self.material.summary(),
        }


@dataclass(frozen=True, eq=False)
class Results(Mapping[str, Result]):
    """The results of a run, by device name, in the order of measuring."""

    by_device: dict[str, Result]
    files: tuple[Path, ...] = ()

    def __getitem__(self, device: str) -> Result:
        return self.by_device[device]

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_device)

    def __len__(self) -> int:
        return len(self.by_device)

    @property
    def network(self) -> skrf.Network:
        """Of the only device."""
        if len(self) != 1:
            raise InputError(f"The run has {len(self)} devices. Choose one: results[{next(iter(self))!r}].network.")
        return next(iter(self.values())).network

    @classmethod
    def of(cls, by_device: Mapping[str, Result]) -> Results:
        """With each mode numbered alike in all devices."""
        if len(by_device) < 2:
            return cls(dict(by_device))
        followed = follow_modes([result.resonances for result in by_device.values()])
        pairs = zip(by_device.items(), followed, strict=True)
        return cls({name: replace(result, followed=found) for (name, result), found in pairs})

    def mode_shifts(self) -> dict[str, dict[int, Shift]]:
        """By device and mode: how far it lies from the same mode of the first device that has it."""
        first: dict[int, Resonance] = {}
        return {
            name: {one.mode: shift_between(first.setdefault(one.mode, one), one) for one in result.resonances}
            for name, result in self.items()
        }

    def shifts_hz(self) -> dict[str, float]:
        """Of the first device's deepest resonance, in each device that has that mode."""
        deepest = next(iter(self.values())).deepest_resonance
        shifts = self.mode_shifts().items()
        return {name: modes[deepest.mode].shift_hz for name, modes in shifts if deepest and deepest.mode in modes}

    def summary(self) -> dict[str, Any]:
        shifts, devices = self.shifts_hz(), {}
        for name, modes in self.mode_shifts().items():
            by_mode = [{"mode": mode, **shift._asdict()} for mode, shift in modes.items()]
            devices[name] = self[name].summary() | {"shift_hz": shifts.get(name), "shifts": by_mode}
        return {"devices": devices, "files": [str(file) for file in self.files]}
