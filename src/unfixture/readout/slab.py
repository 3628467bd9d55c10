"""The waves in a slab that fills a waveguide or a coaxial line, between two lengths of the empty line."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unfixture.kit.pieces import wavenumber
from unfixture.twoport.grid import segment_numbers
from unfixture.twoport.matrix import Array, Matrix, nearer_sign
from unfixture.twoport.stats import median, quantile

_MOST_TURNS = 300


@dataclass(frozen=True)
class Holder:
    length_m: float
    offset_1_m: float = 0.0
    offset_2_m: float = 0.0
    waveguide_width_m: float | None = None
    filling: complex = 1.0
    """The permittivity of the empty line."""

    @property
    def cutoff_per_m(self) -> float:
        return np.pi / self.waveguide_width_m if self.waveguide_width_m else 0.0

    def exponent(self, frequency_hz: Array, permittivity: complex | Array) -> Array:
        """γ·length of the slab, or of as much empty line."""
        return np.asarray(
            1j * self.length_m * np.sqrt(wavenumber(frequency_hz) ** 2 * permittivity - self.cutoff_per_m**2 + 0j)
        )

    def permittivity(self, frequency_hz: Array, exponent: Array) -> Array:
        """Times the permeability."""
        return np.asarray((self.cutoff_per_m**2 - (exponent / self.length_m) ** 2) / wavenumber(frequency_hz) ** 2)

    def at_faces(self, frequency_hz: Array, s: Matrix) -> Matrix:
        gamma = self.exponent(frequency_hz, self.filling) / self.length_m
        port1, port2 = np.exp(gamma * self.offset_1_m), np.exp(gamma * self.offset_2_m)
        return Matrix(s.m11 * port1**2, s.m12 * port1 * port2, s.m21 * port1 * port2, s.m22 * port2**2)


class Branch(NamedTuple):
    exponent: Array
    """γ·length of the slab, roughly."""
    is_safe: bool
    contradicts_guess: bool


def choose_branch(holder: Holder, frequency_hz: Array, faces: Matrix, guess: float | None) -> Branch:
    """The whole turns of the phase are those with which one permittivity gives both the phase and the group delay."""
    through = (faces.m21 + faces.m12) / 2
    cosh = (1 - faces.det()) / (2 * through)
    delay = 1 / (cosh + nearer_sign(np.sqrt(cosh * cosh - 1), 1 / through - cosh))
    steps = np.angle(through[1:] * through[:-1].conj())
    slope = np.nan_to_num(median(steps / np.diff(frequency_hz)))
    phase = -np.unwrap(np.angle(through) - slope * frequency_hz) - slope * frequency_hz - np.angle(delay / through)
    phase -= 2 * np.pi * np.floor(median(phase) / (2 * np.pi) + 0.1)

    def misfit(turns: int) -> float:
        tried = 1j * (phase + 2 * np.pi * turns)
        constant = median(holder.permittivity(frequency_hz, tried).real)
        return float(np.nanmean(np.minimum(np.abs(tried - holder.exponent(frequency_hz, constant)), 1)))

    likely = int(np.clip(-slope * median(frequency_hz) / (2 * np.pi), 0, _MOST_TURNS))
    (best, turns), (second, _) = sorted((misfit(turns), turns) for turns in range(likely + 4))[:2]
    is_followed = steps.size > 3 and quantile(np.abs(steps), 0.9) < 2 and not segment_numbers(frequency_hz)[-1]
    is_safe = bool(is_followed and second > 2 * best + 0.02)
    guessed = turns
    if guess is not None:
        guessed = round(median(holder.exponent(frequency_hz, guess).imag - phase) / (2 * np.pi))
    exponent = -np.log(np.abs(delay)) + 1j * (phase + 2 * np.pi * guessed)
    return Branch(exponent, is_safe, is_safe and guessed != turns)


def slab_response(empty: Array, exponent: Array) -> tuple[Array, Array]:
    """S21·S12 − S11·S22 and S21 of a non-magnetic slab, from γ·length without it and with it."""
    reflection, delay = (empty - exponent) / (empty + exponent), np.exp(-exponent)
    bounces = 1 / (1 - (reflection * delay) ** 2)
    return (delay**2 - reflection**2) * bounces, delay * (1 - reflection**2) * bounces


def solve_non_magnetic(holder: Holder, frequency_hz: Array, s: Matrix, start: Array) -> tuple[Array, Array]:
    """γ·length by Newton's method, after Baker-Jarvis, Vanzura and Kissick (1990); and a permeability of 1.

    The determinant depends only on the sum of the offsets, and stays well-conditioned at each half wavelength.
    """
    empty, wanted, exponent = (
        holder.exponent(frequency_hz, holder.filling),
        -holder.at_faces(frequency_hz, s).det(),
        start,
    )
    for _ in range(40):
        value = slab_response(empty, exponent)[0]
        step = (wanted - value) * 1e-7 / (slab_response(empty, exponent + 1e-7)[0] - value)
        exponent = exponent + step / np.maximum(np.abs(step) / np.minimum(0.3, np.abs(exponent) / 3), 1)
        if not (np.abs(step) > 1e-11).any():
            break
    return np.where(np.abs(step) < 1e-6, exponent, np.nan), np.ones_like(exponent)


def solve_magnetic(holder: Holder, frequency_hz: Array, s: Matrix, start: Array) -> tuple[Array, Array]:
    """γ·length and the permeability, by Nicolson, Ross and Weir."""
    faces = holder.at_faces(frequency_hz, s)
    s11, s21 = nearer_sign(np.sqrt(faces.m11 * faces.m22), faces.m11 + faces.m22), (faces.m21 + faces.m12) / 2
    middle = 1 + s11**2 - s21**2
    reflection = 2 * s11 / (middle + nearer_sign(np.sqrt(middle**2 - 4 * s11**2), middle))
    delay = (s11 + s21 - reflection) / (1 - (s11 + s21) * reflection)
    exponent = start - np.log(delay * np.exp(start))
    return exponent, exponent / holder.exponent(frequency_hz, holder.filling) * (1 + reflection) / (1 - reflection)
