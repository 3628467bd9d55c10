"""A FieldFox. Its network-analyzer commands exist only in that mode, and a preset leaves the mode."""

from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from unfixture.plan.schema import Sweep
from unfixture.sim.analyzer import (
    Average,
    ScpiHeader,
    SimulatedAnalyzer,
    axis_of,
    encode_numbers,
    processed,
    set_value,
    sweep_time_s,
)
from unfixture.sim.bench import Bench
from unfixture.sim.fieldfox_panel import SETTINGS, TRACE_SETTINGS, hertz
from unfixture.sim.scpi import ScpiError, block, choice, number
from unfixture.sim.settings import ScpiSetting, presets

_PARAMETERS = ("S11", "S21", "S12", "S22")
_IN_EVERY_MODE = ("*", "SYST", "INST", "SIM")
_LEVELLED_DBM = {"HIGH": 0.0, "LOW": -45.0}
"""The power that was set counts only under manual levelling. These stand in for the two fixed levels."""
_BANDS_HZ = {"N9950A": (300e3, 32e9), "N9951A": (300e3, 44e9), "N9952A": (300e3, 50e9), "N9923A": (2e6, 6e9)}


class SimulatedFieldFox(SimulatedAnalyzer):
    name = "FieldFox"

    def __init__(self, bench: Bench) -> None:
        model = bench.options.model or "N9918A"
        self.options = "122,010" if model == "N9923A" else "210,010,310,211"
        self._band_hz = _BANDS_HZ.get(model, (30e3, 26.5e9))
        super().__init__(bench)
        self.identity = f"Keysight Technologies,{model},{self.serial},A.12.16"

    def preset(self) -> None:
        self.mode = "CAT"
        self.state: dict[str, Any] = presets(SETTINGS) | {"stop": self._band_hz[1]}
        self.traces: list[dict[str, Any]] = [presets(TRACE_SETTINGS) | {"parameter": "S11"} for _ in range(4)]
        self._selected = 0
        self._average = Average()
        self._awaits_trigger = False

    def set_up(self, sweep: Sweep | None) -> None:
        self.mode = "NA"
        if sweep:
            self.state |= {"start": sweep.start_hz, "stop": sweep.stop_hz, "points": sweep.points}
            self.state["bandwidth"] = sweep.if_bandwidth_hz

    def toggle_correction(self) -> None:
        self.state["correction"] ^= 1

    def users_set_up(self) -> object:
        return deepcopy((self.mode, self.state, self.traces[: self.state["traces"]]))

    def free_running_dbm(self) -> set[float]:
        is_sweeping = self.mode == "NA" and self.state["continuous"] and self.state["trigger"] == "INT"
        return {self._power_dbm()} if is_sweeping else set()

    def _power_dbm(self) -> float:
        return _LEVELLED_DBM.get(self.state["levelling"], float(self.state["power"]))

    def _knows(self, spelling: str) -> bool:
        return self.mode == "NA" or spelling.startswith(_IN_EVERY_MODE)

    def _headers(self) -> dict[str, ScpiHeader]:
        headers = {
            "*OPT": ScpiHeader(query=lambda: f'"{self.options}"'),
            "*OPC": ScpiHeader(lambda _: None, lambda: None if self._awaits_trigger else 1),
            "SYSTem:PRESet": ScpiHeader(lambda _: self.preset()),
            "SYSTem:BATTery:ABSCharge": ScpiHeader(query=lambda: round(self.bench.options.battery)),
            "SYSTem:HELP:HEADers": ScpiHeader(query=lambda: block("\n".join(self.headers).encode())),
            "INSTrument[:SELect]": ScpiHeader(self._select_mode, lambda: f'"{self.mode}"'),
            "INSTrument:CATalog": ScpiHeader(query=lambda: '"CPM","SA","NA","CAT"'),
            "INSTrument:GTL": ScpiHeader(lambda _: setattr(self, "panel_locked", False)),
            "INITiate[:IMMediate]": ScpiHeader(lambda _: self._trigger()),
            "CALCulate:PARameter#:SELect": ScpiHeader(lambda n, _: setattr(self, "_selected", self._trace_index(n))),
            "CALCulate:PARameter#:DEFine": ScpiHeader(
                self._define, lambda n: self.traces[self._trace_index(n)]["parameter"]
            ),
            "CALCulate[:SELected]:DATA:SDATa": ScpiHeader(
                query=lambda: encode_numbers(self._trace_data(), self.state["format"])
            ),
            "[SENSe:]FREQuency:DATA": ScpiHeader(
                query=lambda: encode_numbers(axis_of(self.state), self.state["format"])
            ),
            "[SENSe:]FREQuency:CENTer": ScpiHeader(
                lambda text: self._set_band(hertz(text), self._span()), self._centre
            ),
            "[SENSe:]FREQuency:SPAN": ScpiHeader(
                lambda text: self._set_band(self._centre(), number(text, 0, 50e9)), self._span
            ),
            "[SENSe:]SWEep:MTIMe": ScpiHeader(query=lambda: sweep_time_s(self.state)),
            "[SENSe:]AVERage:CLEar": ScpiHeader(lambda _: setattr(self._average, "count", 0)),
        }
        for name, setting in (SETTINGS | TRACE_SETTINGS).items():
            headers[setting.header] = ScpiHeader(partial(self._set, name, setting), partial(self._read, name))
        return headers

    def _owner(self, name: str) -> dict[str, Any]:
        return self.state if name in SETTINGS else self.traces[self._selected]

    def _read(self, name: str) -> object:
        return self._owner(name)[name]

    def _set(self, name: str, setting: ScpiSetting, argument: str) -> None:
        state = self.state
        # The band's limits depend on the model, so the table of settings cannot hold them.
        value = number(argument, *self._band_hz) if name in ("start", "stop") else setting.parse(argument)
        if name == "continuous" and not value and self.free_running_dbm():
            with suppress(ScpiError):
                self._sweep()  # the last of the free-running sweeps stays on the screen
        if name in ("start", "stop", "points") and value != state[name]:
            self._average = Average()
        if name in ("trigger", "continuous"):
            self._awaits_trigger = False
        set_value(self._owner(name), name, value)
        self._selected = min(self._selected, state["traces"] - 1)

    def _select_mode(self, argument: str) -> None:
        self.mode = choice(argument, "CPM", "SA", "NA", "CAT")

    def _trace_index(self, trace: int) -> int:
        if not 1 <= trace <= self.state["traces"]:
            raise ScpiError(-114, "Header suffix out of range")
        return trace - 1

    def _define(self, trace: int, argument: str) -> None:
        has_full_two_port = "211" in self.options or "122" in self.options
        available = _PARAMETERS if has_full_two_port else ("S11", "S21")
        self.traces[self._trace_index(trace)]["parameter"] = choice(argument, *available)

    def _centre(self) -> float:
        return float(self.state["start"] + self.state["stop"]) / 2

    def _span(self) -> float:
        return float(self.state["stop"] - self.state["start"])

    def _set_band(self, centre_hz: float, span_hz: float) -> None:
        lowest_hz, highest_hz = self._band_hz
        self.state["start"] = max(centre_hz - span_hz / 2, lowest_hz)
        self.state["stop"] = min(centre_hz + span_hz / 2, highest_hz)
        self._average = Average()

    def _trigger(self) -> None:
        self._awaits_trigger = self.state["trigger"] != "INT"
        if not self._awaits_trigger:
            self._take_time(self.state)
            self._sweep()

    def _sweep(self) -> None:
        state = self.state
        if self.frozen and self._average.mean is not None:
            return
        if not state["correction"]:
            correction = "none"
        elif state["user_correction"]:
            correction = "user"
        else:
            correction = "factory"
        measure = partial(self._measure, state, correction, self._power_dbm())
        if state["average_mode"] == "POIN":
            self._average = Average(np.mean([measure() for _ in range(state["averages"])], axis=0))
        else:
            self._average.add(measure(), state["averages"])

    def _trace_data(self) -> np.ndarray:
        if self.state["continuous"] or self._average.mean is None:
            self._sweep()
        assert self._average.mean is not None
        trace = self.traces[self._selected]
        data = self._entry(self._average.mean, int(trace["parameter"][1]), int(trace["parameter"][2]))
        return processed(data, axis_of(self.state), trace, self.state["extension"])
