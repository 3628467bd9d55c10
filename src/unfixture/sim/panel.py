"""The simulated FieldFox's settings: each header, its preset value, and what it accepts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from unfixture.plan import limits
from unfixture.sim.scpi import ScpiError, choice, number, switch


class Knob(NamedTuple):
    header: str
    preset: Any
    parse: Callable[[str], Any]


def _between(least: float, most: float) -> Callable[[str], float]:
    return partial(number, least=least, most=most)


def _whole(least: int, most: int) -> Callable[[str], int]:
    return lambda argument: round(number(argument, least, most))


def _one_of(*spellings: str) -> Callable[[str], str]:
    return lambda argument: choice(argument, *spellings)


def _bandwidth(argument: str) -> float:
    if (value := number(argument, 1, 1e6)) not in limits.IF_BANDWIDTHS_HZ:
        raise ScpiError(-224, "Illegal parameter value")
    return value


hertz = _between(limits.LOWEST_HZ, limits.HIGHEST_HZ)
_TRACE = "CALCulate[:SELected]:"

KNOBS = {
    "start": Knob("[SENSe:]FREQuency:STARt", 2e6, hertz),
    "stop": Knob("[SENSe:]FREQuency:STOP", limits.HIGHEST_HZ, hertz),
    "points": Knob("[SENSe:]SWEep:POINts", 201, _whole(2, limits.MOST_POINTS)),
    "sweep_time": Knob("[SENSe:]SWEep:TIME", 0.0, _between(0, 100)),
    "bandwidth": Knob("[SENSe:]BWID", 10e3, _bandwidth),
    "levelling": Knob("SOURce:POWer:ALC[:MODE]", "HIGH", _one_of("HIGH", "LOW", "MAN")),
    "power": Knob("SOURce:POWer", -15.0, _between(limits.LEAST_DBM, limits.MOST_DBM)),
    "averages": Knob("[SENSe:]AVERage:COUNt", 1, _whole(1, limits.MOST_AVERAGES)),
    "average_mode": Knob("[SENSe:]AVERage:MODE", "SWE", _one_of("SWEep", "POINt")),
    "traces": Knob("CALCulate:PARameter:COUNt", 1, _whole(1, 4)),
    "continuous": Knob("INITiate:CONTinuous", 1, switch),
    "format": Knob("FORMat[:DATA]", "ASC,0", _one_of("ASCii[,0]", "REAL,32", "REAL,64")),
    "correction": Knob("[SENSe:]CORRection[:STATe]", 1, switch),
    "user_correction": Knob("[SENSe:]CORRection:USER[:STATe]", 0, switch),
    "extension": Knob("[SENSe:]CORRection:EXTension[:STATe]", 0, switch),
    "windows": Knob("DISPlay:WINDow:SPLit", "D1", _one_of("D1", "D2", "D3", "D12H", "D11_23", "D12_34")),
}

TRACE_KNOBS = {
    "smoothing": Knob(_TRACE + "SMOothing[:STATe]", 0, switch),
    "transform": Knob(_TRACE + "TRANsform:TIME:STATe", 0, switch),
    "gate": Knob(_TRACE + "FILTer[:GATE]:TIME:STATe", 0, switch),
    "delay": Knob(_TRACE + "CORRection:EDELay:TIME", 0.0, _between(-10, 10)),
    "phase": Knob(_TRACE + "CORRection:OFFSet:PHASe", 0.0, _between(-360, 360)),
    "magnitude": Knob(_TRACE + "OFFSet[:MAGNitude]", 0.0, _between(-100, 100)),
    "slope": Knob(_TRACE + "OFFSet:SLOPe", 0.0, _between(-100, 100)),
    "math": Knob(_TRACE + "MATH:FUNCtion", "NORM", _one_of("NORMal", "ADD", "SUBTract", "DIVide", "MULTiply")),
    "conversion": Knob(_TRACE + "CONVersion:FUNCtion", "OFF", _one_of("OFF", "ZAUTo", "YAUTo")),
}


def presets(knobs: dict[str, Knob]) -> dict[str, Any]:
    return {name: knob.preset for name, knob in knobs.items()}
