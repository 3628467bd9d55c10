"""A slab's permittivity, and on request its permeability, with their 95 % intervals, flags and warnings.

slab.py solves for the values. An interval comes from solving again with each input changed a little. The errors of the
four S-parameters come mostly from one calibration, so their effects are added in full. The holder's dimensions are
independent of them and of each other, so theirs are added in quadrature. Air gaps and the walls' loss are not modelled.

The limits are judgements. tests/readout holds them to closed-form and simulated slabs, and to three measured ones:
Rexolite in a coaxial line, and air and FR4 in WR-90. Those were at hand when the limits were set.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from unfixture.errors import InputError
from unfixture.readout.slab import (
    Branch,
    Holder,
    choose_branch,
    mean_transmission,
    slab_response,
    solve_magnetic,
    solve_non_magnetic,
    with_mirrored,
)
from unfixture.solve.flags import any_flag, line_fails
from unfixture.twoport.grid import flagged_ranges
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import NORMAL_95, median
from unfixture.uncertainty.tolerances import HolderTolerances

MATERIAL_FLAGS = {
    "invalid": "the sweep has no trusted value, or no slab gives it",
    "uncertain": "the interval is wider than half the value",
    "half_wave": "the slab is near a whole number of half waves long, which hides its permeability",
    "opaque": "S21 is within its own uncertainty of zero, so its phase is unknown",
}

# These are the steps of the finite differences that size the intervals.
_SWEEP_STEP = 1e-6
"""An S-parameter is changed by this: far above the solver's precision, and small enough to be linear."""
_STEPS_PER_TOLERANCE = 100
"""A dimension is changed by its tolerance over this, for the same reason, and the effect is scaled up again."""

# These flag a point.
_MOST_RELATIVE_U95 = 0.5
"""A point is uncertain if the half-width of ε′ exceeds this share of |ε|. A linear interval means little there."""
_LEAST_HALF_WAVE_RAD = np.pi / 2
"""Below this phase, the nearest whole number of half waves is zero. Such a slab is merely thin, and its interval
decides. How near to a half wave is too near is the limit for a line standard, in solve/flags.py."""
_STRAY_MEDIANS = 3
"""The determinant has other roots than the slab's. A point is on one if its S21 misfits by more than the limits below
allow, and by this many times the band's median, so that a misfit of the whole band is left to its warning."""
_STRAY_SHARE = 0.5
"""A weak S21 cannot misfit by much, so this share of it counts as a large misfit too."""

# These warn.
_MOST_S21_MISFIT = 0.05
"""The non-magnetic solver matches only the determinant, so S21 is a check. Its median misfit may be this much, which
leaves room for what the model omits. The measured FR4 slab exceeds it."""
_MOST_S21_MISFIT_U95 = 2
"""Or it may be this many of S21's own half-widths, if that is more, so that a noisy sweep is not blamed on the slab."""
_MOST_ASYMMETRY = 0.1
"""A uniform slab reflects alike at both faces, so a greater median |S11 − S22| points to the offsets. It is checked
only for a magnetic slab, because otherwise only their sum matters."""
_LEAST_PERMITTIVITY = 0.98
"""An ordinary dielectric is not below air, even at the top of its interval. The margin lets an empty holder pass."""

_TWINS = {"S11": "S22", "S21": "S12", "S12": "S21", "S22": "S11"}
"""A slab makes each parameter equal to its twin, at its faces."""


