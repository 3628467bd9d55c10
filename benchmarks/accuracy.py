"""Error against the Cramér-Rao bound, and how often the stated intervals hold the truth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import unfixture
from benchmarks.bound import bound_per_unit_noise
from benchmarks.synthetic import FIVE, KITS, rms, scene

NOISE = 1e-3
_COVERAGE_FACTOR = 1.96
"""A normal error lies within this many standard deviations 95 % of the time."""
_METHODS: tuple[unfixture.MethodName, ...] = ("fit", "trace")
CASES = {"five sweeps": (FIVE, 0.0), "without d": (FIVE[:4], 0.0), "unknown switch terms": (FIVE, 0.12)}


class Accuracy(NamedTuple):
    """Errors are per unit of noise."""

    bound: float
    fit: float
    trace: float
    coverage: float


def measure_accuracy(kit: str, case: str, points: int, seed: int = 1) -> Accuracy:
    steps, switch_terms = CASES[case]
    truth = scene(kit, points, seed, switch_terms=switch_terms)
    sweeps = truth.sweeps(steps, NOISE)
    fit, trace = (unfixture.extract(truth.plan, **sweeps, method=method) for method in _METHODS)
    error = fit.network.s - truth.device.s
    assert fit.uncertainty is not None
    coverage = float(np.mean(np.abs([error.real, error.imag]) <= _COVERAGE_FACTOR * fit.uncertainty))
    bound = bound_per_unit_noise(scene(kit, 301, seed, switch_terms=switch_terms), steps)
    return Accuracy(bound, rms(error) / NOISE, rms(trace.network.s - truth.device.s) / NOISE, coverage)


def table() -> Iterator[str]:
    yield "| kit | case | bound | `fit` | `fit` / bound | `trace` | in the 95 % interval |"
    yield "| --- | --- | --- | --- | --- | --- | --- |"
    for kit in KITS:
        for case in CASES:
            bound, fit, trace, coverage = measure_accuracy(kit, case, 10_001)
            errors = f"{bound:.2f} | {fit:.2f} | {fit / bound:.3f} | {trace:.2f}"
            yield f"| {kit} | {case} | {errors} | {100 * coverage:.1f} % |"
