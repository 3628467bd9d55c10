"""The run folder.

A take is written whole under a new name, and then journaled. Its header repeats its journal entry,
so a take that a crash left out of the journal is adopted, not lost. Raw files are never changed.
"""

from __future__ import annotations

import json
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np
import skrf

from unfixture.errors import Finding, InputError, StorageError, UnfixtureError
from unfixture.formats.files import inside, read_bytes, sha256, sync_folder, write_whole, writing
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.reading import LARGEST_SWEEP, parse_sweep
from unfixture.formats.staging import clear_abandoned_parts
from unfixture.formats.sweep import NOMINAL_OHM
from unfixture.formats.touchstone import format_touchstone
from unfixture.runs.journal import (
    SIMULATED_SERIAL,
    Decision,
    Device,
    Drop,
    Entry,
    Journal,
    Note,
    Settings,
    Start,
    Take,
    encode,
)
from unfixture.runs.names import check_device_names, file_stem
from unfixture.twoport.matrix import Matrix

JOURNAL_FILE = "journal.jsonl"
TAKE_MARK = "unfixture take "
BYTES_PER_POINT = 200
"""A stored row has nine numbers at full precision, of about 20 characters each."""
_SPARE_BYTES = 65536
"""This allows for a take's comments, its journal entry and the file system's blocks."""

Slot = tuple[str | None, str]
"""A device's name, or None for a standard, and a step."""


