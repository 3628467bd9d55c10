"""A Keysight PNA, E5080 or Streamline.

Blocks are big-endian until swapped. One trigger is one sweep, whatever the averaging. The bandwidth rounds up. A
name that is in use is refused. Without a user's calibration a PNA is raw, but the others keep a factory correction.
A new channel sweeps at once, at 0 dBm, and becomes the active one.
"""

from typing import Any

from unfixture.sim.analyzer import ScpiHeader, axis_of, processed
from unfixture.sim.bench import Bench
from unfixture.sim.channels import (
    CORRECTED_LAYER,
    OUTPUT,
    PORTS,
    SWITCH_TERM_LAYER,
    Channel,
    ChannelAnalyzer,
    common_channel_settings,
    ports_in,
)
from unfixture.sim.scpi import ScpiError, choice, number, strings, switch
from unfixture.sim.settings import ScpiSetting, between, one_of, presets, whole

_BANDWIDTHS_HZ = [step * 10.0**power for power in range(6) for step in (1, 1.5, 2, 3, 5, 7)]
_BAND_HZ = (10e6, 26.5e9)
_OLD_FIRMWARE = {"E8362C": "A.09.90.02"}
_WITHOUT_SWITCH_TERMS = ("N5231", "N5232", "N5239")
"""These cannot read both reference receivers at once. They are taken to give a useless ratio, not an error."""


def _bandwidth(argument: str) -> float:
    wanted_hz = number(argument, 1, _BANDWIDTHS_HZ[-1])
    return min(hz for hz in _BANDWIDTHS_HZ if hz >= wanted_hz)


def _quoted(values: Any) -> str:
    return f'"{",".join(map(str, values))}"'


