"""Models of the line and the R-line. S-parameters are referred to the line's own impedance.

`Deviations` are added to the plan's values, by the names that the kit's tolerances have in the uncertainty package.
Given as columns, they model one kit a row. Equation numbers are those of Hasar et al.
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

USUAL_TEM_OHM = 50.0
"""A TEM line has this impedance unless the plan gives another."""

_SYMMETRIC_WITHIN = 0.02
"""An R-line's file counts as symmetric if its S11 and S22 never differ by more than this.

A measured file is never exactly symmetric. The value is a judgement.
"""


class RLine(NamedTuple):
    s11: Array
    s21: Array
    asymmetry: Array
    """S22/S11."""


class _Terminal(NamedTuple):
    """The voltage and current at the outer end of half the R-line, but for a common factor."""

    voltage: Array
    current: Array

    def behind_series(self, impedance: Array) -> "_Terminal":
        return _Terminal(self.voltage + impedance * self.current, self.current)

    def behind_shunt(self, admittance: Array) -> "_Terminal":
        return _Terminal(self.voltage, self.current + admittance * self.voltage)

    def reflection(self, reference_ohm: Array) -> Array:
        drop = reference_ohm * self.current
        return np.asarray((self.voltage - drop) / (self.voltage + drop))


def line_model(kit: Kit, frequency_hz: Array, deviations: Deviations = AS_DECLARED) -> Propagation:
    """Model the plain line. Its γ is NaN at DC and below a waveguide's cutoff, where nothing propagates."""
    if kit.medium.type == "microstrip":
        gamma, ohm = strip(_board(kit.medium, deviations), _etched(kit.line.width_m, deviations), frequency_hz)
    else:
        tem_ohm = kit.line.impedance_ohm or USUAL_TEM_OHM
        gamma, ohm = _filled_line(kit.medium, frequency_hz, _filling(kit.medium, deviations), tem_ohm)
    propagates = gamma.imag > np.abs(gamma.real)
    return Propagation(np.where(propagates, gamma, np.nan), ohm)


def r_line_model(kit: Kit, frequency_hz: Array, line: Propagation, deviations: Deviations = AS_DECLARED) -> RLine:
    """Model the R-line from its file or its dimensions, with the offsets of plain line at its ends."""
    piece = kit.reflecting_line
    assert piece
    if piece.file:
        s = piece.file.on(frequency_hz)
        s11 = s[:, 0, 0]
        s21 = (s[:, 1, 0] + s[:, 0, 1]) / 2  # The R-line is reciprocal, so the two differ by noise alone.
        asymmetry = s[:, 1, 1] / s11
    else:
        s11, s21 = _reflecting_section(kit, piece, frequency_hz, line, deviations)
        asymmetry = np.ones_like(s11)

    offset_1_m = piece.offset_1_m + deviations.get("offset_1", 0)
    offset_2_m = piece.offset_2_m + deviations.get("offset_2", 0)
    if not np.any(offset_1_m) and not np.any(offset_2_m):
        return RLine(s11, s21, asymmetry)
    port1 = np.exp(-line.gamma_per_m * offset_1_m)
    port2 = np.exp(-line.gamma_per_m * offset_2_m)
    return RLine(s11 * port1**2, s21 * port1 * port2, asymmetry * (port2 / port1) ** 2)


def _reflecting_section(
    kit: Kit, piece: ReflectingLine, frequency_hz: Array, line: Propagation, deviations: Deviations
) -> tuple[Array, Array]:
    """Return S11 and S21 of the section that differs from the line: equations (4) and (5), with the steps added.

    The section is symmetric, so it is solved as two halves. Driven evenly, a half ends in an open; oddly, in a short.
    """
    is_strip = kit.medium.type == "microstrip"
    if is_strip:
        section = strip(_board(kit.medium, deviations), _etched(piece.width_m, deviations), frequency_hz)
    else:
        section = _refilled_line(kit, piece, frequency_hz, line, deviations)
    length_m = (piece.length_m or 0) + deviations.get("r_line_length", 0)
    p = np.exp(-section.gamma_per_m * length_m)  # (5)
    halves = [
        _Terminal(section.impedance_ohm * (1 + p), 1 - p),
        _Terminal(section.impedance_ohm * (1 - p), 1 + p),
    ]
    if is_strip and piece.steps == "physical":
        halves = _behind_step(halves, kit, piece, frequency_hz, line, section, deviations)
    even, odd = (half.reflection(line.impedance_ohm) for half in halves)
    return (even + odd) / 2, (even - odd) / 2


