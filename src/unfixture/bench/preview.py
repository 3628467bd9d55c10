"""A raw sweep in a line of text, so that the operator sees at once if it is not what was expected."""

import numpy as np

from unfixture.plan.units import FREQUENCY
from unfixture.readout.extremes import decibels
from unfixture.readout.resonances import find_resonances
from unfixture.runs.folder import Reading
from unfixture.twoport.stats import median

_LARGEST_READING = 1e30
"""An analyzer sends 9.91e37 for a point that it could not measure. Any limit between that and real readings will do."""


@np.errstate(all="ignore")
def describe_reading(reading: Reading, is_device: bool, forward_only: bool = False) -> str:
    """Give the sweep's median levels and, for a device, its deepest resonance."""
    s = np.where(np.abs(reading.s) < _LARGEST_READING, reading.s, np.nan)
    s11_db = decibels(median(np.abs(s[:, 0, 0])))
    s21_db = decibels(median(np.abs(s[:, 1, 0])))
    s22_db = decibels(median(np.abs(s[:, 1, 1])))
    s22 = "" if forward_only else f", S22 {s22_db:.1f} dB"
    levels = f"Measured and stored: typically S21 {s21_db:.1f} dB, S11 {s11_db:.1f} dB{s22}."
    if not is_device:
        return levels

    resonances = find_resonances(reading.frequency_hz, s[:, 1, 0])
    if not resonances:
        return f"{levels} No resonance."
    deepest = max(resonances, key=lambda resonance: resonance.depth_db)
    where = FREQUENCY.format(deepest.frequency_hz, 4)
    others = f", and {len(resonances) - 1} more" if len(resonances) > 1 else ""
    return f"{levels}\nA {deepest.kind} of {deepest.depth_db:.0f} dB near {where}{others}."
