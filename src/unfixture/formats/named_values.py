"""S-parameters are built here from columns that are known by name. An error names all that is lacking."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from unfixture.formats.columns import ANGLES, Parameter
from unfixture.formats.numbers import SCPI_NOT_A_NUMBER, refuse_first, to_complex
from unfixture.formats.sweep import Ports, chosen_ports
from unfixture.formats.text import FormatError
from unfixture.twoport.matrix import Array

_PHASE = "phase"
_FIELDFOX = "On a FieldFox, choose Save/Recall, File Type, Data (S2P), and Save."

_ROUNDING = 1.01
"""A file rounds its numbers, so an angle may pass its limit by a little. This allows for three digits."""

PartNames = Mapping[Parameter, Sequence[str]]


def choose_parts(parts: PartNames, count: int, ports: Ports) -> dict[Parameter, tuple[str, str]]:
    """Choose, for each parameter that is needed and row by row, the two parts to build it from."""
    present = {port for parameter in parts for port in parameter}
    if len(present) < count and present <= {1, 2}:
        present = {1, 2}  # so that the error names the parameters that are lacking, and not the number of ports
    taken = chosen_ports(present, count, ports)
    chosen = {}
    absent = []
    incomplete: dict[str, list[str]] = {}
    for i, j in product(taken, taken):
        if (i, j) not in parts:
            absent.append(f"S{i}{j}")
        elif pair := _complete_pair(parts[i, j]):
            chosen[i, j] = pair
        else:
            incomplete.setdefault(_missing_part(parts[i, j]), []).append(f"S{i}{j}")
    if absent or incomplete:
        lacking = [f"the {part} of {', '.join(names)}" for part, names in incomplete.items()] + absent
        cure = "Export all four S-parameters, as real and imaginary part or as magnitude and phase."
        if _PHASE in incomplete:
            cure += f" {_FIELDFOX}"
        raise FormatError(f"the table lacks {' and '.join(lacking)}. {cure}")
    return chosen


def _complete_pair(available: Sequence[str]) -> tuple[str, str] | None:
    if "re" in available and "im" in available:
        return "re", "im"
    magnitude = next((part for part in ("mag", "db") if part in available), None)
    angle = next((part for part in ANGLES if part in available), None)
    return (magnitude, angle) if magnitude and angle else None


def _missing_part(available: Sequence[str]) -> str:
    if "re" in available:
        return "imaginary part"
    if "im" in available:
        return "real part"
    if any(angle in available for angle in ANGLES):
        return "magnitude"
    return _PHASE


def _could_be_radians(angle: Array) -> bool:
    """Radians stay within a turn. Or they are unwrapped: they start within a turn, and step by half a turn at most."""
    turn = 2 * np.pi * _ROUNDING
    sizes = np.abs(angle[np.isfinite(angle)])
    if (sizes <= turn).all():
        return True
    return bool(sizes[0] <= turn and not (np.abs(np.diff(angle)) > turn / 2).any())


def assemble(
    chosen: Mapping[Parameter, tuple[str, str]], values: Mapping[tuple[Parameter, str], Array], lines: Sequence[int]
) -> Array:
    """Build the matrices. An angle without a unit is in degrees, and is refused if it could be in radians."""
    unitless = [values[parameter, "angle"] for parameter, (_, angle) in chosen.items() if angle == "angle"]
    unitless = [np.where(np.abs(angle) < SCPI_NOT_A_NUMBER, angle, np.nan) for angle in unitless]
    if np.nan_to_num(unitless).any() and all(_could_be_radians(angle) for angle in unitless):
        raise FormatError("the phases could be degrees or radians. Add (deg) or (rad) to the names of their columns.")
    entries = []
    for parameter, (first, second) in chosen.items():
        size, angle = values[parameter, first], values[parameter, second]
        if first == "mag":
            refuse_first(
                size < 0, lines, "a magnitude is negative. If it is in decibels, add (dB) to its column's name."
            )
        form = {"re": "ri", "mag": "ma", "db": "db"}[first]
        entries.append(to_complex(size, np.degrees(angle) if second == "rad" else angle, form))
    count = round(len(entries) ** 0.5)
    return np.stack(entries, axis=-1).reshape(-1, count, count)
