"""A strip, and a step in its width. Every argument broadcasts, so many boards are modelled at once.

The strip is Hammerstad and Jensen's with Kirschning and Jansen's dispersion, equal to scikit-rf's `MLine`. That
class takes one geometry at a time and imports scipy, so only its formulas are called.
"""

from typing import NamedTuple

import numpy as np
from skrf.media.mline import hammerstad_ab, hammerstad_er, kirsching_er, kirsching_zl

from unfixture.twoport.matrix import Array

LIGHT_M_PER_S = 299_792_458.0
MU_0 = 1.25663706127e-6
_VACUUM_OHM = MU_0 * LIGHT_M_PER_S
_COPPER_OHM_M = 1 / 5.8e7

Number = float | Array


class Propagation(NamedTuple):
    gamma_per_m: Array
    impedance_ohm: Array


class Board(NamedTuple):
    height_m: Number
    thickness_m: float
    permittivity: Number
    loss_tangent: Number


def strip(board: Board, width_m: Number, frequency_hz: Array) -> Propagation:
    real = np.maximum(board.permittivity, 1 + 1e-9)  # the loss divides by ε − 1
    substrate, aspect = real * (1 - 1j * board.loss_tangent), width_m / board.height_m
    widening: Number = 0.0
    if board.thickness_m:
        copper = board.thickness_m / board.height_m
        widening = copper / np.pi * np.log(1 + 4 * np.e / copper * np.tanh(np.sqrt(6.517 * aspect)) ** 2)
    in_air, filled = aspect + widening, aspect + widening * (1 + 1 / np.cosh(np.sqrt(substrate - 1))) / 2
    thin = hammerstad_er(filled, substrate, *hammerstad_ab(filled, substrate))
    static = thin * (_air_ohm(in_air) / _air_ohm(filled)) ** 2
    ghz_mm = frequency_hz * board.height_m * 1e-6
    effective = kirsching_er(filled, ghz_mm, substrate, static)
    ohm = kirsching_zl(filled, ghz_mm, substrate, static, effective, _air_ohm(filled) / np.sqrt(thin))[0]

    index, half_k0 = np.sqrt(effective.real), np.pi * frequency_hz / LIGHT_M_PER_S
    loss = half_k0 * real / (real - 1) * (effective.real - 1) / index * board.loss_tangent
    if board.thickness_m:
        surface_ohm = np.sqrt(np.pi * frequency_hz * MU_0 * _COPPER_OHM_M)
        loss = loss + surface_ohm / (ohm.real * width_m) * np.exp(-1.2 * (ohm.real / _VACUUM_OHM) ** 0.7)
    return Propagation(loss + 2j * half_k0 * index, ohm)


def _air_ohm(aspect: Number) -> Array:
    shape = 6 + (2 * np.pi - 6) * np.exp(-((30.666 / aspect) ** 0.7528))
    return np.asarray(_VACUUM_OHM / (2 * np.pi) * np.log(shape / aspect + np.sqrt(1 + (2 / aspect) ** 2)))


def step_in_width(
    height_m: Number, narrow_m: Number, narrow: Propagation, broad_m: Number, broad: Propagation, frequency_hz: Array
) -> tuple[Array, Array]:
    """The series inductance on the narrow side, in henry, and the shunt capacitance on the broad one, in farad.

    The field fringes past the broad strip's end, as at an open end but in proportion, which turns a little
    narrow strip into broad. The current crowds as at a step in a planar waveguide.
    """
    omega = 2 * np.pi * frequency_hz
    (narrow_h, narrow_f), (broad_h, broad_f) = (
        (
            side.gamma_per_m.imag / omega * side.impedance_ohm.real,
            side.gamma_per_m.imag / omega / side.impedance_ohm.real,
        )
        for side in (narrow, broad)
    )
    effective, aspect = broad_h * broad_f * LIGHT_M_PER_S**2, broad_m / height_m
    open_end_m = 0.412 * height_m * (effective + 0.3) / (effective - 0.258) * (aspect + 0.264) / (aspect + 0.8)
    extension_m = open_end_m * (1 - narrow_m / broad_m)
    crowding_h = -MU_0 * height_m / np.pi * np.log(np.sin(np.pi / 2 * broad_h / narrow_h))
    return crowding_h + extension_m * (broad_h - narrow_h), extension_m * (broad_f - narrow_f)
