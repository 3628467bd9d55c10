"""The kit as it is really made: each dimension deviates a little from the plan's, and steps in width fringe.

Every dimension takes one draw, in a fixed order and even where the kit lacks it, so a seed fixes the boards.
"""

from typing import TypeVar

import numpy as np
from pydantic import BaseModel

from unfixture.formats.sweep import NOMINAL_OHM
from unfixture.plan.schema import Kit, Medium, ReflectingLine, Tolerance

Part = TypeVar("Part", bound=BaseModel)

# These standard deviations apply where the plan states no tolerance. They are judgements of ordinary boards and
# machined parts, and are kept apart from the engine's own defaults so that a mistake there cannot cancel.
_BOARD_LENGTH_M = 30e-6
_MACHINED_LENGTH_M = 10e-6
_ETCHING_M = 20e-6
_WIDTHS_PER_ETCHING = 20
"""The etching error is taken as at most the width over this, so that it cannot swamp a very narrow strip."""
_RELATIVE_PERMITTIVITY = 0.03
_RELATIVE_HEIGHT = 0.03
_RELATIVE_LOSS_TANGENT = 0.2
_RELATIVE_R_LINE = 0.007
"""This is for the R-line's own impedance or permittivity, in a kit that states one."""

_MOST_DEVIATIONS = 2.5
"""A draw is clipped at this many standard deviations, as if parts beyond it had been rejected."""
_AIR_PERMITTIVITY = 1.01
"""A filling up to this is air, whose permittivity does not vary."""


def as_made(kit: Kit, seed: int) -> Kit:
    """Return the kit with an error drawn for each dimension, by the plan's tolerance or else the usual one."""
    random = np.random.default_rng([seed, 2])
    tolerance = kit.reflecting_line.tolerance if kit.reflecting_line else Tolerance()
    usual_length_m = _BOARD_LENGTH_M if kit.medium.type == "microstrip" else _MACHINED_LENGTH_M

    medium = _medium_as_made(random, kit, tolerance)
    length_m, *extra_lines_m = [
        _drawn(random, planned_m, usual_length_m, kit.line.tolerance.length_m)
        for planned_m in (kit.line.length_m, *kit.extra_lines_m)
    ]
    planned_width_m = kit.line.width_m or 0
    usual_etching_m = min(_ETCHING_M, planned_width_m / _WIDTHS_PER_ETCHING)
    width_m = _drawn(random, kit.line.width_m, usual_etching_m, kit.substrate_tolerance("width_m"))
    line = _with(kit.line, length_m=length_m, width_m=width_m)

    r_line = kit.reflecting_line
    if r_line:
        etching_m = (width_m or 0) - planned_width_m
        r_line = _r_line_as_made(random, r_line, usual_length_m, etching_m)
    if stated_ohm := line.tolerance.impedance_ohm:
        line = _with(line, impedance_ohm=_drawn(random, line.impedance_ohm or NOMINAL_OHM, 0.0, stated_ohm))
    return _with(kit, medium=medium, line=line, extra_lines_m=tuple(extra_lines_m), reflecting_line=r_line)


def _medium_as_made(random: np.random.Generator, kit: Kit, tolerance: Tolerance) -> Medium:
    """On microstrip the R-line shares the line's substrate, so the R-line's `tolerance` holds for the medium."""
    medium = kit.medium
    stated_permittivity = kit.line.tolerance.permittivity
    stated_loss_tangent = None
    usual_height_m = 0.0
    if medium.type == "microstrip":
        stated_permittivity = kit.substrate_tolerance("permittivity")
        stated_loss_tangent = tolerance.loss_tangent
        usual_height_m = _RELATIVE_HEIGHT * (medium.height_m or 0)
    usual_loss_tangent = _RELATIVE_LOSS_TANGENT * medium.loss_tangent
    return _with(
        medium,
        permittivity=_drawn_permittivity(random, medium.permittivity, _RELATIVE_PERMITTIVITY, stated_permittivity),
        height_m=_drawn(random, medium.height_m, usual_height_m, kit.substrate_tolerance("height_m")),
        loss_tangent=_drawn(random, medium.loss_tangent, usual_loss_tangent, stated_loss_tangent),
    )


def _r_line_as_made(
    random: np.random.Generator, r_line: ReflectingLine, usual_length_m: float, etching_m: float
) -> ReflectingLine:
    """The strips are etched together, so the R-line's width takes the line's error and no draw of its own."""
    stated = r_line.tolerance
    width_m = r_line.width_m
    if width_m:
        width_m = max(width_m + etching_m, width_m / 2)
    usual_ohm = _RELATIVE_R_LINE * (r_line.impedance_ohm or 0)
    return _with(
        r_line,
        width_m=width_m,
        length_m=_drawn(random, r_line.length_m, usual_length_m, stated.length_m),
        impedance_ohm=_drawn(random, r_line.impedance_ohm, usual_ohm, stated.impedance_ohm),
        permittivity=_drawn_permittivity(random, r_line.permittivity, _RELATIVE_R_LINE, stated.permittivity),
        offset_1_m=_drawn(random, r_line.offset_1_m, usual_length_m, stated.offset_m),
        offset_2_m=_drawn(random, r_line.offset_2_m, usual_length_m, stated.offset_m),
    )


def _drawn(
    random: np.random.Generator, planned: float | None, usual: float, stated: float | None, least: float | None = None
) -> float | None:
    """Add an error, whose standard deviation is the `stated` one or else the `usual` one.

    A value that is absent or zero stays so. No other falls below `least`, which by default is half of it.
    """
    standard_deviation = usual if stated is None else stated
    error = np.clip(random.normal(), -_MOST_DEVIATIONS, _MOST_DEVIATIONS) * standard_deviation
    if not planned:
        return planned
    if least is None:
        least = planned / 2
    return max(planned + float(error), least)


def _drawn_permittivity(
    random: np.random.Generator, planned: float | None, relative: float, stated: float | None
) -> float | None:
    usual = relative * planned if planned and planned > _AIR_PERMITTIVITY else 0.0
    return _drawn(random, planned, usual, stated, least=1.0)


def _with(part: Part, **values: object) -> Part:
    return part.model_copy(update=values)


def step_by_garg_and_bahl(narrow_m: float, broad_m: float, height_m: float, permittivity: float) -> tuple[float, float]:
    """Return a step's series inductance and shunt capacitance, by their fits of 1978. The engine uses another formula.

    The fits are for a narrow strip about as wide as the substrate is high, and ratios of 1.5 to 3.5. They are not
    extrapolated beyond a ratio of 5.
    """
    ratio = min(broad_m / narrow_m, 5)
    log_eps = np.log10(permittivity)
    henry = height_m * 1e-9 * (40.5 * (ratio - 1) - 75 * np.log10(ratio) + 0.2 * (ratio - 1) ** 2)
    farad = np.sqrt(narrow_m * broad_m) * 1e-12 * ((10.1 * log_eps + 2.33) * ratio - 12.6 * log_eps - 3.17)
    return float(henry), max(float(farad), 0.0)
