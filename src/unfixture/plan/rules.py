"""Rules that involve several keys.

They read the raw tree and pass over what does not parse, so that they are reported together with
the errors of single keys.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from unfixture.plan.document import KeyPath
from unfixture.plan.fields import word
from unfixture.plan.percentages import value_at
from unfixture.plan.units import FREQUENCY, IMPEDANCE, LENGTH, NUMBER

Problems = Iterator[tuple[KeyPath, str]]
_LIGHT_M_PER_S = 299_792_458.0


class _SectionKeys(NamedTuple):
    """The keys that a section needs in one medium, and those that mean nothing there."""

    needed: tuple[str, ...] = ()
    meaningless: tuple[str, ...] = ()


_KEYS = {
    "microstrip": {
        "medium": _SectionKeys(needed=("height", "permittivity"), meaningless=("width",)),
        "line": _SectionKeys(needed=("width",), meaningless=("impedance",)),
        "reflecting_line": _SectionKeys(
            needed=("length", "width"), meaningless=("impedance", "permittivity", "loss_tangent")
        ),
    },
    "waveguide": {
        "medium": _SectionKeys(needed=("width", "height"), meaningless=("thickness",)),
        "line": _SectionKeys(meaningless=("width", "impedance")),
        "reflecting_line": _SectionKeys(needed=("length", "permittivity"), meaningless=("width", "impedance")),
    },
    "tem": {
        "medium": _SectionKeys(needed=("permittivity",), meaningless=("width", "height", "thickness")),
        "line": _SectionKeys(meaningless=("width",)),
        "reflecting_line": _SectionKeys(needed=("length",), meaningless=("width",)),
    },
}
# The keys of a piece's tolerance that mean nothing in each medium.
_MEANINGLESS_TOLERANCES = {
    "microstrip": ("impedance",),
    "waveguide": ("width", "impedance", "height", "steps"),
    "tem": ("width", "height", "steps"),
}
# A file takes the place of the R-line's model, and so of these keys and of the model's tolerances.
_MODEL_KEYS = ("length", "width", "impedance", "permittivity", "loss_tangent")
_MODEL_TOLERANCES = (*_MODEL_KEYS, "height", "steps")


def broken_rules(tree: dict[str, Any]) -> Problems:
    yield from _keys_of_medium(tree)
    yield from _r_line_reflects(tree)
    yield from _thru_differs_from_lines(tree)
    yield from _band(tree)
    if value_at(tree, "sample") is not None and word(value_at(tree, "kit.medium.type")) == "microstrip":
        yield ("sample",), "needs a waveguide or a coaxial line for the slab to fill. Remove it"
    if value_at(tree, "sample") is not None and value_at(tree, "extraction.reference_impedance") is not None:
        yield ("sample",), "needs results in the line's own impedance. Remove extraction.reference_impedance"


def _number(tree: Any, dotted: str, parse: Callable[[object], float], default: float = math.nan) -> float:
    """Read a number. One that does not parse becomes NaN, which breaks no rule."""
    value = value_at(tree, dotted)
    if value is None:
        return default
    with suppress(ValueError):
        return parse(value)
    return math.nan


def _keys_of_medium(tree: dict[str, Any]) -> Problems:
    medium = str(word(value_at(tree, "kit.medium.type")))
    for section, keys in _KEYS.get(medium, {}).items():
        given = value_at(tree, f"kit.{section}")
        if not isinstance(given, dict):
            continue
        where = f"in a {medium} kit"
        if section != "medium":
            meaningless_tolerances: tuple[str, ...] = _MEANINGLESS_TOLERANCES[medium]
            if section == "reflecting_line" and given.get("file") is not None:
                keys = _SectionKeys(meaningless=_MODEL_KEYS)
                meaningless_tolerances = _MODEL_TOLERANCES
                where = "beside file"
            for key in meaningless_tolerances:
                if value_at(given, f"tolerance.{key}") is not None:
                    yield ("kit", section, "tolerance", key), f"means nothing {where}. Remove it"
        for key in keys.needed:
            if given.get(key) is None:
                yield ("kit", section, key), f"is missing, and needed {where}. Add it"
        for key in keys.meaningless:
            if given.get(key) is not None:
                yield ("kit", section, key), f"means nothing {where}. Remove it"


def _r_line_reflects(tree: dict[str, Any]) -> Problems:
    kit = value_at(tree, "kit")
    if not isinstance(value_at(kit, "reflecting_line"), dict) or value_at(kit, "reflecting_line.file") is not None:
        return
    medium = word(value_at(kit, "medium.type"))
    permittivity = _number(kit, "medium.permittivity", NUMBER.parse, 1.0)
    impedance = _number(kit, "line.impedance", IMPEDANCE.parse, 50.0)
    if medium == "microstrip":
        key = "width"
        same = _number(kit, "line.width", LENGTH.parse) == _number(kit, "reflecting_line.width", LENGTH.parse)
    elif medium == "tem" and value_at(kit, "reflecting_line.impedance") is not None:
        key = "impedance"
        same = impedance == _number(kit, "reflecting_line.impedance", IMPEDANCE.parse)
    elif medium == "tem":
        # Without an impedance of its own, only another filling can make the R-line reflect.
        key = "impedance"
        same = permittivity == _number(kit, "reflecting_line.permittivity", NUMBER.parse, permittivity)
    else:
        key = "permittivity"
        same = permittivity == _number(kit, "reflecting_line.permittivity", NUMBER.parse)
    if same:
        yield ("kit", "reflecting_line", key), "must differ from the line's, or the R-line reflects nothing"


def _thru_differs_from_lines(tree: dict[str, Any]) -> Problems:
    if _number(tree, "kit.thru.length", LENGTH.parse) == _number(tree, "kit.line.length", LENGTH.parse):
        yield ("kit", "thru", "length"), "must differ from the line's, or the two are the same standard"


def cutoff_hz(width_m: float, permittivity: float) -> float:
    """Return the cutoff of a rectangular waveguide's TE10 mode."""
    return _LIGHT_M_PER_S / (2 * width_m * math.sqrt(permittivity))


def _band(tree: dict[str, Any]) -> Problems:
    start, stop = (_number(tree, f"sweep.{key}", FREQUENCY.parse) for key in ("start", "stop"))
    if start >= stop:
        yield ("sweep", "start"), f"must be below the stop, {FREQUENCY.format(stop)}. Correct one of them"
    width = _number(tree, "kit.medium.width", LENGTH.parse)
    permittivity = _number(tree, "kit.medium.permittivity", NUMBER.parse, 1.0)
    is_waveguide = word(value_at(tree, "kit.medium.type")) == "waveguide" and width > 0 and permittivity > 0
    if is_waveguide and start <= (cutoff := cutoff_hz(width, permittivity)):
        yield ("sweep", "start"), f"is below the waveguide's cutoff, {FREQUENCY.format(cutoff, 4)}. Raise it"
