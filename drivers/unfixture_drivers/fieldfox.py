"""The Keysight FieldFox in network-analyzer mode. It has one sweep, so each setting is noted and put back."""

from collections.abc import Callable

import numpy as np

from unfixture.bench.protocols import CommandTrial, InstrumentError, Reading, Settings, Sweep
from unfixture_drivers.hand_back import SET_UP_TIMEOUT_S
from unfixture_drivers.scpi_analyzer import ScpiAnalyzer
from unfixture_drivers.settings import POWER_TOLERANCE_DB, Limits, Setting, band_settings, parameters

_LOW_BATTERY_PERCENT = 20
"""Below this charge the user is warned, once. It is a judgement of what leaves time to fetch the charger."""
_BAND_TOLERANCE_HZ = 9
"""The source moves in steps of up to 8.04 Hz, so the ends of the band may read back this far from those set."""
_LOW_POWER_DBM = -45.0
"""The level LOW overrides the power that is set. It is about this, which is also the least that can be set."""
_BATTERY = "SYST:BATT:ABSC?"
_HOLD = Setting("INIT:CONT", 0)
_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
_LIMITS = {
    "N9918A": Limits((30e3, 26.5e9), 10_001, (-45, 3), 100, 2, bandwidths_hz=_BANDWIDTHS_HZ),
    "N9950A": Limits((300e3, 32e9), 10_001, averages=1000, ports=2),
    "N9951A": Limits((300e3, 44e9), 10_001, averages=1000, ports=2),
    "N9952A": Limits((300e3, 50e9), 10_001, averages=1000, ports=2),
}
# Other models number their options otherwise, so they are asked for S12 instead.
_OPTIONS = {"N9918A": {"210": "transmission and reflection", "211": "full two-port S-parameters"}}
_FULL_TWO_PORT = "211"
_ONE_PATH_CURE = (
    "Add a thru and a line to the kit and use the method one_path, which needs only S11 and S21; or install the option."
)

# Each could alter the data silently. Firmware that refuses one lacks the feature, or names it otherwise.
_NEUTRAL_PER_TRACE: dict[str, str | float] = {
    "CALC:SMO": 0,
    "CALC:TRAN:TIME:STAT": 0,
    "CALC:FILT:TIME:STAT": 0,
    "CALC:CORR:EDEL:TIME": 0,
    "CALC:CORR:OFFS:PHAS": 0,
    "CALC:OFFS:MAGN": 0,
    "CALC:OFFS:SLOP": 0,
    "CALC:MATH:FUNC": "NORM",
    "CALC:CONV:FUNC": "OFF",
}


