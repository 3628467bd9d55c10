"""What every simulated analyzer does: take SCPI messages, and sweep the bench. Each is as unforgiving as a real one.

An unknown header gives -113 and no reply. A held trace goes stale. A running average keeps old sweeps until it is
cleared. Any trace function that is left on alters the data.
"""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from unfixture.errors import UnfixtureError
from unfixture.plan.schema import Sweep
from unfixture.sim.bench import Bench, Hookup
from unfixture.sim.scpi import ScpiError, Unit, block, header_pattern, number, split_message

_ERROR_QUEUE_LENGTH = 30
"""Further errors are dropped, so that a client that never reads the queue cannot fill the memory."""
_EXTENSION_DELAY_S = 1e-10
"""A port extension that is left on shifts the phase by this delay. Any delay that shows would do."""
_BLOCK_ENDS = {"lf": b"\n", "crlf": b"\r\n", "none": b""}


class ScpiHeader(NamedTuple):
    """What a header does as a command and as a query.

    A handler gets the header's numbers, if it has any. A command also gets its argument.
    """

    command: Callable[..., object] | None = None
    query: Callable[..., object] | None = None
    asks_with_argument: bool = False


@dataclass
class Average:
    """A running mean of sweeps. Once it is full, old sweeps fade but never leave, as on an instrument."""

    mean: np.ndarray | None = None
    count: int = 0

    def add(self, fresh: np.ndarray, most: int) -> None:
        self.count = 1 if self.mean is None else min(self.count + 1, most)
        if self.mean is None or self.count == 1:
            self.mean = fresh
        else:
            self.mean = self.mean + (fresh - self.mean) / self.count


class SimulatedAnalyzer(ABC):
    name: str
    identity: str
    no_error = '0,"No error"'
    reply_separator = b";"

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.lock = threading.RLock()
        self.serial = f"SIM{bench.options.seed:05d}"
        self.panel_locked = False
        self.frozen = False
        """While set, triggers leave the trace as it is."""
        self.powers_dbm: set[float] = set()
        """Every power at which a sweep has been made, whether it was triggered or ran free, and however briefly."""
        # Each connection is served by a thread of its own.
        self._queues: Any = threading.local() if bench.options.error_queue == "connection" else SimpleNamespace()
        self.headers = {
            "*IDN": ScpiHeader(query=lambda: self.identity),
            "*OPC": ScpiHeader(lambda _: None, lambda: 1),
            "*WAI": ScpiHeader(lambda _: None),
            "*CLS": ScpiHeader(lambda _: self.errors.clear()),
            "*RST": ScpiHeader(lambda _: self.preset()),
            "SYSTem:ERRor[:NEXT]": ScpiHeader(query=lambda: self.errors.pop(0) if self.errors else self.no_error),
            "SIMulator:CONNect": ScpiHeader(self._connect, lambda: f'"{self.bench.hookup.step}"'),
            **self._headers(),
        }
        self.preset()

    @abstractmethod
    def _headers(self) -> dict[str, ScpiHeader]: ...

    @abstractmethod
    def preset(self) -> None: ...

    @abstractmethod
    def set_up(self, sweep: Sweep | None) -> None:
        """Set the analyzer up as from its panel, so that a client that sets nothing finds the plan's sweep."""

    @abstractmethod
    def toggle_correction(self) -> None:
        """Switch the correction of the sweep that was set up last, as from the panel."""

    @abstractmethod
    def users_set_up(self) -> object:
        """Return a copy of all that a driver should hand back as it found it."""

    @abstractmethod
    def free_running_dbm(self) -> set[float]:
        """Return the powers of the sweeps that are now made without a trigger from outside."""

    def _rf_is_on(self) -> bool:
        return True

    @property
    def errors(self) -> list[str]:
        queue: list[str] = vars(self._queues).setdefault("errors", [])
        return queue

    def execute(self, message: str) -> bytes | None:
        """Carry out one message, and return its reply without the line end."""
        replies = []
        with self.lock:
            for unit in split_message(message):
                try:
                    reply = self._execute(unit)
                except ScpiError as error:
                    if len(self.errors) < _ERROR_QUEUE_LENGTH:
                        self.errors.append(str(error))
                    if self.bench.options.after_error == "stop":
                        break
                else:
                    self.powers_dbm |= self.free_running_dbm()
                    if unit.is_query and reply is not None:
                        replies.append(reply if isinstance(reply, bytes) else self._format(reply).encode())
        return self.reply_separator.join(replies) if replies else None

    def line_end(self, reply: bytes) -> bytes:
        is_block = reply[:1] == b"#" and reply[1:2].isdigit()
        return _BLOCK_ENDS[self.bench.options.block_end] if is_block else b"\n"

    def _knows(self, spelling: str) -> bool:
        return True

    def _execute(self, unit: Unit) -> object:
        # Remote control locks the panel. The SIM commands stand for the operator, so they do not.
        if not unit.header.upper().startswith("SIM"):
            self.panel_locked = True
        for spelling, header in self.headers.items():
            handler = header.query if unit.is_query else header.command
            if handler and (match := header_pattern(spelling).fullmatch(unit.header)) and self._knows(spelling):
                numbers = [int(digits or 1) for digits in match.groups()]
                if unit.is_query and not header.asks_with_argument:
                    return handler(*numbers)
                return handler(*numbers, unit.argument)
        shown = unit.header[:60].replace('"', "").encode("ascii", "replace").decode()
        raise ScpiError(-113, f"Undefined header;{shown}<Err>")

    def _format(self, value: object) -> str:
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    def _connect(self, argument: str) -> None:
        step, _, sample = argument.lower().replace('"', "").replace("'", "").partition(",")
        if step.strip() not in self.bench.steps:
            raise ScpiError(-224, "Illegal parameter value")
        self.bench.connect(Hookup(step.strip(), round(number(sample.strip() or "0", 0, 1000))))

    def _measure(self, state: Mapping[str, Any], correction: str, power_dbm: float | None = None) -> np.ndarray:
        power_dbm = state["power"] if power_dbm is None else power_dbm
        if self._rf_is_on():
            self.powers_dbm.add(power_dbm)
        try:
            return self.bench.sweep(axis_of(state), state["bandwidth"], power_dbm, correction)
        except (UnfixtureError, ValueError, np.linalg.LinAlgError):
            raise ScpiError(-221, "Settings conflict;the bench has no model for this sweep") from None

    def _take_time(self, state: Mapping[str, Any]) -> None:
        time.sleep(self.bench.options.pace * sweep_time_s(state))

    def _entry(self, s: np.ndarray, receiver: int, source: int) -> np.ndarray:
        """Return one S-parameter, by the analyzer's own port numbers. A port without a fixture is open."""
        ports = self.bench.ports
        if receiver in ports and source in ports:
            return s[:, ports.index(receiver), ports.index(source)].copy()
        return np.full(len(s), receiver == source, dtype=complex)


