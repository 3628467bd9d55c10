"""The text shell of the NanoVNA, -H and -H4: DiSlord's firmware, and edy555's original.

It echoes what is typed, and its errors are plain text. `scan` ignores the bits of its mask that the firmware does not
know, so the user's calibration and delay may reach the data unseen. It leaves the unit paused, and DiSlord's overwrites
the user's count of points. `bandwidth` takes a divider there, and hertz in the original, which cannot report it.
"""

import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from unfixture.plan.schema import Sweep
from unfixture.sim.bench import Bench
from unfixture.sim.nanovna import SimulatedNanoVna


class _ShellModel(NamedTuple):
    board: str
    version: tuple[int, int, int]
    most_points: int


SHELL_MODELS = {
    "NanoVNA-H": _ShellModel("Board: NanoVNA-H", (1, 2, 43), 101),
    "NanoVNA-H4": _ShellModel("Board: NanoVNA-H 4", (1, 2, 43), 401),
    "NanoVNA": _ShellModel("NanoVNA", (0, 8, 0), 101),
}

_PROMPT = b"ch> "
_LONGEST_LINE = 63
_MOST_ARGUMENTS = 4
_BACKSPACES = (0x08, 0x7F)
_FREQUENCY, _S11, _S21, _NO_CALIBRATION, _NO_DELAY, _NO_OFFSET, _BINARY = 1, 2, 4, 8, 16, 32, 128
_KNOWN_SINCE = {
    _FREQUENCY | _S11 | _S21: (0, 7, 1),
    _NO_CALIBRATION | _BINARY: (1, 0, 38),
    _NO_DELAY: (1, 0, 67),
    _NO_OFFSET: (1, 2, 6),
}
_BAND_HZ = (10_000, 2_700_000_000)
_LEAST_POINTS = 21
_WIDEST_HZ = 4000
_ORIGINAL_BANDWIDTHS_HZ = (1000, 300, 100, 30, 10)
_AUTOMATIC = 255
_OWN_NOISE_AT_HZ = 1000
"""The scatter of the error model is taken to be that at this bandwidth, which is the units' default."""
_HARMONIC_GAIN = np.exp(0.4j)
"""Raw data jump by this factor wherever the source moves to its next harmonic. Any jump that shows would do."""


@dataclass
class ShellPanel:
    """All that the user can set."""

    start_hz: int = 50_000
    stop_hz: int = 900_000_000
    points: int = 101
    bandwidth_hz: float = 1000
    power: int = _AUTOMATIC
    threshold_hz: int = 300_000_100
    has_calibration: bool = False
    is_corrected: bool = False
    delay_ps: float = 0.0
    s21_offset_db: float = 0.0
    decimal_mark: str = "."
    is_paused: bool = False
    flash_writes: int = 0


