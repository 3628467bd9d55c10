"""A Rohde & Schwarz ZNB, ZNA or ZNL.

Strings come in single quotes, and names in capitals. A trace that was never swept reads 9.91e37. One trigger is one
sweep unless a count is set. Correction off leaves the factory's on the S-parameters; only ratios are raw. A ZNL has
neither further set-ups nor a byte order. Where the manual leaves a doubt, the worse is taken: a new set-up sweeps at
once, with RF on, and a trigger starts every held channel unless its scope is narrowed.
"""

from copy import deepcopy
from typing import Any

import numpy as np

from unfixture.sim.analyzer import ScpiHeader, axis_of, processed
from unfixture.sim.bench import Bench
from unfixture.sim.channels import (
    CORRECTED_LAYER,
    OUTPUT,
    PORTS,
    RAW_LAYER,
    SWITCH_TERM_LAYER,
    Channel,
    ChannelAnalyzer,
    common_channel_settings,
    ports_in,
)
from unfixture.sim.scpi import ScpiError, choice, number, strings, switch
from unfixture.sim.settings import ScpiSetting, between, one_of, presets, whole

_BAND_HZ = (100e3, 20e9)
_SCPI_NOT_A_NUMBER = 9.91e37


def _band_limit(argument: str) -> float:
    lowest_hz, highest_hz = _BAND_HZ
    return highest_hz if choice(argument, "MINimum", "MAXimum") == "MAX" else lowest_hz


def _quoted(values: Any) -> str:
    return f"'{','.join(map(str, values))}'"


