"""The waves in a slab that fills a waveguide or a coaxial line, between two lengths of the empty line.

The unknown is the slab's exponent, γ·length. A sweep gives its imaginary part, the phase, only up to whole turns, and
each count of turns is a branch with another permittivity. So the branch is chosen first, once for the whole band. A
solver then starts on that branch at each point.

Three things can settle the branch: the phase's slope, unless the slab is lossy enough to be dispersive; the reflection,
unless the slab is magnetic; and a guess, if no other branch lies near it. Half turns are tried too, because a port of
the opposite polarity negates S21.

A limit that states no derivation is a judgement. The opening of material.py names the data that it is held to.
"""

from collections.abc import Collection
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
_RUNNER_UP_MARGIN = 0.01
"""The like margin for the misfit of the reflection, which is about the error of a good calibration."""
_LEAST_RELATIVE_SPAN = 0.01
"""In a narrower band the calibration's error is the same at every point, so the reflection alone is not trusted."""
_MOST_LOSS_NEPER = np.pi
"""The slope is taken from the points with less loss. A Debye relaxation has |dε′/d ln f| ≤ ε″, so it shifts the phase
that the slope suggests by up to about the loss in nepers. With more loss, that may be over half a turn."""
_LOW_LOSS_NEPER = np.pi / 2
"""With more loss than this, the shift may hide a negated S21, so the slab must show that it is not dispersive."""
_MOST_DISPERSION_RAD = 0.02
"""It does so if one complex permittivity fits it within this, beyond its noise."""
_GUESS_FACTOR = 1.3
"""A guess is rough, so by itself it rules out only a branch whose permittivity differs by more than this factor."""
_GUESS_FACTOR_HALF_TURN = 1.15
"""Half a turn away, it is half as much."""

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
    is_settled: bool
    """Whether the sweep, the guess or the two together settle it."""
    is_negated: bool
    """Whether the sweep shows S21 to have the wrong sign. The exponent is then that of the right sign."""


class SlabResponse(NamedTuple):
    """What a modelled slab shows at its faces."""

    negative_determinant: Array
    """This is S21·S12 − S11·S22."""
    s21: Array
    s11: Array


class SlabSolution(NamedTuple):
    """The slab's γ·length and relative permeability at each point."""

    exponent: Array
    permeability: Array


def mean_transmission(s: Matrix) -> Array:
    """Average S21 and S12, which a slab makes equal."""
    return np.asarray((s.m21 + s.m12) / 2)


def with_mirrored(holder: Holder, frequency_hz: Array, s: Matrix, unmeasured: Collection[str]) -> Matrix:
    """Replace each unmeasured parameter by its twin, since a slab looks the same from both faces."""
    if not unmeasured:
        return s
    gamma = holder.empty_exponent(frequency_hz) / holder.length_m
    s22_over_s11 = np.exp(2 * gamma * (holder.offset_1_m - holder.offset_2_m))
    return Matrix(
        s.m22 / s22_over_s11 if "S11" in unmeasured else s.m11,
        s.m21 if "S12" in unmeasured else s.m12,
        s.m12 if "S21" in unmeasured else s.m21,
        s.m11 * s22_over_s11 if "S22" in unmeasured else s.m22,
    )


def choose_branch(
    holder: Holder, frequency_hz: Array, faces: Matrix, is_opaque: Array, guess: float | None, magnetic: bool
) -> Branch:
    """Choose the turns that the sweep settles, or else the guess's. Opaque points have no say."""
    has_say = _or_all(~is_opaque)
    first_exponent, phase_steps, turns_by_group_delay = _first_branch(frequency_hz, faces, has_say)
    hz = frequency_hz[has_say]
    exponent = first_exponent[has_say]
    candidates = np.arange(-0.5, turns_by_group_delay + _SPARE_TURNS + 1, 0.5).tolist()

    turns, by_slope = _turns_by_slope(holder, hz, exponent, candidates)
    by_reflection = None
    if not magnetic:
        by_reflection = _turns_by_reflection(holder, hz, Matrix(*np.array(faces)[:, has_say]), exponent, candidates)
    verdicts = {verdict for verdict in (by_slope, by_reflection) if verdict is not None}
    is_decided = len(verdicts) == 1
    is_wide = hz[-1] > (1 + _LEAST_RELATIVE_SPAN) * hz[0]
    is_safe = is_decided and (by_slope is not None or bool(is_wide)) and _can_be_unwrapped(hz, phase_steps)
    is_negated = False
    if is_decided and (is_safe or by_reflection is not None):
        (turns,) = verdicts
        is_negated = turns % 1 != 0

    is_settled = is_safe
    contradicts_guess = False
    if guess is not None:
        guessed_phase = holder.exponent(hz, guess).imag
        half_turn = turns % 1
        guessed_turns = np.round(median(guessed_phase - exponent.imag) / (2 * np.pi) - half_turn) + half_turn
        contradicts_guess = is_safe and guessed_turns != turns
        is_supported = guessed_turns == turns and is_decided
        turns = guessed_turns
        guessed = exponent + 2j * np.pi * turns
        # The phase may have slipped by a turn in a gap or a coarse sweep, so the guess must hold at every point.
        is_near = bool((np.abs(guessed.imag - guessed_phase) < np.pi).all())
        if is_near and verdicts <= {turns}:
            is_settled = is_safe or is_supported or _guess_singles_out(holder, hz, guessed, guess)
    return Branch(first_exponent + 2j * np.pi * turns, is_safe, bool(contradicts_guess), bool(is_settled), is_negated)


def _or_all(chosen: Array) -> Array:
    """Return a mask of points, or of all if it has too few to show a slope."""
    return chosen if chosen.sum() > _LEAST_PHASE_STEPS else np.ones_like(chosen)


