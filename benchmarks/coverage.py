"""How often the whole 95 % interval holds the truth, on the simulator's real boards with connector scatter."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import unfixture
from benchmarks.synthetic import FIVE, rms
from unfixture.formats.sweep import make_network
from unfixture.plan.load import builtin_plan, require_sweep
from unfixture.plan.schema import Plan
from unfixture.sim.bench import Bench, Hookup
from unfixture.sim.options import SimOptions

SCATTER = 0.005


class Coverage(NamedTuple):
    share: float
    error: float
    """The RMS of one part."""
    half_width: float


def swept(bench: Bench, plan: Plan, hz: np.ndarray, steps: tuple[str, ...]) -> dict[str, Any]:
    """Sweep the steps straight from the bench, without an analyzer in between."""
    sweep = require_sweep(plan)
    sweeps = {}
    for step in steps:
        bench.connect(Hookup(step))
        sweeps[step] = make_network(hz, bench.sweep(hz, sweep.if_bandwidth_hz, sweep.power_dbm, sweep.correction))
    return sweeps


def measure_coverage(kit: str, steps: tuple[str, ...], seeds: int) -> Coverage:
    plan = builtin_plan(kit)
    sweep = require_sweep(plan)
    errors = []
    half_widths = []
    hz = np.linspace(sweep.start_hz, sweep.stop_hz, 61)
    for seed in range(seeds):
        bench = Bench(plan, SimOptions(seed=seed, scatter=SCATTER))
        result = unfixture.extract(plan, **swept(bench, plan, hz, steps))
        error = result.network.s - bench.truth(hz).s
        errors.append([error.real, error.imag])
        half_widths.append([result.uncertainty_95] * 2)
    share = float(np.mean(np.abs(errors) <= np.array(half_widths)))
    return Coverage(share, rms(np.array(errors)), rms(np.array(half_widths)))


def table() -> Iterator[str]:
    yield "| kit | steps | RMS error of one part | half-width / that | in the 95 % interval |"
    yield "| --- " * 5 + "|"
    for kit in ("microstrip", "waveguide", "coax"):
        for label, steps in {"five": FIVE, "without d": FIVE[:4], "with a thru": (*FIVE, "thru")}.items():
            share, error, half_width = measure_coverage(kit, steps, 200)
            yield f"| {kit} | {label} | {error:.4f} | {half_width / error:.1f} | {100 * share:.1f} % |"