@dataclass(frozen=True, eq=False)
class Material:
    """A slab's permittivity over frequency, as `material` and `Result.material` give it.

    Each array has one value for each frequency. Permittivity and permeability are relative, and so have no unit. The
    intervals cover the S-parameters and the holder's dimensions, but not air gaps or the loss of the walls.

    Attributes
    ----------
    frequency_hz : numpy.ndarray
        The frequencies, in Hz.
    permittivity : numpy.ndarray
        The complex permittivity ε′ − jε″, so that loss makes the imaginary part negative. It is NaN where there is no
        solution.
    permittivity_u95 : numpy.ndarray
        The half-widths of the 95 % intervals: that of ε′ as the real part, and that of ε″ as the imaginary part.
    permeability : numpy.ndarray or None
        The complex permeability μ′ − jμ″. It is None unless the slab was declared magnetic.
    permeability_u95 : numpy.ndarray or None
        Its half-widths, in the same form as those of the permittivity.
    flags : dict of str to numpy.ndarray
        A boolean mask for each reason to distrust a point. "invalid": the sweep has no trusted value, or no slab
        gives it. "uncertain": the half-width of ε′ exceeds half the value. "half_wave", for a magnetic slab only:
        the slab is near a whole number of half waves long. "opaque", likewise: S21 is too weak to have a phase.
    warnings : tuple of str
        What casts doubt on the result as a whole, each with its cure.
    branch_is_safe : bool
        True if the sweep by itself settles how many whole turns the phase makes in the slab. If not, the permittivity
        may be far outside its interval, and there is a warning unless a `guess` settles it.
    files : tuple of pathlib.Path
        The files that `material` wrote, if it was given `out`.

    Examples
    --------
    A slab of 10 mm fills an air line, and has a permittivity of 2.5 and a loss tangent of 0.02.

    >>> import skrf, unfixture
    >>> band = skrf.Frequency(2, 8, 31, "GHz")
    >>> air = skrf.media.Freespace(band)
    >>> filled = skrf.media.Freespace(band, ep_r=2.5 - 0.05j, z0_port=air.z0.real)
    >>> slab = unfixture.material(filled.line(10, "mm"), length_m=0.010)
    >>> round(slab.typical(slab.permittivity.real), 2), round(slab.typical(slab.loss_tangent), 3)
    (2.5, 0.02)
    >>> slab.branch_is_safe, slab.summary()["flagged_points"]
    (True, 0)
    """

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
        """A boolean mask of the frequencies that have any of the `flags`."""
        return any_flag(self.flags)

    @property
    def loss_tangent(self) -> Array:
        """The dielectric loss tangent ε″/ε′ at each frequency."""
        return np.asarray(-self.permittivity.imag / self.permittivity.real)

    @property
    def loss_tangent_u95(self) -> Array:
        """The half-width of the loss tangent's 95 % interval at each frequency, with ε′ and ε″ taken as independent."""
        numerator_u95 = np.hypot(self.permittivity_u95.imag, self.loss_tangent * self.permittivity_u95.real)
        return np.asarray(numerator_u95 / np.abs(self.permittivity.real))

    def typical(self, values: Array) -> float:
        """Return the median of a curve over the unflagged points, or over all points if every one is flagged.

        Parameters
        ----------
        values : numpy.ndarray
            A real value for each frequency, such as `permittivity.real` or `loss_tangent`.

        Returns
        -------
        float
            The median of the finite values, in their own unit. It is NaN if there are none.
        """
        return median(values if self.flagged.all() else values[~self.flagged])

    def summary(self) -> dict[str, Any]:
        """Return the band's medians and the verdict as plain data, as `--json` prints them.

        Returns
        -------
        dict
            The `typical` values of "permittivity" (ε′), "permittivity_u95", "loss_tangent" and "loss_tangent_u95";
            for a magnetic slab, also of "permeability" (μ′), "permeability_u95" and "magnetic_loss_tangent". Then the
            counts "points" and "flagged_points"; "flagged_bands_hz", which lists for each raised flag the first and
            last frequency of each band, in Hz; and "branch_is_safe", "warnings" and "files".
        """
        curves = {
            "permittivity": self.permittivity.real,
            "permittivity_u95": self.permittivity_u95.real,
            "loss_tangent": self.loss_tangent,
            "loss_tangent_u95": self.loss_tangent_u95,
        }
        if self.permeability is not None and self.permeability_u95 is not None:
            curves["permeability"] = self.permeability.real
            curves["permeability_u95"] = self.permeability_u95.real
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
    tolerances: HolderTolerances,
    guess: float | None,
    magnetic: bool,
    unmeasured: tuple[str, ...] = (),
) -> Material:
    """Solve for the slab. `s` and its half-widths have the shape (point, 2, 2), and NaN marks a point to leave out.

    `unmeasured` names the parameters that hold only a filler, such as "S12".
    """
    mirrored = [name for name in unmeasured if _TWINS[name] not in unmeasured]
    s = with_mirrored(holder, frequency_hz, Matrix.of(s), mirrored).stacked()
    empty_exponent = holder.empty_exponent(frequency_hz)
    is_above_cutoff = empty_exponent.imag > np.abs(empty_exponent.real)
    valid = np.isfinite(s).all(axis=(1, 2)) & is_above_cutoff & (s[:, 1, 0] != 0)
    if not valid.any():
        raise InputError(
            "No point of the sweep passes a signal above the holder's cutoff. Check the file, and --waveguide-width."
        )
    hz = frequency_hz[valid]
    measured = Matrix.of(s[valid])
    faces = holder.at_faces(hz, measured)
    s21_u95 = s_u95[valid, 1, 0]
    is_opaque = np.abs(mean_transmission(faces)) < s21_u95
    branch = choose_branch(holder, hz, faces, is_opaque, guess, magnetic)
    if branch.is_negated:
        measured = Matrix(measured.m11, -measured.m12, -measured.m21, measured.m22)
        faces = holder.at_faces(hz, measured)
    solve = solve_magnetic if magnetic else solve_non_magnetic
    exponent = solve(holder, hz, measured, branch.exponent).exponent
    s21_misfit = np.abs(slab_response(empty_exponent[valid], exponent).s21 - mean_transmission(faces))
    if not magnetic:
        exponent = np.where(_is_stray(s21_misfit, mean_transmission(faces), s21_u95), np.nan, exponent)

    def eps_and_mu(assumed_holder: Holder, sweep: Matrix) -> Array:
        solution = solve(assumed_holder, hz, with_mirrored(assumed_holder, hz, sweep, mirrored), exponent)
        eps_times_mu = assumed_holder.permittivity(hz, solution.exponent)
        return np.array([eps_times_mu / solution.permeability, solution.permeability])

    values = eps_and_mu(holder, measured)
    half_widths = _half_widths(eps_and_mu, values, holder, tolerances, measured, s_u95[valid])
    permittivity, permeability = _on_whole_band(values, valid)
    permittivity_u95, permeability_u95 = _on_whole_band(half_widths, valid)
    flags = _flags(permittivity, permittivity_u95, _on_whole_band(exponent, valid), magnetic)
    if magnetic:  # Otherwise the reflection still gives the permittivity.
        flags["opaque"] = (_on_whole_band(is_opaque, valid) == 1) & ~any_flag(flags)

    warnings = [*_unmeasured_warnings(unmeasured, mirrored), *_branch_warnings(branch, guess)]
    if magnetic:
        warnings += _asymmetry_warnings(faces)
    else:
        warnings += _misfit_warnings(s21_misfit, s21_u95)
    if median((permittivity + permittivity_u95).real) < _LEAST_PERMITTIVITY:
        warnings.append("The permittivity is below that of air. Check the length and the offsets.")
    if any_flag(flags).all():
        warnings.append("Every point is flagged. Use a longer slab, or a higher band.")
    return Material(
        frequency_hz=frequency_hz,
        permittivity=permittivity,
        permittivity_u95=permittivity_u95,
        permeability=permeability if magnetic else None,
        permeability_u95=permeability_u95 if magnetic else None,
        flags=flags,
        warnings=tuple(warnings),
        branch_is_safe=branch.is_safe,
    )


