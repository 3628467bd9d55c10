"""What the simulated bench-top analyzers share: channels with named traces, on four ports."""

import re
from abc import abstractmethod
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unfixture.plan.schema import Sweep
from unfixture.sim.analyzer import (
    Average,
    ScpiHeader,
    SimulatedAnalyzer,
    axis_of,
    encode_numbers,
    set_value,
    sweep_time_s,
)
from unfixture.sim.scpi import ScpiError, switch
from unfixture.sim.settings import ScpiSetting, between, one_of, presets, whole

PORTS = 4

# A channel's average holds these three layers, in the shape (3, points, 2, 2).
CORRECTED_LAYER, RAW_LAYER, SWITCH_TERM_LAYER = range(3)

OUTPUT = ScpiSetting("OUTPut[:STATe]", 1, switch)


def common_channel_settings(lowest_hz: float, highest_hz: float, preset_dbm: float) -> dict[str, ScpiSetting]:
    return {
        "type": ScpiSetting("[SENSe#:]SWEep:TYPE", "LIN", one_of("LINear", "LOGarithmic")),
        "start": ScpiSetting("[SENSe#:]FREQuency:STARt", lowest_hz, between(lowest_hz, highest_hz)),
        "stop": ScpiSetting("[SENSe#:]FREQuency:STOP", highest_hz, between(lowest_hz, highest_hz)),
        "points": ScpiSetting("[SENSe#:]SWEep:POINts", 201, whole(1, 100_001)),
        "power": ScpiSetting("SOURce#:POWer", preset_dbm, between(-60, 13)),
        "averaging": ScpiSetting("[SENSe#:]AVERage[:STATe]", 0, switch),
        "correction": ScpiSetting("[SENSe#:]CORRection[:STATe]", 0, switch),
    }


@dataclass
class Channel:
    state: dict[str, Any]
    traces: dict[str, dict[str, Any]] = field(default_factory=dict)
    selected: str | None = None
    calibration: str | None = None
    average: Average = field(default_factory=Average, compare=False)

    @property
    def trace(self) -> dict[str, Any]:
        if self.selected not in self.traces:
            raise ScpiError(-221, "Settings conflict;no trace is selected")
        return self.traces[self.selected]

    def use_calibration(self, name: str) -> None:
        self.calibration = name
        self.state["correction"] = 1


class ChannelAnalyzer(SimulatedAnalyzer):
    channel_settings: dict[str, ScpiSetting]
    trace_settings: dict[str, ScpiSetting]
    global_settings: dict[str, ScpiSetting]
    channels: dict[int, Channel]
    active_channel: int
    state: dict[str, Any]

    def new_channel(self, trace: str | None = None, parameter: str = "S11") -> Channel:
        channel = Channel(presets(self.channel_settings))
        if trace:
            self.add_trace(channel, trace, parameter)
        return channel

    def add_trace(self, channel: Channel, name: str, parameter: str) -> None:
        channel.traces[name] = presets(self.trace_settings) | {"parameter": parameter}
        channel.selected = name

    def set_up(self, sweep: Sweep | None) -> None:
        """Set up channel 1, with a calibration of the user's."""
        channel = self.channels[1]
        channel.use_calibration("bench.cal")
        if sweep:
            channel.state |= {"start": sweep.start_hz, "stop": sweep.stop_hz, "points": sweep.points}

    def toggle_correction(self) -> None:
        self.channels[max(self.channels)].state["correction"] ^= 1

    def users_set_up(self) -> object:
        return deepcopy((self.state, self.channels, self.active_channel, self._held_data()))

    def _held_data(self) -> list[bytes]:
        held = [channel.average.mean for channel in self.channels.values() if not self.runs_free(channel)]
        return [data.tobytes() for data in held if data is not None]

    @abstractmethod
    def runs_free(self, channel: Channel) -> bool: ...

    def _rf_is_on(self) -> bool:
        return bool(self.state["output"])

    def free_running_dbm(self) -> set[float]:
        running = filter(self.runs_free, self.channels.values())
        return {channel.state["power"] for channel in running} if self._rf_is_on() else set()

    def delete_channel(self, number: int) -> None:
        """The last of the rest becomes active, whichever was before."""
        del self.channels[number]
        if self.active_channel not in self.channels:
            self.active_channel = max(self.channels, default=0)

    def channel(self, number: int) -> Channel:
        if number not in self.channels:
            raise ScpiError(-114, "Header suffix out of range")
        return self.channels[number]

    def _headers(self) -> dict[str, ScpiHeader]:
        headers = {
            "[SENSe#:]SWEep:TIME": ScpiHeader(query=lambda n: sweep_time_s(self.channel(n).state)),
            "[SENSe#:]AVERage:CLEar": ScpiHeader(lambda n, _: setattr(self.channel(n).average, "count", 0)),
        }
        owners: tuple[tuple[dict[str, ScpiSetting], Callable[..., dict[str, Any]]], ...] = (
            (self.global_settings, lambda: self.state),
            (self.channel_settings, lambda n: self.channel(n).state),
            (self.trace_settings, lambda n: self.channel(n).trace),
        )
        for settings, owner in owners:
            for name, setting in settings.items():
                headers[setting.header] = self.setting_header(name, setting, owner)
        return headers

    def setting_header(self, name: str, setting: ScpiSetting, owner: Callable[..., dict[str, Any]]) -> ScpiHeader:
        """Make the handlers of a setting. `owner` takes the header's numbers, and returns the state that holds it."""

        def command(*given: Any) -> None:
            *numbers, argument = given
            state = owner(*numbers)
            value = setting.parse(argument)
            if name in ("start", "stop", "points", "type") and value != state[name]:
                self.channel(numbers[0]).average = Average()
            set_value(state, name, value)

        def query(*numbers: int) -> object:
            return owner(*numbers)[name]

        return ScpiHeader(command, query)

    @abstractmethod
    def correction_of(self, channel: Channel) -> str: ...

    def sweep_channel(self, channel: Channel, sweeps: int) -> None:
        state = channel.state
        correction = self.correction_of(channel)
        for _ in range(sweeps):
            self._take_time(state)
            if self.frozen and channel.average.mean is not None:
                continue
            corrected = self._measure(state, correction)
            raw = corrected if correction == "none" else self._measure(state, "none")
            forward, reverse = self.bench.switch_terms(axis_of(state), "none")
            terms = np.stack([0 * forward, reverse, forward, 0 * forward], axis=-1).reshape(-1, 2, 2)
            channel.average.add(np.array([corrected, raw, terms]), state["averages"] if state["averaging"] else 1)

    def measured(self, channel: Channel, layer: int, receiver: int, source: int) -> np.ndarray:
        assert channel.average.mean is not None
        return np.asarray(self._entry(channel.average.mean[layer], receiver, source) * self._rf_is_on())

    def numbers(self, values: np.ndarray) -> bytes:
        return encode_numbers(values, self.state["format"], self.state["byte_order"] == "NORM")


def ports_in(pattern: str, parameter: str) -> list[int] | None:
    """Return the port numbers in a trace's parameter, or None unless it fits the pattern, where # is a port."""
    match = re.fullmatch(pattern.replace("#", f"([1-{PORTS}])"), parameter, re.IGNORECASE)
    return [int(digit) for digit in match.groups()] if match else None