class SimulatedPna(ChannelAnalyzer):
    name = "PNA"
    no_error = '+0,"No error"'

    def __init__(self, bench: Bench) -> None:
        self.model = bench.options.model or "N5242A"
        self.global_settings = {
            "format": ScpiSetting("FORMat[:DATA]", "ASC,0", one_of("ASCii[,0]", "REAL,32", "REAL,64")),
            "byte_order": ScpiSetting("FORMat:BORDer", "NORM", one_of("NORMal", "SWAPped")),
            "trigger": ScpiSetting("TRIGger[:SEQuence]:SOURce", "IMM", one_of("IMMediate", "MANual", "EXTernal")),
            "output": OUTPUT,
        }
        self.channel_settings = common_channel_settings(*_BAND_HZ, preset_dbm=0.0) | {
            "bandwidth": ScpiSetting("[SENSe#:]BWIDth", 100e3, _bandwidth),
            "coupled": ScpiSetting("SOURce#:POWer:COUPle", 1, switch),
            "averages": ScpiSetting("[SENSe#:]AVERage:COUNt", 1, whole(1, 65_536)),
            "average_mode": ScpiSetting("[SENSe#:]AVERage:MODE", "SWE", one_of("SWEep", "POINt")),
            "group": ScpiSetting("[SENSe#:]SWEep:GROups:COUNt", 1, whole(1, 2_000_000)),
            "mode": ScpiSetting("[SENSe#:]SWEep:MODE", "CONT", str),
            "extension": ScpiSetting("[SENSe#:]CORRection:EXTension[:STATe]", 0, switch),
            "fixturing": ScpiSetting("CALCulate#:FSIMulator:STATe", 0, switch),
        }
        if self.model.startswith(("E508", "P")):
            self.channel_settings["factory"] = ScpiSetting(
                "SYSTem:FCORrection:CHANnel#:COUPler", "AUTO", one_of("AUTO", "OFF")
            )
            if self.model != "E5080A":
                self.channel_settings["ranging"] = ScpiSetting("SYSTem:FCORrection:CHANnel#:RFRange", 1, switch)
        self.trace_settings = {
            "smoothing": ScpiSetting("CALCulate#:SMOothing[:STATe]", 0, switch),
            "gate": ScpiSetting("CALCulate#:FILTer[:GATE]:TIME:STATe", 0, switch),
            "transform": ScpiSetting("CALCulate#:TRANsform:TIME:STATe", 0, switch),
            "delay": ScpiSetting("CALCulate#:CORRection:EDELay:TIME", 0.0, between(-10, 10)),
            "phase": ScpiSetting("CALCulate#:OFFSet:PHASe", 0.0, between(-360, 360)),
            "magnitude": ScpiSetting("CALCulate#:OFFSet:MAGNitude", 0.0, between(-100, 100)),
            "math": ScpiSetting("CALCulate#:MATH:FUNCtion", "NORM", one_of("NORMal", "ADD", "SUBTract", "DIVide")),
        }
        self.calibrated_ports = set(range(1, PORTS + 1))
        self.calibrated_band_hz = _BAND_HZ
        super().__init__(bench)
        self.identity = (
            f"Keysight Technologies,{self.model},{self.serial},{_OLD_FIRMWARE.get(self.model, 'A.17.20.07')}"
        )

    def preset(self) -> None:
        self.state = presets(self.global_settings) | {"windows": [1], "modes_before_hold": {}}
        self._numbers_given = 0
        self._awaits_trigger = False
        self.channels = {1: self.new_channel("CH1_S11_1")}
        self.active_channel = 1

    def runs_free(self, channel: Channel) -> bool:
        return bool(channel.state["mode"] == "CONT" and self.state["trigger"] == "IMM")

    def add_trace(self, channel: Channel, name: str, parameter: str) -> None:
        super().add_trace(channel, name, parameter)
        self._numbers_given += 1
        channel.trace["number"] = self._numbers_given

    def _format(self, value: object) -> str:
        if isinstance(value, float):
            return f"{value:+.11E}"
        if isinstance(value, int):
            return f"{value:+d}"
        return str(value)

    def _headers(self) -> dict[str, ScpiHeader]:
        headers = super()._headers() | {
            "*OPC": ScpiHeader(lambda _: None, lambda: None if self._awaits_trigger else 1),
            "*OPT": ScpiHeader(query=lambda: '"010,080"'),
            "SYSTem:PRESet": ScpiHeader(lambda _: self.preset()),
            "SYSTem:CAPability:FREQuency:MINimum": ScpiHeader(query=lambda: _BAND_HZ[0]),
            "SYSTem:CAPability:FREQuency:MAXimum": ScpiHeader(query=lambda: _BAND_HZ[1]),
            "SYSTem:CAPability:POINts:MAXimum": ScpiHeader(query=lambda: 100_001),
            "SYSTem:CHANnels:CATalog": ScpiHeader(query=lambda: _quoted(self.channels)),
            "SYSTem:ACTive:CHANnel": ScpiHeader(query=lambda: self.active_channel),
            "SYSTem:ACTive:MEASurement": ScpiHeader(query=lambda: f'"{self.channel(self.active_channel).selected}"'),
            "CALCulate#:CORRection:INDicator": ScpiHeader(query=lambda n: self._indicator(self.channel(n))),
            "SYSTem:WINDows:CATalog": ScpiHeader(query=lambda: _quoted(self.state["windows"])),
            "SYSTem:MEASurement:CATalog": ScpiHeader(query=self._trace_numbers, asks_with_argument=True),
            "SYSTem:CHANnels:HOLD": ScpiHeader(lambda _: self._hold()),
            "SYSTem:CHANnels:RESume": ScpiHeader(lambda _: self._resume()),
            "SYSTem:CHANnels:DELete": ScpiHeader(self._delete),
            "DISPlay:WINDow#[:STATe]": ScpiHeader(self._show_window),
            "DISPlay:WINDow#:TRACe#:FEED": ScpiHeader(self._feed),
            "CALCulate#:PARameter[:DEFine]:EXTended": ScpiHeader(self._define),
            "CALCulate#:PARameter:SELect": ScpiHeader(self._select),
            "CALCulate#:PARameter:MNUMber": ScpiHeader(query=lambda n: self.channel(n).trace["number"]),
            "CALCulate#:PARameter:DELete:ALL": ScpiHeader(lambda *_: self._delete_traces()),
            "CALCulate#:DATA": ScpiHeader(query=self._selected_data, asks_with_argument=True),
            "CALCulate#:X": ScpiHeader(query=lambda n: self.numbers(axis_of(self.channel(n).state))),
            "[SENSe#:]X": ScpiHeader(query=lambda n: self.numbers(axis_of(self.channel(n).state))),
            "[SENSe#:]CORRection:CSET:ACTivate": ScpiHeader(
                self._calibrate, lambda n, _: f'"{self.channel(n).calibration or "No Calset Selected"}"', True
            ),
            self.channel_settings["mode"].header: ScpiHeader(self._set_mode, lambda n: self.channel(n).state["mode"]),
        }
        if self.model in _OLD_FIRMWARE:
            return headers
        for name, setting in self.trace_settings.items():
            headers[setting.header.replace("#:", "#:MEASure#:")] = self.setting_header(name, setting, self._numbered)
        return headers | {
            "SYSTem:CAPability:HARDware:PORTs:COUNt": ScpiHeader(query=lambda: PORTS),
            "CALCulate#:MEASure#:PARameter": ScpiHeader(query=lambda n, m: f'"{self._numbered(n, m)["parameter"]}"'),
            "CALCulate#:MEASure#:DATA:SDATA": ScpiHeader(
                query=lambda n, m: self._data(self.channel(n), self._numbered(n, m))
            ),
            "CALCulate#:MEASure#:X": ScpiHeader(query=lambda n, _: self.numbers(axis_of(self.channel(n).state))),
        }

    def _trace_numbers(self, argument: str) -> str:
        return _quoted(trace["number"] for trace in self.channel(round(number(argument, 1, 200))).traces.values())

    def _numbered(self, channel: int, wanted: int) -> dict[str, Any]:
        for trace in self.channel(channel).traces.values():
            if trace["number"] == wanted:
                return trace
        raise ScpiError(-114, "Header suffix out of range")

    def _delete_traces(self) -> None:
        for channel in self.channels.values():
            channel.traces.clear()

    def _hold(self) -> None:
        self.state["modes_before_hold"] = {n: channel.state["mode"] for n, channel in self.channels.items()}
        for channel in self.channels.values():
            channel.state["mode"] = "HOLD"

    def _resume(self) -> None:
        for n in self.state["modes_before_hold"].keys() & self.channels.keys():
            self.channels[n].state["mode"] = self.state["modes_before_hold"][n]
        self.state["modes_before_hold"] = {}

    def _delete(self, argument: str) -> None:
        wanted = round(number(argument, 1, 200))
        self.channel(wanted)  # refuses one that does not exist
        self.delete_channel(wanted)
        self._awaits_trigger = False

    def _show_window(self, window: int, argument: str) -> None:
        windows = set(self.state["windows"])
        if switch(argument):
            windows.add(window)
        else:
            windows.discard(window)
        self.state["windows"] = sorted(windows)

    def _feed(self, window: int, _: int, argument: str) -> None:
        name = argument.strip("'\"")
        is_defined = any(name in channel.traces for channel in self.channels.values())
        if window not in self.state["windows"] or not is_defined:
            raise ScpiError(-224, "Illegal parameter value")

    def _define(self, n: int, argument: str) -> None:
        name, parameter = strings(argument, 2)
        if any(name in channel.traces for channel in self.channels.values()):
            raise ScpiError(104, "Duplicate measurement name")
        if not (ports_in("a#/b#,#", parameter) or ports_in("S##", parameter)):
            raise ScpiError(-224, "Illegal parameter value")
        self.add_trace(self.channels.setdefault(n, self.new_channel()), name, parameter)
        self.active_channel = n

    def _select(self, n: int, argument: str) -> None:
        if (name := argument.strip("'\"")) not in self.channel(n).traces:
            raise ScpiError(-224, "Illegal parameter value")
        self.channel(n).selected = name
        self.active_channel = n

    def _indicator(self, channel: Channel) -> str:
        ports = set(ports_in("S##", channel.trace["parameter"]) or [0])
        return "INT" if self.correction_of(channel) == "user" and ports <= self.calibrated_ports else "NONE"

    def _calibrate(self, n: int, argument: str) -> None:
        name = strings(argument, 1)[0]
        if name not in {channel.calibration for channel in self.channels.values()}:
            raise ScpiError(163, "Requested Cal Set was not found in Cal Set Storage")
        lowest_hz, highest_hz = self.calibrated_band_hz
        if self.channel(n).state["start"] < lowest_hz or self.channel(n).state["stop"] > highest_hz:
            raise ScpiError(-221, "Settings conflict;the sweep is outside the Cal Set's range")
        self.channel(n).use_calibration(name)

    def _set_mode(self, n: int, argument: str) -> None:
        channel = self.channel(n)
        mode = choice(argument, "HOLD", "CONTinuous", "GROups", "SINGle")
        self._awaits_trigger = mode in ("GRO", "SING") and self.state["trigger"] != "IMM"
        if mode in ("GRO", "SING") and not self._awaits_trigger:
            self.sweep_channel(channel, channel.state["group"] if mode == "GRO" else 1)
            mode = "HOLD"
        channel.state["mode"] = mode

    def correction_of(self, channel: Channel) -> str:
        if channel.state["correction"] and channel.calibration:
            return "user"
        return "factory" if channel.state.get("factory") == "AUTO" else "none"

    def _selected_data(self, n: int, argument: str) -> bytes:
        choice(argument, "SDATA")
        return self._data(self.channel(n), self.channel(n).trace)

    def _data(self, channel: Channel, trace: dict[str, Any]) -> bytes:
        if channel.state["mode"] == "CONT" or channel.average.mean is None:
            self.sweep_channel(channel, 1)
        if ratio := ports_in("a#/b#,#", trace["parameter"]):
            data = self.measured(channel, SWITCH_TERM_LAYER, ratio[0], ratio[2])
            if self.model.startswith(_WITHOUT_SWITCH_TERMS):
                data = data + 1
        else:
            data = self.measured(channel, CORRECTED_LAYER, *(ports_in("S##", trace["parameter"]) or ()))
        is_altered = channel.state["extension"] or channel.state["fixturing"]
        return self.numbers(processed(data, axis_of(channel.state), trace, is_altered))