class SimulatedShellUnit(SimulatedNanoVna):
    greeting = b"\r\nNanoVNA Shell\r\n" + _PROMPT

    def __init__(self, bench: Bench, name: str) -> None:
        self._model = SHELL_MODELS[name]
        self.version = self._model.version
        self._is_original = self.version < (1, 0, 0)
        self.commands: dict[str, Callable[..., str | bytes | None]] = {
            "help": lambda: f"Commands: {' '.join(self.commands)}",
            "version": self._version,
            "info": self._info,
            "scan": self._scan,
            "sweep": self._sweep,
            "frequencies": lambda: "\n".join(map(str, self._latest_hz)),
            "data": self._data,
            "bandwidth": self._bandwidth,
            "power": self._power,
            "threshold": self._threshold,
            "cal": self._cal,
            "edelay": self._edelay,
            "pause": lambda: setattr(self.panel, "is_paused", True),
            "resume": self._resume,
            "save": self._write_flash,
            "saveconfig": self._write_flash,
            "clearconfig": self._write_flash,
            "recall": lambda _: self.preset(),
            "reset": self.preset,
        }
        if not self._is_original:
            self.commands["scan_bin"] = partial(self._scan, forced=_BINARY)
        super().__init__(bench, name)

    def preset(self) -> None:
        """Switch it off and on."""
        self.panel = ShellPanel()
        self._line = bytearray()
        self._resume()

    def set_up(self, sweep: Sweep | None) -> None:
        self.panel.has_calibration = self.panel.is_corrected = True
        if sweep:
            self._sweep(f"{sweep.start_hz:.0f}", f"{sweep.stop_hz:.0f}", str(sweep.points))

    def toggle_correction(self) -> None:
        self.panel.is_corrected = not self.panel.is_corrected

    def users_set_up(self) -> object:
        return replace(self.panel)

    def receive(self, received: bytes) -> Iterator[bytes]:
        echo = bytearray()
        for byte in received:
            if byte == ord("\r"):
                yield bytes(echo) + b"\r\n"
                echo.clear()
                with self.lock:
                    words = self._line.decode("latin-1").split()
                    self._line.clear()
                    reply = self._reply_to(*words) if words else None
                if isinstance(reply, str):
                    reply = f"{reply}\n".replace("\n", "\r\n").encode("latin-1")
                yield (reply or b"") + _PROMPT
            elif byte in _BACKSPACES and self._line:
                self._line.pop()
                echo += b"\b \b"
            elif byte >= ord(" ") and byte not in _BACKSPACES and len(self._line) < _LONGEST_LINE:
                self._line.append(byte)
                echo.append(byte)
        yield bytes(echo)

    def _reply_to(self, command: str, *arguments: str) -> str | bytes | None:
        if len(arguments) > _MOST_ARGUMENTS:
            return f"too many arguments, max {_MOST_ARGUMENTS}"
        if command not in self.commands:
            return f"{command}?"
        try:
            return self.commands[command](*arguments)
        except (TypeError, ValueError):  # There are too few arguments or too many, or one is no number.
            return f"usage: {command} ..."

    def _version(self) -> str:
        return ".".join(map(str, self.version))

    def _info(self) -> str:
        build = "" if self._is_original else f" [p:{self._model.most_points}, IF:12k, ADC:384k, Lcd:480x320]"
        return f"{self._model.board}\nSimulated by unfixture\nVersion: {self._version()}{build}"

    def _scan(self, start: str, stop: str, count: str = "", bits: str = "0", forced: int = 0) -> str | bytes | None:
        start_hz, stop_hz = _unsigned(start), _unsigned(stop)
        points = _unsigned(count) if count else self.panel.points
        mask = (_unsigned(bits) | forced) & sum(bit for bit, since in _KNOWN_SINCE.items() if self.version >= since)
        if not 0 < start_hz <= stop_hz:
            return "frequency range is invalid"
        if not 0 < points <= self._model.most_points:
            return f"sweep points exceeds range {self._model.most_points}"
        if points == 1:  # The firmware divides by zero.
            self.preset()
            return None
        if not self._is_original:
            self.panel.points = points
        self.panel.is_paused = True
        hz = self._latest_hz = _grid(start_hz, stop_hz, points)
        time.sleep(self.bench.options.pace * points * 2 * (1 / self.panel.bandwidth_hz + 0.35e-3))
        channels = [channel for channel, bit in enumerate((_S11, _S21)) if mask & bit]
        numbers = np.ascontiguousarray(self._readings(hz, mask)[:, channels]).view("<f4")
        if mask & _BINARY:
            labels = [struct.pack("<I", each) if mask & _FREQUENCY else b"" for each in hz]
            rows = (label + row.tobytes() for label, row in zip(labels, numbers, strict=True))
            return struct.pack("<HH", mask, points) + b"".join(rows)
        if not mask & (_FREQUENCY | _S11 | _S21):
            return None
        lines = zip((f"{each} " if mask & _FREQUENCY else "" for each in hz), map(self._printed, numbers), strict=True)
        return "\n".join(label + row for label, row in lines)

    def _readings(self, hz: np.ndarray, mask: int = 0) -> np.ndarray:
        """Return S11 and S21 in single precision, with whatever of the user's the mask does not turn off."""
        panel = self.panel
        readings = self._raw(hz, np.sqrt(panel.bandwidth_hz / _OWN_NOISE_AT_HZ))
        if panel.is_corrected and not mask & _NO_CALIBRATION:
            readings = self._errors.corrected(hz, readings)
        else:
            changes = np.searchsorted(panel.threshold_hz * np.array([1, 3, 5]), hz)
            readings *= _HARMONIC_GAIN ** changes[:, None]
        if not mask & _NO_DELAY:
            readings *= np.exp(2j * np.pi * hz * panel.delay_ps * 1e-12)[:, None]
        if not mask & _NO_OFFSET:
            readings[:, 1] *= 10 ** (panel.s21_offset_db / 20)
        return np.array([self._to_send(each, row) for each, row in zip(hz, readings, strict=True)], dtype="<c8")

    def _printed(self, numbers: np.ndarray) -> str:
        return "".join(f"{number:.9f} " for number in numbers).replace(".", self.panel.decimal_mark)

    def _data(self, array: str = "0") -> str:
        """The screen's trace, corrected as the screen is."""
        if array not in ("0", "1"):
            raise ValueError(array)
        trace = self._readings(self._latest_hz)[:, int(array)]
        return "\n".join(self._printed(np.array([point.real, point.imag])).rstrip() for point in trace)

    def _sweep(self, start: str = "", stop: str = "", count: str = "") -> str | None:
        panel = self.panel
        if not start:
            return f"{panel.start_hz} {panel.stop_hz} {panel.points}"
        panel.start_hz = int(np.clip(_unsigned(start), *_BAND_HZ))
        panel.stop_hz = int(np.clip(_unsigned(stop) if stop else panel.stop_hz, panel.start_hz, _BAND_HZ[1]))
        if count and not self._is_original:
            panel.points = int(np.clip(_unsigned(count), _LEAST_POINTS, self._model.most_points))
        self._latest_hz = _grid(panel.start_hz, panel.stop_hz, panel.points)
        return None

    def _resume(self) -> None:
        self.panel.is_paused = False
        self._latest_hz = _grid(self.panel.start_hz, self.panel.stop_hz, self.panel.points)

    def _bandwidth(self, value: str = "") -> str | None:
        if self._is_original:
            if _unsigned(value) not in _ORIGINAL_BANDWIDTHS_HZ:
                raise ValueError(value)
            self.panel.bandwidth_hz = _unsigned(value)
            return None
        if value:
            self.panel.bandwidth_hz = _WIDEST_HZ / (_unsigned(value) % 512 + 1)
        return f"bandwidth {round(_WIDEST_HZ / self.panel.bandwidth_hz) - 1} ({int(self.panel.bandwidth_hz)}Hz)"

    def _power(self, value: str = "") -> str | None:
        if value:
            self.panel.power = int(value) if 0 <= int(value) <= 3 else _AUTOMATIC
            return None
        return "usage: power {0-3}" + ("" if self._is_original else f"\npower: {self.panel.power}")

    def _threshold(self, value: str = "") -> str | None:
        if value:
            self.panel.threshold_hz = _unsigned(value)
            return None
        return f"usage: threshold {{Hz}}\ncurrent: {self.panel.threshold_hz}"

    def _cal(self, word: str = "") -> str | None:
        panel = self.panel
        if not word:
            return ("Es Er Et " if panel.has_calibration else "") + ("cal'ed " if panel.is_corrected else "")
        if word in ("on", "off"):
            panel.is_corrected = word == "on"
        elif word in ("reset", "open", "short", "load", "thru", "isoln", "done"):
            panel.has_calibration = panel.is_corrected = False
        else:
            raise ValueError(word)
        return None

    def _edelay(self, value: str = "") -> str | None:
        if value:
            self.panel.delay_ps = float(value)
            return None
        return self._printed(np.array([self.panel.delay_ps])).rstrip()

    def _write_flash(self, *_: str) -> None:
        self.panel.flash_writes += 1


def _unsigned(word: str) -> int:
    """Read a 32-bit number: decimal, 0x or 0b."""
    return int(word, 0) % 2**32


def _grid(start_hz: int, stop_hz: int, points: int) -> np.ndarray:
    """Each point lies on the nearest hertz."""
    steps = points - 1
    return start_hz + ((stop_hz - start_hz) * np.arange(points, dtype=np.int64) + steps // 2) // steps
