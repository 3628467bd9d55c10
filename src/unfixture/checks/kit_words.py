"""The kit's values, and what its model leaves out, in words."""

from collections.abc import Iterator

from unfixture.plan.schema import Kit
from unfixture.plan.units import IMPEDANCE, LENGTH, NUMBER
from unfixture.solve.refinement import Refined

_NAMES = {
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
    "step_inductance": ("step inductance factor", NUMBER),
    "step_capacitance": ("step capacitance factor", NUMBER),
}


def describe_refined(refined: Refined) -> str:
    name, unit = _NAMES[refined.name]
    digits = 4 if refined.tolerance < 0.1 * refined.declared else 2
    return f"{name} {unit.format(refined.value, digits)} (plan: {unit.format(refined.declared)})"


def left_out_of_model(kit: Kit) -> Iterator[str]:
    """Of a result that rests on the R-line's model."""
    piece = kit.reflecting_line
    if piece and piece.file and piece.tolerance.anchor is None:
        yield "the error of the R-line's file, since reflecting_line.tolerance.anchor is not stated"
    if piece and not piece.file and kit.medium.type == "microstrip":
        if not kit.medium.thickness_m:
            yield "copper loss, which the model leaves out since the plan gives no thickness"
        if piece.steps == "ideal":
            yield "the steps in width, which the plan takes as ideal"