class FieldFox(ScpiAnalyzer):
    FAMILY = "FieldFox"
    MODELS = "N99"
    TO_LOCAL = "INST:GTL"
    _told_of_battery = False

    def _options(self) -> tuple[str, ...]:
        return tuple(sorted(option.strip() for option in self._link.query("*OPT?").strip('"').split(",")))

    def _lacking_options(self) -> dict[str, str]:
        installed = self._identity.options if self._identity else ()
        lacking = {option: use for option, use in _OPTIONS.get(self._model, {}).items() if option not in installed}
        if self._connection.forward_only:
            lacking.pop(_FULL_TWO_PORT, None)
        return lacking

    def _parameters(self) -> dict[str, tuple[int, int]]:
        """Without S12 and S22 on a trace, the instrument need not sweep backwards."""
        everything = parameters(self._sweep).items()
        return {name: (i, j) for name, (i, j) in everything if j == 0 or not self._connection.forward_only}

    def configure(self, sweep: Sweep) -> Settings:
        if lacking := self._lacking_options():
            option, purpose = next(iter(lacking.items()))
            cure = _ONE_PATH_CURE if option == _FULL_TWO_PORT else "Install it, or use another instrument."
            raise InstrumentError(f"The {self._identity} lacks option {option} ({purpose}). {cure}")
        settings = super().configure(sweep)
        self._connection.notify("Keep the FieldFox's battery saver off: its stated accuracy needs that.")
        return settings

    def expected_sweep_s(self) -> float:
        """A point takes 5 to 6 periods of the IF bandwidth, and 0.43 ms at best."""
        return self._sweep.averages * self._sweep.points * max(5.5 / self._sweep.if_bandwidth_hz, 0.43e-3)

    def _limits(self) -> Limits:
        return _LIMITS.get(self._model, Limits(points=10_001, ports=2))

    def _mode(self) -> str:
        return self._link.query("INST?").strip('"')

    def _borrow(self) -> None:
        is_first_time = "all traces" not in self._hand_back.undos
        mode = self._mode()
        if mode != "NA":
            if is_first_time:  # later on, another mode comes from a preset and is not the user's
                self._note_undo("mode", f'INST "{mode}";*OPC?')
            self._require('INST "NA"', SET_UP_TIMEOUT_S)
            self._wait("*OPC?")
        # The sweep is held before anything else changes, and runs again only once all else is back.
        self._remember(_HOLD)
        if not any(undo.setting for undo in self._hand_back.undos.values()):
            self._note_undo("sweeping", "INIT:CONT 1")  # It cannot be read, and a frozen screen is the worse guess.
        self._hand_back.quiet = _HOLD.command
        self._require(_HOLD.command)
        if is_first_time:
            self._remember_sweep()
        self._link.command("TRIG:SOUR INT")  # or the wait below might never end
        self._wait("*OPC?")  # for the sweep that was running

    def _remember_sweep(self) -> None:
        self._users_powers_dbm = self._ask_powers("SOUR:POW?")
        if self._is_probing and (self._ask_if_known("SOUR:POW:ALC?") or "").startswith("LOW"):
            self._users_powers_dbm.append(_LOW_POWER_DBM)
        if self._sweep.correction == "user" and not self._ask_number("CORR:USER?", 1):
            self._connection.notify(
                "Warning: the FieldFox's user calibration is switched off. The plan asks for it, so it is switched on."
            )
        traces = self._ask_number("CALC:PAR:COUN?", 1)
        absent = tuple(f"CALC:PAR{trace}" for trace in range(int(traces) + 1, 5))
        self._remember(*(setting for setting in self._settings() if not setting.query.startswith(absent)))
        self._note_undo("all traces", "CALC:PAR:COUN 4")  # each must exist to get its settings back

    def _loss(self) -> str:
        if self._mode() != "NA":
            return "it left network-analyzer mode"
        if self._link.query("CALC:PAR:COUN?").lstrip("+") != str(len(self._parameters())):
            return "a trace is gone"
        return ""

    def _settings(self) -> list[Setting]:
        sweep = self._sweep
        traces = dict(enumerate(self._parameters(), start=1))
        user = Setting("CORR:USER", int(sweep.correction == "user"), key="user_correction")
        any_correction = Setting(
            "CORR", int(sweep.correction != "none"), required=False, key="correction_on", exact=False
        )
        return [
            _HOLD,
            Setting("TRIG:SOUR", "INT", required=False),
            Setting("FORM", "REAL,64"),
            *band_settings("FREQ:STAR", "FREQ:STOP", sweep, tolerance_hz=_BAND_TOLERANCE_HZ),
            Setting("SWE:POIN", sweep.points, key="points"),
            Setting("BWID", sweep.if_bandwidth_hz, key="if_bandwidth_hz"),
            Setting("SOUR:POW:ALC", "MAN"),
            Setting("SOUR:POW", sweep.power_dbm, key="power_dbm", tolerance=POWER_TOLERANCE_DB),
            Setting("AVER:MODE", "SWE"),
            Setting("AVER:COUN", sweep.averages, key="averages"),
            Setting("CALC:PAR:COUN", len(traces)),
            *(Setting(f"CALC:PAR{trace}:DEF", name) for trace, name in traces.items()),
            # Either may switch the other, so the one that defines the state comes last.
            *((user, any_correction) if sweep.correction == "none" else (any_correction, user)),
            Setting("CORR:EXT", 0, required=False),
            *(
                Setting(header, value, required=False, select=f"CALC:PAR{trace}:SEL")
                for trace in traces
                for header, value in _NEUTRAL_PER_TRACE.items()
            ),
        ]

    def _refusal(self, command: str, error: str) -> InstrumentError:
        if ":DEF" not in command:
            return super()._refusal(command, error)
        cure = "Check its options." if self._connection.forward_only else _ONE_PATH_CURE
        return InstrumentError(f"The instrument refused {command}: {error}. It may lack that S-parameter. {cure}")

    def _warn_of_low_battery(self) -> None:
        percent = self._ask_number(_BATTERY, 0)
        # Zero is what an instrument on mains without a battery would say.
        if 0 < percent < _LOW_BATTERY_PERCENT:
            self._told_of_battery = True
            self._connection.notify(f"Warning: the battery is low ({percent:.0f} %). Connect the charger.")

    def _trigger(self) -> None:
        if not self._told_of_battery:
            self._warn_of_low_battery()
        self._require("AVER:CLE")  # the running mean still holds the previous connection
        for _ in range(self._sweep.averages):
            self._sweep_and_wait("INIT;*OPC?")

    def _fetch(self) -> Reading:
        frequency_hz = self._link.query_numbers("FREQ:DATA?", self._sweep.points)
        s = np.zeros((self._sweep.points, 2, 2), dtype=complex)
        for trace, (i, j) in enumerate(self._parameters().values(), start=1):
            s[:, i, j] = self._complex(f"CALC:PAR{trace}:SEL;:CALC:DATA:SDAT?")
        return Reading(frequency_hz, s, {})

    def probe(self) -> list[CommandTrial]:
        lacking = self._lacking_options()
        options = [
            CommandTrial(f"option {option}", True, _lack(option) if option in lacking else None)
            for option in _OPTIONS.get(self._model, {})
        ]
        return options + super().probe()

    def _further_trials(self) -> dict[str, Callable[[], object]]:
        return {_BATTERY: lambda: self._link.query(_BATTERY), "INST:GTL": lambda: self._require("INST:GTL")}


def _lack(option: str) -> str:
    return "not installed, so only the method one_path can work" if option == _FULL_TWO_PORT else "not installed"
