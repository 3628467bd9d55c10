"""Keysight's PNA, E5080 and Streamline, in a channel and a window of our own."""

import re
from math import inf

import numpy as np

from unfixture.bench.protocols import InstrumentError, Reading
from unfixture_drivers.channels import ChannelDriver
from unfixture_drivers.link import LinkFault
from unfixture_drivers.settings import MOST_PORTS, POWER_TOLERANCE_DB, Limits, Setting, band_settings, parameters

_FACTORY_CORRECTED = "E508[01]|P[59]|M9"
"""Unlike a PNA, these are not raw with correction off."""
_WITHOUT_SWITCH_TERMS = "N523[129]|N5230C"
"""These cannot read both reference receivers at once."""
_SHARED = (Setting("TRIG:SOUR", "IMM"), Setting("FORM", "REAL,64"), Setting("FORM:BORD", "SWAP"))
_NEUTRAL_PER_TRACE: dict[str, str | float] = {
    "SMO": 0,
    "FILT:TIME:STAT": 0,
    "TRAN:TIME:STAT": 0,
    "CORR:EDEL:TIME": 0,
    "OFFS:PHAS": 0,
    "OFFS:MAGN": 0,
    "MATH:FUNC": "NORM",
}


class Pna(ChannelDriver):
    FAMILY = "PNA, E5080 or Streamline"
    MODELS = f"N52|E836|{_FACTORY_CORRECTED}"
    ACTIVE_CHANNEL = "SYST:ACT:CHAN?"
    OTHER_CORRECTION = "none"
    _traces: dict[str, int]
    """The number of our trace for each parameter."""
    _has_new_dialect = False
    """Newer firmware addresses a trace by its number. Older firmware needs it selected first."""

    def _limits(self) -> Limits:
        band_hz = self._ask_number("SYST:CAP:FREQ:MIN?", 0), self._ask_number("SYST:CAP:FREQ:MAX?", inf)
        ports = self._ask_number("SYST:CAP:HARD:PORT:COUN?", MOST_PORTS)
        return Limits(band_hz, self._ask_number("SYST:CAP:POIN:MAX?", inf), averages=65_536, ports=ports)

    def _catalogue(self, query: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", self._link.query(query))]

    def _name(self, parameter: str, channel: int | None = None) -> str:
        return f"'unfixture{channel or self._channel}_{re.sub(r'[^A-Za-z0-9]', '', parameter)}'"

    def _switch_terms(self) -> list[str]:
        first, second = self._sweep.ports
        return [f"a{second}/b{second},{first}", f"a{first}/b{first},{second}"]

    def _channels(self) -> list[int]:
        return self._catalogue("SYST:CHAN:CAT?")

    def _hold(self, channel: int) -> Setting:
        return Setting(f"SENS{channel}:SWE:MODE", "HOLD")

    def _calibration_of(self, channel: int) -> str:
        name = (self._ask_if_known(f"SENS{channel}:CORR:CSET:ACT? NAME") or "").strip('"')
        return "" if "no calset" in name.lower() else name

    def _holds_our_traces(self, channel: int) -> bool:
        selections = (f"CALC{channel}:PAR:SEL {self._name(name, channel)}" for name in parameters(self._sweep))
        return any(self._link.command(selection) is None for selection in selections)

    def _borrow(self) -> None:
        is_first_time = not self._channel
        c = self._clear_the_way()
        self._remember(*_SHARED)
        if is_first_time and (active := self._active_channel()) and (trace := self._ask_if_known("SYST:ACT:MEAS?")):
            self._note_undo("active trace", f"CALC{active}:PAR:SEL {trace}")
        self._channel = c
        window = max(self._catalogue("SYST:WIND:CAT?"), default=0) + 1
        self._note_undo("window", f"DISP:WIND{window} OFF")
        self._note_undo("channel", f"SYST:CHAN:DEL {c}")
        self._link.command(f"DISP:WIND{window} ON")
        self._traces = {}
        for place, parameter in enumerate(parameters(self._sweep), start=1):
            self._require(f"CALC{c}:PAR:EXT {self._name(parameter)},'{parameter}'")
            self._link.command(f"DISP:WIND{window}:TRAC{place}:FEED {self._name(parameter)}")
            self._note_number(parameter)
        self._has_new_dialect = self._ask_if_known(f"CALC{c}:MEAS{min(self._traces.values())}:PAR?") is not None
        if self._is_raw() and not re.match(_WITHOUT_SWITCH_TERMS, self._model):
            for parameter in self._switch_terms():
                error = self._link.command(f"CALC{c}:PAR:EXT {self._name(parameter)},'{parameter}'")
                if not error:
                    self._note_number(parameter)

    def _note_number(self, parameter: str) -> None:
        message = f"{self._select(parameter)};:CALC{self._channel}:PAR:MNUM?"
        reply = self._link.query(message)
        if not re.fullmatch(r"\+?\d+", reply):
            raise self._link.out_of_step(reply, message)
        self._traces[parameter] = int(reply)

    def _select(self, parameter: str) -> str:
        return f"CALC{self._channel}:PAR:SEL {self._name(parameter)}"

    def _check_correction(self) -> None:
        """A calibration of one port, or of others, is loaded without an error and leaves these traces raw."""
        uncorrected = [
            parameter
            for parameter in self._traces
            if (self._ask_if_known(f"{self._select(parameter)};:CALC{self._channel}:CORR:IND?") or "").strip('"')
            in ("NONE", "INV")
        ]
        if uncorrected:
            raise InstrumentError(
                f"The calibration {self._calibration} does not correct {', '.join(uncorrected)}. Use a full two-port "
                "one, or set the plan's correction to none."
            )

    def _factory_settings(self) -> list[Setting]:
        """Keysight requires both off for an error model that is solved outside."""
        if self._sweep.correction == "user" or not re.match(_FACTORY_CORRECTED, self._model):
            return []
        keys = {"COUP": "factory_correction", "RFR": "gain_ranging"}
        if self._model.startswith("E5080A"):  # It has no gain ranging.
            del keys["RFR"]
        return [
            Setting(f"SYST:FCOR:CHAN{self._channel}:{name}", "OFF", required=False, key=key)
            for name, key in keys.items()
        ]

    def _is_raw(self) -> bool:
        """Ratios get no correction, so they are switch terms only of S-parameters that get none either."""
        if self._sweep.correction == "user":
            return False
        factory_settings = self._factory_settings()
        if not factory_settings:
            return True
        # The data are raw only if the instrument lets its factory correction be turned off.
        correction = factory_settings[0]
        if self._link.command(correction.command):
            return False
        return correction.holds(correction.parse(self._ask_if_known(correction.query) or "OFF"))

    def _loss(self) -> str:
        if loss := super()._loss():
            return loss
        error = self._link.command(";:".join(map(self._select, self._traces)))
        return "one of our traces is gone" if error else ""

    def _settings(self) -> list[Setting]:
        sweep = self._sweep
        c = self._channel
        calibration = []
        if sweep.correction == "user":
            # The 0 keeps our sweep in place of the calibration's.
            calibration.append(Setting(f"SENS{c}:CORR:CSET:ACT", f'"{self._calibration}",0', watched=False))
        return [
            self._hold(c),
            *_SHARED,
            Setting(f"SENS{c}:SWE:TYPE", "LIN"),
            *band_settings(f"SENS{c}:FREQ:STAR", f"SENS{c}:FREQ:STOP", sweep, tolerance_hz=1),
            Setting(f"SENS{c}:SWE:POIN", sweep.points, key="points"),
            Setting(f"SENS{c}:BWID", sweep.if_bandwidth_hz, key="if_bandwidth_hz", exact=False),
            Setting(f"SOUR{c}:POW:COUP", 1, required=False),
            Setting(f"SOUR{c}:POW", sweep.power_dbm, key="power_dbm", tolerance=POWER_TOLERANCE_DB),
            Setting(f"SENS{c}:AVER:MODE", "SWE", required=False),
            Setting(f"SENS{c}:AVER:COUN", sweep.averages, key="averages"),
            Setting(f"SENS{c}:AVER", int(sweep.averages > 1)),
            Setting(f"SENS{c}:SWE:GRO:COUN", sweep.averages),
            *calibration,
            Setting(f"SENS{c}:CORR", int(sweep.correction == "user"), key="user_correction"),
            *self._factory_settings(),
            Setting(f"SENS{c}:CORR:EXT", 0, required=False),
            Setting(f"CALC{c}:FSIM:STAT", 0, required=False),
            *(
                Setting(f"{prefix}:{header}", value, required=False, select=select)
                for prefix, select in map(self._address, self._traces)
                for header, value in _NEUTRAL_PER_TRACE.items()
            ),
            self._output(),
        ]

    def _address(self, parameter: str) -> tuple[str, str]:
        """Return the start of a trace's headers, and the command that must come before them."""
        if self._has_new_dialect:
            return f"CALC{self._channel}:MEAS{self._traces[parameter]}", ""
        return f"CALC{self._channel}", self._select(parameter)

    def _trigger(self) -> None:
        self._require(f"SENS{self._channel}:AVER:CLE")
        self._sweep_and_wait(f"SENS{self._channel}:SWE:MODE GRO;*OPC?", self._sweep.averages)
        if not self._link.query(f"SENS{self._channel}:SWE:MODE?").startswith("HOLD"):
            raise LinkFault("the channel was still sweeping")

    def _trace(self, parameter: str) -> np.ndarray:
        prefix, select = self._address(parameter)
        return self._complex(f"{select};:{prefix}:DATA? SDATA" if select else f"{prefix}:DATA:SDATA?")

    def _fetch(self) -> Reading:
        prefix, select = self._address(next(iter(self._traces)))
        frequency_hz = self._link.query_numbers(
            f"SENS{self._channel}:X?" if select else f"{prefix}:X?", self._sweep.points
        )
        s = np.empty((self._sweep.points, 2, 2), dtype=complex)
        for parameter, (i, j) in parameters(self._sweep).items():
            s[:, i, j] = self._trace(parameter)
        forward, reverse = self._switch_terms()
        switch_terms = None
        if forward in self._traces and reverse in self._traces:
            switch_terms = (self._trace(forward), self._trace(reverse))
        return Reading(frequency_hz, s, {}, switch_terms)
