"""From columns that are known by name to S-parameters. What is lacking is named."""

from collections.abc import Mapping, Sequence

import numpy as np

from unfixture.formats.columns import ANGLES, Parameter
from unfixture.formats.numbers import refuse_first, to_complex
from unfixture.formats.sweep import Ports, chosen_ports
from unfixture.formats.text import FormatError
from unfixture.twoport.matrix import Array

_FIELDFOX = "On a FieldFox, choose Save/Recall, File Type, Data (S2P), and Save."

PartNames = Mapping[Parameter, Sequence[str]]


def choose_parts(parts: PartNames, count: int, ports: Ports) -> dict[Parameter, tuple[str, str]]:
    """For each parameter that is needed, row by row, the two parts to build it from."""
    present = {port for parameter in parts for port in parameter}
    if len(present) < count and present <= {1, 2}:
        present = {1, 2}
    taken = chosen_ports(present, count, ports)
    wanted = [(i, j) for i in taken for j in taken]
    lacking = [f"S{i}{j}" for i, j in wanted if (i, j) not in parts]
    chosen = {}
    halves: dict[str, list[str]] = {}
    for i, j in (parameter for parameter in wanted if parameter in parts):
        have = parts[i, j]
        size, angle = (next((part for part in kinds if part in have), None) for kinds in (("mag", "db"), ANGLES))
        if "re" in have and "im" in have:
            chosen[i, j] = ("re", "im")
        elif size and angle:
            chosen[i, j] = (size, angle)
        else:
            half = (
                "imaginary part" if "re" in have else "real part" if "im" in have else "magnitude" if angle else "phase"
            )
            halves.setdefault(half, []).append(f"S{i}{j}")
    lacking = [*(f"the {half} of {', '.join(names)}" for half, names in halves.items()), *lacking]
    if lacking:
        cure = "Export all four S-parameters, as real and imaginary part or as magnitude and phase."
        raise FormatError(f"the table lacks {' and '.join(lacking)}. {cure} {_FIELDFOX * ('phase' in halves)}".strip())
    return chosen


def assemble(
    chosen: Mapping[Parameter, tuple[str, str]], values: Mapping[tuple[Parameter, str], Array], lines: Sequence[int]
) -> Array:
    unitless = [values[parameter, "angle"] for parameter, (_, angle) in chosen.items() if angle == "angle"]
    if unitless and 0 < np.nan_to_num(np.abs(unitless)).max() <= 2 * np.pi:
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
