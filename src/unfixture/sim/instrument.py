"""A FieldFox that is as unforgiving as the real one may be.

An unknown header gives -113, no reply, and ends its message. A held trace goes stale. The running
average keeps old sweeps until it is cleared. Any trace function that is left on alters the data.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unfixture.errors import UnfixtureError
from unfixture.plan.limits import usual_sweep_time_s
from unfixture.plan.schema import Sweep
from unfixture.sim.bench import Bench, Hookup
from unfixture.sim.panel import KNOBS, TRACE_KNOBS, Knob, hertz, presets
from unfixture.sim.scpi import ScpiError, Unit, block, choice, header_pattern, number, split_message

_PARAMETERS = ("S11", "S21", "S12", "S22")
_IN_EVERY_MODE = ("*", "SYST", "INST", "SIM")
_ERROR_QUEUE_LENGTH = 30


class Header(NamedTuple):
    """Handlers get the header's number, if it has one, and a command also its argument."""

    command: Callable[..., object] | None = None
    query: Callable[..., object] | None = None


class SimulatedFieldFox:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.identity = f"Keysight Technologies,N9918A,SIM{bench.options.seed:05d},A.12.16"
        self.options = "210,010,310,211"
        self.panel_locked = False
        self.frozen = False
        """While set, triggers leave the trace as it is."""
        self.headers = self._headers()
        self.lock = threading.RLock()
        self._errors: list[str] = []
        self.preset()

    def preset(self) -> None:
        self.mode = "CAT"
        self.state = presets(KNOBS)
        self.traces: list[dict[str, Any]] = [presets(TRACE_KNOBS) | {"parameter": "S11"} for _ in range(4)]
        self._selected = 0
        self._mean: np.ndarray | None = None
        self._averaged = 0

    def set_up(self, sweep: Sweep | None) -> None:
        """As someone would from the panel, so that a client that sets nothing finds the plan's sweep."""
        self.mode = "NA"
        if sweep:
            self.state |= {"start": sweep.start_hz, "stop": sweep.stop_hz, "points": sweep.points}
            self.state["bandwidth"] = sweep.if_bandwidth_hz

    def execute(self, message: str) -> bytes | None:
        """The reply to one message, without its line end."""
        replies = []
        with self.lock:
            try:
                for unit in split_message(message):
                    reply = self._execute(unit)
                    if unit.is_query:
                        replies.append(reply if isinstance(reply, bytes) else _format(reply).encode())
            except ScpiError as error:
                self._errors = [*self._errors, str(error)][:_ERROR_QUEUE_LENGTH]
        return b";".join(replies) if replies else None

    def _execute(self, unit: Unit) -> object:
        self.panel_locked |= not unit.header.upper().startswith("SIM")
        for spelling, header in self.headers.items():
            match = header_pattern(spelling).fullmatch(unit.header)
            handler = header.query if unit.is_query else header.command
            if match and handler and (self.mode == "NA" or spelling.startswith(_IN_EVERY_MODE)):
                numbers = [int(digit or 1) for digit in match.groups()]
                return handler(*numbers) if unit.is_query else handler(*numbers, unit.argument)
        shown = unit.header[:60].replace('"', "").encode("ascii", "replace").decode()
        raise ScpiError(-113, f"Undefined header;{shown}<Err>")

    def _headers(self) -> dict[str, Header]:
        headers = {
            "*IDN": Header(query=lambda: self.identity),
            "*OPT": Header(query=lambda: f'"{self.options}"'),
            "*OPC": Header(lambda _: None, lambda: 1),
            "*WAI": Header(lambda _: None),
            "*CLS": Header(lambda _: self._errors.clear()),
            "*RST": Header(lambda _: self.preset()),
            "SYSTem:PRESet": Header(lambda _: self.preset()),
            "SYSTem:ERRor[:NEXT]": Header(query=lambda: self._errors.pop(0) if self._errors else '0,"No error"'),
            "SYSTem:BATTery:ABSCharge": Header(query=lambda: round(self.bench.options.battery)),
            "SYSTem:HELP:HEADers": Header(query=lambda: block("\n".join(self.headers).encode())),
            "INSTrument[:SELect]": Header(self._select_mode, lambda: f'"{self.mode}"'),
            "INSTrument:CATalog": Header(query=lambda: '"CPM","SA","NA","CAT"'),
            "INSTrument:GTL": Header(lambda _: setattr(self, "panel_locked", False)),
            "INITiate[:IMMediate]": Header(lambda _: self._trigger()),
            "CALCulate:PARameter#:SELect": Header(lambda n, _: setattr(self, "_selected", self._trace_index(n))),
            "CALCulate:PARameter#:DEFine": Header(
                self._define, lambda n: self.traces[self._trace_index(n)]["parameter"]
            ),
            "CALCulate[:SELected]:DATA:SDATa": Header(query=lambda: self._numbers(self._trace_data().view(float))),
            "[SENSe:]FREQuency:DATA": Header(query=lambda: self._numbers(self._axis())),
            "[SENSe:]FREQuency:CENTer": Header(lambda text: self._set_band(hertz(text), self._span()), self._centre),
            "[SENSe:]FREQuency:SPAN": Header(
                lambda text: self._set_band(self._centre(), number(text, 0, 27e9)), self._span
            ),
            "[SENSe:]SWEep:MTIMe": Header(query=self._sweep_time_s),
            "[SENSe:]AVERage:CLEar": Header(lambda _: setattr(self, "_averaged", 0)),
            "SIMulator:CONNect": Header(self._connect, lambda: f'"{self.bench.hookup.step}"'),
        }
        for name, knob in (KNOBS | TRACE_KNOBS).items():
            headers[knob.header] = Header(partial(self._turn, name, knob), partial(self._read, name))
        return headers

    def _owner(self, name: str) -> dict[str, Any]:
        return self.state if name in KNOBS else self.traces[self._selected]

    def _read(self, name: str) -> object:
        return self._owner(name)[name]

    def _turn(self, name: str, knob: Knob, argument: str) -> None:
        value, state = knob.parse(argument), self.state
        if name == "continuous" and state[name] and not value:
            self._sweep_freely()
        if name in ("start", "stop", "points") and value != state[name]:
            self._mean = None
        self._owner(name)[name] = value
        if state["start"] > state["stop"]:  # the other end follows
            state["start"] = state["stop"] = value
        self._selected = min(self._selected, state["traces"] - 1)

    def _select_mode(self, argument: str) -> None:
        self.mode = choice(argument, "CPM", "SA", "NA", "CAT")

    def _trace_index(self, trace: int) -> int:
        if not 1 <= trace <= self.state["traces"]:
            raise ScpiError(-114, "Header suffix out of range")
        return trace - 1

    def _define(self, trace: int, argument: str) -> None:
        available = _PARAMETERS if "211" in self.options else _PARAMETERS[:2]
        self.traces[self._trace_index(trace)]["parameter"] = choice(argument, *available)

    def _centre(self) -> float:
        return float(self.state["start"] + self.state["stop"]) / 2

    def _span(self) -> float:
        return float(self.state["stop"] - self.state["start"])

    def _set_band(self, centre_hz: float, span_hz: float) -> None:
        low, high = max(centre_hz - span_hz / 2, 30e3), min(centre_hz + span_hz / 2, 26.5e9)
        self.state |= {"start": low, "stop": high}
        self._mean = None

    def _connect(self, argument: str) -> None:
        step, _, sample = argument.lower().replace('"', "").replace("'", "").partition(",")
        if step.strip() not in self.bench.steps:
            raise ScpiError(-224, "Illegal parameter value")
        self.bench.connect(Hookup(step.strip(), round(number(sample.strip() or "0", 0, 1000))))

    def _axis(self) -> np.ndarray:
        return np.linspace(self.state["start"], self.state["stop"], self.state["points"]).round()

    def _sweep_time_s(self) -> float:
        return usual_sweep_time_s(self.state["points"], self.state["bandwidth"])

    def _measure(self) -> np.ndarray:
        state = self.state
        correction = "none" if not state["correction"] else "user" if state["user_correction"] else "factory"
        power_dbm = state["power"] if state["levelling"] == "MAN" else 0.0
        try:
            return self.bench.sweep(self._axis(), state["bandwidth"], power_dbm, correction)
        except (UnfixtureError, ValueError, np.linalg.LinAlgError):
            raise ScpiError(-221, "Settings conflict;the bench has no model for this sweep") from None

    def _trigger(self, timed: bool = True) -> None:
        time.sleep(timed * self.bench.options.pace * self._sweep_time_s())
        if self.frozen and self._mean is not None:
            return
        count = self.state["averages"]
        if self.state["average_mode"] == "POIN":
            self._mean = np.mean([self._measure() for _ in range(count)], axis=0)
            return
        fresh = self._measure()
        self._averaged = 1 if self._mean is None else min(self._averaged + 1, count)
        self._mean = (
            fresh if self._mean is None or self._averaged == 1 else self._mean + (fresh - self._mean) / self._averaged
        )

    def _sweep_freely(self) -> None:
        """What the last of the free-running sweeps leaves on the screen."""
        with suppress(ScpiError):
            self._trigger(timed=False)

    def _trace_data(self) -> np.ndarray:
        if self.state["continuous"] or self._mean is None:
            self._trigger(timed=False)
        assert self._mean is not None
        trace, hz = self.traces[self._selected], self._axis()
        data = self._mean[:, int(trace["parameter"][1]) - 1, int(trace["parameter"][2]) - 1].copy()
        turn = 2 * np.pi * hz * (trace["delay"] + 1e-10 * self.state["extension"]) + np.radians(trace["phase"])
        data *= np.exp(1j * turn) * 10 ** ((trace["magnitude"] + trace["slope"] * hz / 1e9) / 20)
        if trace["smoothing"] or trace["gate"] or trace["transform"]:
            data = (np.roll(data, 1) + data + np.roll(data, -1)) / 3
        return (1 + data) / (1 - data) if trace["math"] != "NORM" or trace["conversion"] != "OFF" else data

    def _numbers(self, values: np.ndarray) -> bytes:
        if self.state["format"] == "ASC,0":
            return ",".join(f"{value:+.11E}" for value in values).encode()
        return block(values.astype("<f8" if self.state["format"] == "REAL,64" else "<f4").tobytes())


def _format(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
