"""The numbers that the page draws, under the keys that the scripts in templates/ read.

Each distinct curve is embedded once, as the bytes of its floats, and is referred to by its number. A long sweep is
thinned, so that the page stays small and quick. It keeps each block's extremes, so that no narrow feature is lost.
The limits here are judgements, and touch only the plots.
"""

import base64
from typing import Any

import numpy as np

from unfixture.engine.result import Result
from unfixture.readout.comparison import PARAMETERS
from unfixture.readout.extremes import block_extremes
from unfixture.readout.material import Material
from unfixture.twoport.grid import segment_numbers
from unfixture.twoport.matrix import Array

_MOST_POINTS = 4001
"""A sweep of up to this many points is drawn whole. docs/readout.md states it."""
_BLOCKS = 600
"""A longer one is cut into this many blocks, which is more than a panel has pixels across."""
_RESONANCE_REACH = 60
"""This many points on each side of a resonance are all kept, since that is where a reader zooms in."""
_POINTS_PER_DELAY_REACH = 1000
"""The group delay reaches one point to each side for this many points of the sweep: an aperture of 0.2 %. Between
next neighbours of a dense sweep, the phase changes by little but noise."""

_FORWARD = np.array([[1, np.nan], [1, np.nan]])
"""This blanks the raw S12 and S22 of a one-path analyzer, which were never measured."""

# The page reads these as Float32Array, Float64Array and Uint8Array. Single precision would blur a narrow band.
_VALUE_TYPE = "<f4"
_FREQUENCY_TYPE = "<f8"
_MASK_TYPE = "u1"


class Curves:
    """The curves of one page. Each method embeds some, and returns their numbers."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    @property
    def encoded(self) -> list[str]:
        """All curves in base 64, in the order of their numbers."""
        return list(self._numbers)

    def of_result(self, result: Result) -> dict[str, Any]:
        hz = result.network.f
        s = result.network.s
        shown = _shown_points(result)
        return {
            **self._add_axis(hz, result.flagged, shown),
            **self._add_parts(s[shown]),
            "name": result.name,
            "points": hz.size,
            "u95": None if result.uncertainty_95 is None else self._add_parameters(result.uncertainty_95[shown]),
            "delay": self._add_parameters(_group_delay_s(hz, s)[shown] * 1e9),
            "raw": self._add_parameters(np.abs(result.raw.s[shown]) * (_FORWARD if result.forward_only else 1)),
            "others": {
                method: self._add_parts(other.network.s[shown]) for method, other in result.cross_checks.items()
            },
            "budget": {
                source: self._add(_rms_over_parameters(share[shown])) for source, share in (result.budget or {}).items()
            },
            "line": {name: self._add(values[shown]) for name, values in _line_curves(result).items()},
            "resonances": [resonance.summary() for resonance in result.resonances],
            "material": self.of_material(result.material) if result.material else None,
        }

    def of_material(self, material: Material) -> dict[str, Any]:
        eps = material.permittivity
        quantities = [
            ("ε′", eps.real, material.permittivity_u95.real),
            ("ε″", -eps.imag, material.permittivity_u95.imag),
            ("tan δ", material.loss_tangent, material.loss_tangent_u95),
        ]
        if material.permeability is not None and material.permeability_u95 is not None:
            quantities.append(("μ′", material.permeability.real, material.permeability_u95.real))
            quantities.append(("μ″", -material.permeability.imag, material.permeability_u95.imag))
        shown = _thinned([eps.real, eps.imag], material.flagged)
        panels = [[label, self._add(values[shown]), self._add(u95[shown])] for label, values, u95 in quantities]
        return {**self._add_axis(material.frequency_hz, material.flagged, shown), "panels": panels}

    def _add(self, values: Array, dtype: str = _VALUE_TYPE) -> int:
        encoded = base64.b64encode(values.astype(dtype).tobytes()).decode()
        return self._numbers.setdefault(encoded, len(self._numbers))

    def _add_parameters(self, values: Array) -> dict[str, int]:
        return {name: self._add(values[:, i, j]) for name, (i, j) in PARAMETERS.items()}

    def _add_parts(self, s: Array) -> dict[str, dict[str, int]]:
        return {"re": self._add_parameters(s.real), "im": self._add_parameters(s.imag)}

    def _add_axis(self, frequency_hz: Array, flagged: Array, shown: Array) -> dict[str, Any]:
        first_after_gaps = np.flatnonzero(np.diff(segment_numbers(frequency_hz)[shown])) + 1
        return {
            "hz": self._add(frequency_hz[shown], _FREQUENCY_TYPE),
            "flagged": self._add(flagged[shown], _MASK_TYPE),
            "gaps": first_after_gaps.tolist(),
        }


def _shown_points(result: Result) -> Array:
    hz = result.network.f
    magnitudes = [np.abs(result.network.s[:, i, j]) for i, j in PARAMETERS.values()]
    shown = _thinned(magnitudes, result.flagged)
    for resonance in result.resonances:
        centre = int(np.searchsorted(hz, resonance.frequency_hz))
        around = np.arange(max(centre - _RESONANCE_REACH, 0), min(centre + _RESONANCE_REACH, hz.size))
        shown = np.union1d(shown, around)
    return shown


def _thinned(curves: list[Array], flagged: Array) -> Array:
    """Return the indices to draw. Of a long sweep they are its ends, and each block's extremes and flags."""
    points = flagged.size
    if points <= _MOST_POINTS:
        return np.arange(points)
    kept = [np.array([0, points - 1])]
    kept += [block_extremes(np.nan_to_num(curve), _BLOCKS) for curve in (*curves, flagged)]
    return np.unique(np.concatenate(kept))


def _line_curves(result: Result) -> dict[str, Array]:
    curves = {}
    if result.residual is not None:
        curves["residual"] = result.residual
    if result.line:
        curves["phase"] = result.line.phase_deg
        curves["permittivity"] = result.line.effective_permittivity.real
    return curves


def _rms_over_parameters(values: Array) -> Array:
    return np.asarray(np.sqrt((values**2).mean(axis=(1, 2))))


def _group_delay_s(frequency_hz: Array, s: Array) -> Array:
    """Return each parameter's group delay. It is NaN where the aperture would span a gap."""
    phase_steps = np.nan_to_num(np.angle(s[1:] * s[:-1].conj()))
    phase = np.concatenate([0 * s[:1].real, phase_steps]).cumsum(axis=0)
    indices = np.arange(frequency_hz.size)
    reach = max(frequency_hz.size // _POINTS_PER_DELAY_REACH, 1)
    below = np.maximum(indices - reach, 0)
    above = np.minimum(indices + reach, indices[-1])
    segment = segment_numbers(frequency_hz)
    span_hz = np.where(segment[below] == segment[above], frequency_hz[above] - frequency_hz[below], np.nan)
    return np.asarray((phase[below] - phase[above]) / (2 * np.pi * span_hz[:, None, None]))
