"""The time of the search for resonances: on one notch, and on the real sweeps of the optional data."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import unfixture
from benchmarks.timing import best_time_s
from unfixture.readout.resonances import find_resonances
from unfixture.twoport.matrix import Array

_OPTIONAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
_REAL_SWEEPS = ("resonators/stripline_144mm.s2p", "touchstone/wincal_switchterms.s2p", "touchstone/nanovna_saver.s2p")


def _one_notch(points: int) -> tuple[Array, Array]:
    """Return a noisy notch of 20 dB and Q 30, behind 2 ns of line."""
    hz = np.linspace(1.5e9, 2.5e9, points)
    s21 = (1 - 0.9 / (1 + 30j * (hz / 2.19e9 - 2.19e9 / hz))) * np.exp(-2j * np.pi * hz * 2e-9)
    random = np.random.default_rng(0)
    return hz, s21 + 1e-3 * (random.normal(size=points) + 1j * random.normal(size=points))


def _row(label: str, hz: Array, s21: Array) -> str:
    search = partial(find_resonances, hz, s21)
    return f"| {label} | {hz.size:,} | {len(search())} | {1e3 * best_time_s(search, 5):.0f} ms |"


def table(data: Path = _OPTIONAL_DATA) -> Iterator[str]:
    yield "| sweep | points | resonances in S21 | time |"
    yield "| --- | --- | --- | --- |"
    for points in (1001, 10_001):
        yield _row("One notch", *_one_notch(points))
    for path in (data / name for name in _REAL_SWEEPS):
        if path.exists():
            sweep = unfixture.read_sweep(path)
            yield _row(path.name, sweep.f, sweep.s[:, 1, 0])
