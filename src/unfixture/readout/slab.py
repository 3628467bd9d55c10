"""The waves in a slab that fills a waveguide or a coaxial line, between two lengths of the empty line.

The unknown is the slab's exponent, γ·length. A sweep gives its imaginary part, the phase, only up to whole turns, and
each count of turns is a branch with another permittivity. So the branch is chosen first, once for the whole band. A
solver then starts on that branch at each point.

A limit that states no derivation is a judgement. The opening of material.py names the data that it is held to.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.kit.pieces import wavenumber
from unfixture.twoport.grid import segment_numbers
from unfixture.twoport.matrix import Array, Matrix, nearer_sign
from unfixture.twoport.stats import median, quantile

# These choose the branch.
_MOST_NEGATIVE_TURNS = 0.1
"""The first branch may have a phase this far below zero, where an error can put that of a very thin slab."""
_MOST_TURNS = 300
"""The count of turns that the group delay suggests is cut to this, which bounds the time spent on a sweep of noise."""
_SPARE_TURNS = 3
"""Branches are tried from none up to this many turns beyond that count, since the group delay is only rough."""
_MOST_POINT_MISFIT_RAD = 1
"""A point adds at most this to a branch's misfit, so that a few wild points cannot choose the branch."""

# These say whether that choice is safe.
_LEAST_PHASE_STEPS = 4
"""Fewer steps from point to point say too little about the phase's slope."""
_MOST_PHASE_STEP_RAD = 2
"""A step near π may have been unwrapped the wrong way, so the steps must stay below this."""
_SMALL_STEP_SHARE = 0.9
"""Only this share of the steps must, so that a few bad points do not condemn the sweep."""
_RUNNER_UP_FACTOR = 2
_RUNNER_UP_MARGIN_RAD = 0.02
"""The next best branch must misfit this many times as much, plus this margin. In a narrow band all fit almost exactly,
and the ratio alone would mean nothing."""

# These steer Newton's method. A step is a change of the exponent.
_MOST_NEWTON_STEPS = 40
"""This bounds the time spent on points that no slab explains."""
_DIFFERENCE_STEP = 1e-7
"""A finite difference takes this step, near the root of the rounding error, where it is most accurate."""
_LONGEST_STEP = 0.3
"""A step stays well below π, the distance between two solutions, so that it cannot jump to another branch."""
_LONGEST_STEP_DIVISOR = 3
"""It is also at most the exponent over this, so that a thin slab's exponent is not carried through zero."""
_CONVERGED_STEP = 1e-11
"""The iteration ends when no point has a longer step. That is far below what any sweep resolves."""
_MOST_LAST_STEP = 1e-6
"""A point whose last step was longer has not converged, and becomes NaN."""


@dataclass(frozen=True)
class Holder:
    """The slab's place in its line. Each offset is the empty line between a reference plane and the slab's face."""

    length_m: float
    offset_1_m: float = 0.0
    offset_2_m: float = 0.0
    waveguide_width_m: float | None = None
    """This is None for a coaxial line."""
    filling: complex = 1.0
    """This is the permittivity of the empty line."""

    @property
    def cutoff_per_m(self) -> float:
        """The cutoff wavenumber: that of TE10 in a waveguide, and zero in a coaxial line."""
        return np.pi / self.waveguide_width_m if self.waveguide_width_m else 0.0

    def exponent(self, frequency_hz: Array, permittivity: complex | Array) -> Array:
        """Return γ·length of a non-magnetic slab of this permittivity."""
        beta_squared = wavenumber(frequency_hz) ** 2 * permittivity - self.cutoff_per_m**2 + 0j
        return np.asarray(1j * self.length_m * np.sqrt(beta_squared))

    def empty_exponent(self, frequency_hz: Array) -> Array:
        """Return γ·length of as much empty line as the slab is long."""
        return self.exponent(frequency_hz, self.filling)

    def permittivity(self, frequency_hz: Array, exponent: Array) -> Array:
        """Invert `exponent`. For a magnetic slab, this gives the permittivity times the permeability."""
        return np.asarray((self.cutoff_per_m**2 - (exponent / self.length_m) ** 2) / wavenumber(frequency_hz) ** 2)

    def at_faces(self, frequency_hz: Array, s: Matrix) -> Matrix:
        """Move the reference planes through the offsets, onto the slab's faces."""
        gamma = self.empty_exponent(frequency_hz) / self.length_m
        port1 = np.exp(gamma * self.offset_1_m)
        port2 = np.exp(gamma * self.offset_2_m)
        return Matrix(s.m11 * port1**2, s.m12 * port1 * port2, s.m21 * port1 * port2, s.m22 * port2**2)


class Branch(NamedTuple):
    """The chosen branch, and how far it can be trusted."""

    exponent: Array
    """This is roughly γ·length of the slab, as a start for a solver."""
    is_safe: bool
    """Whether the sweep by itself settles the branch."""
    contradicts_guess: bool
    """Whether it settles on another branch than that of the guess, which is followed all the same."""


class SlabResponse(NamedTuple):
    """What a modelled slab shows at its faces."""

    negative_determinant: Array
    """This is S21·S12 − S11·S22."""
    s21: Array


class SlabSolution(NamedTuple):
    """The slab's γ·length and relative permeability at each point."""

    exponent: Array
    permeability: Array


def mean_transmission(s: Matrix) -> Array:
    """Average S21 and S12, which a slab makes equal."""
    return np.asarray((s.m21 + s.m12) / 2)


