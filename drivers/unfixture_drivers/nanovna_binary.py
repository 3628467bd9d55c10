"""The binary protocol of the NanoVNA V2 and the LiteVNA: registers, and a queue of records.

The unit acknowledges nothing, so every write is read back. It sweeps freely, and its queue keeps the oldest records.
So a take empties the queue, drops the record that was in progress, and places the rest by their index until every
point has its share. The user's calibration never reaches these records.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from unfixture.bench.protocols import InstrumentError, Settings, Sweep
from unfixture_drivers.link import LinkFault
from unfixture_drivers.nanovna_unit import LOWEST_HZ, OWN, Forward, NanoVnaUnit, UnitQuery, identity_of, joined
from unfixture_drivers.serial_link import SerialLink


class _Register(NamedTuple):
    name: str
    address: int
    size: int


_START = _Register("start", 0x00, 8)
_STEP = _Register("step", 0x10, 8)
_POINTS = _Register("points", 0x20, 2)
_REPEATS = _Register("records per frequency", 0x22, 2)
_MODE = _Register("mode", 0x26, 1)
_QUEUE = _Register("queue", 0x30, 1)
_AVERAGING = _Register("averaging", 0x40, 1)
_LOW_BAND_POWER = _Register("low-band power", 0x41, 1)
_POWER = _Register("power", 0x42, 1)
_CHANNELS = _Register("channels", 0x44, 1)
_IDENTITY = [_Register("identity", address, 1) for address in range(0xF0, 0xF5)]

_READ = {1: 0x10, 2: 0x11, 4: 0x12}
_WRITE = {1: 0x20, 2: 0x21, 8: 0x23}
_READ_QUEUE = 0x18
_INDICATE = b"\r"
_RAW, _LEAVE = 0, 2
_BOTH_CHANNELS = 0
_BOOTLOADER = 0xFF
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("point", "<u2"), ("spare", "u1", 5), ("check", "u1")])


class _Hardware(NamedTuple):
    name: str
    highest_hz: float
    most_points: int
    synthesizer_step_hz: int
    settling_sweeps: int


# Before the Plus4, S11 has an internal load reading taken off, which is retaken with each new grid and then smoothed.
# That two sweeps settle it is unconfirmed. The LiteVNA's firmware is closed, so it is given them too.
_V2_2 = _Hardware("NanoVNA V2.2", 3e9, 1024, 12_000, 2)
_BOARDS = {
    2: _V2_2,
    3: _Hardware("NanoVNA V2 Plus", 3e9, 1024, 10_000, 2),
    4: _Hardware("NanoVNA V2 Plus4", 4.4e9, 65535, 10_000, 0),
}
_LITE = _Hardware("LiteVNA", 6.3e9, 65535, 10_000, 2)

_SYNTHESIZER_FROM_HZ = 140_000_000
"""Above this, each frequency is rounded down to the synthesizer's step."""
_EITHER_STEP_HZ = 300_000
"""A V2.2's step is 12 or 12.5 kHz, and it does not tell which. A multiple of this is swept exactly with both."""
_RECORD_S = 0.01
"""A V2.2 makes about 100 points a second. Only the progress bar uses this."""
_MOST_RECORD_S = 0.035
"""NanoVNA-Saver allows this for each point."""
_RECORDS_PER_READ = 100
"""The protocol allows 255, but a read cannot be stopped. After Ctrl-C, this many take about a second."""
_MOST_IDLE_SWEEPS = 5
"""A slow reader gets gaps, which the next sweep fills. So many sweeps without a wanted record are judged a fault."""


class _Segment(NamedTuple):
    """Points that the unit sweeps as one grid. The first `lead` of them are thrown away."""

    start_hz: int
    step_hz: int
    points: int
    lead: int

    @property
    def grid(self) -> dict[_Register, int]:
        return {_START: self.start_hz, _STEP: self.step_hz, _POINTS: self.points}


