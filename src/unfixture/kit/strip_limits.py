"""Which widths of strip make sense on a substrate."""

import numpy as np

from unfixture.kit.microstrip import LIGHT_M_PER_S
from unfixture.kit.pieces import line_model
from unfixture.plan.schema import Kit, Medium

SYSTEM_OHM = 50.0
"""The impedance of analyzers, cables and launchers."""

NARROWEST_ETCHED_M = 0.2e-3
"""Ordinary houses etch 0.15 mm. A strip whose width matters should keep a margin above that."""

_ASPECTS = (0.1, 20.0)
"""The dispersion formulas hold from the first width over height. The model of a step is trusted to the second."""

_MOST_STEP_RATIO = 3.5
"""The published formulas for a step hold up to this ratio of widths. The boards that ours was tested on have 3.3."""

_HIGHER_MODE_MARGIN = 2
"""A proposed strip's first higher mode starts at least this factor above the band. The paper's R-line has 2.7."""

_FRINGE_HEIGHTS = 0.4
"""For its transverse resonance, a strip acts as if it were this many heights of the substrate wider."""

_SEARCHED_ASPECTS = np.geomspace(0.01, 100, 2001)
"""The impedance's formula holds over these widths over height. Interpolating between them is good to 1e-6."""


def line_impedance_ohm(kit: Kit, frequency_hz: float) -> float:
    return float(line_model(kit, np.array([frequency_hz])).impedance_ohm.real[0])


def width_for_system_m(kit: Kit, frequency_hz: float) -> float | None:
    """Return the width of a 50 ohm strip on the kit's substrate, or None if the formulas have none."""
    widths_m = _SEARCHED_ASPECTS * (kit.medium.height_m or 0)
    at_each_width = line_model(kit, np.array([frequency_hz]), {"etching": widths_m - (kit.line.width_m or 0)})
    ohms = at_each_width.impedance_ohm.real
    crossings = np.flatnonzero((ohms[:-1] >= SYSTEM_OHM) & (ohms[1:] < SYSTEM_OHM))
    if not crossings.size:
        return None
    around = [crossings[0] + 1, crossings[0]]
    return float(np.interp(SYSTEM_OHM, ohms[around], widths_m[around]))


def higher_mode_hz(medium: Medium, width_m: float) -> float:
    """Return where a strip is half a wave wide, so that its first higher mode starts."""
    effective_m = width_m + _FRINGE_HEIGHTS * (medium.height_m or 0)
    return float(LIGHT_M_PER_S / (2 * effective_m * np.sqrt(medium.permittivity)))


def r_line_width_limits_m(kit: Kit, top_hz: float) -> tuple[float, float]:
    """Return the narrowest and the widest R-line that can be etched, is modelled well, and has no higher mode near."""
    height_m, feed_m = kit.medium.height_m or 0, kit.line.width_m or 0
    single_mode_m = LIGHT_M_PER_S / (2 * _HIGHER_MODE_MARGIN * top_hz * np.sqrt(kit.medium.permittivity))
    narrowest_m = max(NARROWEST_ETCHED_M, _ASPECTS[0] * height_m, feed_m / _MOST_STEP_RATIO)
    widest_m = min(single_mode_m - _FRINGE_HEIGHTS * height_m, _ASPECTS[1] * height_m, feed_m * _MOST_STEP_RATIO)
    return narrowest_m, float(widest_m)
