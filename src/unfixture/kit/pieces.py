"""Models of the line and the R-line. S-parameters are referred to the line's own impedance.

`Deviations` move the plan's values, by the names in tolerances.py. Given as columns, they model one kit a row.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from unfixture.kit.microstrip import LIGHT_M_PER_S, MU_0, Board, Number, Propagation, step_in_width, strip
from unfixture.plan.schema import Kit, Medium, ReflectingLine
from unfixture.twoport.matrix import Array

Deviations = Mapping[str, Number]
AS_DECLARED: Deviations = MappingProxyType({})
_SYMMETRIC_WITHIN = 0.02


class RLine(NamedTuple):
    s11: Array
    s21: Array
    asymmetry: Array
    """S22/S11."""


def line_model(kit: Kit, frequency_hz: Array, deviations: Deviations = AS_DECLARED) -> Propagation:
    """NaN at DC and below a waveguide's cutoff, where nothing propagates."""
    if kit.medium.type == "microstrip":
        gamma, ohm = strip(_board(kit.medium, deviations), _etched(kit.line.width_m, deviations), frequency_hz)
    else:
        gamma, ohm = _filled(kit.medium, frequency_hz, _filling(kit.medium, deviations), kit.line.impedance_ohm or 50.0)
    return Propagation(np.where(gamma.imag > np.abs(gamma.real), gamma, np.nan), ohm)


def r_line_model(kit: Kit, frequency_hz: Array, line: Propagation, deviations: Deviations = AS_DECLARED) -> RLine:
    piece = kit.reflecting_line
    assert piece
    if piece.file:
        s = piece.file.on(frequency_hz)
        s11, s21, asymmetry = s[:, 0, 0], (s[:, 1, 0] + s[:, 0, 1]) / 2, s[:, 1, 1] / s[:, 0, 0]
    else:
        s11, s21 = _section(kit, piece, frequency_hz, line, deviations)
        asymmetry = np.ones_like(s11)
    offsets_m = (piece.offset_1_m + deviations.get("offset_1", 0), piece.offset_2_m + deviations.get("offset_2", 0))
    if not any(map(np.any, offsets_m)):
        return RLine(s11, s21, asymmetry)
    port1, port2 = (np.exp(-line.gamma_per_m * offset) for offset in offsets_m)
    return RLine(s11 * port1**2, s21 * port1 * port2, asymmetry * (port2 / port1) ** 2)


def _section(
    kit: Kit, piece: ReflectingLine, frequency_hz: Array, line: Propagation, deviations: Deviations
) -> tuple[Array, Array]:
    """Equations (4) and (5) with the steps added, from the voltage and current of the even and the odd half."""
    is_strip = kit.medium.type == "microstrip"
    if is_strip:
        section = strip(_board(kit.medium, deviations), _etched(piece.width_m, deviations), frequency_hz)
    else:
        section = _refilled(kit, piece, frequency_hz, line, deviations)
    delay = np.exp(-section.gamma_per_m * ((piece.length_m or 0) + deviations.get("r_line_length", 0)))
    halves = [(section.impedance_ohm * (1 + sign * delay), 1 - sign * delay) for sign in (1, -1)]
    if is_strip and piece.steps == "physical":
        sides = [(_etched(kit.line.width_m, deviations), line), (_etched(piece.width_m, deviations), section)]
        is_broader = (piece.width_m or 0) > (kit.line.width_m or 0)
        narrow, broad = sides if is_broader else sides[::-1]
        henry, farad = step_in_width(_board(kit.medium, deviations).height_m, *narrow, *broad, frequency_hz)
        series = 2j * np.pi * frequency_hz * henry * (1 + deviations.get("step_inductance", 0))
        shunt = 2j * np.pi * frequency_hz * farad * (1 + deviations.get("step_capacitance", 0))
        if is_broader:
            halves = [(volt + series * (amp + shunt * volt), amp + shunt * volt) for volt, amp in halves]
        else:
            halves = [(volt + series * amp, amp + shunt * (volt + series * amp)) for volt, amp in halves]
    even, odd = ((volt - line.impedance_ohm * amp) / (volt + line.impedance_ohm * amp) for volt, amp in halves)
    return (even + odd) / 2, (even - odd) / 2


def _refilled(
    kit: Kit, piece: ReflectingLine, frequency_hz: Array, line: Propagation, deviations: Deviations
) -> Propagation:
    medium = kit.medium
    permittivity = piece.permittivity or medium.permittivity + deviations.get("permittivity", 0)
    shared_loss = medium.loss_tangent + deviations.get("loss_tangent", 0)
    loss_tangent = (shared_loss if piece.loss_tangent is None else piece.loss_tangent) + deviations.get(
        "r_line_loss_tangent", 0
    )
    filling = (permittivity + deviations.get("r_line_permittivity", 0)) * (1 - 1j * loss_tangent)
    # A TEM line that is only filled differently keeps its cross-section.
    ohm = piece.impedance_ohm or line.impedance_ohm * np.sqrt(_filling(medium, deviations) / filling)
    return _filled(medium, frequency_hz, filling, ohm + deviations.get("r_line_impedance", 0))


def is_symmetric(kit: Kit) -> bool:
    """Whether the R-line may be turned round."""
    piece = kit.reflecting_line
    assert piece
    differs = piece.file and (np.abs(piece.file.s[:, 0, 0] - piece.file.s[:, 1, 1]) > _SYMMETRIC_WITHIN).any()
    return piece.offset_1_m == piece.offset_2_m and not differs


def effective_permittivity(medium: Medium, frequency_hz: Array, gamma_per_m: Array) -> Array:
    """Equation (6). In a waveguide the cutoff is taken out, which leaves the filling's permittivity."""
    return np.asarray((_cutoff_per_m(medium) ** 2 - gamma_per_m**2) / wavenumber(frequency_hz) ** 2)


def wavenumber(frequency_hz: Array) -> Array:
    return np.asarray(2 * np.pi * frequency_hz / LIGHT_M_PER_S)


def _cutoff_per_m(medium: Medium) -> float:
    return np.pi / medium.width_m if medium.type == "waveguide" and medium.width_m else 0.0


def _board(medium: Medium, deviations: Deviations) -> Board:
    return Board(
        (medium.height_m or 0) + deviations.get("height", 0),
        medium.thickness_m or 0,
        medium.permittivity + deviations.get("permittivity", 0),
        medium.loss_tangent + deviations.get("loss_tangent", 0),
    )


def _etched(width_m: float | None, deviations: Deviations) -> Number:
    return (width_m or 0) + deviations.get("etching", 0)


def _filling(medium: Medium, deviations: Deviations) -> complex | Array:
    board = _board(medium, deviations)
    return board.permittivity * (1 - 1j * board.loss_tangent)


def _filled(medium: Medium, frequency_hz: Array, filling: complex | Array, tem_ohm: Number) -> Propagation:
    k0 = wavenumber(frequency_hz)
    gamma = 1j * np.sqrt(k0**2 * filling - _cutoff_per_m(medium) ** 2)
    if medium.type == "waveguide":
        return Propagation(gamma, 1j * k0 * LIGHT_M_PER_S * MU_0 / gamma)
    return Propagation(gamma, tem_ohm + np.zeros_like(gamma))
