"""A strip, and a step in its width. Every argument broadcasts, so many boards are modelled at once.

The strip is Hammerstad and Jensen's with Kirschning and Jansen's dispersion, equal to scikit-rf's `MLine`. That
class takes one geometry at a time and imports scipy, so only its formulas are called. The bare numbers below are
those of the published formulas that are named beside them.
"""

from typing import NamedTuple

import numpy as np
from skrf.media.mline import hammerstad_ab, hammerstad_er, kirsching_er, kirsching_zl

from unfixture.twoport.matrix import Array

LIGHT_M_PER_S = 299_792_458.0
MU_0 = 1.25663706127e-6
_VACUUM_OHM = MU_0 * LIGHT_M_PER_S
_COPPER_OHM_M = 1 / 5.8e7

_LEAST_PERMITTIVITY = 1 + 1e-9
"""The dielectric loss divides by ε − 1, so air is taken to lie just above 1."""

Number = float | Array


class Propagation(NamedTuple):
    """A uniform line's propagation constant and characteristic impedance, over frequency."""

    gamma_per_m: Array
    impedance_ohm: Array


class Board(NamedTuple):
    height_m: Number
    """The height of the substrate."""
    thickness_m: float
    """The thickness of the copper. Zero means a thin strip without conductor loss."""
    permittivity: Number
    loss_tangent: Number


def strip(board: Board, width_m: Number, frequency_hz: Array) -> Propagation:
    """Model a microstrip line, with its dispersion and its losses."""
    permittivity = np.maximum(board.permittivity, _LEAST_PERMITTIVITY)
    substrate = permittivity * (1 - 1j * board.loss_tangent)

    # Hammerstad and Jensen: a thick strip acts as a wider thin one, and more so in air than on the substrate.
    aspect = width_m / board.height_m
    widening = _widening_by_thickness(board, aspect)
    aspect_in_air = aspect + widening
    aspect_on_substrate = aspect + widening * (1 + 1 / np.cosh(np.sqrt(substrate - 1))) / 2
    thin_permittivity = hammerstad_er(aspect_on_substrate, substrate, *hammerstad_ab(aspect_on_substrate, substrate))
    air_ohm = _impedance_in_air(aspect_on_substrate)
    static_permittivity = thin_permittivity * (_impedance_in_air(aspect_in_air) / air_ohm) ** 2
    static_ohm = air_ohm / np.sqrt(thin_permittivity)

    # Kirschning and Jansen's dispersion takes the frequency times the height, in GHz·mm.
    ghz_mm = frequency_hz * board.height_m * 1e-6
    effective = kirsching_er(aspect_on_substrate, ghz_mm, substrate, static_permittivity)
    ohm = kirsching_zl(aspect_on_substrate, ghz_mm, substrate, static_permittivity, effective, static_ohm)[0]

    refractive_index = np.sqrt(effective.real)
    half_k0 = np.pi * frequency_hz / LIGHT_M_PER_S
    # Only the share of the field that lies in the substrate meets its loss.
    loss_per_m = (
        half_k0 * permittivity / (permittivity - 1) * (effective.real - 1) / refractive_index * board.loss_tangent
    )
    if board.thickness_m:
        loss_per_m = loss_per_m + _conductor_loss_per_m(width_m, ohm.real, frequency_hz)
    return Propagation(loss_per_m + 2j * half_k0 * refractive_index, ohm)


def _widening_by_thickness(board: Board, aspect: Number) -> Number:
    """Return how much wider the strip acts in air, in heights of the substrate (Hammerstad and Jensen)."""
    if not board.thickness_m:
        return 0.0
    thickness = board.thickness_m / board.height_m
    widening: Number = thickness / np.pi * np.log(1 + 4 * np.e / thickness * np.tanh(np.sqrt(6.517 * aspect)) ** 2)
    return widening


def _impedance_in_air(aspect: Number) -> Array:
    """Return the impedance of a thin strip of this width over height, without a substrate (Hammerstad and Jensen)."""
    shape = 6 + (2 * np.pi - 6) * np.exp(-((30.666 / aspect) ** 0.7528))
    return np.asarray(_VACUUM_OHM / (2 * np.pi) * np.log(shape / aspect + np.sqrt(1 + (2 / aspect) ** 2)))


def _conductor_loss_per_m(width_m: Number, impedance_ohm: Array, frequency_hz: Array) -> Array:
    """Return the skin loss of smooth copper, with Hammerstad and Jensen's factor for the current's distribution."""
    surface_ohm = np.sqrt(np.pi * frequency_hz * MU_0 * _COPPER_OHM_M)
    current_distribution = np.exp(-1.2 * (impedance_ohm / _VACUUM_OHM) ** 0.7)
    return np.asarray(surface_ohm / (impedance_ohm * width_m) * current_distribution)


def step_in_width(
    height_m: Number, narrow_m: Number, narrow: Propagation, broad_m: Number, broad: Propagation, frequency_hz: Array
) -> tuple[Array, Array]:
    """Return the series inductance on the narrow side, in henry, and the shunt capacitance on the broad one, in farad.

    The field fringes past the broad strip's end, as at an open end but in proportion, which turns a little
    narrow strip into broad. The current crowds as at a step in a planar waveguide.
    """
    narrow_h_per_m, narrow_f_per_m = _inductance_and_capacitance_per_m(narrow, frequency_hz)
    broad_h_per_m, broad_f_per_m = _inductance_and_capacitance_per_m(broad, frequency_hz)

    # This is Hammerstad's extension of an open end, for the broad strip.
    effective = broad_h_per_m * broad_f_per_m * LIGHT_M_PER_S**2
    aspect = broad_m / height_m
    open_end_m = 0.412 * height_m * (effective + 0.3) / (effective - 0.258) * (aspect + 0.264) / (aspect + 0.8)
    extension_m = open_end_m * (1 - narrow_m / broad_m)

    # A planar waveguide's width goes as the inverse of its inductance per metre.
    crowding_h = -MU_0 * height_m / np.pi * np.log(np.sin(np.pi / 2 * broad_h_per_m / narrow_h_per_m))
    inductance_h = crowding_h + extension_m * (broad_h_per_m - narrow_h_per_m)
    capacitance_f = extension_m * (broad_f_per_m - narrow_f_per_m)
    return inductance_h, capacitance_f


def _inductance_and_capacitance_per_m(line: Propagation, frequency_hz: Array) -> tuple[Array, Array]:
    delay_s_per_m = line.gamma_per_m.imag / (2 * np.pi * frequency_hz)
    return delay_s_per_m * line.impedance_ohm.real, delay_s_per_m / line.impedance_ohm.real