def _behind_step(
    halves: list[_Terminal],
    kit: Kit,
    piece: ReflectingLine,
    frequency_hz: Array,
    line: Propagation,
    section: Propagation,
    deviations: Deviations,
) -> list[_Terminal]:
    """Return the halves as the line sees them through the step in width."""
    height_m = _board(kit.medium, deviations).height_m
    line_width_m = _etched(kit.line.width_m, deviations)
    section_width_m = _etched(piece.width_m, deviations)
    section_is_broader = (piece.width_m or 0) > (kit.line.width_m or 0)
    if section_is_broader:
        henry, farad = step_in_width(height_m, line_width_m, line, section_width_m, section, frequency_hz)
    else:
        henry, farad = step_in_width(height_m, section_width_m, section, line_width_m, line, frequency_hz)

    # These two deviations are relative.
    series = 2j * np.pi * frequency_hz * henry * (1 + deviations.get("step_inductance", 0))
    shunt = 2j * np.pi * frequency_hz * farad * (1 + deviations.get("step_capacitance", 0))
    # The capacitance lies on the broad side.
    if section_is_broader:
        return [half.behind_shunt(shunt).behind_series(series) for half in halves]
    return [half.behind_series(series).behind_shunt(shunt) for half in halves]


def _refilled_line(
    kit: Kit, piece: ReflectingLine, frequency_hz: Array, line: Propagation, deviations: Deviations
) -> Propagation:
    """Model the section of a waveguide or TEM R-line. What the plan does not state for it, it shares with the line."""
    line_dielectric = _board(kit.medium, deviations)
    permittivity = piece.permittivity or line_dielectric.permittivity
    permittivity = permittivity + deviations.get("r_line_permittivity", 0)
    loss_tangent = line_dielectric.loss_tangent if piece.loss_tangent is None else piece.loss_tangent
    loss_tangent = loss_tangent + deviations.get("r_line_loss_tangent", 0)
    filling = permittivity * (1 - 1j * loss_tangent)
    # A TEM line that is only filled differently keeps its cross-section.
    tem_ohm = piece.impedance_ohm or line.impedance_ohm * np.sqrt(_filling(kit.medium, deviations) / filling)
    return _filled_line(kit.medium, frequency_hz, filling, tem_ohm + deviations.get("r_line_impedance", 0))


def is_symmetric(kit: Kit) -> bool:
    """Tell whether the R-line may be turned round."""
    piece = kit.reflecting_line
    assert piece
    if piece.offset_1_m != piece.offset_2_m:
        return False
    if not piece.file:
        return True
    difference = np.abs(piece.file.s[:, 0, 0] - piece.file.s[:, 1, 1])
    return not (difference > _SYMMETRIC_WITHIN).any()


def effective_permittivity(medium: Medium, frequency_hz: Array, gamma_per_m: Array) -> Array:
    """Solve equation (6) for it. In a waveguide the cutoff is taken out, which leaves the filling's permittivity."""
    return np.asarray((_cutoff_per_m(medium) ** 2 - gamma_per_m**2) / wavenumber(frequency_hz) ** 2)


def wavenumber(frequency_hz: Array) -> Array:
    """Return k0, that of free space, in radians per metre."""
    return np.asarray(2 * np.pi * frequency_hz / LIGHT_M_PER_S)


def _cutoff_per_m(medium: Medium) -> float:
    """Return the cutoff wavenumber: that of TE10 in a waveguide, and zero on other lines."""
    if medium.type == "waveguide" and medium.width_m:
        return np.pi / medium.width_m
    return 0.0


def _board(medium: Medium, deviations: Deviations) -> Board:
    return Board(
        height_m=(medium.height_m or 0) + deviations.get("height", 0),
        thickness_m=medium.thickness_m or 0,
        permittivity=medium.permittivity + deviations.get("permittivity", 0),
        loss_tangent=medium.loss_tangent + deviations.get("loss_tangent", 0),
    )


def _etched(width_m: float | None, deviations: Deviations) -> Number:
    """Return a strip's width as made. Etching changes every strip of a kit by the same amount."""
    return (width_m or 0) + deviations.get("etching", 0)


def _filling(medium: Medium, deviations: Deviations) -> complex | Array:
    """Return the complex permittivity of what fills the line."""
    dielectric = _board(medium, deviations)
    return dielectric.permittivity * (1 - 1j * dielectric.loss_tangent)


def _filled_line(medium: Medium, frequency_hz: Array, filling: complex | Array, tem_ohm: Number) -> Propagation:
    """Model a line that one dielectric fills. A waveguide has TE10's wave impedance, and ignores `tem_ohm`."""
    k0 = wavenumber(frequency_hz)
    gamma = 1j * np.sqrt(k0**2 * filling - _cutoff_per_m(medium) ** 2)  # (6), with the cutoff
    if medium.type == "waveguide":
        return Propagation(gamma, 1j * k0 * LIGHT_M_PER_S * MU_0 / gamma)
    return Propagation(gamma, tem_ohm + np.zeros_like(gamma))
