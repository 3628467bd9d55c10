"""The numbers that the page draws. Each curve is embedded once, as the bytes of its floats."""

import base64
from typing import Any

import numpy as np

from unfixture.engine.result import Result
from unfixture.readout.comparison import PARAMETERS
from unfixture.readout.material import Material
from unfixture.twoport.grid import segment_numbers
from unfixture.twoport.matrix import Array

_MOST_POINTS, _BLOCKS, _AROUND_RESONANCE = 4001, 600, 60


class Curves:
    """Hands out a number for each distinct curve."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def add(self, values: Array, kind: str = "<f4") -> int:
        return self._numbers.setdefault(base64.b64encode(values.astype(kind).tobytes()).decode(), len(self._numbers))

    @property
    def encoded(self) -> list[str]:
        return list(self._numbers)

    def _axis(self, frequency_hz: Array, flagged: Array, shown: Array) -> dict[str, Any]:
        gaps = np.flatnonzero(np.diff(segment_numbers(frequency_hz)[shown])) + 1
        return {
            "hz": self.add(frequency_hz[shown], "<f8"),
            "flagged": self.add(flagged[shown], "u1"),
            "gaps": gaps.tolist(),
        }

    def of_result(self, result: Result) -> dict[str, Any]:
        hz, s = result.network.f, result.network.s
        shown = _thinned(hz, [np.abs(s[:, i, j]) for i, j in PARAMETERS.values()], result.flagged)
        for resonance in result.resonances:
            middle = int(np.searchsorted(hz, resonance.frequency_hz))
            shown = np.union1d(
                shown, np.arange(max(middle - _AROUND_RESONANCE, 0), min(middle + _AROUND_RESONANCE, hz.size))
            )

        def entries(values: Array) -> dict[str, int]:
            return {name: self.add(values[shown, i, j]) for name, (i, j) in PARAMETERS.items()}

        def parts(values: Array) -> dict[str, dict[str, int]]:
            return {"re": entries(values.real), "im": entries(values.imag)}

        singles = {"residual": result.residual}
        if result.line:
            singles |= {"phase": result.line.phase_deg, "permittivity": result.line.effective_permittivity.real}
        return {
            **self._axis(hz, result.flagged, shown),
            **parts(s),
            "name": result.name,
            "points": hz.size,
            "u95": None if result.uncertainty_95 is None else entries(result.uncertainty_95),
            "delay": entries(_group_delay_s(hz, s) * 1e9),
            "raw": entries(np.abs(result.raw.s)),
            "others": {method: parts(other.network.s) for method, other in result.cross_checks.items()},
            "budget": {
                source: self.add(np.sqrt((share[shown] ** 2).mean(axis=(1, 2))))
                for source, share in (result.budget or {}).items()
            },
            "line": {name: self.add(values[shown]) for name, values in singles.items() if values is not None},
            "resonances": [resonance.summary() for resonance in result.resonances],
            "material": result.material and self.of_material(result.material),
        }

    def of_material(self, material: Material) -> dict[str, Any]:
        eps, spread = material.permittivity, material.permittivity_u95
        curves = {
            "ε′": (eps.real, spread.real),
            "ε″": (-eps.imag, spread.imag),
            "tan δ": (material.loss_tangent, material.loss_tangent_u95),
        }
        if (mu := material.permeability) is not None and (mu_spread := material.permeability_u95) is not None:
            curves |= {"μ′": (mu.real, mu_spread.real), "μ″": (-mu.imag, mu_spread.imag)}
        shown = _thinned(material.frequency_hz, [eps.real, eps.imag], material.flagged)
        panels = [[label, *(self.add(values[shown]) for values in pair)] for label, pair in curves.items()]
        return {**self._axis(material.frequency_hz, material.flagged, shown), "panels": panels}


def _thinned(frequency_hz: Array, curves: list[Array], flagged: Array) -> Array:
    """Of a long sweep, the least and the greatest of each curve in each block, so that no narrow feature is lost."""
    points = frequency_hz.size
    if points <= _MOST_POINTS:
        return np.arange(points)
    size = -(-points // _BLOCKS)
    kept = [np.array([0, points - 1])]
    for curve in (*curves, flagged):
        blocks = np.pad(np.nan_to_num(curve), (0, -points % size), mode="edge").reshape(-1, size)
        kept += [np.arange(0, blocks.size, size) + places for places in (blocks.argmin(axis=1), blocks.argmax(axis=1))]
    return np.unique(np.concatenate(kept))


def _group_delay_s(frequency_hz: Array, s: Array) -> Array:
    """Over an aperture of 0.2 % of the points, and never across a gap."""
    points, reach = np.arange(frequency_hz.size), max(frequency_hz.size // 1000, 1)
    turned = np.concatenate([0 * s[:1].real, np.nan_to_num(np.angle(s[1:] * s[:-1].conj()))]).cumsum(axis=0)
    below, above = np.maximum(points - reach, 0), np.minimum(points + reach, points[-1])
    segment = segment_numbers(frequency_hz)
    span_hz = np.where(segment[below] == segment[above], frequency_hz[above] - frequency_hz[below], np.nan)
    return np.asarray((turned[below] - turned[above]) / (2 * np.pi * span_hz[:, None, None]))
