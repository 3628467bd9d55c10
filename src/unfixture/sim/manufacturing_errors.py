"""The kit as it is really made: each dimension a little off the plan's, and steps in width that fringe."""

from typing import TypeVar

import numpy as np
from pydantic import BaseModel

from unfixture.plan.schema import Kit

Part = TypeVar("Part", bound=BaseModel)


def as_made(kit: Kit, seed: int) -> Kit:
    """With the spreads of ordinary boards and machined parts, unless the plan states a tolerance."""
    random = np.random.default_rng([seed, 2])
    medium, piece, is_strip = kit.medium, kit.reflecting_line, kit.medium.type == "microstrip"
    length_m = 30e-6 if is_strip else 10e-6

    def off(value: float | None, usual: float, stated: float | None = None, least: float = 0.0) -> float | None:
        error = np.clip(random.normal(), -2.5, 2.5) * (usual if stated is None else stated)
        return value and max(value + float(error), least or value / 2)

    def filling(value: float | None, share: float, stated: float | None) -> float | None:
        return off(value, share * (value or 0) * ((value or 0) > 1.01), stated, least=1.0)

    substrate = piece.tolerance.permittivity if piece and is_strip else None
    medium = _with(
        medium,
        permittivity=filling(
            medium.permittivity, 0.03, kit.line.tolerance.permittivity if substrate is None else substrate
        ),
        height_m=off(
            medium.height_m, 0.03 * (medium.height_m or 0) * is_strip, piece.tolerance.height_m if piece else None
        ),
        loss_tangent=off(
            medium.loss_tangent, 0.2 * medium.loss_tangent, piece.tolerance.loss_tangent if piece and is_strip else None
        ),
    )
    lines_m = [off(one, length_m, kit.line.tolerance.length_m) for one in (kit.line.length_m, *kit.extra_lines_m)]
    width_m = off(
        kit.line.width_m, min(20e-6, (kit.line.width_m or 0) / 20), piece.tolerance.width_m if piece else None
    )
    if piece:
        stated, etching_m = piece.tolerance, (width_m or 0) - (kit.line.width_m or 0)
        piece = _with(
            piece,
            length_m=off(piece.length_m, length_m, stated.length_m),
            width_m=piece.width_m and max(piece.width_m + etching_m, piece.width_m / 2),
            impedance_ohm=off(piece.impedance_ohm, 0.007 * (piece.impedance_ohm or 0), stated.impedance_ohm),
            permittivity=filling(piece.permittivity, 0.007, stated.permittivity),
            offset_1_m=off(piece.offset_1_m, length_m, stated.offset_m),
            offset_2_m=off(piece.offset_2_m, length_m, stated.offset_m),
        )
    line = _with(kit.line, length_m=lines_m[0], width_m=width_m)
    return _with(kit, medium=medium, line=line, extra_lines_m=tuple(lines_m[1:]), reflecting_line=piece)


def _with(part: Part, **values: object) -> Part:
    return part.model_copy(update=values)


def step_by_garg_and_bahl(narrow_m: float, broad_m: float, height_m: float, permittivity: float) -> tuple[float, float]:
    """A step's series inductance and shunt capacitance, by their fits of 1978. The engine uses another formula.

    The fits are for a narrow strip about as wide as the substrate is high, and ratios of 1.5 to 3.5.
    """
    ratio, decade = min(broad_m / narrow_m, 5), np.log10(permittivity)
    henry = height_m * 1e-9 * (40.5 * (ratio - 1) - 75 * np.log10(ratio) + 0.2 * (ratio - 1) ** 2)
    farad = np.sqrt(narrow_m * broad_m) * 1e-12 * ((10.1 * decade + 2.33) * ratio - 12.6 * decade - 3.17)
    return float(henry), max(float(farad), 0.0)
