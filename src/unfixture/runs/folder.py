"""The run folder.

A take is written whole under a new name, and then journaled. Its header repeats its journal entry,
so a take that a crash left out of the journal is adopted, not lost. Raw files are never changed.
"""

from __future__ import annotations

import hashlib
import json
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import numpy as np
import skrf

from unfixture.errors import InputError, StorageError, UnfixtureError
from unfixture.formats.files import inside, read_bytes, sync_folder, write_whole, writing
from unfixture.formats.touchstone import LARGEST_SWEEP, format_touchstone, parse_touchstone
from unfixture.runs.journal import Decision, Device, Entry, Journal, Note, Settings, Start, Take, encode
from unfixture.runs.names import check_device_names, file_stem

PLAN_FILE, JOURNAL_FILE = "plan.yaml", "journal.jsonl"
_TAKE_MARK = "unfixture take "

Slot = tuple[str | None, str]
"""A device's name, or None for a standard, and a step."""


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def require_unused(folder: Path) -> None:
    with writing(folder):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder} already exists, and a run is never overwritten. Choose another --out, or continue "
                "that run with 'unfixture resume'."
            )


def create_run(folder: Path, files: Mapping[str, bytes], entries: Sequence[Entry]) -> None:
    """A new folder appears whole or not at all. In one that exists, the journal comes last."""
    require_unused(folder)
    in_place = folder.exists()
    staging = folder if in_place else folder.with_name(f".new-run-{uuid.uuid4().hex[:8]}")
    try:
        with writing(folder):
            (staging / "raw").mkdir(parents=True)  # of two processes, only one can succeed
        for name, data in {**files, JOURNAL_FILE: b"".join(map(encode, entries))}.items():
            write_whole(inside(staging, name), data)
        if not in_place:
            with writing(folder):
                staging.rename(folder)
            sync_folder(folder.parent)
    finally:
        if not in_place:
            shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def locked_run(folder: Path) -> Iterator[Run]:
    """The run, for writing. The system drops the lock when the process dies."""
    _require_run(folder)
    lock = filelock.FileLock(inside(folder, ".lock"), timeout=0)
    with writing(folder):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise StorageError(f"{folder} is in use by another unfixture process. Let it finish, or stop it.") from None
    try:
        run = Run(folder)
        run.adopt_stray_takes()
        yield run
    finally:
        lock.release()


def _require_run(folder: Path) -> None:
    with suppress(OSError, ValueError):
        if inside(folder, JOURNAL_FILE).is_file():
            return
    raise InputError(f"{folder} is not a run: it has no {JOURNAL_FILE}. Give the folder that 'measure' wrote.")


