"""What an extraction returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from unfixture.errors import Finding, InputError
from unfixture.readout.comparison import Comparison, compare_arrays
from unfixture.readout.resonances import Resonance, find_resonances
from unfixture.solve.flags import any_flag, flagged_ranges, ranges
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median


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
        good = ~self.flagged
        with np.errstate(all="ignore"):
            return find_resonances(self.network.f[good], self.unsmoothed[good, 1, 0])

    @property
    def deepest_resonance(self) -> Resonance | None:
        return max(self.resonances, key=lambda resonance: resonance.depth_db, default=None)

    @property
    def typical_uncertainty(self) -> float | None:
        if self.uncertainty is None or self.flagged.all():
            return None
        return median(self.uncertainty[~self.flagged].ravel())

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
            "resonances": [asdict(resonance) for resonance in self.resonances],
            "cross_checks": {method: difference.summary() for method, difference in self.differences().items()},
            "warnings": [asdict(finding) for finding in self.warnings],
            "accepted": [asdict(finding) for finding in self.accepted],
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

    def shifts_hz(self) -> dict[str, float]:
        """How far each device's deepest resonance lies from that of the first device."""
        deepest = {name: found.frequency_hz for name, result in self.items() if (found := result.deepest_resonance)}
        first = next(iter(self))
        return {name: hz - deepest[first] for name, hz in deepest.items()} if first in deepest else {}

    def summary(self) -> dict[str, Any]:
        shifts = self.shifts_hz()
        devices = {name: result.summary() | {"shift_hz": shifts.get(name)} for name, result in self.items()}
        return {"devices": devices, "files": [str(file) for file in self.files]}
