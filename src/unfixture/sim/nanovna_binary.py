"""The binary protocol of the NanoVNA V2 and the LiteVNA.

Nothing is acknowledged or refused. The sweep runs freely, so its first index is arbitrary. While nobody reads, the
queue fills with old records and drops the new ones. Emptying it spares the record in progress. Too many points are
clipped, and frequencies are rounded down, without a word. Almost any write takes over the screen.
"""

import struct
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unfixture.plan.schema import Sweep
from unfixture.sim.bench import Bench
from unfixture.sim.nanovna import SimulatedNanoVna


class _BinaryModel(NamedTuple):
    board: int
    firmware: tuple[int, int]
    most_points: int
    synthesizer_step_hz: int


BINARY_MODELS = {
    "NanoVNA-V2": _BinaryModel(3, (1, 3), 1024, 10_000),  # the V2 Plus
    "NanoVNA-V2-2": _BinaryModel(2, (1, 1), 1024, 12_000),
    "NanoVNA-V2-Plus4": _BinaryModel(4, (1, 3), 65535, 10_000),
    "LiteVNA": _BinaryModel(2, (2, 2), 65535, 10_000),
}

_START, _STEP, _POINTS, _REPEATS, _MODE, _QUEUE = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30
_POWER, _CHANNELS, _IDENTITY = 0x42, 0x44, 0xF0
_NOTHING, _INDICATE, _READ_QUEUE, _WRITE_BLOCK = 0x00, 0x0D, 0x18, 0x28
_READS = {0x10: 1, 0x11: 2, 0x12: 4}
_WRITES = {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}
_ADC_SAMPLES, _LEAVE, _CALIBRATED = 1, 2, 3
_QUEUE_LENGTH = 127
_REFERENCE = 2**30
_SYNTHESIZER_FROM_HZ = 140_000_000
_PLUS4 = 4

_SETTLING_SWEEPS = 2
_LOAD_ERROR = 0.002
"""Before the Plus4, S11 is off by this much while its internal load reading settles. Both figures are assumed."""
_FIRST_S21 = 0.9
"""Up to firmware 1.1, clients distrust the first point's S21. Here it has this factor; any that shows would do."""


class _Swept(NamedTuple):
    hz: np.ndarray
    readings: np.ndarray


class _Record(NamedTuple):
    point: int
    hz: float
    readings: np.ndarray


