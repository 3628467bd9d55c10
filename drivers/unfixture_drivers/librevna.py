"""The LibreVNA, through its PC program from version 1.6 on.

No set-up is ever loaded: that deletes the user's calibration and kit. Each setting is noted and put back instead. The
program reports success for a file that it could not write, so a copy counts only once it has been loaded.
"""

import re
from collections.abc import Sequence
from datetime import datetime
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from unfixture.bench.protocols import Identity, InstrumentError, Reading
from unfixture_drivers.hand_back import SET_UP_TIMEOUT_S, Undo
from unfixture_drivers.librevna_file import calibrated_band_hz
from unfixture_drivers.link import Link, LinkFault
from unfixture_drivers.scpi_analyzer import ScpiAnalyzer
from unfixture_drivers.settings import POWER_TOLERANCE_DB, Limits, Setting, Span, band_settings, parameters

_NO_DEVICE = "Not connected"
_STOP = "VNA:ACQ:STOP"
_MODE = Setting("DEV:MODE", "VNA")
_FULL_TWO_PORT = ("SOLT_12", "TRL_12")
_ON_THIS_COMPUTER = re.compile(r"TCPIP\d*::(localhost|127\.[\d.]+)::", re.IGNORECASE)
_BAND_TOLERANCE_HZ = 1
"""The program keeps whole hertz."""
_ERROR_BITS = 0b111100
"""These bits of *ESR? mark a query, device, execution or command error, by IEEE 488.2."""
_MOST_HEADER_LINES = 100
"""An empty line ends the traces. In case none comes, reading stops this many lines beyond the number of points."""


class _LibreLink(Link):
    """There is no error queue, a failed query is silent, and each reply has a line of its own."""

    def open(self) -> None:
        """The 1 of an *OPC? that an earlier link abandoned would arrive on this one, unless *CLS is in time."""
        super().open()
        if self.query("*CLS\n*IDN?") == "1":
            self.read_line()

    def command(self, message: str, timeout_s: float | None = None) -> str | None:
        return self._failure(self.query(f"{message}\n*ESR?", timeout_s))

    def errors(self) -> list[str]:
        failure = self._failure(self.query("*ESR?"))
        return [failure] if failure else []

    def _failure(self, status: str) -> str | None:
        if not status.isdigit():
            raise self.out_of_step(status, "*ESR?")
        return f"error status {status}" if int(status) & _ERROR_BITS else None

    def query_all(self, units: Sequence[str]) -> list[str]:
        return [self.query(unit) for unit in units]

    def ask_if_known(self, query: str) -> str | None:
        """*IDN? behind it shows where its reply, if any, ends."""
        first = self.query(f"{query}\n*IDN?")
        if first.startswith("LibreVNA,"):
            self.errors()
            return None
        if not (second := self.read_line()).startswith("LibreVNA,"):
            raise self.out_of_step(second, "*IDN?")
        return first


