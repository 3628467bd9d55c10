"""The LibreVNA, through its PC program from version 1.6 on. The user's set-up is saved on that PC."""

from collections.abc import Sequence
from datetime import datetime
from math import inf

import numpy as np

from unfixture.bench.protocols import InstrumentError, Reading
from unfixture_drivers.link import Link, LinkFault
from unfixture_drivers.scpi_analyzer import ScpiAnalyzer
from unfixture_drivers.settings import POWER_TOLERANCE_DB, Limits, Setting, band_settings, parameters

_ERROR_BITS = 0b111100
"""These bits of *ESR? mark a query, device, execution or command error, by IEEE 488.2."""
_MOST_HEADER_LINES = 100
"""An empty line ends the traces. In case none comes, reading stops this many lines beyond the number of points."""


class _LibreLink(Link):
    """There is no error queue, a failed query is silent, and each reply has a line of its own."""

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

    def _has_device(self) -> bool:
        return self._link.query("DEV:CONN?") != "Not connected"

    def _require_device(self) -> None:
        if not self._has_device():
            raise InstrumentError("The LibreVNA program has no device. Plug it in, and connect to it there.")

    def _borrow(self) -> None:
        self._require_device()
        saved = f"unfixture-{datetime.now():%Y%m%d-%H%M%S-%f}"  # never over the one that a killed run left
        active = self._link.query("VNA:CAL:ACTIVE?")
        if not self._undo:
            error = self._link.command(f"DEV:SETUP:SAVE {saved}.setup")
            if error:
                # The set-up cannot be saved, so each setting is noted, but for those of our own traces.
                shared = [setting for setting in self._settings() if not setting.subject]
                self._remember(Setting("VNA:ACQ:SINGLE", "TRUE"), *shared)
            else:
                self._undo["set-up"] = f"DEV:SETUP:LOAD? {saved}.setup"
        self._require("DEV:MODE VNA")
        if self._sweep.correction == "user":
            if active == "None":
                raise InstrumentError(
                    "The LibreVNA has no calibration on. Load one, or set the plan's correction to none."
                )
            self._calibration = self._recorded["calibration"] = active
        elif active != "None":
            self._put_calibration_aside(f"{saved}.cal")
        for name in map(_trace_name, parameters(self._sweep)):
            self._undo.setdefault(name, f"VNA:TRAC:DEL {name}")
            if self._ask_if_known(f"VNA:TRAC:PARAM? {name}") is None:
                self._require(f"VNA:TRAC:NEW {name}")

    def _put_calibration_aside(self, file: str) -> None:
        """The only way to turn it off deletes it, so its copy must be seen to load first."""
        if self._link.command(f"VNA:CAL:SAVE {file}") or self._ask_if_known(f"VNA:CAL:LOAD? {file}") != "TRUE":
            raise InstrumentError(
                "The LibreVNA's calibration cannot be saved, so it is left on. Set the plan's correction to user, "
                "or save and reset the calibration yourself."
            )
        self._undo = {"calibration": f"VNA:CAL:LOAD? {file}"} | self._undo  # so that it is loaded last
        self._connection.notify(f"The calibration is saved as {file} on the LibreVNA's PC, and will be loaded again.")
        self._require("VNA:CAL:RESET")

    def _loss(self) -> str:
        if not self._has_device():
            return "the device is not connected"
        if (active := self._link.query("VNA:CAL:ACTIVE?")) != self._calibration:
            return f"the calibration is {active}, not {self._calibration}"
        names = map(_trace_name, parameters(self._sweep))
        if not all(self._ask_if_known(f"VNA:TRAC:PARAM? {name}") for name in names):
            return "one of our traces is gone"
        return ""

    def _settings(self) -> list[Setting]:
        sweep = self._sweep
        return [
            Setting("DEV:MODE", "VNA"),
            Setting("VNA:SWEEP", "FREQUENCY"),
            Setting("VNA:SWEEPTYPE", "LIN"),
            *band_settings("VNA:FREQ:START", "VNA:FREQ:STOP", sweep, tolerance_hz=1),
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
        self._require("VNA:ACQ:STOP")  # or a single sweep that is running would not start anew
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


def _trace_name(parameter: str) -> str:
    return f"unfixture_{parameter}"
