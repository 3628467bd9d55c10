"""journal.jsonl: one JSON object a line, only ever appended to. docs/formats.md lists the events."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from unfixture.errors import InputError
from unfixture.formats.files import MEGABYTE, read_bytes, writing

FORMAT = 3
"""Each format only adds to the one before, so one reader serves all.

Format 2 adds drops, omissions and measured switch terms. Format 3 adds repeats, and the logs in monitor/.
"""
SIMULATED_SERIAL = "SIM"
"""A simulated instrument's serial number starts so."""
_LARGEST_JOURNAL = 64 * MEGABYTE
"""A larger file is refused, which bounds the memory. An entry takes well under a kilobyte."""

Action = Literal["accept", "retake", "relabel", "stop", "omit"]
Settings = dict[str, str | float]
StepName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,30}$")]


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True)
    event: str
    time: AwareDatetime = Field(default_factory=lambda: datetime.now(UTC))


class Identity(BaseModel):
    """An instrument, as it names itself."""

    model_config = ConfigDict(frozen=True)
    maker: str
    model: str
    serial: str
    firmware: str = ""
    options: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.maker} {self.model}, serial {self.serial}"


class Start(_Event):
    event: Literal["start"] = "start"
    format: int = FORMAT
    run_id: str
    software: str
    resource: str
    instrument: Identity
    settings: Settings
    files: dict[str, str]
    """The SHA-256 of plan.yaml and of each file that it names."""


class Device(_Event):
    event: Literal["device"] = "device"
    name: str
    repeats: str | None = None
    """The sample that this device measures again, if it is a repeat."""

    @classmethod
    def of_sample(cls, name: str, sample: str) -> "Device":
        return cls(name=name, repeats=None if sample == name else sample)


class Drop(_Event):
    """A device is left out from here on. Its takes stay, and naming it again brings it back."""

    event: Literal["drop"] = "drop"
    name: str


class Take(_Event):
    event: Literal["take"] = "take"
    step: StepName
    device: str | None = None
    file: str
    sha256: str
    settings: Settings
    copied_from: str | None = None
    switch_terms: tuple[str, str] | None = None
    """The file of the switch terms that were measured with it, and its SHA-256."""


class Decision(_Event):
    """A failed check, and what was done about it."""

    event: Literal["decision"] = "decision"
    action: Action
    check: str
    message: str
    device: str | None = None
    takes: dict[StepName, str] = {}
    """The files in question by step. After `relabel`, the step that each file now stands for."""


class Note(_Event):
    event: Literal["note"] = "note"
    message: str


Entry = Start | Device | Drop | Take | Decision | Note
_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="event")])


def encode(entry: Entry) -> bytes:
    return json.dumps(entry.model_dump(mode="json")).encode("ascii") + b"\n"


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path, _LARGEST_JOURNAL)
        *lines, tail = data.removeprefix(b"\xef\xbb\xbf").split(b"\n")
        # What follows the last line end is a whole entry that lacks only that, or else a line torn by a crash.
        self._lacks_line_end = _parse_json(tail) is not None
        self._torn = b"" if self._lacks_line_end else tail
        self._intact_size = len(data) - len(self._torn)
        if self._lacks_line_end:
            lines.append(tail)
        self.entries = [self._entry(line, number) for number, line in enumerate(lines, start=1) if line.strip()]
        if not self.entries or not isinstance(self.entries[0], Start):
            raise self._damaged(1, "the run's first entry is missing")
        self.start = self.entries[0]

    def _entry(self, line: bytes, number: int) -> Entry:
        fields = _parse_json(line)
        if fields is None:
            raise self._damaged(number, "it is not a JSON object")
        if fields.get("event") == "start" and fields.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"{self.path}: the run has format {fields.get('format')!r}, and this release reads formats "
                f"1 to {FORMAT}. Upgrade unfixture."
            )
        try:
            return _ENTRY.validate_python(fields)
        except ValidationError as error:
            first = error.errors()[0]
            raise self._damaged(number, f"{'.'.join(map(str, first['loc']))}: {first['msg']}"[:200]) from None

    def _damaged(self, line: int, cause: str) -> InputError:
        return InputError(
            f"{self.path}, line {line}: the journal is damaged ({cause}). Restore it from a backup, or "
            "give the files in raw/ to 'unfixture extract'."
        )

    def append(self, entry: Entry) -> None:
        """Add an entry, which is on the disk on return. A line torn by a crash makes way, and is kept in a note."""
        entries = [entry]
        if self._torn.strip():
            entries.insert(0, Note(message=f"Removed a torn line: {self._torn.decode('latin-1')[:2000]}"))
        data = b"".join(map(encode, entries))
        if self._lacks_line_end:
            data = b"\n" + data
        with writing(self.path), self.path.open("r+b") as file:
            file.truncate(self._intact_size)
            file.seek(self._intact_size)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._intact_size += len(data)
        self._lacks_line_end = False
        self._torn = b""
        self.entries += entries


def _parse_json(line: bytes) -> dict[str, Any] | None:
    try:
        fields = json.loads(line.decode("utf-8"))
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None
