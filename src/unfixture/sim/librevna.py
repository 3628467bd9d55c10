"""The LibreVNA's PC program.

There is no error queue, only a bit in *ESR?. Spaces part the arguments, each query has a line of its own, and values
are clamped without a word. Without a device, a sweep "completes" and the traces stay as they are. The only way to
turn a calibration off deletes it.
"""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from unfixture.plan.schema import Sweep
from unfixture.sim.analyzer import Average, ScpiHeader, SimulatedAnalyzer, axis_of, set_value
from unfixture.sim.bench import Bench
from unfixture.sim.scpi import ScpiError, choice, number
from unfixture.sim.settings import ScpiSetting, one_of, presets

_LIMITS = {
    "MINFrequency": 100e3,
    "MAXHARMonicfrequency": 18e9,
    "MAXFrequency": 6e9,
    "MAXPoints": 4501,
    "MINIFBW": 10.0,
    "MAXIFBW": 50e3,
    "MINPOWer": -42.0,
    "MAXPOWer": -10.0,
}


def _clamped(least: float, most: float, kind: type = float) -> Callable[[str], float]:
    return lambda argument: kind(np.clip(number(argument, -np.inf, np.inf), least, most))


_SETTINGS = {
    "mode": ScpiSetting("DEVice:MODE", "VNA", one_of("VNA", "SA", "SG")),
    "swept": ScpiSetting("VNA:SWEEP", "FREQUENCY", one_of("FREQUENCY", "POWER")),
    "type": ScpiSetting("VNA:SWEEPTYPE", "LIN", one_of("LIN", "LOG")),
    "start": ScpiSetting("VNA:FREQuency:START", 1e6, _clamped(100e3, 18e9)),
    "stop": ScpiSetting("VNA:FREQuency:STOP", 6e9, _clamped(100e3, 18e9)),
    "points": ScpiSetting("VNA:ACQuisition:POINTS", 501, _clamped(2, 4501, int)),
    "bandwidth": ScpiSetting("VNA:ACQuisition:IFBW", 1000.0, _clamped(10, 50e3)),
    "averages": ScpiSetting("VNA:ACQuisition:AVG", 1, _clamped(1, 99, int)),
    "power": ScpiSetting("VNA:STIMulus:LVL", -10.0, _clamped(-42, -10)),
}
_FAILED = ScpiError(-100, "Command error")
_COMMAND_ERROR_BIT = 32
_DEEMBEDDING = 0.9j
"""A trace whose de-embedding is left on is multiplied by this. Any factor that shows would do."""


