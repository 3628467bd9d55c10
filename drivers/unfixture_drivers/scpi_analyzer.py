"""What all drivers share. None has met real hardware.

A sweep counts only if the settings read back right both before and after it. Anything else is restored and swept
again, a bounded number of times. Whatever a driver changes of the user's set-up, it notes how to undo first.
"""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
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
from unfixture_drivers.link import Link, LinkFault, NoReply
from unfixture_drivers.settings import Limits, Setting

T = TypeVar("T")

_ATTEMPTS = 3
_RETRY_PAUSE_S = 0.2
_PROBE_SWEEP = {"start": "1 GHz", "stop": "2 GHz", "points": 11}
_LEAST_SWEEP_TIMEOUT_S = 10.0
_SLOW_S = 60.0
"""For a change of mode or of set-up."""


class _EndlessSweep(LinkFault):
    pass


def retrying(connection: Connection, link: Link, action: Callable[[], T], announce: bool) -> T:
    endless: LinkFault | None = None
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return action()
        except LinkFault as latest:
            link.close()
            # A sweep that still waits blocks the later attempts in other ways, so it stays the cause.
            endless = latest if isinstance(latest, _EndlessSweep) else endless
            fault = endless or latest
            if attempt == _ATTEMPTS:
                cure = "Check the address, the cable and the power, and that no other program is using the instrument."
                if endless:
                    cure = (
                        "It may wait for an external trigger, or have a long trigger delay or sweep time. Check "
                        "those, then the cable."
                    )
                raise InstrumentError(f"{connection.resource} failed {_ATTEMPTS} times: {fault}. {cure}") from fault
            if announce:
                connection.notify(f"Trying again: {fault}.")
            time.sleep(_RETRY_PAUSE_S * attempt)
    raise AssertionError


def ask_identity(link: Link) -> Identity:
    link.open()
    reply = link.query("*IDN?")
    fields = [field.strip() for field in reply.split(",")]
    if len(fields) < 4:
        raise link.out_of_step(reply, "*IDN?")
    return Identity(maker=fields[0], model=fields[1], serial=fields[2], firmware=fields[3])


