"""Rohde & Schwarz's ZNB, ZNA and ZNL, in a channel of our own.

A set-up of our own would part our sweep from the user's better. But a new one starts to sweep at the preset's power.
"""

import re
from math import inf

import numpy as np

from unfixture.bench.protocols import InstrumentError, Reading
from unfixture_drivers.channels import ChannelDriver
from unfixture_drivers.settings import MOST_PORTS, POWER_TOLERANCE_DB, Limits, Setting, band_settings, parameters

_SHARED = (
    Setting("FORM", "REAL,64"),
    Setting("FORM:BORD", "SWAP", required=False),  # A ZNL is always little-endian.
    # Or our trigger would start the user's held channels too. Firmware without it triggers one channel anyway.
    Setting("INIT:SCOP", "SING", required=False, watched=False),
)
_NEUTRAL_PER_TRACE = ("SMO:STAT", "FILT:GATE:TIME:STAT", "TRAN:TIME:STAT", "MATH:STAT")


class Znb(ChannelDriver):
    FAMILY = "ZNB, ZNA or ZNL"
    MODELS = "ZN[ABL]"
    TO_LOCAL = "@LOC"
    ACTIVE_CHANNEL = "INST:NSEL?"
    OTHER_CORRECTION = "factory"
    _traces: list[str]
    """Our parameters: S11, S21, S12 and S22; or as raw ratios, with the two switch terms."""
    _is_raw = False

    def _limits(self) -> Limits:
        band_hz = self._ask_number("SYST:FREQ? MIN", 0), self._ask_number("SYST:FREQ? MAX", inf)
        return Limits(band_hz, averages=1000, ports=self._ask_number("INST:PORT:COUN?", MOST_PORTS))

    def _name(self, parameter: str) -> str:
        return f"'UNFIXTURE{self._channel}_{parameter.replace('/', '_')}'"

    def _text(self, query: str) -> str:
        return (self._ask_if_known(query) or "").strip("'\"")

    def _channels(self) -> list[int]:
        """The catalogue lists each channel's number and then its name."""
        catalogue = self._link.query("CONF:CHAN:CAT?").strip("'").split(",")
        return [int(number) for number in catalogue[::2] if number.isdigit()]

    def _hold(self, channel: int) -> Setting:
        return Setting(f"INIT{channel}:CONT", 0)

    def _calibration_of(self, channel: int) -> str:
        return self._text(f"MMEM:LOAD:CORR? {channel}")

    def _holds_our_traces(self, channel: int) -> bool:
        return f"UNFIXTURE{channel}_" in self._text(f"CALC{channel}:PAR:CAT?").upper()

    def _borrow(self) -> None:
        if (language := self._text("SYST:LANG?").upper()) not in ("", "SCPI", "DEFAULT"):
            raise InstrumentError(f"The analyzer emulates {language}. Set its remote language to SCPI (Default).")
        is_first_time = not self._channel
        free_channel = self._clear_the_way()
        self._remember(*_SHARED)
        if is_first_time:
            self._remember(Setting("INST:NSEL", 1))
        self._channel = free_channel
        self._note_undo("channel", f"CONF:CHAN{free_channel} OFF")
        self._require(f"CONF:CHAN{free_channel} ON")
        self._require(self._hold(free_channel).command)
        self._define_traces()

    def _define_traces(self) -> None:
        """Define raw ratios if the plan wants no correction, and otherwise S-parameters.

        Correction off leaves the factory's on S-parameters. Only ratios are raw, and only they go with switch terms.
        """
        first, second = self._sweep.ports
        ratios = [
            f"B{receiver}D{source}/A{source}D{source}" for source in (first, second) for receiver in (first, second)
        ]
        ratios += [f"A{second}D{first}/B{second}D{first}", f"A{first}D{second}/B{first}D{second}"]
        wants_raw = self._sweep.correction == "none"
        self._is_raw = wants_raw and self._define_ratios(ratios)
        if self._is_raw:
            self._traces = ratios
            self._recorded["data"] = "raw ratios"
            return
        if wants_raw:
            self._connection.notify("The instrument gives no raw ratios, so its factory correction stays on.")
        self._traces = list(parameters(self._sweep))
        self._recorded["data"] = "S-parameters"
        for parameter in self._traces:
            self._require(self._definition(parameter))

    def _define_ratios(self, ratios: list[str]) -> bool:
        """Return False if the instrument refuses a ratio, or cannot give its uncorrected data."""
        for ratio in ratios:
            error = self._link.command(self._definition(ratio))
            if error:
                return False
        self._require("FORM ASC,0")  # the trial below expects text
        return self._ask_if_known(f"CALC:DATA:TRAC? {self._name(ratios[0])},UCD") is not None

    def _definition(self, parameter: str) -> str:
        return f"CALC{self._channel}:PAR:SDEF {self._name(parameter)},'{parameter}'"

    def _loss(self) -> str:
        if loss := super()._loss():
            return loss
        listed = re.split("[,']", self._link.query(f"CALC{self._channel}:PAR:CAT?").upper())
        if not all(self._name(parameter).strip("'") in listed for parameter in self._traces):
            return "one of our traces is gone"
        return ""

    def _settings(self) -> list[Setting]:
        sweep = self._sweep
        c = self._channel
        calibration = []
        if sweep.correction == "user":
            calibration.append(Setting("MMEM:LOAD:CORR", f"{c},'{self._calibration}'", watched=False))
        per_port = (
            "SENS{c}:CORR:OFFS{p}:STAT",
            "CALC{c}:TRAN:VNET:SEND:DEEM{p}:STAT",
            "CALC{c}:TRAN:VNET:SEND:EMB{p}:STAT",
        )
        return [
            self._hold(c),
            Setting(f"TRIG{c}:SOUR", "IMM", required=False),
            *_SHARED,
            *calibration,
            Setting(f"SENS{c}:SWE:TYPE", "LIN"),
            *band_settings(f"SENS{c}:FREQ:STAR", f"SENS{c}:FREQ:STOP", sweep, tolerance_hz=1),
            Setting(f"SENS{c}:SWE:POIN", sweep.points, key="points"),
            Setting(f"SENS{c}:BAND", sweep.if_bandwidth_hz, key="if_bandwidth_hz", exact=False),
            Setting(f"SOUR{c}:POW", sweep.power_dbm, key="power_dbm", tolerance=POWER_TOLERANCE_DB),
            Setting(f"SENS{c}:AVER:MODE", "RED", required=False),
            Setting(f"SENS{c}:AVER:COUN", sweep.averages, key="averages"),
            Setting(f"SENS{c}:AVER", int(sweep.averages > 1)),
            Setting(f"SENS{c}:SWE:COUN", sweep.averages),
            Setting(f"SENS{c}:CORR", int(sweep.correction == "user"), key="user_correction"),
            Setting(f"CALC{c}:TRAN:VNET:FSIM", 0, required=False),
            *(Setting(header.format(c=c, p=port), 0, required=False) for port in sweep.ports for header in per_port),
            *(
                Setting(f"CALC{c}:{header}", 0, required=False, select=f"CALC{c}:PAR:SEL {self._name(parameter)}")
                for parameter in self._traces
                for header in _NEUTRAL_PER_TRACE
            ),
            self._output(),
        ]

    def _trigger(self) -> None:
        self._require(f"SENS{self._channel}:AVER:CLE")
        self._sweep_and_wait(f"INIT{self._channel};*OPC?", self._sweep.averages)

    def _fetch(self) -> Reading:
        frequency_hz = self._link.query_numbers(f"CALC{self._channel}:DATA:STIM?", self._sweep.points)
        kind = "UCD" if self._is_raw else "SDAT"
        s11, s21, s12, s22, *terms = (
            self._complex(f"CALC:DATA:TRAC? {self._name(parameter)},{kind}") for parameter in self._traces
        )
        s = np.stack([s11, s12, s21, s22], axis=-1).reshape(-1, 2, 2)
        return Reading(frequency_hz, s, {}, (terms[0], terms[1]) if terms else None)
