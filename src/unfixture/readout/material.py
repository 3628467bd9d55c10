"""A slab's permittivity, and on request its permeability, with their 95 % intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unfixture.errors import InputError
from unfixture.readout.slab import Holder, choose_branch, slab_response, solve_magnetic, solve_non_magnetic
from unfixture.solve.flags import any_flag, line_fails
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import NORMAL_95, median

MATERIAL_FLAGS = {
    "invalid": "the sweep has no trusted value, or no slab gives it",
    "uncertain": "the interval is wider than half the value",
    "half_wave": "the slab is near a whole number of half waves long, which hides its permeability",
}
_NUDGE = 1e-6
_WIDTH_TOLERANCE_M = 10e-6


class Tolerances(NamedTuple):
    """Standard uncertainties. That of an offset holds for each of the two."""

    length_m: float = 20e-6
    offset_m: float = 30e-6


@dataclass(frozen=True, eq=False)
class Material:
    """Arrays run over frequency. A value is ε′ − jε″; its `_u95` is the half-width of ε′ + j that of ε″."""

    frequency_hz: Array
    permittivity: Array
    permittivity_u95: Array
    permeability: Array | None
    permeability_u95: Array | None
    flags: dict[str, Array]
    warnings: tuple[str, ...]
    branch_is_safe: bool
    files: tuple[Path, ...] = ()

    @property
    def flagged(self) -> Array:
        return any_flag(self.flags)

    @property
    def loss_tangent(self) -> Array:
        return np.asarray(-self.permittivity.imag / self.permittivity.real)

    @property
    def loss_tangent_u95(self) -> Array:
        spread = np.hypot(self.permittivity_u95.imag, self.loss_tangent * self.permittivity_u95.real)
        return np.asarray(spread / np.abs(self.permittivity.real))

    def typical(self, values: Array) -> float:
        return median(values if self.flagged.all() else values[~self.flagged])

    def summary(self) -> dict[str, Any]:
        """The band's medians, as `--json` prints them."""
        curves = {
            "permittivity": self.permittivity.real,
            "permittivity_u95": self.permittivity_u95.real,
            "loss_tangent": self.loss_tangent,
            "loss_tangent_u95": self.loss_tangent_u95,
        }
        if self.permeability is not None and self.permeability_u95 is not None:
            curves |= {"permeability": self.permeability.real, "permeability_u95": self.permeability_u95.real}
            curves["magnetic_loss_tangent"] = -self.permeability.imag / self.permeability.real
        return {
            **{name: self.typical(values) for name, values in curves.items()},
            "points": self.frequency_hz.size,
            "flagged_points": int(self.flagged.sum()),
            "flagged_bands_hz": flagged_ranges(self.frequency_hz, self.flags),
            "branch_is_safe": self.branch_is_safe,
            "warnings": list(self.warnings),
            "files": [str(file) for file in self.files],
        }


@np.errstate(all="ignore")
def find_material(
    frequency_hz: Array,
    s: Array,
    s_u95: Array,
    holder: Holder,
    tolerances: Tolerances,
    guess: float | None,
    magnetic: bool,
) -> Material:
    """NaN in `s` marks a point to leave out."""
    empty = holder.exponent(frequency_hz, holder.filling)
    valid = np.isfinite(s).all(axis=(1, 2)) & (empty.imag > np.abs(empty.real)) & (s[:, 1, 0] != 0)
    if not valid.any():
        raise InputError(
            "No point of the sweep passes a signal above the holder's cutoff. Check the file, and --waveguide-width."
        )
    hz, measured, solve = frequency_hz[valid], Matrix.of(s[valid]), solve_magnetic if magnetic else solve_non_magnetic
    faces = holder.at_faces(hz, measured)
    branch = choose_branch(holder, hz, faces, guess)
    exponent, _ = solve(holder, hz, measured, branch.exponent)

    def values(where: Holder, sweep: Matrix) -> Array:
        found, permeability = solve(where, hz, sweep, exponent)
        return np.array([where.permittivity(hz, found) / permeability, permeability])

    centre = values(holder, measured)
    # The four parameters' errors come mostly from one calibration, so they may well add up.
    of_sweep = sum(
        np.abs(values(holder, Matrix(*(np.array(measured) + _NUDGE * unit[:, None]))) - centre) / _NUDGE * spread
        for unit, spread in zip(np.eye(4), s_u95[valid].reshape(-1, 4).T, strict=True)
    )
    of_holder = [(values(other, measured) - centre) * 100 * NORMAL_95 for other in _nudged(holder, tolerances)]
    real, imaginary = (np.sqrt(of_sweep**2 + (part(of_holder) ** 2).sum(axis=0)) for part in (np.real, np.imag))

    def everywhere(values: Array) -> Array:
        whole = np.full(valid.size, complex(np.nan, np.nan))
        whole[valid] = values
        return whole

    (permittivity, permeability), (spread, mu_spread) = (
        map(everywhere, pair) for pair in (centre, real + 1j * imaginary)
    )
    flags = {"invalid": ~np.isfinite(permittivity + spread)}
    if magnetic:
        flags["half_wave"] = line_fails(everywhere(exponent)) & (everywhere(exponent).imag > np.pi / 2)
    flags["uncertain"] = (spread.real > np.abs(permittivity) / 2) & ~any_flag(flags)

    misfit = 0.0 if magnetic else median(np.abs(slab_response(empty[valid], exponent)[1] - (faces.m21 + faces.m12) / 2))
    asymmetry = median(np.abs(faces.m11 - faces.m22)) if magnetic else 0.0
    doubts = {
        "The branch is not safe: the phase's slope across this band does not settle its whole turns. Give --guess, "
        "or use a wider band or more points.": not branch.is_safe and guess is None,
        "The phase's slope contradicts the guess, which was followed. Try without it.": branch.contradicts_guess,
        f"S21 is {misfit:.2g} off that of a non-magnetic slab. Check the length, the offsets and the waveguide's "
        "width, "
        "or try --magnetic.": misfit > max(0.05, 2 * median(s_u95[valid, 1, 0])),
        f"The slab's two faces reflect differently, by {asymmetry:.2g}. Check the offsets.": asymmetry > 0.1,
        "The permittivity is below that of air. Check the length and the offsets.": median((permittivity + spread).real)
        < 0.98,
        "Every point is flagged. Use a longer slab, or a higher band.": bool(any_flag(flags).all()),
    }
    warnings = tuple(text for text, holds in doubts.items() if holds)
    mu, mu_u95 = (permeability, mu_spread) if magnetic else (None, None)
    return Material(frequency_hz, permittivity, spread, mu, mu_u95, flags, warnings, branch.is_safe)


def _nudged(holder: Holder, tolerances: Tolerances) -> Iterator[Holder]:
    """By a hundredth of each tolerance."""
    yield replace(holder, length_m=holder.length_m + tolerances.length_m / 100)
    yield replace(holder, offset_1_m=holder.offset_1_m + tolerances.offset_m / 100)
    yield replace(holder, offset_2_m=holder.offset_2_m + tolerances.offset_m / 100)
    if holder.waveguide_width_m:
        yield replace(holder, waveguide_width_m=holder.waveguide_width_m + _WIDTH_TOLERANCE_M / 100)
