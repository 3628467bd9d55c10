"""Any analyzer that can save a file: each step's sweep is the file that is new in a folder. The folder is only read.

Nothing says when an analyzer has finished writing, and a file that is cut between two rows reads as a shorter sweep.
So a file counts as whole once it has the frequencies of the earlier sweeps. The first has none to match, and must
stand still for the whole timeout.

A file that another program holds is no bad sweep. It stays on offer for its step, in a later session too, and is taken
if nothing else is saved.
"""

import os
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import skrf

from unfixture.bench.prompts import Prompt
from unfixture.checks.files import correction_tag, refuse_unmeasured, results_among
from unfixture.checks.sweeps import Loaded, describe_grid
from unfixture.errors import InputError, InstrumentError
from unfixture.formats.files import is_held, read_bytes, reason, sha256
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.reading import LARGEST_SWEEP, Ports, parse_sweep
from unfixture.runs.folder import Reading, Slot
from unfixture.runs.journal import Identity
from unfixture.twoport.grid import same_grid

_PREFIX = "folder:"

_POLL_S = 0.05
"""The time between two looks at the folder. It is judged too short for an operator to notice."""

_SETTLE_S = 0.25
"""No file is read until the folder has stood still this long. It is a judgement: it spans several looks, and so lets
a writer finish or rename its file, without keeping the operator waiting."""

_MOST_FILES_NAMED = 8
"""A message lists at most this many changed files, to stay readable."""

# Hidden and temporary files, screenshots and saved states are never taken for a sweep.
_NO_SWEEP = re.compile(
    r"^[.~]|(~|\.(tmp|part|crdownload|png|jpe?g|bmp|gif|pdf|sta|csa|znx|db|ini|lock))$", re.IGNORECASE
)

_Stamps = dict[str, tuple[int, ...]]
"""Each file's size and times, by its name."""


class _TakenFile(NamedTuple):
    name: str
    content: bytes
    slot: Slot


class NoUsableFile(InstrumentError):
    """The folder holds no new file that can be the step's sweep. Another save may cure that."""

    held_file: str | None = None
    """The name of the step's file, if all that is wrong is that another program holds it."""


class TakenTooSoon(InstrumentError):
    """A file went on growing after it was stored as the sweep of `slot`."""

    def __init__(self, path: Path, slot: Slot) -> None:
        _, step = slot
        super().__init__(
            f"{path} was still being written when it was taken for step {step}. "
            f"Resume with --retake {step} and a longer --timeout."
        )
        self.slot = slot


def watched_path(resource: str) -> Path | None:
    """Return the folder that a resource names, or None if it is another kind of resource."""
    if not resource.lower().startswith(_PREFIX):
        return None
    return Path(resource[len(_PREFIX) :]).expanduser()


def folder_resource(folder: Path) -> str:
    """Return the resource of a folder. It is absolute, so that the run can be resumed from anywhere."""
    return _PREFIX + str(folder.resolve())