def axis_of(state: Mapping[str, Any]) -> np.ndarray:
    space = np.geomspace if state.get("type", "LIN") == "LOG" else np.linspace
    return np.asarray(space(state["start"], state["stop"], state["points"]).round())


def sweep_time_s(state: Mapping[str, Any]) -> float:
    """Return a FieldFox's time: 5 to 6 periods of the IF bandwidth for each point, and 0.43 ms at best."""
    return float(state["points"] * max(5.5 / state["bandwidth"], 0.43e-3))


def set_value(state: dict[str, Any], name: str, value: Any) -> None:
    """Set a value. If that puts the start above the stop, the other end follows."""
    state[name] = value
    if name in ("start", "stop") and state["start"] > state["stop"]:
        state["start"] = state["stop"] = value


def processed(data: np.ndarray, hz: np.ndarray, trace: Mapping[str, Any], extension: bool) -> np.ndarray:
    """Apply the trace's functions. They need only alter the data, so most are crude stand-ins."""
    delay_s = trace.get("delay", 0)
    if extension:
        delay_s += _EXTENSION_DELAY_S
    phase = 2 * np.pi * hz * delay_s + np.radians(trace.get("phase", 0))
    gain_db = trace.get("magnitude", 0) + trace.get("slope", 0) * hz / 1e9
    data = data * np.exp(1j * phase) * 10 ** (gain_db / 20)
    if any(trace.get(name) for name in ("smoothing", "gate", "transform")):
        data = (np.roll(data, 1) + data + np.roll(data, -1)) / 3
    is_plain = trace.get("math", "NORM") in ("NORM", 0) and trace.get("conversion", "OFF") == "OFF"
    return np.asarray(data if is_plain else (1 + data) / (1 - data))


def encode_numbers(values: np.ndarray, form: str, big_endian: bool = False) -> bytes:
    values = np.ascontiguousarray(values).view(float)
    if form.startswith("ASC"):
        return ",".join(f"{value:+.11E}" for value in values).encode()
    byte_order = ">" if big_endian else "<"
    precision = "f8" if form == "REAL,64" else "f4"
    return block(values.astype(byte_order + precision).tobytes())