class LibreVna(ScpiAnalyzer):
    FAMILY = "LibreVNA"
    MODELS = "LibreVNA"
    LINK = _LibreLink
    _calibration = "None"
    _copy: str | None = None

    def _limits(self) -> Limits:
        def limit(name: str, otherwise: float) -> float:
            return self._ask_number(f"DEV:INF:LIM:{name}?", otherwise)

        self._require_device()
        return Limits(
            frequency_hz=(limit("MINF", 0), limit("MAXHARM", inf)),
            points=limit("MAXP", inf),
            power_dbm=(limit("MINPOW", -inf), limit("MAXPOW", inf)),
            ports=2,
            bandwidth_hz=(limit("MINIFBW", 0), limit("MAXIFBW", inf)),
        )

    def _is_same_instrument(self, first: Identity, now: Identity) -> bool:
        """The serial is the device's. The set-up is the program's, and goes back whatever is plugged in."""
        return True

    def _require_device(self) -> None:
        serial = self._link.query("DEV:CONN?")
        if serial == _NO_DEVICE:
            raise InstrumentError("The LibreVNA program has no device. Plug it in, and connect to it there.")
        if self._identity and serial != self._identity.serial:
            raise InstrumentError(f"Serial {serial} now answers in place of the {self._identity}. Connect that again.")

    def _borrow(self) -> None:
        """Whatever may be refused comes before the first change."""
        self._require_device()
        if self._ask_if_known("VNA:CAL:BUSY?") == "TRUE":
            raise InstrumentError("The LibreVNA is measuring a calibration standard. Let it finish, and start again.")
        active = self._link.query("VNA:CAL:ACTIVE?")
        changes_mode = self._link.query(_MODE.query) != _MODE.value
        wants_raw = self._sweep.correction != "user"
        if changes_mode and active == "None" and self._ask_number("VNA:CAL:NUM?", 0):
            raise InstrumentError(
                "The LibreVNA has a half-made calibration, which cannot be saved, and entering VNA mode may load "
                "another over it. Switch to VNA mode yourself, and start again."
            )
        if not wants_raw:
            self._require_fitting_calibration(active)
        copy = self._copy_of_calibration() if active != "None" and (wants_raw or changes_mode) else None

        if self._hand_back.quiet is None:
            self._remember_set_up()
        self._require(_STOP)
        if changes_mode:
            copy = self._enter_vna_mode(copy, wants_raw)
        # A probe needs no raw data, so it stops at the proof that a copy can be made.
        if copy and wants_raw and not self._is_probing:
            self._note_copy(copy)
            self._require("VNA:CAL:RESET")  # The only way to turn it off deletes it.
        self._calibration = self._link.query("VNA:CAL:ACTIVE?")
        for name in map(_trace_name, parameters(self._sweep)):
            self._note_undo(name, f"VNA:TRAC:DEL {name}")
            if self._ask_if_known(f"VNA:TRAC:PARAM? {name}") is None:
                self._require(f"VNA:TRAC:NEW {name}")

    def _remember_set_up(self) -> None:
        is_running = self._ask_if_known("VNA:ACQ:RUN?") != "FALSE"
        if is_running:
            self._note_undo("running", "VNA:ACQ:RUN")
        self._remember(_MODE)
        if not is_running:
            self._pause_traces()
        # Single stays as it is for a user who had it on: sent again, it would start a sweep.
        if self._ask_if_known("VNA:ACQ:SINGLE?") != "TRUE":
            self._note_undo("continuous", "VNA:ACQ:SINGLE FALSE")
        self._remember(*(setting for setting in self._settings() if not setting.subject and setting != _MODE))
        sweeps_power = self._ask_if_known("VNA:SWEEP?") == "POWER"
        levels = ("VNA:POW:START?", "VNA:POW:STOP?") if sweeps_power else ("VNA:STIM:LVL?",)
        self._users_powers_dbm = self._ask_powers(*levels)
        if "unfixture_" in (self._ask_if_known("VNA:TRAC:LIST?") or "").lower():
            self._connection.notify(
                "Warning: the LibreVNA has traces left from a run that was killed. If your calibration is off, load "
                "the unfixture-....cal of that run from its program's folder."
            )
        self._hand_back.quiet = _STOP

    def _pause_traces(self) -> None:
        """Our sweeps would overwrite what the user's stopped sweep shows."""
        for place, name in enumerate((self._ask_if_known("VNA:TRAC:LIST?") or "").split(",")):
            # A command cannot quote a name, so any but a plain one goes by its place.
            trace = name if re.fullmatch(r"[A-Z]\w*", name, re.IGNORECASE | re.ASCII) else place
            if not name.lower().startswith("unfixture_") and self._ask_if_known(f"VNA:TRAC:PAUSED? {trace}") == "FALSE":
                self._note_undo(f"paused {trace}", f"VNA:TRAC:RESUME {trace}")
                self._link.command(f"VNA:TRAC:PAUSE {trace}")

    def _copy_of_calibration(self) -> str:
        """Save the calibration on the program's PC, and return the file's name once it is seen to load."""
        if self._is_probing and self._copy:
            return self._copy
        file = _new_file_name()
        if self._link.command(f"VNA:CAL:SAVE {file}", SET_UP_TIMEOUT_S) or not self._loads(file):
            raise InstrumentError(
                "The LibreVNA's calibration cannot be saved, and turning it off would delete it, so it is left on. "
                "Start its program in a folder where it may write; or set the plan's correction to user; or save "
                "the calibration and turn it off yourself."
            )
        self._connection.notify(f"A copy of the calibration is saved as {file}, in the LibreVNA program's folder.")
        self._copy = file
        return file

    def _loads(self, file: str) -> bool:
        return self._link.query(f"VNA:CAL:LOAD? {file}", SET_UP_TIMEOUT_S) == "TRUE"

    def _note_copy(self, copy: str) -> None:
        """The first copy is the one that goes back. The user has been told the name of any later one."""
        undo = Undo(f"VNA:CAL:LOAD? {copy}", by_hand=f"Load the calibration {copy} in its program.")
        self._hand_back.undos.setdefault("calibration", undo)

    def _enter_vna_mode(self, copy: str | None, wants_raw: bool) -> str | None:
        """This loads the device's default calibration, if it has one. Return a copy of the one that is then on."""
        if copy:
            self._note_copy(copy)
        self._require(_MODE.command)
        if copy and not self._loads(copy):
            raise InstrumentError(f"The LibreVNA's calibration {copy} does not load again. Load it by hand.")
        if not copy and wants_raw and self._link.query("VNA:CAL:ACTIVE?") != "None":
            return self._copy_of_calibration()
        return copy

    def _require_fitting_calibration(self, active: str) -> None:
        otherwise = "or set the plan's correction to none."
        if active == "None":
            raise InstrumentError(f"The LibreVNA has no calibration on. Load one, {otherwise}")
        if active not in _FULL_TWO_PORT:
            raise InstrumentError(
                f"The LibreVNA's calibration, {active}, is no full two-port one. Load a SOLT or TRL, {otherwise}"
            )
        if self._recorded.get("calibration") == active:
            return
        # Beyond its band a calibration keeps its last terms, without a word.
        planned_hz = (self._sweep.start_hz, self._sweep.stop_hz)
        band_hz = self._calibrated_band_hz(active)
        if band_hz is None:
            self._connection.notify(
                f"Warning: the calibration's band cannot be read from here. Check that it covers {_ghz(planned_hz)}."
            )
        elif band_hz[0] > planned_hz[0] + _BAND_TOLERANCE_HZ or band_hz[1] < planned_hz[1] - _BAND_TOLERANCE_HZ:
            raise InstrumentError(
                f"The LibreVNA's calibration covers {_ghz(band_hz)}, and the plan sweeps {_ghz(planned_hz)}. "
                f"Calibrate over that band, {otherwise}"
            )
        self._recorded["calibration"] = active

    def _calibrated_band_hz(self, active: str) -> Span | None:
        """Have the program save the calibration where we can read it. That needs it to run on this computer."""
        if not _ON_THIS_COMPUTER.match(self._connection.resource):
            return None
        with TemporaryDirectory(prefix="unfixture-", ignore_cleanup_errors=True) as folder:
            file = Path(folder, "band.cal")
            if re.search(r"[\s;]", str(file)) or not str(file).isascii():  # A command cannot quote a path.
                return None
            self._link.command(f"VNA:CAL:SAVE {file}", SET_UP_TIMEOUT_S)
            band_hz = calibrated_band_hz(file, active.partition("_")[0])
        # The program now takes the calibration as saved, and would not ask before it closes. So a copy must last.
        lasting = _new_file_name()
        self._link.command(f"VNA:CAL:SAVE {lasting}", SET_UP_TIMEOUT_S)
        self._connection.notify(f"The LibreVNA's program was asked to save the calibration as {lasting}.")
        return band_hz

    def _loss(self) -> str:
        self._require_device()
        if (active := self._link.query("VNA:CAL:ACTIVE?")) != self._calibration:
            return f"the calibration is {active}, not {self._calibration}"
        names = map(_trace_name, parameters(self._sweep))
        if not all(self._ask_if_known(f"VNA:TRAC:PARAM? {name}") for name in names):
            return "one of our traces is gone"
        return ""

    def _settings(self) -> list[Setting]:
        sweep = self._sweep
        return [
            _MODE,
            Setting("VNA:SWEEP", "FREQUENCY"),
            Setting("VNA:SWEEPTYPE", "LIN"),
            *band_settings("VNA:FREQ:START", "VNA:FREQ:STOP", sweep, tolerance_hz=_BAND_TOLERANCE_HZ),
            Setting("VNA:ACQ:POINTS", sweep.points, key="points"),
            Setting("VNA:ACQ:IFBW", sweep.if_bandwidth_hz, key="if_bandwidth_hz", exact=False),
            Setting("VNA:ACQ:AVG", sweep.averages, key="averages"),
            Setting("VNA:STIM:LVL", sweep.power_dbm, key="power_dbm", tolerance=POWER_TOLERANCE_DB),
            *(Setting("VNA:TRAC:PARAM", name, subject=_trace_name(name)) for name in parameters(sweep)),
            *(
                Setting("VNA:TRAC:DEEMB:ACT", "FALSE", required=False, subject=_trace_name(name))
                for name in parameters(sweep)
            ),
        ]

    def _trigger(self) -> None:
        self._require(_STOP)  # or a single sweep that is running would not start anew
        self._sweep_and_wait("VNA:ACQ:SINGLE TRUE\n*OPC?", self._sweep.averages)

    def _fetch(self) -> Reading:
        """The query takes the traces row by row, and answers in Touchstone's order."""
        s11, s21, s12, s22 = map(_trace_name, parameters(self._sweep))
        lines = [self._link.query(f"VNA:TRAC:TOUCHSTONE? {s11} {s12} {s21} {s22}")]
        while lines[-1] and len(lines) < self._sweep.points + _MOST_HEADER_LINES:
            lines.append(self._link.read_line())
        try:
            rows = np.array([line.split() for line in lines if line and line[0] not in "#!"], dtype=float)
        except ValueError:
            rows = np.empty(0)
        if rows.shape != (self._sweep.points, 9) or not any(line.upper().startswith("# GHZ S RI") for line in lines):
            raise LinkFault(f"the traces did not come as {self._sweep.points} rows of Touchstone")
        s = rows[:, 1:].copy().view(complex).reshape(-1, 2, 2).transpose(0, 2, 1)
        return Reading((rows[:, 0] * 1e9).round(3), s, {})


def _new_file_name() -> str:
    """The time is in it, so that the copy which a killed run left is never overwritten."""
    return f"unfixture-{datetime.now():%Y%m%d-%H%M%S-%f}.cal"


def _ghz(band_hz: Span) -> str:
    return f"{band_hz[0] / 1e9:g} to {band_hz[1] / 1e9:g} GHz"


def _trace_name(parameter: str) -> str:
    return f"unfixture_{parameter}"