def choose_branch(holder: Holder, frequency_hz: Array, faces: Matrix, guess: float | None) -> Branch:
    """Choose the whole turns with which one permittivity gives both the phase and its slope, or else the guess's."""
    s21 = mean_transmission(faces)
    # One pass through the slab, exp(−γ·length), is free of the echoes in S21. It is the root that is nearer to S21.
    cosh = (1 - faces.det()) / (2 * s21)
    sinh = nearer_sign(np.sqrt(cosh * cosh - 1), 1 / s21 - cosh)
    one_pass = 1 / (cosh + sinh)

    # S21 is the steadier of the two, so it is the one that is unwrapped, about its usual slope.
    phase_steps = np.angle(s21[1:] * s21[:-1].conj())
    rad_per_hz = np.nan_to_num(median(phase_steps / np.diff(frequency_hz)))
    trend = rad_per_hz * frequency_hz
    phase = -np.unwrap(np.angle(s21) - trend) - trend - np.angle(one_pass / s21)
    phase -= 2 * np.pi * np.floor(median(phase) / (2 * np.pi) + _MOST_NEGATIVE_TURNS)

    turns_by_group_delay = int(np.clip(-rad_per_hz * median(frequency_hz) / (2 * np.pi), 0, _MOST_TURNS))
    ranked = sorted(
        (_branch_misfit(holder, frequency_hz, phase + 2 * np.pi * turns), turns)
        for turns in range(turns_by_group_delay + _SPARE_TURNS + 1)
    )
    best_misfit, best_turns = ranked[0]
    runner_up_misfit, _ = ranked[1]
    is_clear_winner = runner_up_misfit > _RUNNER_UP_FACTOR * best_misfit + _RUNNER_UP_MARGIN_RAD
    is_safe = is_clear_winner and _can_be_unwrapped(frequency_hz, phase_steps)

    turns = best_turns
    if guess is not None:
        turns = round(median(holder.exponent(frequency_hz, guess).imag - phase) / (2 * np.pi))
    exponent = -np.log(np.abs(one_pass)) + 1j * (phase + 2 * np.pi * turns)
    return Branch(exponent, is_safe, contradicts_guess=is_safe and turns != best_turns)


def _branch_misfit(holder: Holder, frequency_hz: Array, phase: Array) -> float:
    """Return how far a phase lies from that of a constant permittivity, as a mean in radians."""
    exponent = 1j * phase
    permittivity = median(holder.permittivity(frequency_hz, exponent).real)
    deviation = np.abs(exponent - holder.exponent(frequency_hz, permittivity))
    return float(np.nanmean(np.minimum(deviation, _MOST_POINT_MISFIT_RAD)))


def _can_be_unwrapped(frequency_hz: Array, phase_steps: Array) -> bool:
    if phase_steps.size < _LEAST_PHASE_STEPS:
        return False
    has_gap = segment_numbers(frequency_hz)[-1] > 0  # A gap may hide whole turns.
    return not has_gap and quantile(np.abs(phase_steps), _SMALL_STEP_SHARE) < _MOST_PHASE_STEP_RAD


def slab_response(empty_exponent: Array, exponent: Array) -> SlabResponse:
    """Model a non-magnetic slab at its faces, from γ·length without it and with it."""
    reflection = (empty_exponent - exponent) / (empty_exponent + exponent)
    one_pass = np.exp(-exponent)
    echoes = 1 / (1 - (reflection * one_pass) ** 2)
    return SlabResponse((one_pass**2 - reflection**2) * echoes, one_pass * (1 - reflection**2) * echoes)


def solve_non_magnetic(holder: Holder, frequency_hz: Array, s: Matrix, start: Array) -> SlabSolution:
    """Match the determinant by Newton's method, after Baker-Jarvis, Vanzura and Kissick (1990).

    The determinant depends only on the sum of the offsets, and stays well-conditioned at each half wavelength.
    """
    empty_exponent = holder.empty_exponent(frequency_hz)
    measured = -holder.at_faces(frequency_hz, s).det()
    exponent = start
    for _ in range(_MOST_NEWTON_STEPS):
        modelled = slab_response(empty_exponent, exponent).negative_determinant
        change = slab_response(empty_exponent, exponent + _DIFFERENCE_STEP).negative_determinant - modelled
        step = (measured - modelled) * _DIFFERENCE_STEP / change
        longest = np.minimum(_LONGEST_STEP, np.abs(exponent) / _LONGEST_STEP_DIVISOR)
        exponent = exponent + step / np.maximum(np.abs(step) / longest, 1)
        if not (np.abs(step) > _CONVERGED_STEP).any():  # A point that is NaN does not hold up the rest.
            break
    has_converged = np.abs(step) < _MOST_LAST_STEP
    return SlabSolution(np.where(has_converged, exponent, np.nan), permeability=np.ones_like(exponent))


def solve_magnetic(holder: Holder, frequency_hz: Array, s: Matrix, start: Array) -> SlabSolution:
    """Solve in closed form, by Nicolson, Ross and Weir. `start` only picks the branch of the logarithm."""
    faces = holder.at_faces(frequency_hz, s)
    # The geometric mean of the two reflections depends only on the sum of the offsets.
    s11 = nearer_sign(np.sqrt(faces.m11 * faces.m22), faces.m11 + faces.m22)
    s21 = mean_transmission(faces)
    # A face's reflection Γ is the passive root of S11·Γ² − b·Γ + S11 = 0, in the form that stays finite at S11 = 0.
    b = 1 + s11**2 - s21**2
    reflection = 2 * s11 / (b + nearer_sign(np.sqrt(b**2 - 4 * s11**2), b))
    one_pass = (s11 + s21 - reflection) / (1 - (s11 + s21) * reflection)
    exponent = start - np.log(one_pass * np.exp(start))
    permeability = exponent / holder.empty_exponent(frequency_hz) * (1 + reflection) / (1 - reflection)
    return SlabSolution(exponent, permeability)
