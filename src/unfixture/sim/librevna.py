"""The LibreVNA's PC program.

There is no error queue, only a bit in *ESR?. Spaces part the arguments, each query has a line of its own, and values
are clamped without a word. Without a device, a sweep "completes" and the traces stay as they are. The only way to
turn a calibration off deletes it, and so does loading a set-up. Saving reports success although nothing was written.
A sweep that starts empties every trace that is not paused. Names are upper-cased.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from unfixture.plan.schema import Sweep
from unfixture.sim.analyzer import Average, ScpiHeader, SimulatedAnalyzer, axis_of, set_value
from unfixture.sim.bench import Bench
from unfixture.sim.librevna_calibration import TWO_PORT, Calibration, write_for_client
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


def _truth(value: object) -> str:
    return "TRUE" if value else "FALSE"


def _new_trace(parameter: str) -> dict[str, Any]:
    """`sweep` numbers the sweep whose data the trace shows."""
    return {"parameter": parameter, "deembedded": False, "paused": False, "sweep": 0}


class SimulatedLibreVna(SimulatedAnalyzer):
    name = "LibreVNA"
    reply_separator = b"\n"

    def __init__(self, bench: Bench) -> None:
        self.files: dict[str, Any] = {}
        self.can_write = True
        self.has_device = True
        self.default_calibration: Calibration | None = None
        """If the user has named one for the device, entering VNA mode loads it."""
        self.owes_completion = False
        """Set while an abandoned *OPC? waits. Its 1 then goes to the next client, unless *CLS comes first."""
        super().__init__(bench)
        del self.headers["SYSTem:ERRor[:NEXT]"]

    def preset(self) -> None:
        self.state: dict[str, Any] = presets(_SETTINGS) | {"single": "FALSE", "running": True}
        self.traces = {name: _new_trace(name) for name in ("S11", "S12", "S21", "S22")}
        self.calibration = Calibration()
        self._average = Average()
        self._sweeps = 0

    def set_up(self, sweep: Sweep | None) -> None:
        self.calibration = TWO_PORT
        if sweep:
            self.state |= {"start": sweep.start_hz, "stop": sweep.stop_hz, "points": sweep.points}

    def toggle_correction(self) -> None:
        self.calibration = replace(TWO_PORT, active=None) if self.calibration.active else TWO_PORT

    def users_set_up(self) -> object:
        """A live trace's data count only while the sweep is stopped."""
        traces = {
            name: trace | ({"sweep": None} if self.state["running"] and not trace["paused"] else {})
            for name, trace in self.traces.items()
        }
        return deepcopy((self.state, traces, self.calibration))

    def free_running_dbm(self) -> set[float]:
        is_sweeping = self.has_device and self.state["mode"] == "VNA" and self.state["running"]
        return {self.state["power"]} if is_sweeping else set()

    def execute(self, message: str) -> bytes | None:
        with self.lock:
            reply = super().execute(message)
            if reply is None or not self.owes_completion:
                return reply
            self.owes_completion = False
            return reply + b"\n1"

    def _serial(self) -> str:
        return self.serial if self.has_device else "Not connected"

    def _headers(self) -> dict[str, ScpiHeader]:
        headers = {
            "*IDN": ScpiHeader(query=lambda: f"LibreVNA,LibreVNA-GUI,{self._serial()},1.6.5"),
            "*CLS": ScpiHeader(lambda _: self._clear_status()),
            "*ESR": ScpiHeader(query=self._event_status),
            "DEVice:CONNect": ScpiHeader(query=self._serial),
            "DEVice:SETUP:SAVE": ScpiHeader(lambda name: self._save(name, deepcopy((self.state, self.traces)))),
            "DEVice:SETUP:LOAD": ScpiHeader(query=self._load_set_up, asks_with_argument=True),
            "VNA:ACQuisition:RUN": ScpiHeader(lambda _: self._run(), lambda: _truth(self.state["running"])),
            "VNA:ACQuisition:STOP": ScpiHeader(lambda _: self.state.update(running=False)),
            "VNA:ACQuisition:SINGLE": ScpiHeader(self._single, lambda: self.state["single"]),
            "VNA:TRACe:LIST": ScpiHeader(query=lambda: ",".join(self.traces)),
            "VNA:TRACe:NEW": ScpiHeader(self._add_trace),
            "VNA:TRACe:DELete": ScpiHeader(lambda name: self.traces.pop(self._name_of(name))),
            "VNA:TRACe:PAUSE": ScpiHeader(lambda name: self._trace(name).update(paused=True)),
            "VNA:TRACe:RESUME": ScpiHeader(lambda name: self._trace(name).update(paused=False)),
            "VNA:TRACe:PAUSED": ScpiHeader(None, lambda name: _truth(self._trace(name)["paused"]), True),
            "VNA:TRACe:PARAMeter": ScpiHeader(self._define, lambda name: self._trace(name)["parameter"], True),
            "VNA:TRACe:DEEMBedding:ACTive": ScpiHeader(
                self._deembed, lambda name: _truth(self._trace(name)["deembedded"]), True
            ),
            "VNA:TRACe:TOUCHSTONE": ScpiHeader(query=self._touchstone, asks_with_argument=True),
            "VNA:CALibration:ACTIVE": ScpiHeader(query=lambda: self.calibration.active or "None"),
            "VNA:CALibration:NUMber": ScpiHeader(query=lambda: self.calibration.measurements),
            "VNA:CALibration:BUSy": ScpiHeader(query=lambda: "FALSE"),
            "VNA:CALibration:RESET": ScpiHeader(
                lambda _: setattr(self, "calibration", Calibration(kit=self.calibration.kit))
            ),
            "VNA:CALibration:SAVE": ScpiHeader(self._save_calibration),
            "VNA:CALibration:LOAD": ScpiHeader(query=self._load_calibration, asks_with_argument=True),
        }
        headers |= {f"DEVice:INFo:LIMits:{name}": ScpiHeader(query=partial(_LIMITS.get, name)) for name in _LIMITS}
        return headers | {
            setting.header: ScpiHeader(partial(self._set, name), partial(self._read, name))
            for name, setting in _SETTINGS.items()
        }

    def _clear_status(self) -> None:
        self.errors.clear()
        self.owes_completion = False

    def _event_status(self) -> int:
        status = _COMMAND_ERROR_BIT if self.errors else 0
        self.errors.clear()
        return status

    def _read(self, name: str) -> object:
        return self.state[name]

    def _set(self, name: str, argument: str) -> None:
        value = _SETTINGS[name].parse(argument)
        if name == "mode" and value == "VNA" and self.state["mode"] != "VNA":
            self.calibration = self.default_calibration or self.calibration
        set_value(self.state, name, value)
        self._average = Average()
        if self.free_running_dbm():
            self._refill_traces()

    def _save(self, name: str, content: object) -> None:
        if self.can_write:
            self.files[name] = content

    def _save_calibration(self, name: str) -> None:
        if not self.calibration.active or len(name.split()) != 1:
            raise _FAILED
        self._save(name, self.calibration)
        if self.can_write:
            write_for_client(name, self.calibration)

    def _load_set_up(self, name: str) -> str:
        if not isinstance(self.files.get(name), tuple):
            return "FALSE"
        self.state, self.traces = deepcopy(self.files[name])
        self.calibration = Calibration()
        for trace in self.traces.values():
            trace["sweep"] = None
        self._run()
        return "TRUE"

    def _load_calibration(self, name: str) -> str:
        if not isinstance(self.files.get(name), Calibration):
            return "FALSE"
        self.calibration = self.files[name]
        return "TRUE"

    def _name_of(self, argument: str) -> str:
        """A trace is given by its name, up to the first space, or by its place from 0."""
        word = argument.upper().partition(" ")[0]
        if word.isdigit() and int(word) < len(self.traces):
            return list(self.traces)[int(word)]
        if word not in self.traces:
            raise _FAILED
        return word

    def _trace(self, argument: str) -> dict[str, Any]:
        return self.traces[self._name_of(argument)]

    def _add_trace(self, name: str) -> None:
        if name.upper() in self.traces or not name:
            raise _FAILED
        self.traces[name.upper()] = _new_trace("S11")

    def _define(self, argument: str) -> None:
        name, _, parameter = argument.partition(" ")
        self._trace(name)["parameter"] = choice(parameter, "S11", "S12", "S21", "S22")

    def _deembed(self, argument: str) -> None:
        name, _, wanted = argument.partition(" ")
        self._trace(name)["deembedded"] = choice(wanted, "TRUE", "FALSE") == "TRUE"

    def _single(self, argument: str) -> None:
        wanted = choice(argument, "TRUE", "FALSE")
        is_started = wanted == "TRUE" and not (self.state["single"] == "TRUE" and self.state["running"])
        self.state["single"] = wanted
        if is_started:
            self._run()

    def _run(self) -> None:
        self.state["running"] = True
        if self.free_running_dbm():
            self._refill_traces()
        if self.state["single"] == "TRUE":
            self._sweep()
            self.state["running"] = False

    def _refill_traces(self) -> None:
        self._sweeps += 1
        for trace in self.traces.values():
            if not trace["paused"]:
                trace["sweep"] = self._sweeps

    def _sweep(self) -> None:
        if self._average.mean is not None and (self.frozen or not self.has_device):
            return
        self._average = Average()
        correction = "user" if self.calibration.active else "none"
        for _ in range(self.state["averages"]):
            self._take_time(self.state)
            self._average.add(self._measure(self.state, correction), self.state["averages"])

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
