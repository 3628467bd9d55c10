"""Cables, fixtures and whatever is connected between them, as the analyzer's receivers see it.

A seed stands for one bench, and a resumed run must meet that bench again. So the order of the random draws is fixed:
a new draw goes after the old ones, or into a generator of its own.
"""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import skrf

from unfixture.plan.schema import Plan, Sample
from unfixture.plan.tables import NetworkFile
from unfixture.sim.manufacturing_errors import as_made
from unfixture.sim.options import SimOptions
from unfixture.sim.parts import SAMPLE_DETUNING, Parts, Resonator, series, two_port

_ENDS = {"nothing": 1, "coax_open": 1, "coax_short": -1, "coax_load": 0}
_RAW_SWITCH_TERM = 0.12
"""The size of the switch terms while correction is off. It is assumed, since none is published."""
_RAW_MISMATCH = 0.1
_CORRECTED_MISMATCH = 0.02
"""The size of the analyzer's directivity and source match, with correction off and on. Both are assumed."""
_PERMITTIVITY_STEP = 1.05
"""Each further dielectric sample has this many times the permittivity."""
_LOOSE_CONTACT = 0.25 - 0.7j
"""A loose connector's series impedance, over the line's."""

# The data sheet's typical dynamic range up to each frequency, and its trace noise, both at 300 Hz.
_DYNAMIC_RANGE_DB = {9e9: 100, 14e9: 97, 18e9: 94, 20e9: 90, 25e9: 79, np.inf: 70}
_TRACE_NOISE_DB = 0.004
_TRACE_NOISE_DEG = 0.07
_DATA_SHEET_BANDWIDTH_HZ = 300
_DB_PER_NEPER = 8.686


class _PortDraws(NamedTuple):
    """The uniform draws, from 0 to 1, that make one port unlike the other. A phase is in turns."""

    launcher_phase: float
    feed_loss: float
    feed_delay: float
    cable_loss: float
    cable_delay: float
    directivity_phase: float
    match_phase: float
    receiver_gain: float
    receiver_phase: float
    switch_phase: float
    switch_delay: float
    unused: float
    """It stays, since the second port's draws would shift without it."""


@dataclass(frozen=True)
class Hookup:
    """What is connected between the fixtures, and any mistake in it."""

    step: str = "nothing"
    sample: int = 0
    loose: bool = False
    line_scale: float = 1.0
    permittivity: complex | None = None
    """That of the sample, if the options give one."""
    misplaced: float = 0.0
    """The share by which the sample's placing raises the resonance."""


