"""How far each of the kit's values may be from the plan's: as stated, or else as usual for its kind."""

from typing import NamedTuple

import numpy as np

from unfixture.plan.schema import Kit, ReflectingLine
from unfixture.twoport.matrix import Array

USUAL_REPEATABILITY = 0.01
"""The RMS error of one mating: that of SMA launchers on separate 1.6 mm boards, up to 3 GHz."""
_USUAL_HEIGHT_M, _USUAL_TOP_HZ = 1.6e-3, 3e9

_ETCHED_M, _MACHINED_M = 30e-6, 10e-6


class Prior(NamedTuple):
    declared: float
    tolerance: float
    """A standard uncertainty."""


def priors(kit: Kit) -> dict[str, Prior]:
    """By the names that pieces.py knows as deviations. Those of no tolerance are left out."""
    medium, piece = kit.medium, kit.reflecting_line
    is_strip = medium.type == "microstrip"
    stated = kit.line.tolerance.permittivity
    if is_strip and piece and piece.tolerance.permittivity is not None:
        stated = piece.tolerance.permittivity  # both lie on one substrate
    found = {
        "permittivity": _prior(medium.permittivity, stated, 0.05 * medium.permittivity * (medium.permittivity > 1.01)),
        "line_length": _prior(kit.line.length_m, kit.line.tolerance.length_m, 50e-6 if is_strip else _MACHINED_M),
    }
    if piece and not piece.file:
        found |= _etched(kit, piece) if is_strip else _filled(kit, piece)
    if piece:
        for name, offset_m in (("offset_1", piece.offset_1_m), ("offset_2", piece.offset_2_m)):
            usual_m = (_ETCHED_M if is_strip else _MACHINED_M) * bool(offset_m)
            found[name] = _prior(offset_m, piece.tolerance.offset_m, usual_m)
    return {name: prior for name, prior in found.items() if prior.tolerance}


def repeatability(kit: Kit, frequency_hz: Array) -> Array:
    """For where nothing measures it. On a board it grows with the launcher's size in wavelengths."""
    if kit.repeatability is not None:
        return np.full(frequency_hz.size, kit.repeatability)
    medium = kit.medium
    is_board = medium.type == "microstrip" or (medium.type == "tem" and medium.permittivity > 1.5)
    size = is_board * frequency_hz / _USUAL_TOP_HZ * (medium.height_m or _USUAL_HEIGHT_M) / _USUAL_HEIGHT_M
    return np.asarray(USUAL_REPEATABILITY * np.maximum(size, 1))


def _prior(declared: float | None, stated: float | None, usual: float) -> Prior:
    return Prior(declared or 0.0, usual if stated is None else stated)


def _etched(kit: Kit, piece: ReflectingLine) -> dict[str, Prior]:
    medium, stated = kit.medium, piece.tolerance
    narrowest_m = min(kit.line.width_m or 0, piece.width_m or 0)
    # Published formulas for a step's inductance differ by a factor of two.
    steps = dict.fromkeys(("step_inductance", "step_capacitance"), _prior(1, stated.steps, 1 / 3))
    return {
        "height": _prior(medium.height_m, stated.height_m, 0.05 * (medium.height_m or 0)),
        "loss_tangent": _prior(medium.loss_tangent, stated.loss_tangent, 0.5 * medium.loss_tangent),
        "r_line_length": _prior(piece.length_m, stated.length_m, _ETCHED_M),
        "etching": _prior(0, stated.width_m, min(_ETCHED_M, narrowest_m / 10)),
        **(steps if piece.steps == "physical" else {}),
    }


def _filled(kit: Kit, piece: ReflectingLine) -> dict[str, Prior]:
    medium, stated = kit.medium, piece.tolerance
    permittivity, loss_tangent = piece.permittivity or medium.permittivity, piece.loss_tangent or 0.0
    return {
        "loss_tangent": Prior(medium.loss_tangent, 0.5 * medium.loss_tangent),
        "r_line_length": _prior(piece.length_m, stated.length_m, _MACHINED_M),
        "r_line_permittivity": _prior(permittivity, stated.permittivity, 0.01 * permittivity * (permittivity > 1.01)),
        "r_line_loss_tangent": _prior(loss_tangent, stated.loss_tangent, 0.5 * loss_tangent),
        "r_line_impedance": _prior(piece.impedance_ohm, stated.impedance_ohm, 0.01 * (piece.impedance_ohm or 0)),
    }
