"""A raw sweep in a line, so that the operator sees at once if it is not what was expected."""

import numpy as np

from unfixture.plan.units import FREQUENCY
from unfixture.readout.extremes import decibels
from unfixture.readout.resonances import find_resonances
from unfixture.runs.folder import Reading
from unfixture.twoport.stats import median


@np.errstate(all="ignore")
def describe_reading(reading: Reading, is_device: bool) -> str:
    s = np.where(np.abs(reading.s) < 1e30, reading.s, np.nan)
    s11, s21, s22 = (decibels(median(np.abs(s[:, i, j]))) for i, j in ((0, 0), (1, 0), (1, 1)))
    text = f"Measured and stored: typically S21 {s21:.1f} dB, S11 {s11:.1f} dB, S22 {s22:.1f} dB."
    found = find_resonances(reading.frequency_hz, s[:, 1, 0]) if is_device else ()
    if not found:
        return text + " No resonance." * is_device
    deepest, more = max(found, key=lambda one: one.depth_db), f", and {len(found) - 1} more" * (len(found) > 1)
    return (
        f"{text}\nA {deepest.kind} of {deepest.depth_db:.0f} dB near {FREQUENCY.format(deepest.frequency_hz, 4)}{more}."
    )
