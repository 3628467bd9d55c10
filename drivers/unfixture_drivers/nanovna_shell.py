"""The text shell of the NanoVNA, -H and -H4.

`scan` sweeps once and then prints, so its data are never stale. It ignores the bits of its mask that the firmware does
not know, so the version decides how raw data are had: by the mask, or with the correction turned off meanwhile.
Commands go one at a time and end in CR alone, which suits every firmware. What cannot be read is never changed, since
it could not be handed back.
"""

import re
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from unfixture.bench.protocols import InstrumentError, Settings, Sweep
from unfixture_drivers.link import LinkFault
from unfixture_drivers.nanovna_unit import OWN, Forward, NanoVnaUnit, UnitQuery, identity_of, joined
from unfixture_drivers.serial_link import SerialLink

PROMPT = b"ch> "

_TEXT_MASK = 1 | 2 | 4
"""The frequency, S11 and S21."""
_RAW_BINARY_MASK = _TEXT_MASK | 8 | 16 | 32 | 128
"""Those without calibration, delay or S21 offset, in binary."""
_RAW_BINARY_SINCE = (1, 0, 38)
_NO_DELAY_SINCE = (1, 0, 67)
"""These are versions of DiSlord's firmware, on which the releases for the -H and -H4 are built."""
_MASK_SINCE = (0, 7, 1)
"""The original firmware's `scan` prints nothing before this version."""
_ROW = np.dtype([("hz", "<u4"), ("readings", "<c8", 2)])

_PATTERNS = {
    "sweep": r"(\d+ \d+ \d+)",
    "bandwidth": r"(\d+) \(\d+ ?Hz\)",
    "power": r"power: (\d+)",
    "threshold": r"current: (\d+)",
}
"""Sent alone, each of these commands reports the arguments that would set it as it is, if the firmware can."""
_CORRECTED = "cal'ed"
_AUTOMATIC = "255"
_LARGEST_DIVIDER = 511

_RATED_HZ = 1.5e9
"""NanoVNA-Saver rates the -H and -H4 to here. Their firmware accepts more, where little signal is left."""
_LEAST_CAPACITY = 101
"""Every model scans this many points at once."""
_SWITCHING_S = 0.35e-3
"""Each channel of each point takes a period of the IF bandwidth, and this."""
_DEFAULT_BANDWIDTH_HZ, _NARROWEST_HZ = 1000, 10
"""Where the bandwidth cannot be read, the first gives the expected time and the second the timeout."""
_SCAN_MARGIN = 2
"""A scan may take this many times as long as expected. It is a judgement, since the driver has met no hardware."""
_LONGEST_SCAN_S = 5
"""A scan cannot be stopped, so Ctrl-C waits for it. At a narrow bandwidth, segments are cut to about this time."""
_MOST_SPARE_PROMPTS = 3
"""A greeting may come late, and some firmware doubles its prompt."""


class _ScanRange(NamedTuple):
    start_hz: int
    stop_hz: int
    points: int


