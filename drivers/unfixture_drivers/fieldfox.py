"""The Keysight FieldFox in network-analyzer mode. It has so far met only the simulator.

A sweep counts only if the settings read back right both before and after it. Anything else is
restored and swept again, a bounded number of times.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np

from unfixture.bench.protocols import CommandTrial, Connection, Reading
from unfixture.errors import InstrumentError
from unfixture.plan.limits import LOWEST_HZ, usual_sweep_time_s
from unfixture.plan.schema import Sweep
from unfixture.runs.journal import Identity, Settings
from unfixture_drivers.link import Link, LinkFault
from unfixture_drivers.settings import TRACES, Setting, settings_for

T = TypeVar("T")

_ATTEMPTS = 3
_RETRY_PAUSE_S = 0.2
_MODE_CHANGE_S = 60.0
_LOW_BATTERY_PERCENT = 20
_OPTIONS = {"210": "transmission and reflection", "211": "full two-port S-parameters"}
_BATTERY = "SYST:BATT:ABSC?"
_PROBE_SWEEP = {"start": "1 GHz", "stop": "2 GHz", "points": 11}


class FieldFox:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._link = Link(connection)
        self._identity: Identity | None = None
        self._sweep = Sweep.model_validate(_PROBE_SWEEP)
        self._watched: list[Setting] = []
        self._unanswered: set[str] = set()
        self._took_control = False
        self._warned_of_battery = False

    def open(self) -> Identity:
        return self._retrying(self._identify)

    def configure(self, sweep: Sweep) -> Settings:
        for option, purpose in _OPTIONS.items():
            if self._identity and option not in self._identity.options:
                raise InstrumentError(
                    f"The {self._identity} lacks option {option} ({purpose}). All four S-parameters are "
                    "needed: install the option, or use another instrument."
                )
        self._sweep, self._watched = sweep, []
        return self._retrying(self._apply_settings)

    def expected_sweep_s(self) -> float:
        return self._sweep.averages * usual_sweep_time_s(self._sweep.points, self._sweep.if_bandwidth_hz)

    def sweep(self) -> Reading:
        return self._retrying(self._sweep_once)

    def close(self) -> None:
        if self._took_control:
            with suppress(InstrumentError):
                if self._link.is_open:
                    self._link.command("INIT:CONT 1")
                else:  # it may still be busy with an abandoned sweep, so wait for nothing
                    self._link.open()
                    self._link.write("INIT:CONT 1")
        if self._link.is_open:
            with suppress(InstrumentError):
                self._link.write("INST:GTL")
        self._link.close()

    def _retrying(self, action: Callable[[], T]) -> T:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                if not self._link.is_open and action != self._identify:
                    self._identify()
                return action()
            except LinkFault as fault:
                self._link.close()
                if attempt == _ATTEMPTS:
                    raise InstrumentError(
                        f"{self._connection.resource} failed {_ATTEMPTS} times: {fault}. Check the address, "
                        "the cable and the battery, and that no other program is using the instrument."
                    ) from fault
                if self._identity:
                    self._connection.notify(f"Trying again: {fault}.")
                time.sleep(_RETRY_PAUSE_S * attempt)
        raise AssertionError

    def _identify(self) -> Identity:
        self._link.open()
        reply = self._link.query("*IDN?")
        fields = [field.strip() for field in reply.split(",")]
        if len(fields) < 4:
            raise self._link.out_of_step(reply, "*IDN?")
        maker, model, serial, firmware = fields[:4]
        if not model.upper().startswith("N99"):
            raise InstrumentError(
                f"{self._connection.resource} is a {maker} {model}, not a FieldFox. Check the address."
            )
        if self._identity and (model, serial) != (self._identity.model, self._identity.serial):
            raise InstrumentError(f"Serial {serial} now answers in place of the {self._identity}. Connect that again.")
        options = tuple(sorted(option.strip() for option in self._link.query("*OPT?").strip('"').split(",")))
        self._identity = Identity(maker=maker, model=model, serial=serial, firmware=firmware, options=options)
        return self._identity

    def _is_network_analyzer(self) -> bool:
        return self._link.query("INST?").strip('"') == "NA"

    def _take_control(self) -> None:
        self._took_control = True
        self._link.errors()
        if not self._is_network_analyzer():
            self._require('INST "NA"', _MODE_CHANGE_S)
            self._wait("*OPC?", _MODE_CHANGE_S)

    def _require(self, command: str, timeout_s: float | None = None) -> None:
        if error := self._link.command(command, timeout_s):
            raise _refusal(command, error)

    def _wait(self, message: str, timeout_s: float) -> None:
        if (reply := self._link.query(message, timeout_s)).lstrip("+") != "1":
            raise self._link.out_of_step(reply, message)

    def _ask_if_known(self, query: str) -> str | None:
        """An unknown query gets no reply; only the error queue tells that from a broken link."""
        if query.rpartition(";:")[2] in self._unanswered:
            return None
        try:
            return self._link.query(query)
        except LinkFault:
            self._identify()
            if not self._link.errors():
                raise
            self._unanswered.add(query.rpartition(";:")[2])
            return None

    def _apply_settings(self) -> Settings:
        self._take_control()
        self._link.command(f"FREQ:STAR {LOWEST_HZ:.0f}")  # so that the new stop cannot fall below the old start
        accepted: list[Setting] = []
        refused: list[Setting] = []
        for setting in settings_for(self._sweep):
            error = self._link.command(setting.command, 3 * self._connection.timeout_s)
            if error and setting.required:
                raise _refusal(setting.command, error)
            (refused if error else accepted).append(setting)
        if not self._watched:
            self._watched = [watched for setting in accepted if (watched := self._as_watched(setting))]
            if refused:
                self._connection.notify(
                    f"The instrument refuses {', '.join(dict.fromkeys(setting.header for setting in refused))}. "
                    "If it has these functions, set them on its panel as docs/instrument.md says."
                )
        settings, wrong = self._read_back()
        if wrong:
            cure = "Turn on a user calibration, or" if "CORR:USER" in wrong else "Preset it, or"
            raise InstrumentError(f"The instrument did not take its settings: {wrong}. {cure} change the plan.")
        return settings

    def _as_watched(self, setting: Setting) -> Setting | None:
        """What the setting must read from now on; None if it cannot be read."""
        if setting.required and setting.key:
            return setting
        reply = self._ask_if_known(setting.query)
        if reply is not None and setting.key and not setting.holds(found := setting.parse(reply)):
            # Any correction state will do for the method, as long as it is recorded and never changes.
            self._connection.notify(f"The instrument keeps {setting.header} at {reply}, not {setting.value}.")
            return replace(setting, value=found)
        return None if reply is None else setting

    def _read_back(self) -> tuple[Settings, str]:
        """The recorded settings, and a description of any that are not as they should be."""
        if not self._is_network_analyzer():
            return {}, "it left network-analyzer mode"
        settings: Settings = {"correction": self._sweep.correction}
        wrong: list[str] = []
        # A trace that is gone cannot be asked about, so stop at the first group that is wrong.
        for _, members in groupby(self._watched, lambda setting: (setting.trace, setting.header.endswith("DEF"))):
            group = list(members)
            message = ";:".join([group[0].query, *(f"{setting.header}?" for setting in group[1:])])
            replies = self._link.query(message).split(";")
            if len(replies) != len(group):
                raise self._link.out_of_step(";".join(replies), message)
            for setting, reply in zip(group, replies, strict=True):
                found = setting.parse(reply)
                if not setting.holds(found):
                    wrong.append(f"{setting.header} is {reply}, not {setting.value}")
                if setting.key:
                    settings[setting.key] = found
            if wrong:
                break
        return settings, ", ".join(wrong[:3])

    def _sweep_once(self) -> Reading:
        self._check_battery()
        before, wrong = self._read_back()
        if wrong:
            self._connection.notify(f"The instrument's settings had changed ({wrong}). Restoring them.")
            before = self._apply_settings()
        self._link.errors()  # those of the front panel are not this sweep's
        self._trigger()
        frequency_hz, s = self._fetch()
        after, wrong = self._read_back()
        if wrong or after != before:
            raise LinkFault(f"the settings changed during the sweep ({wrong})")
        if errors := self._link.errors():
            raise LinkFault(f"the instrument reported {'; '.join(errors)}")
        return Reading(frequency_hz, s, after)

    def _trigger(self) -> None:
        sweep = self._sweep
        self._require("AVER:CLE")  # the running mean still holds the previous connection
        timeout_s = max(10, self._connection.timeout_s) + sweep.points * (6 / sweep.if_bandwidth_hz + 0.004)
        for _ in range(sweep.averages):
            self._wait("INIT;*OPC?", timeout_s)

    def _fetch(self) -> tuple[np.ndarray, np.ndarray]:
        points = self._sweep.points
        frequency_hz = self._link.query_numbers("FREQ:DATA?", points)
        expected_hz = np.linspace(self._sweep.start_hz, self._sweep.stop_hz, points)
        if not np.allclose(frequency_hz, expected_hz, rtol=1e-7, atol=12):
            raise LinkFault("the frequency axis is not the one that was set")
        s = np.empty((points, 2, 2), dtype=complex)
        for trace, (i, j) in TRACES.items():
            s[:, i, j] = self._link.query_numbers(f"CALC:PAR{trace}:SEL;:CALC:DATA:SDAT?", 2 * points).view(complex)
        return frequency_hz, s

    def _check_battery(self) -> None:
        with suppress(ValueError):
            percent = float(self._ask_if_known(_BATTERY) or "nan")
            # Zero is what an instrument on mains without a battery would say.
            if 0 < percent < _LOW_BATTERY_PERCENT and not self._warned_of_battery:
                self._warned_of_battery = True
                self._connection.notify(f"Warning: the battery is low ({percent:.0f} %). Connect the charger.")

    def probe(self) -> list[CommandTrial]:
        """Try each command that a run uses, on a short sweep at the preset power."""
        options = self._identity.options if self._identity else ()
        trials = [CommandTrial(f"option {o}", True, None if o in options else "not installed") for o in _OPTIONS]

        def attempt(name: str, required: bool, action: Callable[[], object]) -> None:
            if not self._link.is_open:
                self.open()
            try:
                action()
                problem = None
            except InstrumentError as error:
                if not self._link.is_open:
                    self.open()
                problem = "; ".join(self._link.errors()) or str(error).partition(". Run")[0]
            trials.append(CommandTrial(name, required, problem))

        attempt('INST "NA"', True, self._take_control)
        for setting in settings_for(self._sweep):
            if setting.trace in (None, 1):
                attempt(setting.header, setting.required, partial(self._try, setting))
        attempt("AVER:CLE, INIT;*OPC?", True, self._trigger)
        attempt("FREQ:DATA?, CALC:DATA:SDAT?", True, self._fetch)
        attempt(_BATTERY, False, lambda: self._link.query(_BATTERY))
        attempt("INST:GTL", False, lambda: self._require("INST:GTL"))
        return trials

    def _try(self, setting: Setting) -> None:
        self._require(setting.command)
        if not setting.holds(setting.parse(reply := self._link.query(setting.query))):
            raise InstrumentError(f"reads back as {reply}, not {setting.value}")


def _refusal(command: str, error: str) -> InstrumentError:
    cure = "turn on a user calibration or change the plan" if command == "CORR:USER 1" else "check the plan's sweep"
    return InstrumentError(f"The instrument refused {command}: {error}. Run 'unfixture probe', or {cure}.")
