"""The simulated FieldFox's settings."""

from unfixture.sim.scpi import ScpiError, number, switch
from unfixture.sim.settings import ScpiSetting, between, one_of, whole


def _bandwidth(argument: str) -> float:
    value = number(argument, 1, 1e6)
    if value not in (10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000):
        raise ScpiError(-224, "Illegal parameter value")
    return value


hertz = between(30e3, 50e9)
_TRACE = "CALCulate[:SELected]:"

SETTINGS = {
    "start": ScpiSetting("[SENSe:]FREQuency:STARt", 2e6, hertz),
    "stop": ScpiSetting("[SENSe:]FREQuency:STOP", 26.5e9, hertz),
    "points": ScpiSetting("[SENSe:]SWEep:POINts", 201, whole(2, 10_001)),
    "sweep_time": ScpiSetting("[SENSe:]SWEep:TIME", 0.0, between(0, 100)),
    "bandwidth": ScpiSetting("[SENSe:]BWID", 10e3, _bandwidth),
    "levelling": ScpiSetting("SOURce:POWer:ALC[:MODE]", "HIGH", one_of("HIGH", "LOW", "MAN")),
    "power": ScpiSetting("SOURce:POWer", -15.0, between(-45, 3)),
    "averages": ScpiSetting("[SENSe:]AVERage:COUNt", 1, whole(1, 100)),
    "average_mode": ScpiSetting("[SENSe:]AVERage:MODE", "SWE", one_of("SWEep", "POINt")),
    "traces": ScpiSetting("CALCulate:PARameter:COUNt", 1, whole(1, 4)),
    "continuous": ScpiSetting("INITiate:CONTinuous", 1, switch),
    "trigger": ScpiSetting("TRIGger:SOURce", "INT", one_of("INTernal", "EXTernal")),
    "format": ScpiSetting("FORMat[:DATA]", "ASC,0", one_of("ASCii[,0]", "REAL,32", "REAL,64")),
    "correction": ScpiSetting("[SENSe:]CORRection[:STATe]", 1, switch),
    "user_correction": ScpiSetting("[SENSe:]CORRection:USER[:STATe]", 0, switch),
    "extension": ScpiSetting("[SENSe:]CORRection:EXTension[:STATe]", 0, switch),
    "windows": ScpiSetting("DISPlay:WINDow:SPLit", "D1", one_of("D1", "D2", "D3", "D12H", "D11_23", "D12_34")),
}

TRACE_SETTINGS = {
    "smoothing": ScpiSetting(_TRACE + "SMOothing[:STATe]", 0, switch),
    "transform": ScpiSetting(_TRACE + "TRANsform:TIME:STATe", 0, switch),
    "gate": ScpiSetting(_TRACE + "FILTer[:GATE]:TIME:STATe", 0, switch),
    "delay": ScpiSetting(_TRACE + "CORRection:EDELay:TIME", 0.0, between(-10, 10)),
    "phase": ScpiSetting(_TRACE + "CORRection:OFFSet:PHASe", 0.0, between(-360, 360)),
    "magnitude": ScpiSetting(_TRACE + "OFFSet[:MAGNitude]", 0.0, between(-100, 100)),
    "slope": ScpiSetting(_TRACE + "OFFSet:SLOPe", 0.0, between(-100, 100)),
    "math": ScpiSetting(_TRACE + "MATH:FUNCtion", "NORM", one_of("NORMal", "ADD", "SUBTract", "DIVide", "MULTiply")),
    "conversion": ScpiSetting(_TRACE + "CONVersion:FUNCtion", "OFF", one_of("OFF", "ZAUTo", "YAUTo")),
}