class SimulatedZnb(ChannelAnalyzer):
    name = "ZNB"

    def __init__(self, bench: Bench) -> None:
        self.model = bench.options.model or "ZNB20-4Port"
        self.global_settings = {
            "format": ScpiSetting("FORMat[:DATA]", "ASC,0", one_of("ASCii[,0]", "REAL,32", "REAL,64")),
            "output": OUTPUT,
            "scope": ScpiSetting("INITiate[:IMMediate]:SCOPe", "ALL", one_of("ALL", "SINGle")),
        }
        if not self.model.startswith("ZNL"):
            self.global_settings["byte_order"] = ScpiSetting("FORMat:BORDer", "SWAP", one_of("NORMal", "SWAPped"))
        self.channel_settings = common_channel_settings(*_BAND_HZ, preset_dbm=-10.0) | {
            "bandwidth": ScpiSetting("[SENSe#:]BANDwidth", 10e3, between(1, 1e6)),
            "averages": ScpiSetting("[SENSe#:]AVERage:COUNt", 10, whole(1, 1000)),
            "average_mode": ScpiSetting("[SENSe#:]AVERage:MODE", "AUTO", one_of("AUTO", "REDuce", "FLATten", "MOVing")),
            "sweeps": ScpiSetting("[SENSe#:]SWEep:COUNt", 1, whole(1, 100_000)),
            "continuous": ScpiSetting("INITiate#:CONTinuous", 1, switch),
            "trigger": ScpiSetting("TRIGger#[:SEQuence]:SOURce", "IMM", one_of("IMMediate", "EXTernal")),
            "fixturing": ScpiSetting("CALCulate#:TRANsform:VNETworks:FSIMulator[:STATe]", 0, switch),
        }
        for port in range(1, PORTS + 1):
            self.channel_settings[f"offset{port}"] = ScpiSetting(f"[SENSe#:]CORRection:OFFSet{port}:STATe", 0, switch)
            for kind in ("DEEMbedding", "EMBedding"):
                self.channel_settings[f"{kind}{port}"] = ScpiSetting(
                    f"CALCulate#:TRANsform:VNETworks:SENDed:{kind}{port}[:STATe]", 0, switch
                )
        self.trace_settings = {
            "smoothing": ScpiSetting("CALCulate#:SMOothing[:STATe]", 0, switch),
            "gate": ScpiSetting("CALCulate#:FILTer[:GATE]:TIME:STATe", 0, switch),
            "transform": ScpiSetting("CALCulate#:TRANsform:TIME:STATe", 0, switch),
            "math": ScpiSetting("CALCulate#:MATH:STATe", 0, switch),
        }
        self.language = "SCPI"
        super().__init__(bench)
        self.identity = f"Rohde-Schwarz,{self.model},{self.serial},3.45"

    def preset(self) -> None:
        self.state = {"byte_order": "SWAP"} | presets(self.global_settings)
        self.set_ups: dict[str, dict[int, Channel]] = {}
        self._add_set_up("Set1")

    def users_set_up(self) -> object:
        return deepcopy((super().users_set_up(), self.set_ups, self.active))

    def runs_free(self, channel: Channel) -> bool:
        return bool(channel.state["continuous"] and channel.state["trigger"] == "IMM")

    def _headers(self) -> dict[str, ScpiHeader]:
        headers = super()._headers() | {
            "*OPT": ScpiHeader(query=lambda: "ZNB-K2"),
            "@LOC": ScpiHeader(lambda _: setattr(self, "panel_locked", False)),
            "SYSTem:LANGuage": ScpiHeader(query=lambda: f"'{self.language}'"),
            "SYSTem:FREQuency": ScpiHeader(query=_band_limit, asks_with_argument=True),
            "INSTrument:PORT:COUNt": ScpiHeader(query=lambda: PORTS),
            "INSTrument:NSELect": ScpiHeader(self._activate, lambda: self.active_channel),
            "CONFigure:CHANnel#:CATalog": ScpiHeader(query=lambda _: _quoted(f"{n},Ch{n}" for n in self.channels)),
            "CONFigure:CHANnel#[:STATe]": ScpiHeader(self._switch_channel),
            "CALCulate#:PARameter:SDEFine": ScpiHeader(self._define),
            "CALCulate#:PARameter:DELete": ScpiHeader(
                lambda n, name: self.channel(n).traces.pop(self._name(name), None)
            ),
            "CALCulate#:PARameter:SELect": ScpiHeader(self._select, lambda n: f"'{self.channel(n).selected}'"),
            "CALCulate#:PARameter:CATalog": ScpiHeader(
                query=lambda n: _quoted(
                    f"{name},{trace['parameter']}" for name, trace in self.channel(n).traces.items()
                )
            ),
            "DISPlay[:WINDow#]:TRACe:EFEed": ScpiHeader(lambda _, name: self._owner_of(name)),
            "INITiate#[:IMMediate]": ScpiHeader(self._trigger),
            "CALCulate#:DATA": ScpiHeader(
                query=lambda n, kind: self._data(self.channel(n), self.channel(n).trace, kind), asks_with_argument=True
            ),
            "CALCulate#:DATA:TRACe": ScpiHeader(query=self._named_data, asks_with_argument=True),
            "CALCulate#:DATA:STIMulus": ScpiHeader(query=lambda n: self.numbers(axis_of(self.channel(n).state))),
            "MMEMory:LOAD:CORRection": ScpiHeader(
                self._calibrate, lambda n: f"'{self.channel(round(number(n, 1, 999))).calibration or ''}'", True
            ),
        }
        if self.model.startswith("ZNL"):
            return headers
        return headers | {
            "MEMory:CATalog": ScpiHeader(query=lambda: _quoted(self.set_ups)),
            "MEMory:DEFine": ScpiHeader(lambda name: self._add_set_up(name.strip("'"))),
            "MEMory:SELect": ScpiHeader(lambda name: self._open_set_up(name.strip("'")), lambda: f"'{self.active}'"),
            "MEMory:DELete": ScpiHeader(lambda name: self._delete_set_up(name.strip("'"))),
        }

    def _add_set_up(self, name: str) -> None:
        if name in self.set_ups:
            raise ScpiError(-200, "Execution error;the set-up exists")
        self.set_ups[name] = {1: self.new_channel("TRC1", "S21")}
        self.state["output"] = 1
        self._open_set_up(name)

    def _activate(self, argument: str) -> None:
        wanted = round(number(argument, 1, 999))
        self.channel(wanted)  # refuses one that does not exist
        self.active_channel = wanted

    def _open_set_up(self, name: str) -> None:
        if name not in self.set_ups:
            raise ScpiError(-141, "Invalid character data")
        self.active = name
        self.channels = self.set_ups[name]
        self.active_channel = max(self.channels)

    def _delete_set_up(self, name: str) -> None:
        if name not in self.set_ups or len(self.set_ups) == 1:
            raise ScpiError(-141, "Invalid character data")
        del self.set_ups[name]
        self._open_set_up(next(iter(self.set_ups)) if self.active == name else self.active)

    def _switch_channel(self, n: int, argument: str) -> None:
        """A new channel takes over the settings of the first."""
        if switch(argument):
            first = next(iter(self.channels.values()))
            self.channels.setdefault(n, Channel(dict(first.state), calibration=first.calibration))
            self.active_channel = n
        elif len(self.channels) > 1 and n in self.channels:
            self.delete_channel(n)

    def _name(self, argument: str) -> str:
        return argument.strip("'\"").upper()

    def _owner_of(self, name: str) -> Channel:
        for channel in self.channels.values():
            if self._name(name) in channel.traces:
                return channel
        raise ScpiError(-141, "Invalid character data")

    def _define(self, n: int, argument: str) -> None:
        name, parameter = strings(argument, 2)
        if not (ports_in("S##", parameter) or ports_in("[AB]#D#/[AB]#D#", parameter)):
            raise ScpiError(-224, "Illegal parameter value")
        self.add_trace(self.channel(n), self._name(name), parameter.upper())

    def _select(self, n: int, name: str) -> None:
        if self._owner_of(name) is not self.channel(n):
            raise ScpiError(-141, "Invalid character data")
        self.channel(n).selected = self._name(name)

    def _calibrate(self, argument: str) -> None:
        n, name = strings(argument, 2)
        if name not in {channel.calibration for channels in self.set_ups.values() for channel in channels.values()}:
            raise ScpiError(-256, "File name not found")
        self.channel(round(number(n, 1, 999))).use_calibration(name)

    def _trigger(self, n: int, _: str) -> None:
        channel = self.channel(n)
        if channel.state["continuous"]:
            raise ScpiError(-213, "Init ignored")
        for started in self.channels.values() if self.state["scope"] == "ALL" else [channel]:
            if started.state["trigger"] == "IMM" and not started.state["continuous"]:
                self.sweep_channel(started, started.state["sweeps"])

    def correction_of(self, channel: Channel) -> str:
        return "user" if channel.state["correction"] and channel.calibration else "factory"

    def _named_data(self, _: int, argument: str) -> bytes:
        name, kind = strings(argument, 2)
        channel = self._owner_of(name)
        return self._data(channel, channel.traces[self._name(name)], kind)

    def _data(self, channel: Channel, trace: dict[str, Any], kind: str) -> bytes:
        parameter = trace["parameter"]
        state = channel.state
        ratio = ports_in("[AB]#D#/[AB]#D#", parameter)
        if choice(kind, "SDATa", "UCData") == "UCD" and not ratio:
            raise ScpiError(-221, "Settings conflict;only waves and ratios have raw data")
        if state["continuous"]:
            self.sweep_channel(channel, 1)
        if channel.average.mean is None:
            return self.numbers(np.full(2 * state["points"], _SCPI_NOT_A_NUMBER))
        if ratio:
            # A ratio b/a is a raw S-parameter, and a/b is a switch term.
            layer = SWITCH_TERM_LAYER if parameter[0] == "A" else RAW_LAYER
            return self.numbers(self.measured(channel, layer, ratio[0], ratio[1]))
        is_altered = any(
            value for name, value in state.items() if name.startswith(("offset", "DEEM", "EMB", "fixturing"))
        )
        data = self.measured(channel, CORRECTED_LAYER, *(ports_in("S##", parameter) or ()))
        return self.numbers(processed(data, axis_of(state), trace | {"math": 0}, is_altered))