class Reading(NamedTuple):
    frequency_hz: np.ndarray
    s: np.ndarray
    """The shape is (points, 2, 2)."""
    settings: Settings
    """The settings as they were read back with this sweep."""
    switch_terms: tuple[np.ndarray, np.ndarray] | None = None
    """a2/b2 while port 1 drives and a1/b1 while port 2 does, if measured under the same correction."""
    comments: tuple[str, ...] = ()
    reference_ohm: float = NOMINAL_OHM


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
    """Open the run for writing. The system drops the lock when the process dies."""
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
        clear_abandoned_parts(inside(folder, "raw"))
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
        self.before_change: Callable[[str | None], None] = lambda device: None
        """It is called before the sweeps that count change: with their device, or None if any may be concerned."""
        self._parsed: dict[tuple[str, str], skrf.Network] = {}
        self._verified: set[tuple[str, str]] = set()
        check_device_names(self.named_devices)
        self.current_takes()  # refuses a journal that relabels a file that is no take

    @property
    def start(self) -> Start:
        return self.journal.start

    @property
    def devices(self) -> list[str]:
        """The devices that are not dropped, in the order of their first naming."""
        is_kept = {}
        for entry in self.journal.entries:
            if isinstance(entry, Device):
                is_kept[entry.name] = True
            elif isinstance(entry, Drop):
                is_kept[entry.name] = False
        return [name for name in is_kept if is_kept[name]]

    @property
    def named_devices(self) -> list[str]:
        return list(dict.fromkeys(entry.name for entry in self.journal.entries if isinstance(entry, Device)))

    @property
    def samples(self) -> dict[str, str]:
        """The sample of each device that was ever named. That is its own name, unless it is a repeat."""
        samples: dict[str, str] = {}
        for entry in self.journal.entries:
            if isinstance(entry, Device):
                samples.setdefault(entry.name, entry.repeats or entry.name)
        return samples

    @property
    def is_simulated(self) -> bool:
        return self.start.instrument.serial.startswith(SIMULATED_SERIAL)

    @property
    def had_ideal_boards(self) -> bool:
        """The simulator that wrote format 1 had only ideal boards."""
        return self.start.format == 1 and self.is_simulated

    @property
    def had_a_fixed_resonance(self) -> bool:
        """The simulator that wrote formats 1 and 2 did not move its sensor's resonance into the band."""
        return self.start.format <= 2 and self.is_simulated

    @property
    def acceptance_hid_later_checks(self) -> bool:
        """The releases that started such a run stopped checking at a failure that was accepted."""
        return self.start.software in ("unfixture 0.1.0", "unfixture 0.2.0")

    @property
    def takes(self) -> list[Take]:
        return [entry for entry in self.journal.entries if isinstance(entry, Take)]

    @property
    def decisions(self) -> list[Decision]:
        return [entry for entry in self.journal.entries if isinstance(entry, Decision)]

    @property
    def results_folder(self) -> Path:
        return inside(self.folder, "results")

    @property
    def stored_files(self) -> list[Path]:
        """The plan, the files that it names, and every sweep."""
        names = [*self.start.files, *(take.file for take in self.takes)]
        names += [take.switch_terms[0] for take in self.takes if take.switch_terms]
        return [self.folder / name for name in names]

    def current_takes(self) -> dict[Slot, Take]:
        """Return the take that stands for each step: the latest, after any relabelling or omission."""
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
            elif isinstance(entry, Decision) and entry.action == "omit":
                current = {slot: take for slot, take in current.items() if take.file not in entry.takes.values()}
        return current

    def settled_slots(self) -> set[Slot]:
        """Return the slots that have a take, or are to go without."""
        omissions = [decision for decision in self.decisions if decision.action == "omit"]
        omitted = {(omission.device, step) for omission in omissions for step in omission.takes}
        return omitted | self.current_takes().keys()

    def takes_for(self, device: str | None) -> dict[str, Take]:
        """Return the standards' takes and this device's, by step."""
        return {step: take for (owner, step), take in self.current_takes().items() if owner in (None, device)}

    def files_in_question(self, finding: Finding) -> dict[str, str]:
        takes = self.takes_for(finding.device)
        return {step: takes[step].file for step in finding.steps}

    def is_accepted(self, finding: Finding) -> bool:
        """An acceptance holds only for the very files that it was given for, so a retake ends it."""
        files = self.files_in_question(finding)
        return any(
            decision.action == "accept" and decision.check == finding.check and decision.takes == files
            for decision in self.decisions
        )

    def record(self, entry: Entry) -> None:
        if isinstance(entry, Drop):
            self.before_change(entry.name)
        elif isinstance(entry, Decision) and entry.action in ("relabel", "omit"):
            self.before_change(None)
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
        self._verified.add((name, expected_sha256))
        return data

    def verify_takes(self) -> None:
        """Check the hash of each take's files, but for those that were already read."""
        for take in self.takes:
            if (take.file, take.sha256) not in self._verified:
                self.verified_bytes(take.file, take.sha256)
            if take.switch_terms and take.switch_terms not in self._verified:
                self.verified_bytes(*take.switch_terms)

    def sweep(self, name: str, expected_sha256: str) -> skrf.Network:
        if (name, expected_sha256) not in self._parsed:
            self._parsed[name, expected_sha256] = parse_sweep(
                self.verified_bytes(name, expected_sha256), self.folder / name
            )
        return self._parsed[name, expected_sha256]

    def require_room(self, points: int) -> None:
        """Call this before a sweep, so that none is taken that cannot be kept."""
        with writing(self.folder):
            if shutil.disk_usage(self.folder).free < BYTES_PER_POINT * points + _SPARE_BYTES:
                raise StorageError(f"The disk that holds {self.folder} is full. Free some space, then resume.")

    def add_take(self, slot: Slot, reading: Reading) -> None:
        """Store a sweep, and then journal it. Switch terms are kept only with the standards."""
        device, step = slot
        path = self._next_take_path(slot)
        files = {}
        switch_terms = None
        if reading.switch_terms and device is None:
            forward, reverse = reading.switch_terms
            terms = Matrix(0 * forward, reverse, forward, 0 * forward).stacked()
            beside = path.with_suffix(".switch.s2p")
            files[beside] = format_touchstone(
                reading.frequency_hz, terms, ["Switch terms: a2/b2 as S21, and a1/b1 as S12"]
            )
            switch_terms = (f"raw/{beside.name}", sha256(files[beside]))
        take = Take(
            step=step,
            device=device,
            file=f"raw/{path.name}",
            sha256="",
            settings=reading.settings,
            switch_terms=switch_terms,
        )
        comments = self._take_comments(take, reading)
        files[path] = format_touchstone(reading.frequency_hz, reading.s, comments, reading.reference_ohm)
        self.before_change(device)  # The take counts once its file is there, since a stray one is adopted.
        try:
            for file, data in files.items():
                write_whole(file, data)
        except StorageError as error:
            failure = StorageError(f"{error} {rescue(files, step)}")
            failure.last_sweep_is_stored = False
            raise failure from error
        try:
            self.record(take.model_copy(update={"sha256": sha256(files[path])}))
        except StorageError as error:
            raise StorageError(f"{error} The sweep is safe in {path}, and 'resume' will take it up.") from error

    def _next_take_path(self, slot: Slot) -> Path:
        """The number lies beyond both the files' and the journal's, so no name is ever used twice."""
        device, step = slot
        raw = inside(self.folder, "raw")
        last_number = len(self.takes)
        for path in raw.glob("*"):
            if match := re.match(r"\d{1,9}(?=_)", path.name):
                last_number = max(last_number, int(match[0]))
        label = step if device is None else f"{step}_{file_stem(device)}"
        return raw / f"{last_number + 1:03d}_{label}.s2p"

    def _take_comments(self, take: Take, reading: Reading) -> list[str]:
        """The first comment repeats the journal entry, which `_stray_take` reads back."""
        header = take.model_dump(mode="json", exclude={"event", "file", "sha256", "copied_from"})
        comments = [TAKE_MARK + json.dumps({"run_id": self.start.run_id, **header}), *reading.comments]
        if "correction" in reading.settings:
            comments.append(f"Correction: {reading.settings['correction']}")
        if self.is_simulated:
            comments.append(SIMULATED_MARK)
        return comments

    def adopt_stray_takes(self) -> None:
        known = {take.file for take in self.takes}
        for path in sorted(inside(self.folder, "raw").glob("*.s2p")):
            name = f"raw/{path.name}"
            if name not in known and (take := self._stray_take(name)):
                self.note(f"Recovered {name}, which was stored but not yet journaled.")
                self.record(take)

    def _stray_take(self, name: str) -> Take | None:
        """Return the entry in a file's header, if the file is whole, of this run, and no copy of a known take."""
        with suppress(UnfixtureError, ValueError, TypeError, KeyError, RecursionError):
            data = read_bytes(inside(self.folder, name), LARGEST_SWEEP)
            network = parse_sweep(data, Path(name))
            header = json.loads(network.comments.partition("\n")[0].removeprefix(TAKE_MARK))
            take = Take.model_validate({**header, "file": name, "sha256": sha256(data)})
            is_whole = len(network.f) == take.settings.get("points", len(network.f))
            is_copy = any(take.sha256 == other.sha256 for other in self.takes)
            if header["run_id"] == self.start.run_id and is_whole and not is_copy:
                return take
        return None


def rescue(files: Mapping[Path, bytes], step: str) -> str:
    """Save whole copies in the temporary folder, or none at all, and return the words that say which."""
    spare = None
    try:
        spare = Path(tempfile.mkdtemp(prefix="unfixture-rescued-"))
        for path, data in files.items():
            (spare / path.name).write_bytes(data)
    except OSError:
        if spare:
            shutil.rmtree(spare, ignore_errors=True)
        return f"The sweep of step {step} could not be saved anywhere else either, so 'resume' will measure it again."
    what = f"{spare / path.name}: copy it" if len(files) == 1 else f"{spare}: copy its files"
    return f"The sweep is safe in {what} into {path.parent} before you resume."
