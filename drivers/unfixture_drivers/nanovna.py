"""The NanoVNA and the LiteVNA, which read only S11 and S21. This has not met real hardware.

They speak one of two protocols over a serial port, and their USB ids do not tell which. Either gives raw data. As with
the other drivers, a sweep counts only if the settings read back right before and after it. No unit knows its power in
dBm, so it keeps the power that the user set.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from unfixture.bench.protocols import (
    CommandTrial,
    Connection,
    Identity,
    InputError,
    InstrumentError,
    Reading,
    Settings,
    Sweep,
)
from unfixture_drivers.hand_back import HAND_BACK_ATTEMPTS
from unfixture_drivers.link import LinkFault
from unfixture_drivers.nanovna_binary import BinaryUnit
from unfixture_drivers.nanovna_shell import PROMPT, ShellUnit
from unfixture_drivers.nanovna_unit import LOWEST_HZ, NanoVnaUnit
from unfixture_drivers.scpi_analyzer import retrying
from unfixture_drivers.serial_link import SerialLink
from unfixture_drivers.settings import Limits

R = TypeVar("R")

_PROBE_SWEEP = Sweep.model_validate({"start": "150 MHz", "stop": "270 MHz", "points": 11})
"""Every model has this band, and sweeps these frequencies exactly."""
_PADDING = bytes(9)
"""These complete the longest binary command that may have been cut off, and the shell drops them."""
_GREETINGS = 3
"""One CR may only end a line that was cut off, and one may be answered behind an abandoned sweep."""


def _recognize(link: SerialLink) -> NanoVnaUnit:
    """Open the port, and tell the protocols apart by a CR. No text goes first: in binary, a space writes a register."""
    link.open()
    link.send(_PADDING, _PADDING.hex(" "))
    for _ in range(_GREETINGS):
        link.drain()
        link.send(b"\r", "0d")
        reply = link.read_exactly(1, "asking which protocol it speaks") + link.drain()
        if reply == b"2" or reply.endswith(PROMPT):
            link.note_idle()
            return BinaryUnit(link) if reply == b"2" else ShellUnit(link)
    raise link.out_of_step(reply.decode("latin-1"), "a CR as a NanoVNA would")


class NanoVna:
    FORWARD_ONLY = True

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._link = SerialLink(connection)
        self._known: NanoVnaUnit | None = None
        self._sweep = _PROBE_SWEEP
        self._is_borrowed = False
        self._told: set[str] = set()

    @property
    def _unit(self) -> NanoVnaUnit:
        if self._known is None:
            raise InstrumentError(f"{self._connection.resource} is not open. Call open() first.")
        return self._known

    def open(self) -> Identity:
        retrying(self._connection, self._link, self._connect, announce=False)
        return self._unit.identity

    def configure(self, sweep: Sweep) -> Settings:
        self._set_up(sweep)
        for remark in [self._what_is_used(), *self._unit.remarks()]:
            if remark not in self._told:
                self._told.add(remark)
                self._connection.notify(remark)
        return self._settings()

    def expected_sweep_s(self) -> float:
        return self._unit.expected_s()

    def sweep(self) -> Reading:
        return self._retrying(self._sweep_once)

    def probe(self) -> list[CommandTrial]:
        trials = [
            _trial(query.name, partial(self._retrying, query.action), query.required) for query in self._unit.queries()
        ]
        trials.append(_trial("setting a sweep", partial(self._set_up, _PROBE_SWEEP)))
        if not any(trial.required and trial.problem for trial in trials):
            trials.append(_trial("a whole take, as in a run", self.sweep))
        return trials

    def close(self) -> None:
        try:
            if self._is_borrowed and (left := self._hand_back()):
                self._connection.notify(" ".join(["The NanoVNA could not be handed back as it was.", *left]))
        finally:
            self._is_borrowed = False
            self._link.close()

    def _hand_back(self) -> list[str]:
        for _ in range(HAND_BACK_ATTEMPTS):
            try:
                if not self._link.is_open:
                    self._connect()
                return self._unit.hand_back()
            except (InstrumentError, KeyboardInterrupt):
                self._link.close()
        return ["Switch it off and on: nothing that it has saved was changed."]

    def _connect(self) -> None:
        try:
            unit = _recognize(self._link)
            if self._known and unit.identity != self._known.identity:
                raise InstrumentError(
                    f"A {unit.identity.model} with firmware {unit.identity.firmware} now answers in place of the "
                    f"{self._known.identity.model} with {self._known.identity.firmware}. Connect that again."
                )
        except InstrumentError:
            self._link.close()
            raise
        self._known = self._known or unit

    def _retrying(self, action: Callable[[], R]) -> R:
        def connected() -> R:
            if not self._link.is_open:
                self._connect()
            return action()

        return retrying(self._connection, self._link, connected, announce=True)

    def _set_up(self, sweep: Sweep) -> None:
        if broken := self._limits_broken_by(sweep):
            model = self._unit.identity.model
            raise InputError("\n".join([f"The plan's sweep is beyond the limits of the {model}:", *broken]))
        self._sweep = sweep
        self._is_borrowed = True
        self._retrying(self._apply)

    def _limits_broken_by(self, sweep: Sweep) -> list[str]:
        broken = list(Limits(frequency_hz=(LOWEST_HZ, self._unit.highest_hz)).broken_by(sweep))
        finest_hz = self._unit.finest_step_hz(sweep)
        # One step is spared, since the start may move up onto the synthesizer's grid.
        if sweep.stop_hz - sweep.start_hz < sweep.points * finest_hz:
            broken.append(f"sweep.points: its source moves in steps of {finest_hz} Hz. Give fewer, or a wider band.")
        if sweep.ports != (1, 2):
            broken.append("sweep.ports: it drives port 1 and receives at port 2. Give [1, 2].")
        if sweep.correction == "user":
            broken.append(
                "sweep.correction: its own calibration is not used, since a corrected S11 beside a normalized S21 "
                "fits no one-path error model. Give none."
            )
        return broken

    def _apply(self) -> None:
        self._unit.apply(self._sweep)
        if mismatch := self._unit.mismatch():
            raise InstrumentError(f"The NanoVNA did not take its settings: {mismatch}. Switch it off and on.")

    def _settings(self) -> Settings:
        sweep = self._sweep
        return {"correction": "none", "points": sweep.points, "averages": sweep.averages, **self._unit.settings()}

    def _what_is_used(self) -> str:
        sweep, settings = self._sweep, self._settings()
        words = (
            f"A NanoVNA's power cannot be set in dBm. In place of {sweep.power_dbm:g} dBm it is {settings['power']}."
        )
        used_hz = settings.get("if_bandwidth_hz")
        if used_hz != sweep.if_bandwidth_hz:
            used = settings["if_bandwidth"] if used_hz is None else f"{used_hz:g} Hz"
            words += f" In place of {sweep.if_bandwidth_hz:g} Hz, the IF bandwidth is {used}."
        return words

    def _sweep_once(self) -> Reading:
        if mismatch := self._unit.mismatch():
            self._connection.notify(f"The instrument's settings had changed ({mismatch}). Restoring them.")
            self._apply()
        frequency_hz, readings = self._unit.measure()
        if mismatch := self._unit.mismatch():
            raise LinkFault(f"the settings changed during the sweep ({mismatch})")
        if not np.isfinite(readings).all() or not readings[:, 0].any():
            raise LinkFault("a trace was not measured")
        s = np.zeros((len(frequency_hz), 2, 2), dtype=complex)
        s[:, :, 0] = readings
        return Reading(frequency_hz, s, self._settings())


def _trial(name: str, action: Callable[[], object], required: bool = True) -> CommandTrial:
    try:
        action()
    except InstrumentError as error:
        return CommandTrial(name, required, str(error))
    return CommandTrial(name, required, None)