def _half_widths(
    solve: Callable[[Holder, Matrix], Array],
    values: Array,
    holder: Holder,
    tolerances: HolderTolerances,
    measured: Matrix,
    s_u95: Array,
) -> Array:
    """Return the 95 % half-widths of `values`, which `solve` gave: that of the real part + j that of the imaginary."""
    from_sweep = np.zeros(values.shape)
    for number, parameter_u95 in enumerate(s_u95.reshape(-1, 4).T):
        stepped = np.array(measured)
        stepped[number] += _SWEEP_STEP
        # The error's phase is unknown, so all of its effect counts for each part.
        from_sweep += np.abs(solve(holder, Matrix(*stepped)) - values) / _SWEEP_STEP * parameter_u95
    changes = np.array([solve(stepped, measured) - values for stepped in _stepped_holders(holder, tolerances)])
    from_holder = changes * _STEPS_PER_TOLERANCE * NORMAL_95
    real = np.sqrt(from_sweep**2 + (from_holder.real**2).sum(axis=0))
    imaginary = np.sqrt(from_sweep**2 + (from_holder.imag**2).sum(axis=0))
    return np.asarray(real + 1j * imaginary)


def _stepped_holders(holder: Holder, tolerances: HolderTolerances) -> Iterator[Holder]:
    """Change each dimension in turn by a small part of its tolerance."""
    yield replace(holder, length_m=holder.length_m + tolerances.length_m / _STEPS_PER_TOLERANCE)
    yield replace(holder, offset_1_m=holder.offset_1_m + tolerances.offset_m / _STEPS_PER_TOLERANCE)
    yield replace(holder, offset_2_m=holder.offset_2_m + tolerances.offset_m / _STEPS_PER_TOLERANCE)
    if holder.waveguide_width_m:
        yield replace(holder, waveguide_width_m=holder.waveguide_width_m + tolerances.width_m / _STEPS_PER_TOLERANCE)