class Run:
    def __init__(self, folder: Path) -> None:
        _require_run(folder)
        self.folder = folder
        self.journal = Journal(folder / JOURNAL_FILE)
        self._parsed: dict[str, skrf.Network] = {}
        check_device_names(self.devices)
        self.current_takes()

    @property
    def start(self) -> Start:
        return self.journal.start

    @property
    def devices(self) -> list[str]:
        return [entry.name for entry in self.journal.entries if isinstance(entry, Device)]

    @property
    def takes(self) -> list[Take]:
        return [entry for entry in self.journal.entries if isinstance(entry, Take)]

    @property
    def decisions(self) -> list[Decision]:
        return [entry for entry in self.journal.entries if isinstance(entry, Decision)]

    @property
    def results_folder(self) -> Path:
        return inside(self.folder, "results")

    def current_takes(self) -> dict[Slot, Take]:
        """The take that stands for each step: the latest, after any relabelling."""
        current: dict[Slot, Take] = {}
        for entry in self.journal.entries:
            if isinstance(entry, Take):
                current[entry.device, entry.step] = entry
            elif isinstance(entry, Decision) and entry.action == "relabel":
                by_file = {take.file: take for take in current.values()}
                for step, file in entry.takes.items():
                    slot = (entry.device, step) if (entry.device, step) in current else (None, step)
                    if file not in by_file:
                        raise InputError(f"{self.journal.path} relabels {file!r}, which is no take. Restore it.")
                    current[slot] = by_file[file]
        return current

    def takes_for(self, device: str | None) -> dict[str, Take]:
        """The standards' takes and this device's, by step."""
        return {step: take for (owner, step), take in self.current_takes().items() if owner in (None, device)}

    def is_accepted(self, check: str, takes: Mapping[str, str]) -> bool:
        return any((d.action, d.check, d.takes) == ("accept", check, takes) for d in self.decisions)

    def record(self, entry: Entry) -> None:
        self.journal.append(entry)

    def note(self, message: str) -> None:
        self.record(Note(message=message))

    def verified_bytes(self, name: str, expected_sha256: str) -> bytes:
        path = inside(self.folder, name)
        if path.is_fifo():
            raise InputError(f"{path} is not a file. Restore it from a backup.")
        data = read_bytes(path, LARGEST_SWEEP)
        if sha256(data) != expected_sha256:
            cure = "Restore it from a backup"
            if name in self.start.files:
                cure += "; to use another plan, give it to 'replay' with --plan"
            raise InputError(f"{path} has changed since it was stored: its SHA-256 is not the journal's. {cure}.")
        return data

    def sweep(self, take: Take) -> skrf.Network:
        if take.file not in self._parsed:
            data = self.verified_bytes(take.file, take.sha256)
            self._parsed[take.file] = parse_touchstone(data, self.folder / take.file)
        return self._parsed[take.file]

    def require_room(self, points: int) -> None:
        """Before a sweep, so that none is taken that cannot be kept."""
        with writing(self.folder):
            if shutil.disk_usage(self.folder).free < 200 * points + 65536:
                raise StorageError(f"The disk that holds {self.folder} is full. Free some space, then resume.")

    def add_take(self, slot: Slot, frequency_hz: np.ndarray, s: np.ndarray, settings: Settings) -> None:
        device, step = slot
        raw = inside(self.folder, "raw")
        numbers = [int(found[0]) for path in raw.glob("*") if (found := re.match(r"\d{1,9}(?=_)", path.name))]
        label = step if device is None else f"{step}_{file_stem(device)}"
        path = raw / f"{max([*numbers, len(self.takes)]) + 1:03d}_{label}.s2p"
        take = Take(step=step, device=device, file=f"raw/{path.name}", sha256="", settings=settings)
        header = take.model_dump(mode="json", exclude={"event", "file", "sha256", "copied_from"})
        comments = [_TAKE_MARK + json.dumps({"run_id": self.start.run_id, **header})]
        comments.append(f"Correction: {settings.get('correction', 'unknown')}")
        data = format_touchstone(frequency_hz, s, comments)
        try:
            write_whole(path, data)
        except StorageError as error:
            raise StorageError(f"{error}{_rescue(path, data)}") from error
        self.record(take.model_copy(update={"sha256": sha256(data)}))

    def adopt_stray_takes(self) -> None:
        known = {take.file for take in self.takes}
        for path in sorted(inside(self.folder, "raw").glob("*.s2p")):
            if (name := f"raw/{path.name}") not in known and (take := self._stray_take(name)):
                self.note(f"Recovered {name}, which was stored but not yet journaled.")
                self.record(take)

    def _stray_take(self, name: str) -> Take | None:
        with suppress(UnfixtureError, ValueError, TypeError, KeyError, RecursionError):
            data = read_bytes(inside(self.folder, name), LARGEST_SWEEP)
            network = parse_touchstone(data, Path(name))
            header = json.loads(network.comments.partition("\n")[0].removeprefix(_TAKE_MARK))
            take = Take.model_validate({**header, "file": name, "sha256": sha256(data)})
            whole = len(network.f) == take.settings.get("points", len(network.f))
            is_copy = any(take.sha256 == other.sha256 for other in self.takes)
            if header["run_id"] == self.start.run_id and whole and not is_copy:
                return take
        return None


def _rescue(path: Path, data: bytes) -> str:
    with suppress(OSError):
        spare = Path(tempfile.mkdtemp(prefix="unfixture-rescued-")) / path.name
        spare.write_bytes(data)
        return f" The sweep is safe in {spare}: copy it into {path.parent} before you resume."
    return ""