class WatchedFolder:
    """Stands in for an analyzer. The files that are there at the start are not taken, unless they change."""

    IDENTITY = Identity(maker="analyzer", model="that saves into a folder", serial="unknown")

    def __init__(self, folder: Path, ports: Ports, timeout_s: float, forward_only: bool = False) -> None:
        if not os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises on a name that is too long.
            raise InputError(f"{folder} is not a folder. Make it, and have the analyzer save into it.")
        self.folder = folder
        self._ports = ports
        self._forward_only = forward_only
        self._timeout_s = timeout_s
        self._known = self._stamps()
        self._last_taken: _TakenFile | None = None
        self._still_since_s: dict[tuple[str, tuple[int, ...]], float] = {}
        self._started_s = time.monotonic()
        self.saved_at: datetime | None = None
        """When the file that `next_file` last returned was written."""

    def with_request(self, prompt: Prompt, held_file: str | None) -> Prompt:
        """Add the request to sweep and save, which a driver would do by itself."""
        parameters = "S11 and S21 as .s2p" if self._forward_only else "all four S-parameters"
        request = f"Then sweep, and save {parameters} into {self.folder}."
        if held_file in self._known:
            request += f" Or save nothing, to take {held_file}, which could not be read before."
        return replace(prompt, instruction=f"{prompt.instruction} {request}")

    def expected_sweep_s(self) -> float:
        return self._timeout_s

    def take(
        self,
        slot: Slot,
        grid_hz: np.ndarray | None,
        choose: Callable[[Sequence[str]], str | None],
        held_file: str | None,
    ) -> Reading:
        """Wait for the step's file, and read it.

        `grid_hz` holds the frequencies of the earlier sweeps, if there are any. `choose` is asked if several files
        have changed, and `held_file` is taken if none has. Raises NoUsableFile if there is no good file once the folder
        has stood still for the timeout.
        """
        _, step = slot
        stamps = self._stamps()
        last_change = time.monotonic()
        was_unusable = False
        chosen = None
        while True:
            time.sleep(_POLL_S)
            latest = self._stamps()
            if latest != stamps:
                stamps = latest
                last_change = time.monotonic()
                was_unusable = False

            still_s = time.monotonic() - last_change
            if still_s < _SETTLE_S:
                continue
            # Reading early is worth it only if the grid can show the file to be whole, and only once after each change.
            timed_out = still_s >= self._timeout_s
            if not timed_out and (grid_hz is None or was_unusable):
                continue

            changed = self._changed(stamps)
            if timed_out and not changed and held_file in stamps:
                changed = [held_file]
            if len(changed) > 1 and chosen not in changed:
                chosen = choose(changed)
            name = None
            try:
                name = self._file_among(changed, chosen, step)
                reading = self._read(name, slot, grid_hz)
            except InputError as error:
                was_unusable = True
                none_was_chosen = len(changed) > 1 and chosen not in changed
                if timed_out or none_was_chosen:
                    self._known = stamps
                    raise self._unusable(name, error) from None
            else:
                self._known = stamps
                return reading

    def next_file(self, grid_hz: np.ndarray, until_s: float) -> Reading | None:
        """Wait for the oldest file that is new, and read it. Return None if none came by `until_s`, a monotonic time.

        Raises NoUsableFile for one that is no sweep on this grid, once it has stood still for the timeout.
        """
        while True:
            stamps = self._stamps_or_failure(until_s)
            # Only the size and the time of writing count, since a backup or a virus scanner changes the other time.
            new = [(name, stamp) for name, stamp in stamps.items() if self._known.get(name, ())[:2] != stamp[:2]]
            now_s = time.monotonic()
            self._still_since_s = {file: self._still_since_s.get(file, now_s) for file in new}
            in_time = [file for file in new if min(self._still_since_s[file], self._written_s(file[1])) <= until_s]
            if in_time:
                name, stamp = min(in_time, key=lambda file: (file[1][1], file[0]))
                still_s = now_s - self._still_since_s[name, stamp]
                if still_s >= _SETTLE_S and (reading := self._try_file(name, stamp, grid_hz, still_s)):
                    return reading
            elif now_s >= until_s:
                return None
            time.sleep(_SETTLE_S)  # A log's folder may hold thousands of files, so it is looked at less often.

    def _written_s(self, stamp: tuple[int, ...]) -> float:
        """Return when a file was written, by `time.monotonic`. If its own time cannot be right, return now."""
        now_s = time.monotonic()
        written_s = now_s - (time.time_ns() - stamp[1]) / 1e9
        return written_s if self._started_s <= written_s <= now_s else now_s

    def _stamps_or_failure(self, until_s: float) -> _Stamps:
        try:
            return self._stamps()
        except InstrumentError as error:
            if time.monotonic() >= until_s:
                return {}
            time.sleep(self._timeout_s)
            raise NoUsableFile(str(error)) from None

    def _try_file(self, name: str, stamp: tuple[int, ...], grid_hz: np.ndarray, still_s: float) -> Reading | None:
        """Read a file of a log. One that is unusable may still be growing, so it is given the timeout."""
        try:
            reading = self._read(name, (None, "c"), grid_hz)
        except InputError as error:
            if still_s < self._timeout_s:
                return None
            self._known[name] = stamp
            raise NoUsableFile(str(error)) from None
        self._known[name] = stamp
        self.saved_at = datetime.now(UTC).astimezone() - timedelta(seconds=time.monotonic() - self._written_s(stamp))
        return reading

    def _unusable(self, name: str | None, error: InputError) -> NoUsableFile:
        if name is None or not is_held(self.folder / name, error.__cause__):
            return NoUsableFile(str(error))
        problem = NoUsableFile(f"{error} It need not be saved again.")
        problem.held_file = name
        return problem

    def _stamps(self) -> _Stamps:
        stamps: _Stamps = {}
        try:
            for path in self.folder.iterdir():
                with suppress(FileNotFoundError):  # It was just renamed.
                    if path.is_file() and not _NO_SWEEP.search(path.name):
                        status = path.stat()
                        stamps[path.name] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        except OSError as error:
            raise InstrumentError(
                f"{self.folder} cannot be read ({reason(error)}). Reconnect it, then resume."
            ) from error
        return stamps

    def _changed(self, stamps: _Stamps) -> list[str]:
        """Return the names of the files that are new or changed since the last step."""
        changed = {name for name, stamp in stamps.items() if self._known.get(name) != stamp}
        last = self._last_taken
        if last is None or last.name not in stamps:
            return sorted(changed)

        # The file taken last is judged by its content. A memory stick keeps times only to two seconds, and a virus
        # scanner may touch a file without changing it.
        try:
            content = read_bytes(self.folder / last.name, LARGEST_SWEEP)
        except InputError:
            return sorted(changed)
        if len(content) > len(last.content) and content.startswith(last.content):
            raise TakenTooSoon(self.folder / last.name, last.slot)
        if content != last.content:
            changed.add(last.name)
        elif len(changed) > 1:
            changed.discard(last.name)
        return sorted(changed)

    def _file_among(self, changed: list[str], chosen: str | None, step: str) -> str:
        if not changed:
            raise InputError(
                f"No new file came into {self.folder} for step {step}. Save the sweep there, or raise --timeout."
            )
        if len(changed) == 1:
            return changed[0]
        if chosen is None or chosen not in changed:
            names = ", ".join(changed[:_MOST_FILES_NAMED])
            raise InputError(f"Several files in {self.folder} changed for step {step}: {names}. Save just one.")
        return chosen

    def _read(self, name: str, slot: Slot, grid_hz: np.ndarray | None) -> Reading:
        """Read a file as the step's sweep. Raises InputError if it cannot be one."""
        _, step = slot
        path = self.folder / name
        content = read_bytes(path, LARGEST_SWEEP)
        network: skrf.Network = parse_sweep(content, path, count=2, ports=self._ports)
        loaded = Loaded(network, str(path), sha256(content))
        fault = next(iter(results_among({step: loaded})), None)
        if fault:
            raise InputError(fault.message)
        refuse_unmeasured({step: loaded.matrix()}, {step: loaded.label}, self._forward_only)
        if grid_hz is not None and not same_grid(grid_hz, network.f):
            raise InputError(
                f"{path} has {describe_grid(network.f)}, but the run has {describe_grid(grid_hz)}. "
                "Save it with the same sweep settings."
            )
        self._last_taken = _TakenFile(name, content, slot)

        # The run stores the numbers anew, so the comments that later checks and reports need are carried over.
        comments = [f"Taken from {name}, SHA-256 {loaded.sha256}"]
        if SIMULATED_MARK in network.comments:
            comments.append(SIMULATED_MARK)
        if tag := correction_tag(loaded):
            comments.append(f"Correction: {tag}")
        reference_ohm = float(network.z0[0, 0].real)
        return Reading(network.f, network.s, settings={}, comments=tuple(comments), reference_ohm=reference_ohm)
