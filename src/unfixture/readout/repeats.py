"""The mean and the spread of a sample that was measured more than once."""

from collections.abc import Iterable, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from unfixture.readout.resonances import Resonance


class Spread(NamedTuple):
    """One mode of one sample, over its repeats. A spread is the standard deviation of one measurement."""

    count: int  # type: ignore[assignment]  # It hides tuple.count, which nobody needs here.
    frequency_hz: float
    frequency_spread_hz: float
    loaded_q: float
    loaded_q_spread: float
    unsure: bool


def spreads(devices: Iterable[tuple[str, Sequence[Resonance]]]) -> dict[str, dict[int, Spread]]:
    """Return the spread of each repeated mode, by sample and mode. A device is its sample and its resonances."""
    gathered: dict[tuple[str, int], list[Resonance]] = {}
    for sample, resonances in devices:
        for resonance in resonances:
            gathered.setdefault((sample, resonance.mode), []).append(resonance)

    by_sample: dict[str, dict[int, Spread]] = {}
    for (sample, mode), repeats in gathered.items():
        if len(repeats) > 1:
            by_sample.setdefault(sample, {})[mode] = _spread(repeats)
    return by_sample


def _spread(repeats: Sequence[Resonance]) -> Spread:
    frequencies_hz = [float(repeat.frequency_hz) for repeat in repeats]
    qs = [float(repeat.loaded_q) for repeat in repeats]
    unsure = any(repeat.pairing_unsure for repeat in repeats)
    return Spread(len(repeats), fmean(frequencies_hz), stdev(frequencies_hz), fmean(qs), stdev(qs), unsure)
