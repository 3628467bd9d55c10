"""Rules that involve several keys.

They read the raw tree and pass over what does not parse, so that they are reported together with
the errors of single keys.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from unfixture.plan.document import KeyPath
from unfixture.plan.fields import word
from unfixture.plan.units import FREQUENCY, IMPEDANCE, LENGTH, NUMBER

Problems = Iterator[tuple[KeyPath, str]]
_LIGHT_M_PER_S = 299_792_458.0

# For each medium and section: the keys that it needs, and those that mean nothing there.
_KEYS = {
    "microstrip": {
        "medium": ("height permittivity", "width"),
        "line": ("width", "impedance"),
        "reflecting_line": ("length width", "impedance permittivity loss_tangent"),
    },
    "waveguide": {
        "medium": ("width height", "thickness"),
        "line": ("", "width impedance"),
        "reflecting_line": ("length permittivity", "width impedance"),
    },
    "tem": {
        "medium": ("permittivity", "width height thickness"),
        "line": ("", "width"),
        "reflecting_line": ("length", "width"),
    },
}
_MODEL_KEYS = "length width impedance permittivity loss_tangent"


def broken_rules(tree: dict[str, Any]) -> Problems:
    yield from _keys_of_medium(tree)
    yield from _r_line_reflects(tree)
    yield from _thru_differs_from_lines(tree)
    yield from _band(tree)
    if _get(tree, "sample") is not None and word(_get(tree, "kit.medium.type")) == "microstrip":
        yield ("sample",), "needs a waveguide or a coaxial line for the slab to fill. Remove it"
    if _get(tree, "sample") is not None and _get(tree, "extraction.reference_impedance") is not None:
        yield ("sample",), "needs results in the line's own impedance. Remove extraction.reference_impedance"


def _get(tree: Any, dotted: str) -> Any:
    for key in dotted.split("."):
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def _number(tree: Any, dotted: str, parse: Callable[[object], float], default: float = math.nan) -> float:
    """NaN, which breaks no rule, where the value does not parse."""
    if (value := _get(tree, dotted)) is None:
        return default
    with suppress(ValueError):
        return parse(value)
    return math.nan


def _keys_of_medium(tree: dict[str, Any]) -> Problems:
    medium = str(word(_get(tree, "kit.medium.type")))
    for section, (needed, meaningless) in _KEYS.get(medium, {}).items():
        given, where = _get(tree, f"kit.{section}"), f"in a {medium} kit"
        if not isinstance(given, dict):
            continue
        if section == "reflecting_line":
            tolerable = "offset anchor"
            if given.get("file") is None:
                tolerable += " height steps" * (medium == "microstrip")
                tolerable += " " + " ".join(set(_MODEL_KEYS.split()) - set(meaningless.split()))
                tolerable += " permittivity loss_tangent"
            else:
                needed, meaningless, where = "", _MODEL_KEYS, "beside file"
            for key in {*_MODEL_KEYS.split(), "height", "steps"} - set(tolerable.split()):
                if _get(given, f"tolerance.{key}") is not None:
                    yield ("kit", section, "tolerance", key), f"means nothing {where}. Remove it"
        for key in needed.split():
            if given.get(key) is None:
                yield ("kit", section, key), f"is missing, and needed {where}. Add it"
        for key in meaningless.split():
            if given.get(key) is not None:
                yield ("kit", section, key), f"means nothing {where}. Remove it"


def _r_line_reflects(tree: dict[str, Any]) -> Problems:
    kit = _get(tree, "kit")
    if not isinstance(_get(kit, "reflecting_line"), dict) or _get(kit, "reflecting_line.file") is not None:
        return
    medium = word(_get(kit, "medium.type"))
    permittivity = _number(kit, "medium.permittivity", NUMBER.parse, 1.0)
    impedance = _number(kit, "line.impedance", IMPEDANCE.parse, 50.0)
    if medium == "microstrip":
        key = "width"
        same = _number(kit, "line.width", LENGTH.parse) == _number(kit, "reflecting_line.width", LENGTH.parse)
    elif medium == "tem" and _get(kit, "reflecting_line.impedance") is not None:
        key, same = "impedance", impedance == _number(kit, "reflecting_line.impedance", IMPEDANCE.parse)
    else:
        key, default = ("impedance", permittivity) if medium == "tem" else ("permittivity", math.nan)
        same = permittivity == _number(kit, "reflecting_line.permittivity", NUMBER.parse, default)
    if same:
        yield ("kit", "reflecting_line", key), "must differ from the line's, or the R-line reflects nothing"


def _thru_differs_from_lines(tree: dict[str, Any]) -> Problems:
    if _number(tree, "kit.thru.length", LENGTH.parse) == _number(tree, "kit.line.length", LENGTH.parse):
        yield ("kit", "thru", "length"), "must differ from the line's, or the two are the same standard"


def cutoff_hz(width_m: float, permittivity: float) -> float:
    """Of a rectangular waveguide's TE10 mode."""
    return _LIGHT_M_PER_S / (2 * width_m * math.sqrt(permittivity))


def _band(tree: dict[str, Any]) -> Problems:
    start, stop = (_number(tree, f"sweep.{key}", FREQUENCY.parse) for key in ("start", "stop"))
    if start >= stop:
        yield ("sweep", "start"), f"must be below the stop, {FREQUENCY.format(stop)}. Correct one of them"
    width = _number(tree, "kit.medium.width", LENGTH.parse)
    permittivity = _number(tree, "kit.medium.permittivity", NUMBER.parse, 1.0)
    is_waveguide = word(_get(tree, "kit.medium.type")) == "waveguide" and width > 0 and permittivity > 0
    if is_waveguide and start <= (cutoff := cutoff_hz(width, permittivity)):
        yield ("sweep", "start"), f"is below the waveguide's cutoff, {FREQUENCY.format(cutoff, 4)}. Raise it"
