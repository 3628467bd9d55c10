"""What the simulated NanoVNAs of both protocols share: a serial port, and S11 and S21 alone.

A NanoVNA knows no SCPI. The few headers that it keeps here belong to the bench, and never come through its port.
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from unfixture.errors import UnfixtureError
from unfixture.sim.analyzer import ScpiHeader, SimulatedAnalyzer
from unfixture.sim.bench import Bench
from unfixture.sim.nanovna_errors import ForwardErrors

_OF_THE_BENCH = ("SIMulator:CONNect", "*OPC", "SYSTem:ERRor[:NEXT]")
_MOST_REMEMBERED = 1_000_000
"""No sweep has so many frequencies. The limit keeps a client that never repeats one from filling the memory."""


class SimulatedNanoVna(SimulatedAnalyzer):
    greeting = b""
    """This waits for whoever opens the port."""

    def __init__(self, bench: Bench, name: str) -> None:
        self.name = name
        self._errors = ForwardErrors(bench.options, bench.session)
        self._last_sent: dict[float, np.ndarray] = {}
        self._modelled_for = (-1, b"")
        """The mating and the frequencies for which the bench's model is kept, since a take is several sweeps."""
        super().__init__(bench)
        self.headers = {spelling: self.headers[spelling] for spelling in _OF_THE_BENCH}

    @abstractmethod
    def receive(self, received: bytes) -> Iterator[bytes]:
        """Take bytes from the serial port, which may end within a command, and yield what is sent back."""

    def _headers(self) -> dict[str, ScpiHeader]:
        return {}

    def free_running_dbm(self) -> set[float]:
        """A NanoVNA's power is not known in dBm."""
        return set()

    def _raw(self, hz: np.ndarray, noise_scale: float = 1.0) -> np.ndarray:
        """Return S11 and S21 as two columns. Neither protocol can report that the bench has no model: it reads 0."""
        if (key := (self.bench.matings, hz.tobytes())) != self._modelled_for:
            distinct_hz, places = np.unique(hz.astype(float), return_inverse=True)
            try:
                self._connected = np.nan_to_num(self.bench.at_connectors(distinct_hz)[places])
            except (UnfixtureError, ValueError, np.linalg.LinAlgError):
                return np.zeros((len(hz), 2), dtype=complex)
            self._modelled_for = key
        return self._errors.raw(hz, self._connected, noise_scale)

    def _to_send(self, hz: float, readings: np.ndarray) -> np.ndarray:
        """Return a point's readings, or while the unit is frozen those that it last sent for that frequency."""
        if self.frozen:
            return self._last_sent.get(hz, readings)
        if len(self._last_sent) > _MOST_REMEMBERED:
            self._last_sent.clear()
        self._last_sent[hz] = readings
        return readings