class ShellUnit(NanoVnaUnit):
    def __init__(self, link: SerialLink) -> None:
        self._link = link
        info = self._ask("info")
        named = re.search(r"^(?:Board: *|Model: *|(?=NanoVNA))((?:NanoVNA|SV\d).*?)\s*$", info, re.MULTILINE)
        if not named:
            raise InstrumentError(
                f"The instrument has a shell, but calls itself {info.partition(chr(10))[0][:40]!r} and no NanoVNA. "
                "Check the port."
            )
        firmware = self._ask("version")
        self.identity = identity_of(named[1], firmware)
        version = tuple(map(int, re.findall(r"\d+", firmware)[:3]))
        # The -F family names a model, and counts its versions in its own way.
        is_open_firmware = "Model:" not in info
        self._commands = set(re.findall(r"\w+", self._ask("help")))
        self._can_scan = "scan" in self._commands and not (is_open_firmware and () < version < _MASK_SINCE)
        is_dislords = is_open_firmware and "Board:" in info
        self._masks_correction = is_dislords and version >= _RAW_BINARY_SINCE
        self._masks_delay = is_dislords and version >= _NO_DELAY_SINCE
        capacity = re.search(r"\[p:(\d+)", info)
        self._capacity = int(capacity[1]) if capacity else _LEAST_CAPACITY
        rated = re.search(r"Frequency:.*?([\d.]+) ?GHz", info)
        self.highest_hz = float(rated[1]) * 1e9 if rated else _RATED_HZ

        self._as_found: dict[str, str] | None = None
        self._wanted: dict[str, str] = {}
        self._turned_correction_off = False
        self._bandwidth_hz: int | None = None
        self._spans: list[_ScanRange] = []
        self._averages = 1

    def _ask(self, command: str, busy_s: float = 0.0) -> str:
        """Send a command, and return the lines between its echo and the prompt."""
        self._link.send(f"{command}\r".encode(), command, busy_s)
        for _ in range(1 + _MOST_SPARE_PROMPTS):
            echo, *lines = self._link.read_through(PROMPT, f"asking {command}").strip().splitlines() or [""]
            if echo.strip() == command:
                self._link.note_idle()
                return "\n".join(line.strip() for line in lines)
            if echo not in ("", "?", "NanoVNA Shell"):
                break
        raise self._link.out_of_step(echo, command)

    def _read(self, name: str) -> str | None:
        reported = re.search(_PATTERNS[name], self._ask(name)) if name in self._commands else None
        return reported[1] if reported else None

    def _require_readable(self, name: str) -> None:
        if self._read(name) is None:
            raise InstrumentError("cannot be read, so it is left as it is")

    def _require_scan(self) -> None:
        if not self._can_scan:
            raise InstrumentError(
                f"Firmware {self.identity.firmware} of the {self.identity.model} has no scan command that prints its "
                "data. Update it."
            )

    def _is_corrected(self) -> bool:
        if "cal" not in self._commands:
            raise InstrumentError("The NanoVNA has no cal command, so its data may not be raw. Update its firmware.")
        return _CORRECTED in self._ask("cal")

    def _require_no_delay(self) -> None:
        if self._masks_delay or "edelay" not in self._commands:
            return
        reply = self._ask("edelay")
        if re.search(r"[1-9]", reply) and not reply.startswith("usage"):
            raise InstrumentError(
                f"The NanoVNA has an electrical delay of {reply} ps, which its firmware applies to every scan. "
                "Set it to 0 on its panel."
            )

    def finest_step_hz(self, sweep: Sweep) -> int:
        """Both a segment's ends and the points between them are rounded to the hertz."""
        return 2

    def apply(self, sweep: Sweep) -> None:
        self._require_scan()
        self._require_no_delay()
        if self._as_found is None:
            self._as_found = {name: value for name in _PATTERNS if (value := self._read(name)) is not None}
        self._wanted = {name: self._as_found[name] for name in ("power", "threshold") if name in self._as_found}
        self._restore(self._wanted)
        if "bandwidth" in self._as_found:
            # The widest differs between builds. The divider gives the plan's bandwidth, or the next below it.
            divider = min(ceil(self._set_divider(0) / sweep.if_bandwidth_hz) - 1, _LARGEST_DIVIDER)
            self._bandwidth_hz = self._set_divider(divider)
            self._wanted["bandwidth"] = str(divider)
        if not self._masks_correction and self._is_corrected():
            self._turned_correction_off = True
            self._ask("cal off")

        most = min(self._capacity, int(_LONGEST_SCAN_S / self._point_s(_DEFAULT_BANDWIDTH_HZ)))
        planned_hz = np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points)
        # Parts of equal length never have one point, for which the firmware divides by zero.
        parts = np.array_split(planned_hz, ceil(sweep.points / most))
        self._spans = [_ScanRange(round(part[0]), round(part[-1]), len(part)) for part in parts]
        self._averages = sweep.averages

    def _set_divider(self, divider: int) -> int:
        """Return the bandwidth in hertz, as the unit reports it."""
        reply = self._ask(f"bandwidth {divider}")
        if not (reported := re.search(r"\(([1-9]\d*) ?Hz\)", reply)):
            raise InstrumentError(f"The NanoVNA answers bandwidth {divider} with {reply[:40]!r}. Update its firmware.")
        return int(reported[1])

    def _restore(self, values: dict[str, str]) -> None:
        for name, value in values.items():
            if self._read(name) != value:
                self._ask(f"{name} {value}")

    def _point_s(self, if_unknown_hz: int) -> float:
        return 2 * (1 / (self._bandwidth_hz or if_unknown_hz) + _SWITCHING_S)

    def mismatch(self) -> str:
        self._require_no_delay()
        wrong = [
            f"{name} is {now}, not {value}"
            for name, value in self._wanted.items()
            if (now := self._read(name)) != value
        ]
        if not self._masks_correction and self._is_corrected():
            wrong.append("its correction is on")
        return ", ".join(wrong)

    def settings(self) -> Settings:
        settings: Settings = {"start_hz": float(self._spans[0].start_hz), "stop_hz": float(self._spans[-1].stop_hz)}
        if self._bandwidth_hz:
            settings["if_bandwidth_hz"] = float(self._bandwidth_hz)
        else:
            settings["if_bandwidth"] = OWN
        if drive := self._wanted.get("power"):
            settings["power"] = "automatic" if drive == _AUTOMATIC else f"drive {drive} of 0 to 3"
        else:
            settings["power"] = OWN
        if threshold := self._wanted.get("threshold"):
            settings["harmonics_from_hz"] = float(threshold)
        return settings

    def remarks(self) -> list[str]:
        if self._bandwidth_hz and "power" in self._wanted:
            return []
        return ["This firmware does not report all its settings, so a change would go unseen. Leave its panel alone."]

    def expected_s(self) -> float:
        return self._averages * sum(span.points for span in self._spans) * self._point_s(_DEFAULT_BANDWIDTH_HZ)

    def measure(self) -> Forward:
        segments = []
        for span in self._spans:
            scans = [self._scan(span) for _ in range(self._averages)]
            segments.append(Forward(scans[0].frequency_hz, np.mean([scan.readings for scan in scans], axis=0)))
        return joined(segments)

    def _scan(self, span: _ScanRange) -> Forward:
        busy_s = _SCAN_MARGIN * span.points * self._point_s(_NARROWEST_HZ)
        scan = self._scan_binary(span, busy_s) if self._masks_correction else self._scan_text(span, busy_s)
        # Firmware that rounds the step, and not each point, is off by up to a hertz for each step.
        if not np.allclose(scan.frequency_hz, np.linspace(*span), rtol=0, atol=span.points):
            raise LinkFault("the frequency axis is not the one that was set")
        return scan

    def _scan_binary(self, span: _ScanRange, busy_s: float) -> Forward:
        """The data may hold any byte, so they are read by count. A refusal is text even here."""
        command = _scan_command(span, _RAW_BINARY_MASK)
        doing = f"asking {command}"
        self._link.send(f"{command}\r".encode(), command, busy_s)
        echo = self._link.read_exactly(len(command) + 2, doing)
        if echo != f"{command}\r\n".encode():
            raise self._link.out_of_step(echo.decode("latin-1"), command)
        head = self._link.read_exactly(4, doing)
        if not head[0] & 128 or int.from_bytes(head[2:], "little") != span.points:
            raise self._link.out_of_step(self._link.read_through(PROMPT, doing, head).strip(), command)
        data = self._link.read_exactly(span.points * _ROW.itemsize + len(PROMPT), doing)
        if not data.endswith(PROMPT):
            raise self._link.out_of_step(data[-8:].hex(" "), command)
        self._link.note_idle()
        rows = np.frombuffer(data, _ROW, span.points)
        return Forward(rows["hz"].astype(float), rows["readings"].astype(complex))

    def _scan_text(self, span: _ScanRange, busy_s: float) -> Forward:
        command = _scan_command(span, _TEXT_MASK)
        reply = self._ask(command, busy_s)
        try:  # The decimal mark may be a comma.
            rows = np.array([line.split() for line in reply.replace(",", ".").splitlines()], dtype=float)
        except ValueError:
            raise self._link.out_of_step(reply, command) from None
        if rows.shape != (span.points, 5):
            raise self._link.out_of_step(reply, command)
        return Forward(rows[:, 0], rows[:, 1::2] + 1j * rows[:, 2::2])

    def hand_back(self) -> list[str]:
        """Whether the user had paused the sweep cannot be read, so it is left running."""
        if self._as_found is None:
            return []
        self._restore(self._as_found)
        left = [f"Set its {name} to {value}." for name, value in self._as_found.items() if self._read(name) != value]
        if self._turned_correction_off:
            self._ask("cal on")
            if not self._is_corrected():
                left.append("Turn its correction on.")
        self._ask("resume")
        return left

    def queries(self) -> list[UnitQuery]:
        queries = [UnitQuery("scan", self._require_scan)]
        if not self._masks_correction:
            queries.append(UnitQuery("cal", self._is_corrected))
        if not self._masks_delay:
            queries.append(UnitQuery("edelay", self._require_no_delay))
        return queries + [UnitQuery(name, partial(self._require_readable, name), required=False) for name in _PATTERNS]


def _scan_command(span: _ScanRange, mask: int) -> str:
    return f"scan {span.start_hz} {span.stop_hz} {span.points} {mask}"