def _on_whole_band(values: Array, valid: Array) -> Array:
    """Put NaN at the points that were left out. The last axis runs over frequency."""
    whole = np.full((*values.shape[:-1], valid.size), complex(np.nan, np.nan))
    whole[..., valid] = values
    return whole


def _flags(permittivity: Array, permittivity_u95: Array, exponent: Array, magnetic: bool) -> dict[str, Array]:
    flags = {"invalid": ~np.isfinite(permittivity + permittivity_u95)}
    if magnetic:
        flags["half_wave"] = line_fails(exponent) & (exponent.imag > _LEAST_HALF_WAVE_RAD)
    # A point that already has a flag keeps only that one, which names the cause.
    flags["uncertain"] = (permittivity_u95.real > _MOST_RELATIVE_U95 * np.abs(permittivity)) & ~any_flag(flags)
    return flags


def _is_stray(s21_misfit: Array, s21: Array, s21_u95: Array) -> Array:
    """Mark the points at which the solver found a root of the determinant that is not the slab's."""
    is_large = s21_misfit > np.minimum(_MOST_S21_MISFIT, _STRAY_SHARE * np.abs(s21))
    is_beyond_noise = s21_misfit > _MOST_S21_MISFIT_U95 * s21_u95
    stands_out = s21_misfit > _STRAY_MEDIANS * median(s21_misfit)
    return np.asarray(is_large & is_beyond_noise & stands_out)


def _unmeasured_warnings(unmeasured: tuple[str, ...], mirrored: list[str]) -> Iterator[str]:
    if mirrored:
        used = " and ".join(name for name in _TWINS if name not in unmeasured)
        message = f"The sweep holds no measurement of {' and '.join(mirrored)}, so the result rests on {used} alone."
        if {"S11", "S22"} & set(mirrored):
            message += " Each offset must then be right, not only their sum."
        yield message
    missing = [name for name in unmeasured if name not in mirrored]
    if missing:
        yield (
            f"The sweep holds no measurement of {' and '.join(missing)}, and a slab needs one of each pair. "
            "Save at least S11 and S21."
        )


def _branch_warnings(branch: Branch, guess: float | None) -> Iterator[str]:
    if branch.is_negated:
        yield (
            "S21 and S12 fit a slab only with the opposite sign, so they were negated. "
            "Check the polarity of the ports, and the offsets."
        )
    if not branch.is_settled and guess is not None:
        yield (
            "The branch is not safe: neither the sweep nor the guess settles the phase's whole turns. "
            "Use a shorter slab, a band that starts lower or more points, and check the sign of S21."
        )
    if not branch.is_settled and guess is None:
        yield (
            "The branch is not safe: the phase's slope across this band does not settle its whole turns. "
            "Give --guess, or use a wider band or more points."
        )
    if branch.contradicts_guess:
        yield "The sweep contradicts the guess, which was followed. Try without it."


def _misfit_warnings(s21_misfit: Array, s21_u95: Array) -> Iterator[str]:
    misfit = median(s21_misfit)
    if misfit > max(_MOST_S21_MISFIT, _MOST_S21_MISFIT_U95 * median(s21_u95)):
        yield (
            f"S21 is {misfit:.2g} off that of a non-magnetic slab. "
            "Check the length, the offsets and the waveguide's width, or try --magnetic."
        )


def _asymmetry_warnings(faces: Matrix) -> Iterator[str]:
    asymmetry = median(np.abs(faces.m11 - faces.m22))
    if asymmetry > _MOST_ASYMMETRY:
        yield f"The slab's two faces reflect differently, by {asymmetry:.2g}. Check the offsets."
