"""Cables, fixtures and whatever is connected between them, as the analyzer's receivers see it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import skrf

from unfixture.plan.schema import Plan
from unfixture.plan.tables import NetworkFile
from unfixture.sim.options import SimOptions
from unfixture.sim.parts import Parts, series, two_port

_ENDS = {"nothing": 1, "short": -1, "coax_open": 1, "coax_short": -1, "coax_load": 0}
_RAW_SWITCH_TERM = 0.12
_LOOSE_CONTACT = 0.25 - 0.7j
"""A loose connector's series impedance, over the line's."""

# The data sheet's typical dynamic range up to each frequency, and its trace noise, both at 300 Hz.
_DYNAMIC_RANGE_DB = {9e9: 100, 14e9: 97, 18e9: 94, 20e9: 90, 25e9: 79, np.inf: 70}
_TRACE_NOISE_DB, _TRACE_NOISE_DEG = 0.004, 0.07


@dataclass(frozen=True)
class Hookup:
    step: str = "nothing"
    sample: int = 0
    loose: bool = False
    line_scale: float = 1.0


class Bench:
    def __init__(self, plan: Plan, options: SimOptions, session: int = 0) -> None:
        """The seed alone fixes the fixtures. `session` varies the noise, as when a run is resumed."""
        self.kit, self.options = plan.kit, options
        lengths = (plan.kit.line.length_m, *plan.kit.extra_lines_m)
        self._lines_m = {f"line{n + 1 if n else ''}": length for n, length in enumerate(lengths)}
        self._draws = np.random.default_rng(options.seed).uniform(size=(2, 12))
        self._random = np.random.default_rng([options.seed, session, 1])
        self._sweeps = 0
        self._hookup, self._contacts = Hookup(), np.zeros((2, 2))
        if options.device not in (None, "sensor", "slab"):
            file = NetworkFile.read(Path(options.device))
            if plan.sweep:
                file.require_band(plan.sweep.start_hz, plan.sweep.stop_hz)

    @property
    def steps(self) -> list[str]:
        return ["a", "b", "e", "c", "d", "closing", "thru", *self._lines_m, "coax_thru", *_ENDS]

    @property
    def hookup(self) -> Hookup:
        return self._hookup

    def connect(self, hookup: Hookup) -> None:
        self._hookup = hookup
        self._contacts = self._random.normal(size=(2, 2))

    def truth(self, frequency_hz: np.ndarray, sample: int = 0, at_connectors: bool = False) -> skrf.Network:
        device = Parts(self.kit, frequency_hz).device(self.options.device, sample)
        if at_connectors:
            return self._launcher(frequency_hz, 0) ** device ** self._launcher(frequency_hz, 1).flipped()
        return device

    def sweep(self, frequency_hz: np.ndarray, if_bandwidth_hz: float, power_dbm: float, correction: str) -> np.ndarray:
        self._sweeps += 1
        with np.errstate(all="ignore"):
            cables = [self._cable(frequency_hz, port, correction) for port in (0, 1)]
            network = cables[0] ** self._between_connectors(frequency_hz) ** cables[1].flipped()
            s = self._terminated(network, correction)
        return np.asarray(s + self._noise(frequency_hz, s, if_bandwidth_hz, power_dbm))

    def _between_connectors(self, hz: np.ndarray) -> skrf.Network:
        step = self._hookup.step
        if step == "nothing" or step.startswith("coax"):
            inner = self._coax_standard(hz, step)
        else:
            inner = self._launcher(hz, 0) ** self.between_fixtures(hz) ** self._launcher(hz, 1).flipped()
        # A contact is a small series impedance z, which reflects z/2; its reactance grows with frequency.
        resistance, reactance = self._contacts.T * self.options.scatter * 2
        contacts = [0.3 * abs(resistance[port]) + 0.95j * reactance[port] * hz / hz.mean() for port in (0, 1)]
        return series(hz, contacts[0] + _LOOSE_CONTACT * self._hookup.loose) ** inner ** series(hz, contacts[1])

    def _coax_standard(self, hz: np.ndarray, step: str) -> skrf.Network:
        file = getattr(self.kit.coax_standards, step.removeprefix("coax_"), None)
        if step == "coax_thru":
            return two_port(hz, *(file.on(hz).reshape(-1, 4).T if file else (0, 1, 1, 0)))
        end = file.on(hz)[:, 0, 0] if file else _ENDS[step]
        return two_port(hz, end, 0, 0, end)

    def between_fixtures(self, hz: np.ndarray) -> skrf.Network:
        step, parts = self._hookup.step, Parts(self.kit, hz)
        if step in ("c", "d"):
            device = parts.device(self.options.device, self._hookup.sample)
            return device if step == "c" else device.flipped()
        if step == "short":
            return two_port(hz, _ENDS[step], 0, 0, _ENDS[step])
        if step == "thru" or step in self._lines_m:
            return parts.line(self._lines_m.get(step, 0))
        line, r_line = parts.line(self.kit.line.length_m * self._hookup.line_scale), parts.r_line()
        return line**r_line if step == "b" else r_line**line if step == "e" else r_line

    def _launcher(self, hz: np.ndarray, port: int) -> skrf.Network:
        """A mismatch, then a feed line; port 2 faces the device."""
        draw = self._draws[port]
        reflection = 10 ** (-self.options.match_db / 20) * np.exp(2j * np.pi * draw[0])
        through = np.sqrt(1 - abs(reflection) ** 2)
        feed = 10 ** (-(0.25 + 0.1 * draw[1]) / 20) * _delay(hz, (0.15 + 0.5 * draw[2]) * 1e-9)
        return two_port(hz, -reflection.conjugate(), through * feed, through * feed, reflection * feed**2)

    def _cable(self, hz: np.ndarray, port: int, correction: str) -> skrf.Network:
        """With the analyzer's own errors, which are large while its correction is off."""
        draw = self._draws[port]
        stretch = np.exp(-1j * self.options.drift * self._sweeps)
        through = 10 ** (-(1.55 + 0.2 * draw[3]) / 20) * _delay(hz, (3 + 2 * draw[4]) * 1e-9) * stretch
        raw = correction == "none"
        directivity, match = ((0.1 if raw else 0.02) * np.exp(2j * np.pi * turn) for turn in draw[5:7])
        receiver = (0.8 + 0.3 * draw[7]) * np.exp(2j * np.pi * draw[8]) if raw else 1
        return two_port(hz, directivity, through * receiver, through, match * through**2)

    def _terminated(self, network: skrf.Network, correction: str) -> np.ndarray:
        size = self.options.switch_terms
        size = _RAW_SWITCH_TERM * (correction == "none") if size is None else size
        if not size:
            return np.asarray(network.s)
        terms = [
            two_port(
                network.f,
                size * np.exp(2j * np.pi * draw[9]) * _delay(network.f, (1 + draw[10]) * 1e-9),
                0,
                0,
                0,
            ).s11
            for draw in self._draws
        ]
        return np.asarray(skrf.calibration.terminate(network, *terms).s)

    def _noise(self, hz: np.ndarray, s: np.ndarray, if_bandwidth_hz: float, power_dbm: float) -> np.ndarray:
        normal = self._random.normal(size=(4, *s.shape))
        white = (normal[0] + 1j * normal[1]) / np.sqrt(2)
        if self.options.noise is not None:
            return np.asarray(self.options.noise * white)
        range_db = np.array(list(_DYNAMIC_RANGE_DB.values()))[np.searchsorted(list(_DYNAMIC_RANGE_DB), hz)]
        floor = 10 ** (-(range_db + power_dbm) / 20)[:, None, None]  # taking the range as stated at 0 dBm
        jitter = _TRACE_NOISE_DB / 8.686 * normal[2] + 1j * np.radians(_TRACE_NOISE_DEG) * normal[3]
        return np.asarray(np.sqrt(if_bandwidth_hz / 300) * (floor * white + s * jitter))


def _delay(hz: np.ndarray, seconds: float) -> np.ndarray:
    return np.asarray(np.exp(-2j * np.pi * hz * seconds))
