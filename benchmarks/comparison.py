"""Every method on one simulated bench."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import skrf

import unfixture
from benchmarks.coverage import swept
from benchmarks.earlier import ThruLine, by_continuity, nearest
from benchmarks.synthetic import FIVE
from unfixture.plan.load import require_sweep
from unfixture.plan.schema import Plan
from unfixture.sim.bench import Bench
from unfixture.sim.options import SimOptions

_LEAST_REFLECTION = 0.1
"""A sign is judged only where the device reflects more than this at both ports, which is well above the noise."""

_PRODUCT: dict[str, tuple[unfixture.MethodName, dict[str, str]]] = {
    "`fit`": ("fit", {step: step for step in FIVE}),
    "`fit` without d": ("fit", {step: step for step in FIVE[:4]}),
    "`fit` with a thru": ("fit", {step: step for step in (*FIVE, "thru")}),
    "`trace`": ("trace", {step: step for step in FIVE}),
    "TRL": ("trl", {step: step for step in ("thru", "short", "line", "c")}),
    "SOLT": ("solt", {"c": "c"} | {name: f"coax_{name}" for name in ("open", "short", "load", "thru")}),
}


class _BenchWithSample(Bench):
    def standard_model(self, hz: np.ndarray) -> skrf.Network:
        if self.hookup.step == "sample":
            return self.truth(hz) ** self.parts(hz).r_line()
        return super().standard_model(hz)


@dataclass(frozen=True)
class Outcome:
    connections: int
    s: np.ndarray
    """Where the method leaves a sign open, the truth has chosen it."""
    truth: np.ndarray
    wrong_signs: float
    """The share of points at which the method, left to itself, takes a wrong sign."""


class Session:
    def __init__(self, plan: Plan, options: SimOptions, day: int = 0) -> None:
        sweep = require_sweep(plan)
        self.plan = plan
        self.bench = _BenchWithSample(plan, options, day)
        self.hz = np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)
        self.sweeps = swept(self.bench, plan, self.hz, (*self.bench.steps, "sample"))

    def result(self, label: str, smooth: int = 0) -> unfixture.Result:
        method, steps = _PRODUCT[label]
        given: dict[str, Any] = {name: self.sweeps[step] for name, step in steps.items()}
        return unfixture.extract(self.plan, **given, method=method, smooth=smooth)

    def outcomes(self) -> dict[str, Outcome]:
        outcomes = {}
        truth = self.bench.truth(self.hz).s
        for label, (method, steps) in _PRODUCT.items():
            s = self.result(label).network.s
            own_truth = self.bench.truth(self.hz, at_connectors=method == "solt").s
            outcomes[label] = Outcome(len(steps), s, own_truth, _flipped_share(s, own_truth))
        parts = self.bench.parts(self.hz)
        needed = {step: self.sweeps[step] for step in ("thru", "line", "c", "d", "sample")}
        earlier = ThruLine(needed, parts.line(self.plan.kit.line.length_m).s[:, 1, 0])
        for label, connections, candidates in (
            ("after [46]", 3, earlier.transmission_only()),
            ("after [47]", 4, earlier.four_candidates()),
            ("after [48]", 4, earlier.with_known_sample(parts.r_line())),
            ("after [49]", 4, earlier.two_candidates()),
        ):
            unaided = by_continuity(candidates, truth[0])
            outcomes[label] = Outcome(connections, nearest(candidates, truth), truth, _flipped_share(unaided, truth))
        return outcomes


def _flipped_share(s: np.ndarray, truth: np.ndarray) -> float:
    """Return the share of wrong signs among the points where the device reflects enough for a sign to count."""
    reflections = s[:, [0, 1], [0, 1]]
    true_reflections = truth[:, [0, 1], [0, 1]]
    if np.isnan(reflections).all():
        return float("nan")
    is_flipped = ((reflections * true_reflections.conj()).real < 0).any(axis=1)
    reflects = (np.abs(true_reflections) > _LEAST_REFLECTION).all(axis=1)
    return float(is_flipped[reflects].mean())
