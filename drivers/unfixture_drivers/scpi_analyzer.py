"""What all drivers share. None has met real hardware.

A sweep counts only if the settings read back right both before and after it. Anything else is restored and swept
again, a bounded number of times. Whatever a driver changes of the user's set-up, it notes how to undo first.
No sweep is made at a power that neither the plan nor the user asked for, not even while settings are half made.
"""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar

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
from unfixture_drivers.hand_back import HAND_BACK_ATTEMPTS, SET_UP_TIMEOUT_S, HandBack, Undo
from unfixture_drivers.link import Link, LinkFault, NoReply
from unfixture_drivers.settings import Limits, Setting

T = TypeVar("T")

_PROBE_SWEEP = {"start": "1 GHz", "stop": "2 GHz", "points": 11}

# The counts and times below are judgements, since no driver has met hardware.
_ATTEMPTS = 3
"""This many failures in a row end the run."""
_RETRY_PAUSE_S = 0.2
"""The pause grows by this much with each attempt."""
_TIMEOUTS_PER_SETTING = 3
"""A setting may take this many times as long as a plain reply."""

# A sweep may take the least timeout, and for each point some periods of the IF bandwidth and an overhead. A FieldFox
# needs 5 to 6 periods, and 0.43 ms at best.
_LEAST_SWEEP_TIMEOUT_S = 10.0
_MOST_PERIODS_PER_POINT = 6
_MOST_OVERHEAD_PER_POINT_S = 0.004

# The frequencies that are read back may differ from those set by the sum of these two.
_AXIS_TOLERANCE_HZ = 20
"""A source moves in steps, which on a FieldFox are up to 8 Hz."""
_AXIS_RELATIVE_TOLERANCE = 1e-7
"""This covers the rounding of an axis that is kept in single precision."""
_LARGEST_READING = 1e30
"""SCPI's marks for an invalid number, 9.9e37 and 9.91e37, lie above this, and any real reading far below."""
_MOST_MISMATCHES_NAMED = 3


class _EndlessSweep(LinkFault):
    """A sweep did not end in time."""


class _Refusal(Exception):
    """This is the cause of a refused command's InstrumentError. The probe lists it alone, as the cure is to probe."""


class _ReadBack(NamedTuple):
    settings: Settings
    """The settings that are recorded with a take."""
    mismatch: str = ""
    """This describes what is not as it should be, and is empty if all is well."""
    concerns_correction: bool = False


def _is_about_correction(command: str) -> bool:
    return "CORR" in command


def _deviation(setting: Setting, reply: str) -> str:
    if not setting.exact:
        return f"The instrument keeps {setting.header} at {reply}, not {setting.value}."
    return (
        f"Warning: the instrument accepts {setting.function} {setting.value}, but it reads back as {reply}. "
        "That may be its word for the same. Check it on the panel."
    )