class SimulatedBinaryUnit(SimulatedNanoVna):
    record_s = 0.01
    """A V2 makes about 100 points a second."""

    def __init__(self, bench: Bench, name: str) -> None:
        self._model = BINARY_MODELS[name]
        self._is_lite = name == "LiteVNA"
        self.load_error = _LOAD_ERROR if bench.options.noise is None and self._model.board < _PLUS4 else 0.0
        self._skips = np.random.default_rng(bench.options.seed)
        self._matings = bench.matings
        self._heard_at_s = time.perf_counter()
        self._sweep: _Swept | None = None
        """The sweep that is under way."""
        super().__init__(bench, name)

    def preset(self) -> None:
        """Switch it off and on."""
        self.registers = bytearray(256)
        self.registers[_IDENTITY : _IDENTITY + 5] = [2, 1, self._model.board, *self._model.firmware]
        self.registers[_POWER] = 3
        self._store(_REPEATS, 2, 1)
        self.in_usb_mode = False
        self.screen_is_corrected = False
        self._unparsed = bytearray()
        self._queue: deque[_Record] = deque()
        self._set_grid(100_000_000, 1_000_000, 101)

    def set_up(self, sweep: Sweep | None) -> None:
        self.screen_is_corrected = True
        if sweep:
            step_hz = (sweep.stop_hz - sweep.start_hz) / (sweep.points - 1)
            self._set_grid(round(sweep.start_hz), round(step_hz), min(sweep.points, 0xFFFF))

    def toggle_correction(self) -> None:
        self.screen_is_corrected = not self.screen_is_corrected

    def users_set_up(self) -> object:
        """The screen has a sweep of its own, and every client sets the one for USB. So that is no part of this."""
        return self.in_usb_mode, self.screen_is_corrected, self._value(_REPEATS, 2), bytes(self.registers[_QUEUE + 1 :])

    def _connect(self, argument: str) -> None:
        super()._connect(argument)
        time.sleep(self.record_s)  # A switch reports once it has settled, and by then a new record has begun.

    def receive(self, received: bytes) -> Iterator[bytes]:
        with self.lock:
            self._catch_up()
            self._unparsed += received
        while self._unparsed and len(self._unparsed) >= (length := _command_length(self._unparsed)):
            with self.lock:
                command = bytes(self._unparsed[:length])
                del self._unparsed[:length]
                reply = self._carry_out(command)
            if command[0] == _READ_QUEUE:
                time.sleep(self.bench.options.pace * self.record_s * len(reply) / 32)
            self._heard_at_s = time.perf_counter()
            yield reply

    def _carry_out(self, command: bytes) -> bytes:
        opcode = command[0]
        if opcode == _INDICATE:
            return b"2"
        if opcode in _READS:
            return bytes(self.registers[(command[1] + offset) % 256] for offset in range(_READS[opcode]))
        if opcode in _WRITES:
            self._write(command[1], command[2:])
        if opcode == _READ_QUEUE and command[1] == _QUEUE and self.registers[_MODE] != _ADC_SAMPLES:
            self.in_usb_mode = True
            count = command[2] or self._points
            return b"".join(self._encode(self._next_record()) for _ in range(count))
        return b""

    def _write(self, address: int, value: bytes) -> None:
        for place, byte in enumerate(value, start=address):
            if place < _IDENTITY:
                self.registers[place] = byte
        if address == _MODE and value[0] == _LEAVE:
            self.in_usb_mode = False
            if self._is_lite:
                self._set_grid(100_000_000, 1_000_000, 101)
        elif address in (_START, _STEP, _POINTS, _REPEATS, _MODE, _QUEUE):
            self.in_usb_mode = True
        if address in (_START, _STEP, _POINTS, _REPEATS):
            self._restart()
        elif address == _QUEUE:
            self._queue.clear()
            self._skip()
        else:
            self._sweep = None

    def _value(self, address: int, size: int) -> int:
        return int.from_bytes(self.registers[address : address + size], "little")

    def _store(self, address: int, size: int, value: int) -> None:
        self.registers[address : address + size] = value.to_bytes(size, "little")

    def _set_grid(self, start_hz: int, step_hz: int, points: int) -> None:
        self._store(_START, 8, start_hz)
        self._store(_STEP, 8, step_hz)
        self._store(_POINTS, 2, points)
        self._restart()

    def _restart(self) -> None:
        self._points = max(1, min(self._value(_POINTS, 2), self._model.most_points))
        self._repeats = max(1, self._value(_REPEATS, 2))
        self._made = 0
        """The count of records since the grid was set."""
        self._sweep = None
        self._sweep_number = 0
        self._by_repeat: dict[int, _Swept] = {}
        self._before_mating: _Swept | None = None
        """The sweep of the last connection, while the record in progress is still one of its."""

    def _catch_up(self) -> None:
        """The sweep has gone on since the last command, if the host paused or the connection changed."""
        now_s = time.perf_counter()
        was_mated = self._matings != self.bench.matings
        self._matings = self.bench.matings
        if was_mated or now_s - self._heard_at_s > _QUEUE_LENGTH * self.record_s:
            self.overflow()
        if now_s - self.bench.mated_at_s >= self.record_s:
            self._before_mating = None
        elif was_mated:
            self._before_mating = self._sweep
        if was_mated:
            self._sweep = None

    def overflow(self) -> None:
        """Fill the queue with what was connected so far, and drop some records after that."""
        while self._sweep and len(self._queue) < _QUEUE_LENGTH:
            self._queue.append(self._record_of(self._sweep))
            self._made += 1
        self._skip()

    def _skip(self) -> None:
        self._made += int(self._skips.integers(self._points)) * self._repeats

    def _next_record(self) -> _Record:
        if self._queue:
            return self._queue.popleft()
        # Each sweep, and each repeat within it, has noise of its own.
        number = self._made // (self._points * self._repeats)
        if self._sweep is None or number != self._sweep_number:
            self._sweep_number = number
            self._by_repeat.clear()
        repeat = self._made % self._repeats
        if repeat not in self._by_repeat:
            self._by_repeat[repeat] = self._measure_sweep(is_settled=number >= _SETTLING_SWEEPS)
        self._sweep = self._by_repeat[repeat]
        record = self._record_of(self._before_mating or self._sweep)
        self._before_mating = None
        self._made += 1
        return record

    def _record_of(self, sweep: _Swept) -> _Record:
        point = self._made // self._repeats % self._points
        return _Record(point, sweep.hz[point], sweep.readings[point])

    def _measure_sweep(self, is_settled: bool) -> _Swept:
        hz = self._value(_START, 8) + self._value(_STEP, 8) * np.arange(self._points, dtype=float)
        hz = np.where(hz > _SYNTHESIZER_FROM_HZ, hz - hz % self._model.synthesizer_step_hz, hz)
        readings = self._raw(hz)
        if not is_settled:
            readings[:, 0] += self.load_error
        if self._model.firmware <= (1, 1):
            readings[0, 1] *= _FIRST_S21
        if self._is_lite and self.registers[_MODE] == _CALIBRATED:
            readings = self._errors.corrected(hz, readings)
        if self._is_lite and self.registers[_CHANNELS] in (1, 2):
            readings[:, 2 - self.registers[_CHANNELS]] = 0
        return _Swept(hz, readings)

    def _encode(self, record: _Record) -> bytes:
        """The waves are 32-bit integers, so a reading of 2 or more saturates."""
        s11, s21 = self._to_send(record.hz, record.readings).tolist()
        parts = (s11.real, s11.imag, s21.real, s21.imag)
        waves = (max(-(2**31), min(round(part * _REFERENCE), 2**31 - 1)) for part in parts)
        body = struct.pack("<6iH5x", _REFERENCE, 0, *waves, record.point)
        check = 0x46
        for byte in body:
            check = (check ^ (2 * check + 1) ^ byte) & 0xFF
        return body + bytes([check])


def _command_length(unparsed: bytearray) -> int:
    """An unknown opcode swallows two more bytes."""
    opcode = unparsed[0]
    if opcode in (_NOTHING, _INDICATE):
        return 1
    if opcode in _READS:
        return 2
    if opcode in _WRITES:
        return 2 + _WRITES[opcode]
    if opcode == _WRITE_BLOCK and len(unparsed) >= 3:
        return 3 + unparsed[2]
    return 3
