"""The page of a log: frequency, Q and value over time, and the Allan deviation. It is made from the log's table."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from unfixture.plan.units import FREQUENCY, format_duration
from unfixture.readout.extremes import block_extremes
from unfixture.readout.stability import AllanPoint, allan_deviation
from unfixture.report.log_table import LogRow
from unfixture.report.page import render
from unfixture.twoport.matrix import Array

_MOST_POINTS = 4000
"""A longer series is drawn by the extremes of half as many blocks, so that no jump is lost."""
_UNITS = (("h", 3600), ("min", 60), ("s", 1))
_LEAST_UNITS = 3
"""The time is drawn in the largest unit of which the log lasts this many."""


class _Series:
    """Columns of numbers over time, at eight bytes each, so that a long log needs little memory."""

    def __init__(self) -> None:
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("d"))

    def add(self, row: LogRow, *keys: str) -> None:
        for key in ("elapsed_s", *keys):
            self._columns[key].append(float(row[key] or "nan"))

    def __getitem__(self, key: str) -> Array:
        return np.array(self._columns[key])

    def drawn(self, key: str, u95_key: str | None = None) -> dict[str, Any]:
        values = self[key]
        shown = block_extremes(values, _MOST_POINTS // 2) if values.size > _MOST_POINTS else np.arange(values.size)
        return {"s": self["elapsed_s"][shown], "y": values[shown], "u95": self[u95_key][shown] if u95_key else None}


class _Gathered:
    """All that the page shows, from one pass over the rows."""

    def __init__(self, rows: Iterable[LogRow]) -> None:
        self.modes: dict[int, _Series] = defaultdict(_Series)
        self.values: dict[str, _Series] = defaultdict(_Series)
        self.also = _Series()
        self.first: LogRow = {}
        self.last: LogRow = {}
        self.sweeps = 0
        self.troubles: dict[str, tuple[int, str]] = {}
        """For each kind of trouble, how often it came, and its latest words."""
        for row in rows:
            self._add(row)

    def _add(self, row: LogRow) -> None:
        if row["reading"] != self.last.get("reading"):
            self.sweeps += 1
            if row["also"]:
                self.also.add(row, "also")
            if row["note"]:
                self._count(
                    "Failed" if row["note"].startswith("Failed") else "Noted", row, row["note"].removeprefix("Failed: ")
                )
        if row["mode"]:
            self.modes[int(row["mode"])].add(row, "frequency_hz", "loaded_q")
        if row["pairing_unsure"] == "True":
            self._count("Unsure", row, f"Mode {row['mode']} jumped, and may be another mode from there on.")
        if row["value"]:
            self.values[row["quantity"].removeprefix("'")].add(row, "value", "value_u95")
        if row["value_warnings"]:
            self._count("Doubtful value", row, row["value_warnings"])
        self.first = self.first or row
        self.last = row

    def _count(self, kind: str, row: LogRow, words: str) -> None:
        count, _ = self.troubles.get(kind, (0, ""))
        self.troubles[kind] = (count + 1, f"last in reading {row['reading']}: {words}")


def render_log(device: str, rows: Iterable[LogRow], facts: Sequence[tuple[str, str]], simulated: bool) -> bytes:
    """Render the page. `facts` are those of the run that the log rests on."""
    log = _Gathered(rows)
    duration_s = float(log.last.get("elapsed_s", 0))
    allan = {mode: allan_deviation(series["elapsed_s"], series["frequency_hz"]) for mode, series in log.modes.items()}
    plots = {
        "unit": next((unit for unit in _UNITS if duration_s >= _LEAST_UNITS * unit[1]), _UNITS[-1]),
        "modes": [
            {
                "mode": mode,
                "hz": series.drawn("frequency_hz"),
                "q": series.drawn("loaded_q"),
                "allan": list(map(list, allan[mode])),
            }
            for mode, series in sorted(log.modes.items())
        ],
        "values": [{"quantity": name, **series.drawn("value", "value_u95")} for name, series in log.values.items()],
        "also": log.also.drawn("also"),
    }
    troubles = [
        (kind, f"{count} times, {words}" if count > 1 else f"once, {words.removeprefix('last ')}")
        for kind, (count, words) in log.troubles.items()
    ]
    span = f"{log.sweeps} in {format_duration(duration_s)}"
    if log.first:
        span += f", from {datetime.fromisoformat(log.first['time']):%Y-%m-%d %H:%M:%S %Z}"
    stability = [("Stability", _describe_stability(mode, points)) for mode, points in allan.items() if points]
    return render(
        "log.html",
        {"log": plots, "curves": []},
        title=f"Log of {device}",
        kind="log",
        simulated=simulated,
        grade="warned" if troubles or any(label == "Warning" for label, _ in facts) else "passed",
        facts=[("Sweeps", span), *troubles, *facts, *stability],
    )


def _describe_stability(mode: int, points: Sequence[AllanPoint]) -> str:
    best = min(points, key=lambda point: point.deviation)
    averaging = format_duration(best.averaging_s)
    return f"mode {mode} is steadiest as a mean over {averaging}: {FREQUENCY.format(best.deviation, 2)}"
