"""A log's table, NAME.csv: a row for each sweep and mode. It grows by whole sweeps, each in one write."""

import csv
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from unfixture.engine.following import LogReading
from unfixture.formats.files import writing
from unfixture.formats.ownership import LOG_COLUMNS
from unfixture.readout.resonances import Resonance
from unfixture.report.tables import VALUE_COLUMNS, as_text, rows_as_text, value_cells
from unfixture.runs.log import LogEntry

_COLUMNS = (
    *LOG_COLUMNS,
    *("loaded_q_u", "kind", "depth_db", "fitted", "pairing_unsure", "reading", "also", "quantity"),
    *VALUE_COLUMNS,
    "note",
)
HEADER = ",".join(_COLUMNS).encode() + b"\n"
LogRow = dict[str, str]


def rows_of(entry: LogEntry, reading: LogReading | None, started: datetime) -> bytes:
    """Make a sweep's rows. One that failed, or shows no resonance, has one row that says so."""
    notes = [entry.failure and f"Failed: {entry.failure}", entry.note]
    if reading and not reading.resonances:
        notes.append("No resonance.")
    note = " ".join(" ".join(filter(None, notes)).split())
    shared: dict[str, object] = {
        "time": entry.time.isoformat(timespec="milliseconds"),
        "elapsed_s": round((entry.time - started).total_seconds(), 3),
        "reading": entry.number,
        "also": entry.also,
        "note": note and as_text(note),
    }
    resonances = reading.resonances if reading else ()
    rows = [shared | resonance.summary() for resonance in resonances] or [shared]
    if reading and (value := reading.value):
        # The value stands in the row of the mode that gave it. Why there is none stands in the first.
        row = next((row for row in rows if value.frequency_hz and row["frequency_hz"] == value.frequency_hz), rows[0])
        row |= value_cells(value) | {"quantity": as_text(value.quantity)}
    return rows_as_text(_COLUMNS, rows).encode(errors="replace")


def append_rows(path: Path, rows: bytes) -> None:
    """Add rows, which are on the disk on return. If that fails, no part of them stays."""
    with writing(path), path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            if file.write(rows) != len(rows):
                raise OSError("only a part was written")
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def read_rows(path: Path) -> Iterator[LogRow]:
    """Yield the rows. Raises ValueError if the table is not as we write it, or its end was torn by a power cut."""
    with writing(path), path.open("rb") as file:
        if file.readline() != HEADER:
            raise ValueError("other columns")
        for line in file:
            if not line.endswith(b"\n") or b"\0" in line:
                raise ValueError("a torn row")
            yield dict(zip(_COLUMNS, next(csv.reader([line.decode()])), strict=True))


def resonance_in(row: LogRow) -> Resonance | None:
    if not row["mode"]:
        return None
    return Resonance(row["kind"], float(row["frequency_hz"]), float(row["loaded_q"]), 0, 0, mode=int(row["mode"]))
