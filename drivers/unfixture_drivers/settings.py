"""A setting that a driver makes, and an analyzer's limits, as data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isclose

from unfixture.bench.protocols import Sweep

Span = tuple[float, float]

POWER_TOLERANCE_DB = 0.051
"""This is just over half of a step of 0.1 dB, so an instrument may round the power to such steps."""
MOST_PORTS = 9
"""This is taken where the count is unknown. A name like S21 has one digit for each port."""
_BOOLEANS = {"0": False, "OFF": False, "FALSE": False, "1": True, "ON": True, "TRUE": True}


@dataclass(frozen=True)
class Setting:
    header: str
    value: str | float
    required: bool = True
    """If so, a refusal stops the run."""
    key: str | None = None
    """Its name in the journal, if it is recorded."""
    select: str = ""
    """A command to send first, such as the one that selects its trace."""
    tolerance: float = 0.0
    exact: bool = True
    """If not, any value that the instrument settles on will do, as long as it is recorded and never changes."""
    watched: bool = True
    """If so, it is read back before and after each sweep."""
    subject: str = ""
    """A first argument, which the query takes too."""

    @property
    def function(self) -> str:
        """The header without a trace's number, by which the user is told of it once for all traces."""
        return re.sub(r"(?<=MEAS)\d+", "", self.header)

    @property
    def units(self) -> list[str]:
        """The units of the message that reads it back."""
        query = f"{self.header}? {self.subject}".strip()
        return [self.select, query] if self.select else [query]

    @property
    def query(self) -> str:
        return ";:".join(self.units)

    @property
    def command(self) -> str:
        value = self.value if isinstance(self.value, str) else f"{self.value:.12g}"
        command = " ".join(word for word in (self.header, self.subject, value) if word)
        return f"{self.select};:{command}" if self.select else command

    def parse(self, reply: str) -> str | float:
        text = reply.replace(" ", "").replace("+", "").strip("\"'").upper()
        is_on = _BOOLEANS.get(text)
        if isinstance(self.value, str):
            # A Boolean is recorded in the words in which it was sent.
            return self.value if is_on is not None and is_on == _BOOLEANS.get(self.value) else text
        try:
            return float(text if is_on is None else is_on)
        except ValueError:
            return text

    def holds(self, actual: str | float) -> bool:
        if isinstance(self.value, str):
            return str(actual).startswith(self.value.upper())  # a reply may be the long form
        return not isinstance(actual, str) and isclose(actual, self.value, abs_tol=self.tolerance)


def band_settings(start: str, stop: str, sweep: Sweep, tolerance_hz: float) -> Iterator[Setting]:
    """The start comes twice, so that neither end is refused for lying beyond the other's old value."""
    yield Setting(start, sweep.start_hz, required=False, watched=False)
    yield Setting(stop, sweep.stop_hz, key="stop_hz", tolerance=tolerance_hz)
    yield Setting(start, sweep.start_hz, key="start_hz", tolerance=tolerance_hz)


def parameters(sweep: Sweep) -> dict[str, tuple[int, int]]:
    """Map the analyzer's name for each parameter to its row and column in the result, in Touchstone's order."""
    return {f"S{sweep.ports[i]}{sweep.ports[j]}": (i, j) for j in (0, 1) for i in (0, 1)}


@dataclass(frozen=True)
class Limits:
    """What is not known is left wide: the instrument then refuses the value itself, or reads it back otherwise."""

    frequency_hz: Span = (0, inf)
    points: float = inf
    power_dbm: Span = (-inf, inf)
    averages: float = inf
    ports: float = MOST_PORTS
    bandwidth_hz: Span = (0, inf)
    bandwidths_hz: tuple[int, ...] = ()

    def broken_by(self, sweep: Sweep) -> Iterator[str]:
        for key, value, (least, most), unit, factor in (
            ("start", sweep.start_hz, self.frequency_hz, " GHz", 1e9),
            ("stop", sweep.stop_hz, self.frequency_hz, " GHz", 1e9),
            ("points", sweep.points, (2, self.points), "", 1),
            ("if_bandwidth", sweep.if_bandwidth_hz, self.bandwidth_hz, " Hz", 1),
            ("power", sweep.power_dbm, self.power_dbm, " dBm", 1),
            ("averages", sweep.averages, (1, self.averages), "", 1),
            ("ports", max(sweep.ports), (1, self.ports), "", 1),
        ):
            if not least <= value <= most:
                yield (
                    f"sweep.{key}: {value / factor:g}{unit} is out of range. Give {least / factor:g} to "
                    f"{most / factor:g}{unit}."
                )
        if self.bandwidths_hz and sweep.if_bandwidth_hz not in self.bandwidths_hz:
            yield (
                "sweep.if_bandwidth: it has no such one. Choose from "
                f"{', '.join(f'{hz} Hz' for hz in self.bandwidths_hz)}."
            )
