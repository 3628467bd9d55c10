"""Every FieldFox setting that the driver makes, as data."""

from dataclasses import dataclass
from math import isclose

from unfixture.plan.schema import Sweep

TRACES = {1: (0, 0), 2: (1, 0), 3: (0, 1), 4: (1, 1)}
"""The row and column of S that each trace shows."""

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


@dataclass(frozen=True)
class Setting:
    header: str
    value: str | float
    required: bool = True
    key: str | None = None
    """Its name in the journal, if it is recorded."""
    trace: int | None = None
    """The trace to select first."""
    tolerance: float = 0.0

    @property
    def _selection(self) -> str:
        return f"CALC:PAR{self.trace}:SEL;:" if self.trace else ""

    @property
    def command(self) -> str:
        return f"{self._selection}{self.header} {self.value if isinstance(self.value, str) else f'{self.value:.12g}'}"

    @property
    def query(self) -> str:
        return f"{self._selection}{self.header}?"

    def parse(self, reply: str) -> str | float:
        text = reply.replace(" ", "").replace("+", "").strip('"').upper()
        if isinstance(self.value, str):
            return text
        try:
            return float({"OFF": "0", "ON": "1"}.get(text, text))
        except ValueError:
            return text

    def holds(self, found: str | float) -> bool:
        if isinstance(self.value, str) or isinstance(found, str):
            return str(found).startswith(str(self.value))  # a reply may be the long form
        return isclose(found, self.value, abs_tol=self.tolerance)


def settings_for(sweep: Sweep) -> list[Setting]:
    """In the order of sending."""
    user = Setting("CORR:USER", int(sweep.correction == "user"), key="user_correction")
    any_correction = Setting("CORR", int(sweep.correction != "none"), required=False, key="correction_on")
    return [
        Setting("INIT:CONT", 0),
        Setting("FORM", "REAL,64"),
        # The source moves in steps of up to 5.4 Hz.
        Setting("FREQ:STOP", sweep.stop_hz, key="stop_hz", tolerance=6),
        Setting("FREQ:STAR", sweep.start_hz, key="start_hz", tolerance=6),
        Setting("SWE:POIN", sweep.points, key="points"),
        Setting("BWID", sweep.if_bandwidth_hz, key="if_bandwidth_hz"),
        Setting("SOUR:POW:ALC", "MAN"),
        Setting("SOUR:POW", sweep.power_dbm, key="power_dbm", tolerance=0.051),
        Setting("AVER:MODE", "SWE"),
        Setting("AVER:COUN", sweep.averages, key="averages"),
        Setting("CALC:PAR:COUN", len(TRACES)),
        *(Setting(f"CALC:PAR{trace}:DEF", f"S{i + 1}{j + 1}") for trace, (i, j) in TRACES.items()),
        # Either may switch the other, so the one that defines the state comes last.
        *((user, any_correction) if sweep.correction == "none" else (any_correction, user)),
        Setting("CORR:EXT", 0, required=False),
        *(
            Setting(header, value, required=False, trace=trace)
            for trace in TRACES
            for header, value in _NEUTRAL_PER_TRACE.items()
        ),
    ]