class Bench:
    def __init__(self, plan: Plan, options: SimOptions, session: int = 0, moves_resonance: bool = True) -> None:
        """The seed alone fixes the fixtures. `session` varies the noise, as when a run is resumed."""
        self.options = options
        self.kit = as_made(plan.kit, options.seed) if options.boards == "real" else plan.kit
        self.ports = plan.sweep.ports if plan.sweep else (1, 2)
        # The lines are known by the endings of their steps' names: b, b2, b3 and so on.
        self._lines_m = {"": self.kit.line.length_m}
        for number, length_m in enumerate(self.kit.extra_lines_m, start=2):
            self._lines_m[str(number)] = length_m
        self._band_hz = (plan.sweep.start_hz, plan.sweep.stop_hz) if plan.sweep and moves_resonance else None
        self._repeated_step = _repeated_by_closing(plan)
        self._device = options.device or ("dielectric" if plan.sample else None)
        self._sample = plan.sample or Sample.model_validate({"length": "5 mm"})
        draws = np.random.default_rng(options.seed).uniform(size=(2, len(_PortDraws._fields)))
        self._draws = [_PortDraws(*row) for row in draws]
        self._random = np.random.default_rng([options.seed, session, 1])
        self._sweeps = 0
        self._sweeps_at_mating = 0
        self.session = session
        self.matings = 0
        self.mated_at_s = -np.inf
        """When the connection last changed, by `time.perf_counter`."""
        self._hookup = Hookup()
        self._contacts = np.zeros((2, 2))
        if options.device not in (None, "sensor", "slab", "dielectric"):
            file = NetworkFile.read(Path(options.device))
            if plan.sweep:
                file.require_band(plan.sweep.start_hz, plan.sweep.stop_hz)

    @property
    def steps(self) -> list[str]:
        """The names of all that can be connected."""
        with_r_line = []
        if self.kit.reflecting_line:
            with_r_line = ["a", *(step + number for number in self._lines_m for step in "be")]
        lines = ["line" + number for number in self._lines_m]
        return [*with_r_line, "c", "d", "thru", *lines, "short", "coax_thru", *_ENDS, "closing"]

    @property
    def hookup(self) -> Hookup:
        return self._hookup

    @property
    def _connected_step(self) -> str:
        step = self._hookup.step
        return self._repeated_step if step == "closing" else step

    def connect(self, hookup: Hookup) -> None:
        self._hookup = hookup
        self.matings += 1
        self._sweeps_at_mating = self._sweeps
        self.mated_at_s = time.perf_counter()
        self._contacts = self._random.normal(size=(2, 2))

    def parts(self, frequency_hz: np.ndarray) -> Parts:
        return Parts(self.kit, frequency_hz, real_steps=self.options.boards == "real")

    def truth(self, frequency_hz: np.ndarray, sample: int = 0, at_connectors: bool = False) -> skrf.Network:
        """Return the device itself, or with its launchers, which is what a coaxial calibration gives."""
        device = self._device_of(frequency_hz, Hookup("c", sample))
        if at_connectors:
            return self._launcher(frequency_hz, 0) ** device ** self._launcher(frequency_hz, 1).flipped()
        return device

    def _device_of(self, frequency_hz: np.ndarray, hookup: Hookup, crept: float = 0.0) -> skrf.Network:
        parts = self.parts(frequency_hz)
        if self._device == "dielectric":
            if hookup.permittivity is None:
                permittivity, loss_tangent = self.options.permittivity, self.options.loss_tangent
            else:
                permittivity = hookup.permittivity.real
                loss_tangent = -hookup.permittivity.imag / permittivity
            return parts.dielectric(self._sample, permittivity * _PERMITTIVITY_STEP**hookup.sample, loss_tangent)
        detuning = (1 - SAMPLE_DETUNING) ** hookup.sample * (1 + hookup.misplaced) * math.exp(crept)
        return parts.device(self._device, Resonator(self._band_hz, detuning, hookup.permittivity or 1))

    def sweep(self, frequency_hz: np.ndarray, if_bandwidth_hz: float, power_dbm: float, correction: str) -> np.ndarray:
        self._sweeps += 1
        with np.errstate(all="ignore"):
            cables = [self._cable(frequency_hz, port, correction) for port in (0, 1)]
            network = cables[0] ** self._between_connectors(frequency_hz) ** cables[1].flipped()
            s = self._terminated(network, correction)
        return np.asarray(s + self._noise(frequency_hz, s, if_bandwidth_hz, power_dbm))

    def at_connectors(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Return what is connected, without noise, for an analyzer whose error terms include its cables.

        Such a one sweeps freely or in segments, so the cables drift with each connection and not with each sweep.
        """
        with np.errstate(all="ignore"):
            s = self._between_connectors(frequency_hz).s
        return np.asarray(s * np.exp(-2j * self.options.drift * self.matings))

    def _between_connectors(self, hz: np.ndarray) -> skrf.Network:
        step = self._connected_step
        if step == "nothing" or step.startswith("coax"):
            inner = self._coax_standard(hz, step)
        else:
            inner = self._launcher(hz, 0) ** self.standard_model(hz) ** self._launcher(hz, 1).flipped()
        # A contact is a small series impedance z, which reflects z/2; its reactance grows with frequency.
        resistance, reactance = self._contacts.T * self.options.scatter * 2
        contacts = [0.3 * abs(resistance[port]) + 0.95j * reactance[port] * hz / hz.mean() for port in (0, 1)]
        if self._hookup.loose:
            contacts[0] = contacts[0] + _LOOSE_CONTACT
        return series(hz, contacts[0]) ** inner ** series(hz, contacts[1])

    def _coax_standard(self, hz: np.ndarray, step: str) -> skrf.Network:
        file = getattr(self.kit.coax_standards, step.removeprefix("coax_"), None)
        if step == "coax_thru":
            return two_port(hz, *(file.on(hz).reshape(-1, 4).T if file else (0, 1, 1, 0)))
        end = file.on(hz)[:, 0, 0] if file else _ENDS[step]
        return two_port(hz, end, 0, 0, end)

    def standard_model(self, hz: np.ndarray) -> skrf.Network:
        """Return what lies between the launchers."""
        step = self._connected_step
        parts = self.parts(hz)
        if step in ("c", "d"):
            further_sweeps = max(self._sweeps - self._sweeps_at_mating - 1, 0)
            device = self._device_of(hz, self._hookup, self.options.creep * further_sweeps)
            return device if step == "c" else device.flipped()
        if step == "short":
            return parts.reflect()
        if step == "thru":
            return parts.line(self.kit.thru.length_m)
        kind = step.rstrip("0123456789")
        line = parts.line(self._lines_m[step.removeprefix(kind)] * self._hookup.line_scale)
        if kind == "line":
            return line
        if kind == "b":
            return line ** parts.r_line()
        if kind == "e":
            return parts.r_line() ** line
        return parts.r_line()

    def _launcher(self, hz: np.ndarray, port: int) -> skrf.Network:
        """Return a lossless mismatch followed by a feed line. Its port 2 faces the device."""
        draws = self._draws[port]
        reflection = 10 ** (-self.options.match_db / 20) * np.exp(2j * np.pi * draws.launcher_phase)
        through = np.sqrt(1 - abs(reflection) ** 2)
        loss_db = 0.25 + 0.1 * draws.feed_loss
        delay_ns = 0.15 + 0.5 * draws.feed_delay
        feed = 10 ** (-loss_db / 20) * _delay(hz, delay_ns * 1e-9)
        return two_port(hz, -reflection.conjugate(), through * feed, through * feed, reflection * feed**2)

    def _cable(self, hz: np.ndarray, port: int, correction: str) -> skrf.Network:
        """Return a cable together with the analyzer's own errors, which are large while its correction is off."""
        draws = self._draws[port]
        loss_db = 1.55 + 0.2 * draws.cable_loss
        delay_ns = 3 + 2 * draws.cable_delay
        drift = np.exp(-1j * self.options.drift * self._sweeps)
        through = 10 ** (-loss_db / 20) * _delay(hz, delay_ns * 1e-9) * drift
        if correction == "none":
            mismatch = _RAW_MISMATCH
            receiver = (0.8 + 0.3 * draws.receiver_gain) * np.exp(2j * np.pi * draws.receiver_phase)
        else:
            mismatch = _CORRECTED_MISMATCH
            receiver = 1
        directivity = mismatch * np.exp(2j * np.pi * draws.directivity_phase)
        match = mismatch * np.exp(2j * np.pi * draws.match_phase)
        return two_port(hz, directivity, through * receiver, through, match * through**2)

    def switch_terms(self, hz: np.ndarray, correction: str) -> list[np.ndarray]:
        """Return the forward term, then the reverse one."""
        size = self.options.switch_terms
        if size is None:
            size = _RAW_SWITCH_TERM if correction == "none" else 0.0
        return [
            size * np.exp(2j * np.pi * draws.switch_phase) * _delay(hz, (1 + draws.switch_delay) * 1e-9)
            for draws in self._draws
        ]

    def _terminated(self, network: skrf.Network, correction: str) -> np.ndarray:
        terms = self.switch_terms(network.f, correction)
        if not np.any(terms):
            return np.asarray(network.s)
        forward, reverse = (two_port(network.f, term, 0, 0, 0).s11 for term in terms)
        return np.asarray(skrf.calibration.terminate(network, forward, reverse).s)

    def _noise(self, hz: np.ndarray, s: np.ndarray, if_bandwidth_hz: float, power_dbm: float) -> np.ndarray:
        """Draw the noise of one sweep: the receivers' floor, and trace noise in proportion to the signal."""
        normal = self._random.normal(size=(4, *s.shape))
        white = (normal[0] + 1j * normal[1]) / np.sqrt(2)
        if self.options.noise is not None:
            return np.asarray(self.options.noise * white)
        range_db = np.array(list(_DYNAMIC_RANGE_DB.values()))[np.searchsorted(list(_DYNAMIC_RANGE_DB), hz)]
        floor = 10 ** (-(range_db + power_dbm) / 20)[:, None, None]  # taking the range as stated at 0 dBm
        jitter = _TRACE_NOISE_DB / _DB_PER_NEPER * normal[2] + 1j * np.radians(_TRACE_NOISE_DEG) * normal[3]
        return np.asarray(np.sqrt(if_bandwidth_hz / _DATA_SHEET_BANDWIDTH_HZ) * (floor * white + s * jitter))


def _repeated_by_closing(plan: Plan) -> str:
    """Return the standard that the plan's run connects again at its end."""
    methods = set(plan.methods)
    if methods == {"solt"}:
        return "coax_thru"
    if plan.kit.reflecting_line and methods - {"trl", "solt"}:
        return "a"
    return "thru"


def _delay(hz: np.ndarray, seconds: float) -> np.ndarray:
    return np.asarray(np.exp(-2j * np.pi * hz * seconds))