class ScpiAnalyzer(ABC):
    FAMILY: str
    MODELS: str
    """A pattern for the start of the model's name."""
    LINK = Link
    TO_LOCAL: str | None = None
    """The command that frees the panel. It gets no reply, since any query would lock the panel again."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._link = connection, self.LINK(connection)
        self._identity: Identity | None = None
        self._sweep = Sweep.model_validate(_PROBE_SWEEP)
        self._watched: list[Setting] = []
        self._recorded: Settings = {}
        """What the family adds to each take's settings."""
        self._undo: dict[str, str] = {}
        """Commands by what they restore, to be sent in the reverse order."""
        self._unanswered: set[str] = set()

    @classmethod
    def drives(cls, identity: Identity) -> bool:
        return bool(re.match(cls.MODELS, identity.model, re.IGNORECASE))

    @abstractmethod
    def _limits(self) -> Limits: ...

    @abstractmethod
    def _borrow(self) -> None:
        """Make room for our sweep beside the user's. It is called again whenever that room is lost."""

    @abstractmethod
    def _loss(self) -> str:
        """How that room was lost, as by a preset; empty while it is there."""

    @abstractmethod
    def _settings(self) -> list[Setting]:
        """In the order of sending."""

    @abstractmethod
    def _trigger(self) -> None: ...

    @abstractmethod
    def _fetch(self) -> Reading:
        """Its settings are filled in here."""

    def _options(self) -> tuple[str, ...]:
        return ()

    def _further_trials(self) -> dict[str, Callable[[], object]]:
        return {}

    @property
    def _model(self) -> str:
        return self._identity.model.upper() if self._identity else ""

    def open(self) -> Identity:
        return retrying(self._connection, self._link, self._identify, announce=False)

    def configure(self, sweep: Sweep) -> Settings:
        self._sweep, self._watched = sweep, []
        if broken := list(self._retrying(self._limits).broken_by(sweep)):
            raise InputError("\n".join([f"The plan's sweep is beyond the limits of the {self._identity}:", *broken]))
        return self._retrying(self._apply_settings)

    def expected_sweep_s(self) -> float:
        return self._sweep.averages * self._sweep.points * max(2.5 / self._sweep.if_bandwidth_hz, 1e-4)

    def sweep(self) -> Reading:
        return self._retrying(self._sweep_once)

    def close(self) -> None:
        commands, self._undo = list(self._undo.values())[::-1], {}
        if commands and not any(self._hand_back(commands) for _ in range(2)):
            self._connection.notify(
                f"The {self.FAMILY} could not be handed back as it was. Check its set-up before you rely on it."
            )
        if self._link.is_open and self.TO_LOCAL:
            with suppress(InstrumentError):
                self._link.write(self.TO_LOCAL)
        self._link.close()

    def _hand_back(self, commands: list[str]) -> bool:
        try:
            try:
                if not self._link.is_open:
                    self._identify()  # never a stranger's
            except NoReply:  # it may still be busy with an abandoned sweep, and will get to these afterwards
                self._link.open()
                self._link.write("\n".join([*commands, *filter(None, [self.TO_LOCAL])]))
                self._link.close()
                return True
            self._link.errors()
            for command in commands:
                if "?" not in command:
                    self._link.command(command, 3 * self._connection.timeout_s)
                elif self._link.query(command, _SLOW_S) == "FALSE":
                    self._connection.notify(
                        f"The {self.FAMILY} could not do {command.replace('?', '')}. Load that file by hand."
                    )
        except InstrumentError:
            return False
        return True

    def _retrying(self, action: Callable[[], T]) -> T:
        def connected() -> T:
            if not self._link.is_open:
                self._identify()
            return action()

        return retrying(self._connection, self._link, connected, announce=True)

    def _identify(self) -> Identity:
        found = ask_identity(self._link)
        try:
            if not self.drives(found):
                raise InstrumentError(
                    f"{self._connection.resource} is a {found.maker} {found.model}, not a {self.FAMILY}. "
                    "Check the address, and sweep.analyzer in the plan."
                )
            if self._identity and (found.model, found.serial) != (self._identity.model, self._identity.serial):
                raise InstrumentError(
                    f"Serial {found.serial} now answers in place of the {self._identity}. Connect that again."
                )
        except InstrumentError:
            self._link.close()
            raise
        self._identity = self._identity or found.model_copy(update={"options": self._options()})
        return self._identity

    def _require(self, command: str, timeout_s: float | None = None) -> None:
        if error := self._link.command(command, timeout_s):
            raise self._refusal(command, error)

    def _refusal(self, command: str, error: str) -> InstrumentError:
        cure = "turn on a user calibration or change the plan" if "CORR" in command else "check the plan's sweep"
        return InstrumentError(f"The instrument refused {command}: {error}. Run 'unfixture probe', or {cure}.")

    def _wait(self, message: str, timeout_s: float = _SLOW_S) -> None:
        if (reply := self._link.query(message, timeout_s)).lstrip("+") != "1":
            raise self._link.out_of_step(reply, message)

    def _sweep_and_wait(self, message: str, sweeps: int = 1) -> None:
        """An instrument may refuse the trigger and still answer the *OPC? behind it."""
        each_s = self._sweep.points * (6 / self._sweep.if_bandwidth_hz + 0.004)
        try:
            self._wait(message, max(_LEAST_SWEEP_TIMEOUT_S, self._connection.timeout_s) + sweeps * each_s)
        except NoReply as fault:
            raise _EndlessSweep("the sweep did not end in time") from fault
        if errors := self._link.errors():
            raise LinkFault(f"the instrument reported {'; '.join(errors)}")

    def _ask_if_known(self, query: str) -> str | None:
        """Some instruments drop a whole message for one unknown query. Only twice tells that from a late reply."""
        for _ in range(2 * (query not in self._unanswered)):
            try:
                return self._link.ask_if_known(query)
            except NoReply:
                self._identify()
                self._link.errors()
        self._unanswered.add(query)
        return None

    def _ask_number(self, query: str, otherwise: float) -> float:
        with suppress(ValueError):
            return float(self._ask_if_known(query) or otherwise)
        return otherwise

    def _remember(self, *settings: Setting) -> None:
        """The user's values of these, unless they were noted before we first changed them."""
        for number, setting in enumerate(settings):
            name = f"{number} {setting.query}"
            if name not in self._undo and (reply := self._ask_if_known(setting.query)) is not None:
                self._undo[name] = replace(setting, value=reply.replace(",+", ",")).command

    def _apply_settings(self) -> Settings:
        self._link.errors()
        self._borrow()
        accepted: list[Setting] = []
        refused: list[Setting] = []
        for setting in self._settings():
            error = self._link.command(setting.command, 3 * self._connection.timeout_s)
            if error and setting.required:
                raise self._refusal(setting.command, error)
            if setting.watched:
                (refused if error else accepted).append(setting)
        if refused and not self._watched:
            self._connection.notify(
                f"The instrument refuses {', '.join(dict.fromkeys(setting.header for setting in refused))}. "
                "If it has these functions, set them on its panel as docs/instrument.md says."
            )
        self._watched = [
            watched for setting in accepted if (watched := self._as_watched(setting, tell=not self._watched))
        ]
        settings, wrong = self._read_back()
        if wrong:
            cure = "Turn on a user calibration, or" if "CORR" in wrong else "Preset it, or"
            raise InstrumentError(f"The instrument did not take its settings: {wrong}. {cure} change the plan.")
        return settings

    def _as_watched(self, setting: Setting, tell: bool) -> Setting | None:
        """What the setting must read from now on; None if it cannot be read."""
        if setting.required and setting.exact and setting.key:
            return setting
        reply = self._ask_if_known(setting.query)
        if reply is not None and not setting.exact and not setting.holds(found := setting.parse(reply)):
            if tell:
                self._connection.notify(f"The instrument keeps {setting.header} at {reply}, not {setting.value}.")
            return replace(setting, value=found)
        return None if reply is None else setting

    def _read_back(self) -> tuple[Settings, str]:
        """The recorded settings, and a description of any that are not as they should be."""
        if loss := self._loss():
            return {}, loss
        settings: Settings = {"correction": self._sweep.correction, **self._recorded}
        if self._sweep.ports != (1, 2):
            settings["ports"] = ",".join(map(str, self._sweep.ports))
        wrong: list[str] = []
        for _, members in groupby(self._watched, lambda setting: setting.select):
            group = list(members)
            replies = self._link.query_all([*group[0].units, *(setting.units[-1] for setting in group[1:])])
            for setting, reply in zip(group, replies, strict=True):
                if not setting.holds(found := setting.parse(reply)):
                    wrong.append(f"{setting.header} is {reply}, not {setting.value}")
                if setting.key:
                    settings[setting.key] = found
        return settings, ", ".join(wrong[:3])

    def _sweep_once(self) -> Reading:
        self._link.errors()  # those of the front panel are not this sweep's
        before, wrong = self._read_back()
        if wrong:
            self._connection.notify(f"The instrument's settings had changed ({wrong}). Restoring them.")
            before = self._apply_settings()
        self._trigger()
        reading = self._checked_fetch()
        after, wrong = self._read_back()
        if wrong or after != before:
            raise LinkFault(f"the settings changed during the sweep ({wrong})")
        if errors := self._link.errors():
            raise LinkFault(f"the instrument reported {'; '.join(errors)}")
        return reading._replace(settings=after)

    def _checked_fetch(self) -> Reading:
        reading, sweep = self._fetch(), self._sweep
        if not np.allclose(
            reading.frequency_hz, np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points), rtol=1e-7, atol=20
        ):
            raise LinkFault("the frequency axis is not the one that was set")
        if not (np.abs(reading.s) < 1e30).any(axis=0).all():
            raise LinkFault("a trace was not measured")
        return reading

    def _complex(self, query: str) -> np.ndarray:
        return self._link.query_numbers(query, 2 * self._sweep.points).view(complex)

    def probe(self) -> list[CommandTrial]:
        """Try each command that a run uses, on a short sweep."""
        trials: list[CommandTrial] = []

        def attempt(name: str, required: bool, action: Callable[[], object]) -> None:
            if not self._link.is_open:
                self.open()
            self._link.errors()
            try:
                action()
                problem = None
            except InstrumentError as error:
                if not self._link.is_open:
                    self.open()
                problem = "; ".join(self._link.errors()) or str(error).partition(". Run")[0]
            trials.append(CommandTrial(name, required, problem))

        attempt("making room for the sweep", True, self._borrow)
        if trials[0].problem:
            return trials
        outcomes: dict[str, CommandTrial] = {}
        for setting in self._settings():
            name = re.sub(r"(?<=MEAS)\d+", "", setting.header)
            if not (name in outcomes and outcomes[name].problem):
                attempt(name, setting.required, partial(self._try, setting))
                trial = trials.pop()
                outcomes |= {name: trial} if setting.watched else {}
        trials += outcomes.values()
        attempt("triggering a sweep", True, self._trigger)
        attempt("reading the traces", True, self._checked_fetch)
        for name, action in self._further_trials().items():
            attempt(name, False, action)
        return trials

    def _try(self, setting: Setting) -> None:
        self._require(setting.command)
        reply = self._ask_if_known(setting.query) if setting.watched else setting.command
        if reply is None:
            raise InstrumentError("cannot be read back")
        if setting.watched and setting.exact and not setting.holds(setting.parse(reply)):
            raise InstrumentError(f"reads back as {reply}, not {setting.value}")
