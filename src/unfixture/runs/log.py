"""The raw side of a log over time: RUN/monitor/raw/NAME/, with a file for each sweep and a journal of its own.

As in a run, a sweep is written whole and then journaled, and its header repeats its entry. So a kill between the two
loses nothing. A log may run for weeks, so its journal is never held in memory.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import skrf
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from unfixture.errors import InputError, StorageError, UnfixtureError
from unfixture.formats.files import inside, read_bytes, sha256, write_whole, writing
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.reading import LARGEST_SWEEP, parse_sweep
from unfixture.formats.staging import clear_abandoned_parts
from unfixture.formats.touchstone import format_touchstone
from unfixture.runs.folder import JOURNAL_FILE, TAKE_MARK, Reading, Run, rescue
from unfixture.runs.names import distinct, file_stem

MONITOR_FOLDER = "monitor"
_RAW_FOLDER = f"{MONITOR_FOLDER}/raw"
_DEVICE_FILE = "device.json"


class LogEntry(BaseModel):
    """One attempt at a sweep."""

    model_config = ConfigDict(frozen=True)
    number: int = Field(ge=1)
    time: AwareDatetime
    sha256: str | None = None
    """That of its file. None if the sweep failed before it gave any data."""
    failure: str | None = None
    """Why it gives no reading."""
    also: float | None = None
    note: str | None = None
    curve: Annotated[str, Field(pattern=r"^curve-[0-9a-f]+\.json$")] | None = None
    """The file in the log's folder that holds the curve in use."""


def logs_of(run: Run) -> dict[str, Path]:
    """Return the raw folder of each of a run's logs, by its device's name."""
    logs = {}
    for path in sorted(inside(run.folder, _RAW_FOLDER).glob(f"*/{_DEVICE_FILE}")):
        try:
            device = json.loads(read_bytes(path, LARGEST_SWEEP))["device"]
        except (ValueError, KeyError, TypeError):
            device = None
        if not isinstance(device, str):
            raise InputError(f"{path} is damaged. Restore it from a backup.")
        logs[device] = inside(run.folder, f"{_RAW_FOLDER}/{path.parent.name}")
    return logs


class RawLog:
    """One device's sweeps. Only `open_for_writing` and what follows it change the folder."""

    def __init__(self, run: Run, device: str) -> None:
        self.device = device
        self._run = run
        logs = logs_of(run)
        (new_stem,) = distinct([file_stem(device)], [folder.name for folder in logs.values()])
        self.folder = logs.get(device) or inside(run.folder, f"{_RAW_FOLDER}/{new_stem}")
        self._journal = self.folder / JOURNAL_FILE
        self.last_number = 0
        self._intact_size = 0

    def entries(self) -> Iterator[LogEntry]:
        """Yield the journal's entries, and then that of a sweep that a kill left out of it."""
        last_number = 0
        for entry, _ in self._journaled():
            last_number = entry.number
            yield entry
        yield from self._strays(last_number)

    def _journaled(self) -> Iterator[tuple[LogEntry, int]]:
        """Yield each entry with the size of its line. A last line without its end was torn by a crash."""
        if not self._journal.exists():
            return
        with writing(self._journal), self._journal.open("rb") as file:
            for line_number, line in enumerate(file, start=1):
                if not line.endswith(b"\n"):
                    return
                try:
                    yield LogEntry.model_validate_json(line), len(line)
                except ValidationError:
                    raise InputError(
                        f"{self._journal}, line {line_number} is damaged. Restore it from a backup."
                    ) from None

    def _strays(self, last_number: int) -> Iterator[LogEntry]:
        later = (
            path
            for path in self.folder.glob("*.s2p")
            if re.fullmatch(r"\d+", path.stem) and int(path.stem) > last_number
        )
        for path in sorted(later, key=lambda path: int(path.stem)):
            try:
                data = read_bytes(path, LARGEST_SWEEP)
                header = json.loads(data.partition(b"\n")[0].decode().removeprefix(f"! {TAKE_MARK}"))
                yield LogEntry.model_validate({**header, "number": int(path.stem), "sha256": sha256(data)})
            except (ValueError, TypeError):
                raise InputError(f"{path} is no sweep of this log, and would be lost. Move it.") from None

    def open_for_writing(self) -> None:
        """Make the folder if it is new, and journal any sweep that a kill left out."""
        if not (self.folder / _DEVICE_FILE).exists():
            write_whole(self.folder / _DEVICE_FILE, json.dumps({"device": self.device}).encode())
        clear_abandoned_parts(self.folder)
        self.last_number = self._intact_size = 0
        for entry, size in self._journaled():
            self.last_number = entry.number
            self._intact_size += size
        for entry in list(self._strays(self.last_number)):
            self._append(entry)

    def add(self, entry: LogEntry, reading: Reading | None) -> LogEntry:
        """Store a sweep, if there is one, and then journal it. Both are on the disk on return."""
        if reading is not None:
            comments = [TAKE_MARK + entry.model_dump_json(exclude_none=True), *reading.comments]
            if self._run.is_simulated:
                comments.append(SIMULATED_MARK)
            data = format_touchstone(reading.frequency_hz, reading.s, comments, reading.reference_ohm)
            path = self.path_of(entry)
            try:
                write_whole(path, data)
            except StorageError as error:
                raise StorageError(f"{error} {rescue({path: data}, 'c')}") from error
            entry = entry.model_copy(update={"sha256": sha256(data)})
        self._append(entry)
        return entry

    def _append(self, entry: LogEntry) -> None:
        line = entry.model_dump_json(exclude_none=True).encode() + b"\n"
        with writing(self._journal), self._journal.open("ab") as file:
            file.truncate(self._intact_size)
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self._intact_size += len(line)
        self.last_number = entry.number

    def path_of(self, entry: LogEntry) -> Path:
        return self.folder / f"{entry.number:06d}.s2p"

    def sweep(self, entry: LogEntry) -> skrf.Network:
        path = self.path_of(entry)
        cure = f"Restore it from a backup, or move {self.folder} out of the run."
        data = None
        with suppress(UnfixtureError):
            data = read_bytes(path, LARGEST_SWEEP)
        if data is None or sha256(data) != entry.sha256:
            raise InputError(f"{path} is missing, or has changed since it was stored. {cure}")
        return parse_sweep(data, path)

    def keep_curve(self, content: bytes) -> str:
        """Store the curve in use, so that a replay gives the same values. Return its file's name."""
        name = f"curve-{sha256(content)[:12]}.json"
        write_whole(self.folder / name, content)
        return name
