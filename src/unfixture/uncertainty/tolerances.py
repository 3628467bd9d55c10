"""How far each value of the kit, or of a slab, may be from the plan's: as stated, or else as is usual.

Every tolerance is a standard uncertainty. The usual ones are judgements of ordinary boards and machined parts, and
docs/plan.md lists them.
"""

from typing import NamedTuple

import numpy as np

from unfixture.kit.pieces import USUAL_TEM_OHM
from unfixture.plan.schema import Kit, ReflectingLine
from unfixture.plan.units import IMPEDANCE, LENGTH, NUMBER, Dimension
from unfixture.twoport.matrix import Array

USUAL_REPEATABILITY = 0.01
"""The RMS error of one mating. It was set on the measured FR4 boards: SMA launchers on separate 1.6 mm boards."""

_USUAL_HEIGHT_M, _USUAL_TOP_HZ = 1.6e-3, 3e9
"""Those boards' height, and the frequency up to which they repeat that well. Beyond it the error grows in proportion
to the launcher's size in wavelengths, as a stray reactance does."""

_LINE_LENGTHS_PER_HEIGHT = 6
"""A `tem` plan gives no height, but a kit for a higher band is smaller in every way. Its height is taken as the
shortest line over this, as in the paper's kit, and as no more than the usual one."""

_FLOOR_SHARE = 0.25
"""With step d, a mating is still taken to err by this share of the usual repeatability. Part of the connections' error
leaves no residual: launchers that differ from board to board, or contacts that err alike in c and d. The figure was
set on the full-wave boards with a thru, and on simulated contacts that err in one way only."""

_USUAL_DEGREES_OF_FREEDOM = 2
"""Where the residual shows the scatter poorly, the usual repeatability is weighed against it as if it had this many
degrees of freedom. Behind a 20 dB pad that about doubles the floor. It was set on such simulated runs."""

_LEAST_BOARD_PERMITTIVITY = 1.5
"""A `tem` line with a higher effective permittivity is taken for a board, and one with a lower for an air line."""

_MOST_AIR_PERMITTIVITY = 1.01
"""A filling up to this is air, whose permittivity is known."""

_ETCHED_M = 30e-6
"""An etched edge wanders by about the copper's thickness."""

_ETCHED_LINE_M = 50e-6
"""The line is a difference between two boards, so it is less sure than one etched length. The authors of the probed
microstrip data give the same figure."""

_MACHINED_M = 10e-6
"""A machined length, as of a waveguide shim or an air line."""

_LEAST_WIDTH_PER_ETCHING = 10
"""A narrow strip comes from a finer process, so its width is at least this many times its error."""

_SUBSTRATE_SHARE = 0.05
"""The permittivity and the height of a laminate. FR4 is sold as 4.2 to 4.8, and with 10 % on its thickness."""

_PLUG_SHARE = 0.01
"""The permittivity or the impedance of a machined R-line, which is made of a known plastic or to a known diameter."""

_LOSS_SHARE = 0.5
"""A loss tangent is seldom known better than to a factor of two."""

_STEP_SHARE = 1 / 3
"""Published formulas for the inductance of a step in width differ by a factor of two."""

_SLAB_LENGTH_M = 20e-6
"""A slab's length, as a calliper measures it."""

_SLAB_OFFSET_M = 30e-6
"""The empty line beside a slab. It is less sure than the length, since the slab may sit a little off its place."""

CALIBRATED_U95 = 0.01
"""The 95 % half-width to assume for S-parameters that come without one, as after an ordinary calibration."""

_LINE_IMPEDANCE_SHARE = 0.01
"""How far a line's impedance may be from its model's, beyond what the kit's other tolerances explain. That is the
error of a strip's closed formula, or the tolerance of an ordinary coaxial line."""

_WAVE_IMPEDANCE_SHARE = 0.001
"""The same for a waveguide. An error of 0.01 mm in the width of WR-90 gives this at the foot of its band."""