class BinaryUnit(NanoVnaUnit):
    def __init__(self, link: SerialLink) -> None:
        self._link = link
        variant, protocol, board, major, minor = self._read(_IDENTITY).values()
        if major == _BOOTLOADER:
            raise InstrumentError("The NanoVNA is in its bootloader. Switch it off and on, with no button held.")
        if (variant, protocol) != (2, 1) or board not in _BOARDS:
            raise InstrumentError(
                f"This unit is of variant {variant}, protocol {protocol} and board {board}, which the driver does not "
                "know. Save its raw sweeps with its own program, and use --resource folder:DIR."
            )
        self._board = _LITE if board == 2 and major >= 2 else _BOARDS[board]
        self.identity = identity_of(self._board.name, f"{major}.{minor}")
        self.highest_hz = self._board.highest_hz
        # Up to firmware 1.1, the first point's S21 is not to be trusted.
        self._lead = 1 if (major, minor) <= (1, 1) else 0
        self._ours = {_MODE: _RAW, _REPEATS: 1}
        self._users = [_AVERAGING, _POWER]
        """These stay as the user set them."""
        if self._board is _LITE:
            self._ours[_CHANNELS] = _BOTH_CHANNELS
            self._users.append(_LOW_BAND_POWER)
        self._as_found: dict[_Register, int] = {}
        self._wanted: dict[_Register, int] = {}
        self._segments: list[_Segment] = []
        self._averages = 1
        self._is_settled = False
        self._sends_check_bytes = False

    def _exchange(self, commands: bytes, count: int, doing: str, busy_s: float = 0.0) -> bytes:
        """Every exchange ends in a command that answers "2", which shows that no byte was lost or added."""
        self._link.send(commands + _INDICATE, (commands + _INDICATE).hex(" "), busy_s)
        reply = self._link.read_exactly(count + 1, doing)
        if not reply.endswith(b"2"):
            raise self._link.out_of_step(reply[-8:].hex(" "), commands.hex(" "))
        self._link.note_idle()
        return reply[:-1]

    def _read(self, registers: list[_Register]) -> dict[_Register, int]:
        """No opcode reads 8 bytes, so those registers are read in halves."""
        commands = b"".join(
            bytes([_READ[min(register.size, 4)], register.address + offset])
            for register in registers
            for offset in range(0, register.size, 4)
        )
        reply = self._exchange(commands, sum(register.size for register in registers), "reading its registers")
        values = {}
        for register in registers:
            values[register] = int.from_bytes(reply[: register.size], "little")
            reply = reply[register.size :]
        return values

    def _write(self, values: dict[_Register, int]) -> None:
        commands = b"".join(
            bytes([_WRITE[register.size], register.address]) + value.to_bytes(register.size, "little")
            for register, value in values.items()
        )
        self._exchange(commands, 0, "writing its registers")

    def finest_step_hz(self, sweep: Sweep) -> int:
        return self._board.synthesizer_step_hz if sweep.stop_hz > _SYNTHESIZER_FROM_HZ else 1

    def apply(self, sweep: Sweep) -> None:
        if not self._as_found:
            self._as_found = self._read([*(register for register in self._ours if register != _MODE), *self._users])
        self._segments = self._split(sweep)
        self._averages = sweep.averages
        self._is_settled = False
        self._wanted = self._ours | self._segments[0].grid
        # The user's registers are written only to undo a change since they were found, as by a restart.
        now = self._read(self._users)
        changed = {register: self._as_found[register] for register in now if now[register] != self._as_found[register]}
        self._write(self._wanted | changed)
        self._wanted |= {register: self._as_found[register] for register in self._users}

    def _split(self, sweep: Sweep) -> list[_Segment]:
        """Lay the grid so that no point, once rounded, lies outside the plan's band."""
        start_hz = round(sweep.start_hz)
        if start_hz > _SYNTHESIZER_FROM_HZ:
            start_hz += -start_hz % self._board.synthesizer_step_hz
        step_hz = (round(sweep.stop_hz) - start_hz) // (sweep.points - 1)
        lead = self._lead
        segments = []
        points = np.arange(sweep.points)
        if lead and start_hz - step_hz < LOWEST_HZ:  # There is no room below the first point, so it leads itself.
            segments.append(_Segment(start_hz, 0, 2, lead))
            points = points[1:]
        for part in np.array_split(points, -(-len(points) // (self._board.most_points - lead))):
            segments.append(_Segment(start_hz + (int(part[0]) - lead) * step_hz, step_hz, len(part) + lead, lead))
        return segments

    def _swept_hz(self, segment: _Segment) -> np.ndarray:
        hz = segment.start_hz + segment.step_hz * np.arange(segment.lead, segment.points, dtype=float)
        return np.where(hz > _SYNTHESIZER_FROM_HZ, hz - hz % self._board.synthesizer_step_hz, hz)

    def mismatch(self) -> str:
        now = self._read(list(self._wanted))
        return ", ".join(
            f"{register.name} is {now[register]}, not {value}"
            for register, value in self._wanted.items()
            if now[register] != value
        )

    def settings(self) -> Settings:
        power = f"level {self._as_found[_POWER]} of 0 to 3"
        if _LOW_BAND_POWER in self._as_found:
            power += f", and {self._as_found[_LOW_BAND_POWER]} in the low band"
        return {
            "start_hz": float(self._swept_hz(self._segments[0])[0]),
            "stop_hz": float(self._swept_hz(self._segments[-1])[-1]),
            "if_bandwidth": OWN,
            "power": power,
            "own_averaging": self._as_found[_AVERAGING],
        }

    def remarks(self) -> list[str]:
        hz = np.concatenate([self._swept_hz(segment) for segment in self._segments])
        if self._board is _V2_2 and (hz[hz > _SYNTHESIZER_FROM_HZ] % _EITHER_STEP_HZ).any():
            return [
                "A V2.2 rounds its frequencies down to 12 or 12.5 kHz, and does not tell which. They are recorded for "
                "12 kHz. A start and a step that are multiples of 300 kHz are exact with both."
            ]
        return []

    def expected_s(self) -> float:
        """A single grid settles once, before the first take. Several are set anew for every take."""
        settling = self._board.settling_sweeps if len(self._segments) > 1 else 0
        return _RECORD_S * (self._averages + settling) * sum(segment.points for segment in self._segments)

    def measure(self) -> Forward:
        segments = []
        for segment in self._segments:
            if not segment.grid.items() <= self._wanted.items():
                self._is_settled = False
                self._wanted |= segment.grid
                self._write(segment.grid)
            segments.append(Forward(self._swept_hz(segment), self._collect(segment.points)[segment.lead :]))
            if mismatch := self.mismatch():
                raise LinkFault(f"the settings changed during the sweep ({mismatch})")
        return joined(segments)

    def _collect(self, points: int) -> np.ndarray:
        """Return the mean of each point's first fresh records."""
        self._write({_QUEUE: 0})
        to_drop = 1 if self._is_settled else 1 + self._board.settling_sweeps * points
        while to_drop:
            to_drop -= len(self._records(to_drop))
        self._is_settled = True

        sums = np.zeros((points, 2), dtype=complex)
        counts = np.zeros(points, dtype=int)
        unwanted = 0
        while missing := self._averages * points - int(counts.sum()):
            records = self._records(missing)
            if records["point"].max() >= points:
                raise LinkFault("a record belongs to no point of the sweep")
            for point, ratios in zip(records["point"], _ratios(records), strict=True):
                if counts[point] < self._averages:
                    sums[point] += ratios
                    counts[point] += 1
                    unwanted = 0
                else:
                    unwanted += 1
            if unwanted > _MOST_IDLE_SWEEPS * points:
                raise LinkFault(f"point {counts.argmin() + 1} of {points} never came")
        return sums / self._averages

    def _records(self, most: int) -> np.ndarray:
        count = min(most, _RECORDS_PER_READ)
        # Closed firmware may average on the unit, which takes as many times longer.
        busy_s = count * _MOST_RECORD_S * max(1, self._as_found[_AVERAGING])
        command = bytes([_READ_QUEUE, _QUEUE.address, count])
        data = self._exchange(command, count * _RECORD.itemsize, "reading the sweep", busy_s)
        # Not every firmware sends the check byte. It counts once a read of several records has it right throughout.
        if _check_bytes_hold(data):
            self._sends_check_bytes |= count > 3
        elif self._sends_check_bytes:
            raise LinkFault("a record's check byte is wrong")
        return np.frombuffer(data, _RECORD)

    def hand_back(self) -> list[str]:
        # Firmware may start with 0 records per frequency, which is no value to write.
        as_found = {register: value for register, value in self._as_found.items() if value or register != _REPEATS}
        now = self._read(list(as_found))
        self._write({register: value for register, value in as_found.items() if now[register] != value})
        now = self._read(list(as_found))
        self._write({_MODE: _LEAVE})
        left = [register.name for register, value in as_found.items() if now[register] != value]
        return [f"Switch it off and on to restore its {', '.join(left)}."] if left else []

    def queries(self) -> list[UnitQuery]:
        return [
            UnitQuery(f"register {register.address:02X}, {register.name}", partial(self._read, [register]))
            for register in (_START, _STEP, _POINTS, *self._ours, *self._users)
        ]


def _ratios(records: np.ndarray) -> np.ndarray:
    """Return S11 and S21: the reflected and the transmitted wave, over the reference."""
    parts = records["waves"].astype(float)
    if np.abs(parts).max() >= np.iinfo(np.int32).max:
        raise InstrumentError(
            "A reading is too large for the NanoVNA's records, which end at a ratio of 2. If the device has gain, put "
            "an attenuator before port 2, and measure every step with it."
        )
    waves = parts[..., 0] + 1j * parts[..., 1]
    if not waves[:, 0].all():
        raise LinkFault("a record has no reference wave")
    return np.asarray(waves[:, 1:] / waves[:, :1])


def _check_bytes_hold(data: bytes) -> bool:
    *body, sent = np.frombuffer(data, np.uint8).reshape(-1, _RECORD.itemsize).T
    check = np.full_like(sent, 0x46)
    for byte in body:
        check = check ^ (2 * check + 1) ^ byte
    return bool((check == sent).all())