class SimulatedLibreVna(SimulatedAnalyzer):
    name = "LibreVNA"
    reply_separator = b"\n"

    def __init__(self, bench: Bench) -> None:
        self.files: dict[str, Any] = {}
        self.has_device = True
        super().__init__(bench)
        del self.headers["SYSTem:ERRor[:NEXT]"]
        self.identity = f"LibreVNA,LibreVNA-GUI,{self.serial},1.6.5"

    def preset(self) -> None:
        self.state: dict[str, Any] = presets(_SETTINGS) | {"single": "FALSE", "running": True}
        self.traces = {name: {"parameter": name, "deembedded": False} for name in ("S11", "S12", "S21", "S22")}
        self.calibration: str | None = None
        self._average = Average()

    def set_up(self, sweep: Sweep | None) -> None:
        self.calibration = "SOLT_12"
        if sweep:
            self.state |= {"start": sweep.start_hz, "stop": sweep.stop_hz, "points": sweep.points}

    def toggle_correction(self) -> None:
        self.calibration = None if self.calibration else "SOLT_12"

    def users_set_up(self) -> object:
        return deepcopy((self.state, self.traces, self.calibration))

    def _headers(self) -> dict[str, ScpiHeader]:
        headers = {
            "*ESR": ScpiHeader(query=self._event_status),
            "DEVice:CONNect": ScpiHeader(query=lambda: self.serial if self.has_device else "Not connected"),
            "DEVice:SETUP:SAVE": ScpiHeader(
                lambda name: self.files.update({name: deepcopy((self.state, self.traces))})
            ),
            "DEVice:SETUP:LOAD": ScpiHeader(query=self._load_set_up, asks_with_argument=True),
            "VNA:ACQuisition:STOP": ScpiHeader(lambda _: self.state.update(running=False)),
            "VNA:ACQuisition:SINGLE": ScpiHeader(self._single, lambda: self.state["single"]),
            "VNA:TRACe:LIST": ScpiHeader(query=lambda: ",".join(self.traces)),
            "VNA:TRACe:NEW": ScpiHeader(self._new_trace),
            "VNA:TRACe:DELete": ScpiHeader(self._delete_trace),
            "VNA:TRACe:PARAMeter": ScpiHeader(self._define, lambda name: self._trace(name)["parameter"], True),
            "VNA:TRACe:DEEMBedding:ACTive": ScpiHeader(
                self._deembed, lambda name: str(self._trace(name)["deembedded"]).upper(), True
            ),
            "VNA:TRACe:TOUCHSTONE": ScpiHeader(query=self._touchstone, asks_with_argument=True),
            "VNA:CALibration:ACTIVE": ScpiHeader(query=lambda: self.calibration or "None"),
            "VNA:CALibration:RESET": ScpiHeader(lambda _: setattr(self, "calibration", None)),
            "VNA:CALibration:SAVE": ScpiHeader(lambda name: self.files.update({name: self.calibration})),
            "VNA:CALibration:LOAD": ScpiHeader(query=self._load_calibration, asks_with_argument=True),
        }
        headers |= {f"DEVice:INFo:LIMits:{name}": ScpiHeader(query=partial(_LIMITS.get, name)) for name in _LIMITS}
        return headers | {
            setting.header: ScpiHeader(partial(self._set, name), partial(self._read, name))
            for name, setting in _SETTINGS.items()
        }

    def _event_status(self) -> int:
        status = _COMMAND_ERROR_BIT if self.errors else 0
        self.errors.clear()
        return status

    def _read(self, name: str) -> object:
        return self.state[name]

    def _set(self, name: str, argument: str) -> None:
        set_value(self.state, name, _SETTINGS[name].parse(argument))
        self._average = Average()

    def _load_set_up(self, name: str) -> str:
        if not isinstance(self.files.get(name), tuple):
            return "FALSE"
        self.state, self.traces = deepcopy(self.files[name])
        self._average = Average()
        return "TRUE"

    def _load_calibration(self, name: str) -> str:
        if not isinstance(self.files.get(name), str):
            return "FALSE"
        self.calibration = self.files[name]
        return "TRUE"

    def _trace(self, name: str) -> dict[str, Any]:
        if name not in self.traces:
            raise _FAILED
        return self.traces[name]

    def _new_trace(self, name: str) -> None:
        if name in self.traces or not name:
            raise _FAILED
        self.traces[name] = {"parameter": "S11", "deembedded": False}

    def _delete_trace(self, name: str) -> None:
        if name not in self.traces:
            raise _FAILED
        del self.traces[name]

    def _define(self, argument: str) -> None:
        name, _, parameter = argument.partition(" ")
        self._trace(name)["parameter"] = choice(parameter, "S11", "S12", "S21", "S22")

    def _deembed(self, argument: str) -> None:
        name, _, wanted = argument.partition(" ")
        self._trace(name)["deembedded"] = choice(wanted, "TRUE", "FALSE") == "TRUE"

    def _single(self, argument: str) -> None:
        wanted = choice(argument, "TRUE", "FALSE")
        state = self.state
        is_restarted = wanted == "TRUE" and not (state["single"] == "TRUE" and state["running"])
        state |= {"single": wanted, "running": True}
        if is_restarted:
            self._sweep()

    def _sweep(self) -> None:
        if self._average.mean is not None and (self.frozen or not self.has_device):
            return
        self._average = Average()
        for _ in range(self.state["averages"]):
            self._take_time(self.state)
            self._average.add(self._measure(self.state, "user" if self.calibration else "none"), self.state["averages"])

    def _touchstone(self, argument: str) -> str:
        traces = [self._trace(name) for name in argument.split()]
        if len(traces) != 4:
            raise _FAILED
        if self._average.mean is None or self.state["single"] == "FALSE":
            self._sweep()
        assert self._average.mean is not None
        # The traces are named row by row, and Touchstone lists them column by column.
        columns = []
        for trace in (traces[0], traces[2], traces[1], traces[3]):
            receiver, source = map(int, trace["parameter"][1:])
            factor = _DEEMBEDDING if trace["deembedded"] else 1
            columns.append(self._entry(self._average.mean, receiver, source) * factor)
        rows = np.column_stack([axis_of(self.state) / 1e9, np.column_stack(columns).view(float)])
        return "# GHZ S RI R 50.000000000000\n" + "".join(
            " ".join(f"{value:.12f}" for value in row) + "\n" for row in rows
        )