KIT_VALUES: dict[str, tuple[str, Dimension]] = {
    "permittivity": ("permittivity", NUMBER),
    "loss_tangent": ("loss tangent", NUMBER),
    "height": ("substrate height", LENGTH),
    "etching": ("etching error", LENGTH),
    "line_length": ("line length", LENGTH),
    "r_line_length": ("R-line length", LENGTH),
    "r_line_permittivity": ("R-line permittivity", NUMBER),
    "r_line_loss_tangent": ("R-line loss tangent", NUMBER),
    "r_line_impedance": ("R-line impedance", IMPEDANCE),
    "offset_1": ("offset 1", LENGTH),
    "offset_2": ("offset 2", LENGTH),
    "step_inductance": ("stray inductance at the R-line's ends", NUMBER),
    "step_capacitance": ("stray capacitance at the R-line's ends", NUMBER),
}
"""The words and the unit of each value that may have a tolerance, by the name that kit/pieces.py knows it by."""

STRAY_FIELDS = ("step_inductance", "step_capacitance")
"""These two are factors on the model of a step in width, and no values of the plan."""


class Prior(NamedTuple):
    """What is known of a value before the sweeps."""

    declared: float
    tolerance: float


class HolderTolerances(NamedTuple):
    """The tolerances of a slab and its holder. That of an offset holds for each of the two."""

    length_m: float
    offset_m: float
    width_m: float = _MACHINED_M
    """That of a waveguide's width. The user cannot state another."""

    @classmethod
    def stated(cls, length_m: float | None, offset_m: float | None) -> "HolderTolerances":
        """Take the usual tolerance for each that is None."""
        return cls(_SLAB_LENGTH_M if length_m is None else length_m, _SLAB_OFFSET_M if offset_m is None else offset_m)


def priors(kit: Kit) -> dict[str, Prior]:
    """Return the prior of each of the kit's values. A value without a tolerance is left out."""
    piece = kit.reflecting_line
    is_strip = kit.medium.type == "microstrip"
    values = _of_line(kit, is_strip)
    if is_strip:
        values |= _of_strips(kit, piece)
    elif piece and not piece.file:
        values |= _of_machined_r_line(kit, piece)
    if piece:
        usual_m = _ETCHED_M if is_strip else _MACHINED_M
        for name, offset_m in (("offset_1", piece.offset_1_m), ("offset_2", piece.offset_2_m)):
            # A piece without an offset begins at the reference plane by definition.
            values[name] = _prior(offset_m, piece.tolerance.offset_m, usual_m if offset_m else 0.0)
    return {name: prior for name, prior in values.items() if prior.tolerance}


def _prior(declared: float | None, stated: float | None, usual: float) -> Prior:
    return Prior(declared or 0.0, usual if stated is None else stated)


def _permittivity_prior(permittivity: float, stated: float | None, usual_share: float) -> Prior:
    is_air = permittivity <= _MOST_AIR_PERMITTIVITY
    return _prior(permittivity, stated, 0.0 if is_air else usual_share * permittivity)


def _of_line(kit: Kit, is_strip: bool) -> dict[str, Prior]:
    stated = kit.substrate_tolerance("permittivity") if is_strip else kit.line.tolerance.permittivity
    usual_m = _ETCHED_LINE_M if is_strip else _MACHINED_M
    return {
        "permittivity": _permittivity_prior(kit.medium.permittivity, stated, _SUBSTRATE_SHARE),
        "line_length": _prior(kit.line.length_m, kit.line.tolerance.length_m, usual_m),
    }


def _of_strips(kit: Kit, piece: ReflectingLine | None) -> dict[str, Prior]:
    """The substrate's height and the etching set the line's impedance, so they count without an R-line too."""
    medium = kit.medium
    height_m = medium.height_m or 0
    widths_m = (kit.line.width_m, piece.width_m if piece else None)
    usual_etching_m = min(_ETCHED_M, min(filter(None, widths_m)) / _LEAST_WIDTH_PER_ETCHING)
    height = _prior(height_m, kit.substrate_tolerance("height_m"), _SUBSTRATE_SHARE * height_m)
    etching = _prior(0, kit.substrate_tolerance("width_m"), usual_etching_m)
    if not piece or piece.file:
        return {"height": height, "etching": etching}
    stated = piece.tolerance
    values = {
        "height": height,
        "loss_tangent": _prior(medium.loss_tangent, stated.loss_tangent, _LOSS_SHARE * medium.loss_tangent),
        "r_line_length": _prior(piece.length_m, stated.length_m, _ETCHED_M),
        "etching": etching,
    }
    if piece.steps == "physical":
        values["step_inductance"] = values["step_capacitance"] = _prior(1, stated.steps, _STEP_SHARE)
    return values