def retrying(connection: Connection, link: Link, action: Callable[[], T], announce: bool) -> T:
    """Run the action, and after a LinkFault run it again. Each fault closes the link, so the action must open it."""
    endless: LinkFault | None = None
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return action()
        except KeyboardInterrupt:
            link.close()  # A reply may be half read.
            raise
        except LinkFault as latest:
            link.close()
            # A sweep that still waits blocks the later attempts in other ways, so it stays the cause.
            if isinstance(latest, _EndlessSweep):
                endless = latest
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
        self._connection = connection
        self._link = self.LINK(connection)
        self._identity: Identity | None = None
        self._sweep = Sweep.model_validate(_PROBE_SWEEP)
        self._watched: list[Setting] = []
        self._recorded: Settings = {}
        """What the family adds to each take's settings."""
        self._hand_back = HandBack()
        self._is_probing = False
        self._users_powers_dbm: list[float] = []
        self._unanswered: set[str] = set()
        self._unread: set[str] = set()
        """The queries of the user's settings that could not be noted."""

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
        """Say how that room was lost, as by a preset. The answer is empty while it is there."""

    @abstractmethod
    def _settings(self) -> list[Setting]:
        """List the settings in the order of sending."""

    @abstractmethod
    def _trigger(self) -> None: ...

    @abstractmethod
    def _fetch(self) -> Reading:
        """Read the traces. The reading's settings may be left empty, since `_sweep_once` fills them in."""

    def _options(self) -> tuple[str, ...]:
        return ()

    def _check_correction(self) -> None:  # noqa: B027 - Most families have nothing to add.
        """Raise an InstrumentError if the user's calibration, now loaded, does not serve the sweep."""

    def _heed_the_panel(self) -> None:  # noqa: B027 - Likewise.
        """Drop any undo that would undo what the user has done during the run."""

    def _is_same_instrument(self, first: Identity, now: Identity) -> bool:
        return (first.model, first.serial) == (now.model, now.serial)

    def _further_trials(self) -> dict[str, Callable[[], object]]:
        return {}

    @property
    def _model(self) -> str:
        return self._identity.model.upper() if self._identity else ""

    def open(self) -> Identity:
        return retrying(self._connection, self._link, self._identify, announce=False)

    def configure(self, sweep: Sweep) -> Settings:
        self._sweep = sweep
        self._watched = []
        if broken := list(self._retrying(self._limits).broken_by(sweep)):
            raise InputError("\n".join([f"The plan's sweep is beyond the limits of the {self._identity}:", *broken]))
        return self._retrying(self._apply_settings)

    def expected_sweep_s(self) -> float:
        """Estimate the time of a sweep. Only the progress bar uses it."""
        return self._sweep.averages * self._sweep.points * max(2.5 / self._sweep.if_bandwidth_hz, 1e-4)

    def sweep(self) -> Reading:
        return self._retrying(self._sweep_once)

    def close(self) -> None:
        try:
            if self._hand_back.commands and (left := self._restore(self._hand_back)):
                self._connection.notify(" ".join([f"The {self.FAMILY} could not be handed back as it was.", *left]))
            if self._link.is_open and self.TO_LOCAL:
                with suppress(InstrumentError):
                    self._link.write(self.TO_LOCAL)
        finally:
            self._hand_back = HandBack()
            self._link.close()

    def _restore(self, hand_back: HandBack) -> list[str]:
        """Restore the user's set-up, and return what the user is left to do."""
        unknown = ["Check its set-up before you rely on it.", *hand_back.by_hand]
        for _ in range(HAND_BACK_ATTEMPTS):
            try:
                if not self._link.is_open and not self._answers():
                    # It may still be busy with an abandoned sweep, and will get to these afterwards.
                    self._link.open()
                    self._link.write("\n".join([*hand_back.commands, *filter(None, [self.TO_LOCAL])]))
                    self._link.close()
                    return ["Its settings were sent, but it does not answer.", *unknown]
                self._link.errors()
                self._heed_the_panel()
                return list(hand_back.send(self._link, _TIMEOUTS_PER_SETTING * self._connection.timeout_s))
            except (InstrumentError, KeyboardInterrupt):
                self._link.close()
        return unknown

    def _answers(self) -> bool:
        """Connect again. If another instrument is at this address, raise an error, so that it gets no command."""
        try:
            self._identify()
        except NoReply:
            return False
        return True

    def _retrying(self, action: Callable[[], T]) -> T:
        def connected() -> T:
            if not self._link.is_open:
                self._identify()
            return action()

        return retrying(self._connection, self._link, connected, announce=True)

    def _identify(self) -> Identity:
        identity = ask_identity(self._link)
        try:
            if not self.drives(identity):
                raise InstrumentError(
                    f"{self._connection.resource} is a {identity.maker} {identity.model}, not a {self.FAMILY}. "
                    "Check the address, and sweep.analyzer in the plan."
                )
            if self._identity and not self._is_same_instrument(self._identity, identity):
                raise InstrumentError(
                    f"Serial {identity.serial} now answers in place of the {self._identity}. Connect that again."
                )
        except InstrumentError:
            self._link.close()
            raise
        self._identity = self._identity or identity.model_copy(update={"options": self._options()})
        return self._identity

    def _require(self, command: str, timeout_s: float | None = None) -> None:
        if error := self._link.command(command, timeout_s):
            raise self._refusal(command, error)

    def _refusal(self, command: str, error: str) -> InstrumentError:
        cause = f"The instrument refused {command}: {error}"
        cure = "check the plan's sweep"
        if _is_about_correction(command):
            cure = "turn on a user calibration or change the plan"
        refusal = InstrumentError(f"{cause}. Run 'unfixture probe', or {cure}.")
        refusal.__cause__ = _Refusal(cause)
        return refusal

    def _wait(self, message: str, timeout_s: float = SET_UP_TIMEOUT_S) -> None:
        if (reply := self._link.query(message, timeout_s)).lstrip("+") != "1":
            raise self._link.out_of_step(reply, message)

    def _sweep_and_wait(self, message: str, sweeps: int = 1) -> None:
        """An instrument may refuse the trigger and still answer the *OPC? behind it."""
        point_s = _MOST_PERIODS_PER_POINT / self._sweep.if_bandwidth_hz + _MOST_OVERHEAD_PER_POINT_S
        each_s = self._sweep.points * point_s
        try:
            self._wait(message, max(_LEAST_SWEEP_TIMEOUT_S, self._connection.timeout_s) + sweeps * each_s)
        except NoReply as fault:
            raise _EndlessSweep("the sweep did not end in time") from fault
        if errors := self._link.errors():
            raise LinkFault(f"the instrument reported {'; '.join(errors)}")

    def _ask_if_known(self, query: str) -> str | None:
        """Some instruments drop a whole message for one unknown query. Only twice tells that from a late reply."""
        if query in self._unanswered:
            return None
        for _ in range(2):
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

    def _ask_powers(self, *queries: str) -> list[float]:
        """Only a probe needs the user's powers."""
        return [self._ask_number(query, self._sweep.power_dbm) for query in queries] if self._is_probing else []

    def _note_undo(self, name: str, command: str) -> None:
        self._hand_back.undos.setdefault(name, Undo(command))

    def _remember(self, *settings: Setting) -> None:
        """Note the user's values of these settings, unless they were noted before we first changed them."""
        undos = self._hand_back.undos
        for number, setting in enumerate(settings):
            name = f"{number} {setting.query}"  # The start comes twice, and goes back twice.
            if name in undos:
                continue
            if (reply := self._ask_if_known(setting.query)) is None:
                self._unread.add(setting.query)
            else:
                undos[name] = Undo.of(replace(setting, value=reply.removeprefix("+").replace(",+", ",")))

    def _apply_settings(self) -> Settings:
        self._link.errors()
        self._borrow()
        accepted: list[Setting] = []
        refused: list[Setting] = []
        for setting in self._settings():
            error = self._link.command(setting.command, _TIMEOUTS_PER_SETTING * self._connection.timeout_s)
            if error and setting.required:
                raise self._refusal(setting.command, error)
            if not setting.watched:
                continue
            if error:
                refused.append(setting)
            else:
                accepted.append(setting)
        # The settings are made again after each disturbance, but the user is told only once. A probe lists them.
        is_first_time = not self._watched and not self._is_probing
        if refused and is_first_time:
            self._connection.notify(
                f"The instrument refuses {', '.join(dict.fromkeys(setting.header for setting in refused))}. "
                "If it has these functions, set them on its panel as docs/instrument.md says."
            )
        lost = dict.fromkeys(setting.header for setting in accepted if setting.query in self._unread)
        if lost and is_first_time:
            self._connection.notify(
                f"Warning: the instrument takes {', '.join(lost)} but does not answer for it, so your setting of that "
                "cannot be put back."
            )
        self._watch(accepted, tell=is_first_time)
        state = self._read_back()
        if state.mismatch:
            cure = "Turn on a user calibration" if state.concerns_correction else "Preset it"
            raise InstrumentError(
                f"The instrument did not take its settings: {state.mismatch}. {cure}, or change the plan."
            )
        if self._sweep.correction == "user":
            self._check_correction()
        return state.settings

    def _watch(self, accepted: list[Setting], tell: bool) -> None:
        """Note how each setting must read from now on. One that is optional or inexact may read as it does now."""
        watched = []
        deviations = {}
        for setting in accepted:
            must_hold = setting.required and setting.exact
            if must_hold and setting.key:
                watched.append(setting)
            elif (reply := self._ask_if_known(setting.query)) is not None:
                if must_hold or setting.holds(setting.parse(reply)):
                    watched.append(setting)
                else:
                    watched.append(replace(setting, value=setting.parse(reply)))
                    deviations[setting.function] = _deviation(setting, reply)
        self._watched = watched
        for message in deviations.values() if tell else ():
            self._connection.notify(message)

    def _read_back(self) -> _ReadBack:
        if loss := self._loss():
            return _ReadBack({}, loss)
        settings: Settings = {"correction": self._sweep.correction, **self._recorded}
        if self._sweep.ports != (1, 2):
            settings["ports"] = ",".join(map(str, self._sweep.ports))
        mismatches: list[tuple[Setting, str]] = []
        # The settings of one trace share a message, which selects that trace once.
        for _, members in groupby(self._watched, lambda setting: setting.select):
            group = list(members)
            replies = self._link.query_all([*group[0].units, *(setting.units[-1] for setting in group[1:])])
            for setting, reply in zip(group, replies, strict=True):
                actual = setting.parse(reply)
                if not setting.holds(actual):
                    mismatches.append((setting, reply))
                if setting.key:
                    settings[setting.key] = actual
        named = mismatches[:_MOST_MISMATCHES_NAMED]
        return _ReadBack(
            settings,
            mismatch=", ".join(f"{setting.header} is {reply}, not {setting.value}" for setting, reply in named),
            concerns_correction=any(_is_about_correction(setting.header) for setting, _ in named),
        )

    def _sweep_once(self) -> Reading:
        self._link.errors()  # those of the front panel are not this sweep's
        before = self._read_back()
        settings = before.settings
        if before.mismatch:
            self._connection.notify(f"The instrument's settings had changed ({before.mismatch}). Restoring them.")
            settings = self._apply_settings()
        self._trigger()
        reading = self._checked_fetch()
        after = self._read_back()
        if after.mismatch or after.settings != settings:
            raise LinkFault(f"the settings changed during the sweep ({after.mismatch})")
        if errors := self._link.errors():
            raise LinkFault(f"the instrument reported {'; '.join(errors)}")
        return reading._replace(settings=after.settings)

    def _checked_fetch(self) -> Reading:
        reading = self._fetch()
        planned_hz = np.linspace(self._sweep.start_hz, self._sweep.stop_hz, self._sweep.points)
        if not np.allclose(reading.frequency_hz, planned_hz, rtol=_AXIS_RELATIVE_TOLERANCE, atol=_AXIS_TOLERANCE_HZ):
            raise LinkFault("the frequency axis is not the one that was set")
        has_valid_point = (np.abs(reading.s) < _LARGEST_READING).any(axis=0)
        if not has_valid_point.all():
            raise LinkFault("a trace was not measured")
        return reading

    def _complex(self, query: str) -> np.ndarray:
        return self._link.query_numbers(query, 2 * self._sweep.points).view(complex)

    def probe(self) -> list[CommandTrial]:
        """Try each command that a run uses, on a short sweep."""
        self._is_probing = True
        room = self._trial("making room for the sweep", self._borrow)
        if room.problem:
            return [room]
        # No plan says what the device can bear, so the sweep is no stronger than the user's own.
        power_dbm = min([self._sweep.power_dbm, *self._users_powers_dbm])
        self._sweep = self._sweep.model_copy(update={"power_dbm": power_dbm})
        # A header that repeats for each trace is listed once, with its first problem.
        by_header: dict[str, CommandTrial] = {}
        for setting in self._settings():
            header = setting.function
            if header in by_header and by_header[header].problem:
                continue
            trial = self._trial(header, partial(self._try, setting), setting.required)
            if setting.watched:
                by_header[header] = trial
        trials = [room, *by_header.values()]
        trials.append(self._trial("triggering a sweep", self._trigger))
        trials.append(self._trial("reading the traces", self._checked_fetch))
        if not any(trial.required and trial.problem for trial in trials):
            trials.append(self._trial("a whole take, as in a run", self._take))
        for name, action in self._further_trials().items():
            trials.append(self._trial(name, action, required=False))
        return trials

    def _take(self) -> None:
        if broken := list(self._limits().broken_by(self._sweep)):
            raise InstrumentError(" ".join(broken))
        self._apply_settings()
        self._sweep_once()

    def _trial(self, name: str, action: Callable[[], object], required: bool = True) -> CommandTrial:
        if not self._link.is_open:
            self.open()
        self._link.errors()
        try:
            action()
        except InstrumentError as error:
            if not self._link.is_open:
                self.open()
            cause = error.__cause__ if isinstance(error.__cause__, _Refusal) else error
            return CommandTrial(name, required, "; ".join(self._link.errors()) or str(cause))
        return CommandTrial(name, required, None)

    def _try(self, setting: Setting) -> None:
        self._require(setting.command)
        if not setting.watched:
            return
        reply = self._ask_if_known(setting.query)
        if reply is None:
            raise InstrumentError("cannot be read back")
        if setting.exact and not setting.holds(setting.parse(reply)):
            raise InstrumentError(f"reads back as {reply}, not {setting.value}")