def _first_branch(frequency_hz: Array, faces: Matrix, has_say: Array) -> tuple[Array, Array, int]:
    """Return γ·length with the fewest turns, the steps of S21's phase, and the turns that its group delay suggests."""
    s21 = mean_transmission(faces)
    # One pass through the slab, exp(−γ·length), is free of the echoes in S21. It is the root that is nearer to S21.
    cosh = (1 - faces.det()) / (2 * s21)
    sinh = nearer_sign(np.sqrt(cosh * cosh - 1), 1 / s21 - cosh)
    one_pass = 1 / (cosh + sinh)

    # S21 is the steadier of the two, so it is the one that is unwrapped, about its usual slope.
    phase_steps = np.angle(s21[has_say][1:] * s21[has_say][:-1].conj())
    rad_per_hz = np.nan_to_num(median(phase_steps / np.diff(frequency_hz[has_say])))
    trend = rad_per_hz * frequency_hz
    phase = -np.unwrap(np.angle(s21) - trend) - trend - np.angle(one_pass / s21)
    phase -= 2 * np.pi * np.floor(median(phase[has_say]) / (2 * np.pi) + _MOST_NEGATIVE_TURNS)

    turns_by_group_delay = int(np.clip(-rad_per_hz * median(frequency_hz[has_say]) / (2 * np.pi), 0, _MOST_TURNS))
    return -np.log(np.abs(one_pass)) + 1j * phase, phase_steps, turns_by_group_delay


def _turns_by_slope(
    holder: Holder, frequency_hz: Array, exponent: Array, candidates: list[float]
) -> tuple[float, float | None]:
    """Find the turns with which one permittivity gives both the phase and its slope.

    Return the best whole turns, and the whole or half turns that the slope settles, if any.
    """
    used = _or_all(exponent.real < _MOST_LOSS_NEPER)
    phase_only = 1j * exponent.imag[used]
    misfits = {turns: _misfit(holder, frequency_hz[used], phase_only + 2j * np.pi * turns) for turns in candidates}
    whole = {turns: misfit for turns, misfit in misfits.items() if turns % 1 == 0}
    best_whole = min(whole, key=whole.__getitem__)
    loss_neper = median(exponent.real[used])
    if loss_neper < _LOW_LOSS_NEPER:
        whole_fits_best = whole[best_whole] <= min(misfits.values())
        return best_whole, _clear_winner(whole if whole_fits_best else misfits, _RUNNER_UP_MARGIN_RAD)

    # The slope of a lossy slab counts only if its loss, too, is that of one permittivity on that branch.
    winner = _clear_winner(misfits, _RUNNER_UP_MARGIN_RAD)
    if winner is None:
        return best_whole, None
    # A second difference holds √6 times the noise, so half of it is a little more than noise alone would misfit.
    scatter_rad = np.fmin(np.abs(np.diff(exponent, 2)) / 2, _MOST_POINT_MISFIT_RAD).sum() / exponent.size
    is_constant = _misfit(holder, frequency_hz, exponent + 2j * np.pi * winner) < scatter_rad + _MOST_DISPERSION_RAD
    return best_whole, winner if is_constant else None


def _misfit(holder: Holder, frequency_hz: Array, exponent: Array) -> float:
    """Return how far an exponent lies from that of a constant permittivity, as a mean in radians."""
    permittivity = holder.permittivity(frequency_hz, exponent)
    constant = complex(median(permittivity.real), median(permittivity.imag))
    deviation = np.abs(exponent - holder.exponent(frequency_hz, constant))
    return float(np.fmin(deviation, _MOST_POINT_MISFIT_RAD).mean())  # fmin takes NaN for a wild point.


def _turns_by_reflection(
    holder: Holder, frequency_hz: Array, faces: Matrix, exponent: Array, candidates: list[float]
) -> float | None:
    """Return the turns with which a non-magnetic slab reflects as measured, however dispersive it is, if any."""
    empty_exponent = holder.empty_exponent(frequency_hz)
    # The geometric mean of the two reflections depends only on the sum of the offsets.
    measured = np.sqrt(faces.m11 * faces.m22)
    misfits = {}
    for turns in candidates:
        modelled = slab_response(empty_exponent, exponent + 2j * np.pi * turns).s11
        misfits[turns] = median(np.abs(nearer_sign(measured, modelled) - modelled))
    return _clear_winner(misfits, _RUNNER_UP_MARGIN)


def _clear_winner(misfits: dict[float, float], margin: float) -> float | None:
    best, runner_up, *_ = sorted(misfits, key=misfits.__getitem__)
    return best if misfits[runner_up] > _RUNNER_UP_FACTOR * misfits[best] + margin else None


def _guess_singles_out(holder: Holder, frequency_hz: Array, exponent: Array, guess: float) -> bool:
    """Tell whether a rough guess fits this branch and none beside it."""
    # A relaxing slab has no one permittivity to guess: a handbook's is the static one.
    if median(exponent.real) > _LOW_LOSS_NEPER:
        return False
    for turns, factor in ((0.5, _GUESS_FACTOR_HALF_TURN), (1, _GUESS_FACTOR)):
        below = median(exponent.imag - 2 * np.pi * turns - holder.exponent(frequency_hz, guess / factor).imag)
        above = median(exponent.imag + 2 * np.pi * turns - holder.exponent(frequency_hz, guess * factor).imag)
        if not below < 0 < above:
            return False
    return median(np.abs(exponent.imag - holder.exponent(frequency_hz, guess).imag)) < np.pi / 2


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
    return SlabResponse(
        negative_determinant=(one_pass**2 - reflection**2) * echoes,
        s21=one_pass * (1 - reflection**2) * echoes,
        s11=reflection * (1 - one_pass**2) * echoes,
    )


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