def _of_machined_r_line(kit: Kit, piece: ReflectingLine) -> dict[str, Prior]:
    medium = kit.medium
    stated = piece.tolerance
    permittivity = piece.permittivity or medium.permittivity
    loss_tangent = piece.loss_tangent or 0.0
    return {
        "loss_tangent": Prior(medium.loss_tangent, _LOSS_SHARE * medium.loss_tangent),
        "r_line_length": _prior(piece.length_m, stated.length_m, _MACHINED_M),
        "r_line_permittivity": _permittivity_prior(permittivity, stated.permittivity, _PLUG_SHARE),
        "r_line_loss_tangent": _prior(loss_tangent, stated.loss_tangent, _LOSS_SHARE * loss_tangent),
        "r_line_impedance": _r_line_impedance_prior(kit, piece),
    }


def _r_line_impedance_prior(kit: Kit, piece: ReflectingLine) -> Prior:
    """Only its ratio to the line's impedance shows, so a tolerance that the plan states for that counts here too."""
    declared_ohm = piece.impedance_ohm or 0.0
    own = _prior(declared_ohm, piece.tolerance.impedance_ohm, _PLUG_SHARE * declared_ohm)
    share_of_line = (kit.line.tolerance.impedance_ohm or 0.0) / (kit.line.impedance_ohm or USUAL_TEM_OHM)
    return Prior(declared_ohm, float(np.hypot(own.tolerance, share_of_line * declared_ohm)))


def repeatability(kit: Kit, frequency_hz: Array) -> Array:
    """Return the RMS error of one mating, for where no sweep measures it."""
    if kit.repeatability is not None:
        return np.full(frequency_hz.size, kit.repeatability)
    medium = kit.medium
    is_tem_board = medium.type == "tem" and medium.permittivity > _LEAST_BOARD_PERMITTIVITY
    if medium.type != "microstrip" and not is_tem_board:
        return np.full(frequency_hz.size, USUAL_REPEATABILITY)
    shortest_line_m = min((kit.line.length_m, *kit.extra_lines_m))
    height_m = medium.height_m or min(shortest_line_m / _LINE_LENGTHS_PER_HEIGHT, _USUAL_HEIGHT_M)
    relative_size = frequency_hz / _USUAL_TOP_HZ * height_m / _USUAL_HEIGHT_M
    return np.asarray(USUAL_REPEATABILITY * np.maximum(relative_size, 1))


def assumed_scatter(kit: Kit, is_measured: bool, degrees_of_freedom: float, frequency_hz: Array) -> Array:
    """Return the least RMS error of one mating to assume, whatever the residual says.

    A repeatability that the plan states always holds. Otherwise the usual one does, unless the residual measures the
    scatter. `degrees_of_freedom` says how well it does.
    """
    if not is_measured or kit.repeatability is not None:
        return repeatability(kit, frequency_hz)
    share = _USUAL_DEGREES_OF_FREEDOM / (_USUAL_DEGREES_OF_FREEDOM + degrees_of_freedom)
    return np.asarray(max(share, _FLOOR_SHARE) * repeatability(kit, frequency_hz))


def line_impedance_tolerance(kit: Kit) -> float:
    """Return the relative tolerance of the line's impedance that the kit's other values do not account for."""
    if kit.medium.type == "waveguide":
        return _WAVE_IMPEDANCE_SHARE
    stated_ohm = kit.line.tolerance.impedance_ohm
    return _LINE_IMPEDANCE_SHARE if stated_ohm is None else stated_ohm / (kit.line.impedance_ohm or USUAL_TEM_OHM)
