"""Models of the line and the R-line. S-parameters are referred to the line's own impedance."""

import warnings
from typing import NamedTuple

import numpy as np
import skrf
from scipy.constants import c as LIGHT_M_PER_S
from scipy.constants import mu_0
from skrf.media import MLine

from unfixture.plan.schema import Kit, Medium

COPPER_OHM_M = 1 / 5.8e7
_SYMMETRIC_WITHIN = 0.02


class Propagation(NamedTuple):
    gamma_per_m: np.ndarray
    impedance_ohm: np.ndarray


class RLine(NamedTuple):
    s11: np.ndarray
    s21: np.ndarray
    asymmetry: np.ndarray
    """S22/S11."""


def line_model(kit: Kit, frequency_hz: np.ndarray) -> Propagation:
    return _propagation(kit.medium, frequency_hz, kit.line.width_m, kit.line.impedance_ohm or 50.0)


def r_line_model(kit: Kit, frequency_hz: np.ndarray, line: Propagation) -> RLine:
    piece = kit.reflecting_line
    if piece.file:
        s = piece.file.on(frequency_hz)
        s11, s21, asymmetry = s[:, 0, 0], (s[:, 1, 0] + s[:, 0, 1]) / 2, s[:, 1, 1] / s[:, 0, 0]
    else:
        filling = {"permittivity": piece.permittivity, "loss_tangent": piece.loss_tangent}
        medium = kit.medium.model_copy(update={key: value for key, value in filling.items() if value is not None})
        # A TEM line that is only filled differently keeps its cross-section.
        refilled_ohm = line.impedance_ohm * np.sqrt(_permittivity(kit.medium) / _permittivity(medium))
        section = _propagation(medium, frequency_hz, piece.width_m, piece.impedance_ohm or refilled_ohm)
        step = (section.impedance_ohm - line.impedance_ohm) / (section.impedance_ohm + line.impedance_ohm)  # (5)
        delay = np.exp(-section.gamma_per_m * (piece.length_m or 0))
        bounces = 1 / (1 - (step * delay) ** 2)
        s11, s21 = step * (1 - delay**2) * bounces, delay * (1 - step**2) * bounces  # (4)
        asymmetry = np.ones_like(s11)
    if not piece.offset_1_m and not piece.offset_2_m:
        return RLine(s11, s21, asymmetry)
    port1, port2 = (np.exp(-line.gamma_per_m * offset) for offset in (piece.offset_1_m, piece.offset_2_m))
    return RLine(s11 * port1**2, s21 * port1 * port2, asymmetry * (port2 / port1) ** 2)


def is_symmetric(kit: Kit) -> bool:
    """Whether the R-line may be turned round."""
    piece = kit.reflecting_line
    differs = piece.file and (np.abs(piece.file.s[:, 0, 0] - piece.file.s[:, 1, 1]) > _SYMMETRIC_WITHIN).any()
    return piece.offset_1_m == piece.offset_2_m and not differs


def with_permittivity(kit: Kit, permittivity: float) -> Kit:
    return kit.model_copy(update={"medium": kit.medium.model_copy(update={"permittivity": permittivity})})


def effective_permittivity(medium: Medium, frequency_hz: np.ndarray, gamma_per_m: np.ndarray) -> np.ndarray:
    """Equation (6). In a waveguide the cutoff is taken out, which leaves the filling's permittivity."""
    return np.asarray((_cutoff_per_m(medium) ** 2 - gamma_per_m**2) / _wavenumber(frequency_hz) ** 2)


def _wavenumber(frequency_hz: np.ndarray) -> np.ndarray:
    return np.asarray(2 * np.pi * frequency_hz / LIGHT_M_PER_S)


def _cutoff_per_m(medium: Medium) -> float:
    return np.pi / medium.width_m if medium.type == "waveguide" and medium.width_m else 0.0


def _permittivity(medium: Medium) -> complex:
    return medium.permittivity * complex(1, -medium.loss_tangent)


def _propagation(
    medium: Medium, frequency_hz: np.ndarray, width_m: float | None, tem_ohm: float | np.ndarray
) -> Propagation:
    """NaN at DC and below a waveguide's cutoff, where nothing propagates."""
    if medium.type == "microstrip":
        gamma, impedance = _microstrip(medium, frequency_hz, width_m)
    else:
        k0 = _wavenumber(frequency_hz)
        gamma = 1j * np.sqrt(k0**2 * _permittivity(medium) - _cutoff_per_m(medium) ** 2)
        te10_ohm = 1j * k0 * LIGHT_M_PER_S * mu_0 / gamma
        impedance = te10_ohm if medium.type == "waveguide" else tem_ohm + np.zeros_like(gamma)
    return Propagation(np.where(gamma.imag > np.abs(gamma.real), gamma, np.nan), impedance)


def _microstrip(medium: Medium, frequency_hz: np.ndarray, width_m: float | None) -> Propagation:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about DC, repeated frequencies and thin copper
        strip = MLine(
            skrf.Frequency.from_f(frequency_hz, unit="Hz"),
            w=width_m,
            h=medium.height_m,
            t=medium.thickness_m or None,
            ep_r=max(medium.permittivity, 1 + 1e-9),  # its loss formula divides by ε − 1
            tand=medium.loss_tangent,
            rho=COPPER_OHM_M,
            rough=0,
            diel="frequencyinvariant",
        )
    return Propagation(strip.gamma, strip.z0_characteristic)
