"""Raw sweeps with a known truth, cascaded by scikit-rf. The tests use them too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import skrf

from unfixture.plan.load import builtin_plan, require_sweep, with_ideal_steps
from unfixture.plan.schema import Plan
from unfixture.sim.manufacturing_errors import as_made
from unfixture.sim.parts import Parts, Resonator, two_port

KITS = ("microstrip", "waveguide")
FIVE = ("a", "b", "e", "c", "d")
SEVEN = ("thru", "line", *FIVE)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


@dataclass
class Scene:
    """Attributes may be replaced before `sweeps` is called."""

    plan: Plan
    hz: np.ndarray
    x: skrf.Network
    y: skrf.Network
    line: skrf.Network
    r_line: skrf.Network
    device: skrf.Network
    switch_terms: tuple[skrf.Network, skrf.Network] | None
    random: np.random.Generator
    thru: skrf.Network
    reflect: skrf.Network
    extra_lines: list[skrf.Network]

    def inner(self, step: str) -> skrf.Network:
        if step[-1].isdigit():
            line = self.extra_lines[int(step[-1]) - 2]
            if step.startswith("line"):
                return line
            if step.startswith("b"):
                return line**self.r_line
            return self.r_line**line
        pieces = {
            "a": lambda: self.r_line,
            "b": lambda: self.line**self.r_line,
            "e": lambda: self.r_line**self.line,
            "c": lambda: self.device,
            "d": self.device.flipped,
            "line": lambda: self.line,
            "thru": lambda: self.thru,
            "short": lambda: self.reflect,
        }
        return pieces[step]()

    def given(self, sweeps: dict[str, Any]) -> dict[str, Any]:
        """Arrange the sweeps as `extract` takes them: b2 and line2 join b and line in lists."""
        arguments: dict[str, Any] = {}
        for step, sweep in sweeps.items():
            name = step.rstrip("0123456789")
            arguments[name] = [*arguments.get(name, []), sweep] if name in ("b", "e", "line") else sweep
        return arguments

    def raw(self, inner: skrf.Network, noise: float = 0.0, scatter: float = 0.0) -> skrf.Network:
        """`noise` is the RMS of complex white noise, and `scatter` that of each connector's reflection."""
        if scatter:
            inner = self._contact(scatter) ** inner ** self._contact(scatter)
        network = self.x**inner**self.y
        if self.switch_terms:
            network = skrf.calibration.terminate(network, *self.switch_terms)
        network.s = network.s + noise * self._normal(network.s.shape)
        return network

    def sweeps(self, steps: tuple[str, ...] = FIVE, noise: float = 0.0, scatter: float = 0.0) -> dict[str, Any]:
        return {step: self.raw(self.inner(step), noise, scatter) for step in steps}

    def _normal(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.asarray((self.random.normal(size=shape) + 1j * self.random.normal(size=shape)) / np.sqrt(2))

    def _contact(self, scatter: float) -> skrf.Network:
        s11, s22, s21 = scatter * self._normal((3,))
        return two_port(self.hz, s11, 1 + s21, 1 + s21, s22)


def scene(
    kit: str | Plan,
    points: int = 201,
    seed: int = 0,
    match_db: float = 18.0,
    switch_terms: float = 0.0,
    fixtures: bool = True,
    loss_db: float = 2.0,
    as_built: bool = False,
) -> Scene:
    """Put the kit's model device between unequal fixtures, on the kit's own band.

    The pieces are as planned, with ideal steps. If `as_built`, they have the simulator's manufacturing errors.
    """
    plan = builtin_plan(kit) if isinstance(kit, str) else kit
    plan = plan if as_built else with_ideal_steps(plan)
    sweep = require_sweep(plan)
    random = np.random.default_rng(seed)
    hz = np.linspace(sweep.start_hz, sweep.stop_hz, points)

    def turning(size: float) -> np.ndarray:
        return np.asarray(size * np.exp(2j * np.pi * (random.uniform() - hz * random.uniform(0, 3e-9))))

    def fixture() -> skrf.Network:
        match = 10 ** (-match_db / 20)
        through = 10 ** (-loss_db / 20)
        sizes = (match, through, through, match)
        return two_port(hz, *map(turning, sizes)) if fixtures else two_port(hz, 0, 1, 1, 0)

    made = as_made(plan.kit, seed) if as_built else plan.kit
    parts = Parts(made, hz, real_steps=as_built)
    forward, reverse = (two_port(hz, turning(switch_terms), 0, 0, 0).s11 for _ in range(2))
    terms = (forward, reverse) if switch_terms else None
    line, *extra_lines = map(parts.line, (made.line.length_m, *made.extra_lines_m))
    return Scene(
        plan=plan,
        hz=hz,
        x=fixture(),
        y=fixture(),
        line=line,
        r_line=parts.r_line() if made.reflecting_line else line,
        device=parts.device(None, Resonator()),
        switch_terms=terms,
        random=random,
        thru=parts.line(made.thru.length_m),
        reflect=parts.reflect(),
        extra_lines=extra_lines,
    )
