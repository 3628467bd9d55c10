"""Any analyzer that can save a file: each step's sweep is the file that is new in a folder. The folder is only read."""

import os
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

from unfixture.bench.prompts import Prompt
from unfixture.checks.files import correction_tag, refuse_unmeasured, results_among
from unfixture.checks.sweeps import Loaded, describe_grid
from unfixture.errors import InputError, InstrumentError
from unfixture.formats.files import read_bytes, reason, sha256
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.reading import LARGEST_SWEEP, Ports, parse_sweep
from unfixture.runs.folder import Reading
from unfixture.runs.journal import Identity
from unfixture.twoport.grid import same_grid

_PREFIX = "folder:"
_POLL_S, _SETTLE_S = 0.05, 0.25
_NO_SWEEP = re.compile(
    r"^[.~]|(~|\.(tmp|part|crdownload|png|jpe?g|bmp|gif|pdf|sta|csa|znx|db|ini|lock))$", re.IGNORECASE
)

_Stamps = dict[str, tuple[int, ...]]


class NoUsableFile(InstrumentError):
    """Another save may cure it."""


def watched_path(resource: str) -> Path | None:
    return Path(resource[len(_PREFIX) :]).expanduser() if resource.lower().startswith(_PREFIX) else None


def folder_resource(folder: Path) -> str:
    """Absolute, so that the run can be resumed from anywhere."""
    return _PREFIX + str(folder.resolve())


class WatchedFolder:
    IDENTITY = Identity(maker="analyzer", model="that saves into a folder", serial="unknown")

    def __init__(self, folder: Path, ports: Ports, timeout_s: float) -> None:
        self.folder, self._ports, self._timeout_s = folder, ports, timeout_s
        if not os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
            raise InputError(f"{folder} is not a folder. Make it, and have the analyzer save into it.")
        self._known = self._stamps()
        self._last: tuple[str, bytes, str] | None = None
        """The name, the content and the step of the file taken last."""

    def with_request(self, prompt: Prompt) -> Prompt:
        return replace(
            prompt, instruction=f"{prompt.instruction} Then sweep, and save all four S-parameters into {self.folder}."
        )

    def expected_sweep_s(self) -> float:
        return self._timeout_s

    def take(self, step: str, grid_hz: np.ndarray | None, choose: Callable[[Sequence[str]], str | None]) -> Reading:
        """A file is whole once it is on the grid of the earlier ones. The first must stand still for the timeout."""
        stamps, since, problem, name = self._stamps(), time.monotonic(), None, None
        while True:
            time.sleep(_POLL_S)
            if (now := self._stamps()) != stamps:
                stamps, since, problem = now, time.monotonic(), None
            still_s = time.monotonic() - since
            is_late = still_s >= max(self._timeout_s, _SETTLE_S)
            if still_s < _SETTLE_S or (not is_late and (problem or grid_hz is None)):
                continue
            changed = self._changed(stamps)
            if len(changed) > 1 and name not in changed:
                name = choose(changed)
            try:
                reading = self._read(changed[0] if len(changed) == 1 else name, changed, step, grid_hz)
            except InputError as error:
                problem = str(error)
                if is_late or (len(changed) > 1 and name not in changed):
                    self._known = stamps
                    raise NoUsableFile(problem) from None
            else:
                self._known = stamps
                return reading

    def _stamps(self) -> _Stamps:
        stamps: _Stamps = {}
        try:
            for path in self.folder.iterdir():
                with suppress(FileNotFoundError):  # it was just renamed
                    if path.is_file() and not _NO_SWEEP.search(path.name):
                        status = path.stat()
                        stamps[path.name] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        except OSError as error:
            raise InstrumentError(
                f"{self.folder} cannot be read ({reason(error)}). Reconnect it, then resume."
            ) from error
        return stamps

    def _changed(self, stamps: _Stamps) -> list[str]:
        changed = {name for name, stamp in stamps.items() if self._known.get(name) != stamp}
        if self._last and self._last[0] in stamps:
            name, before, step = self._last
            with suppress(InputError):
                now = read_bytes(self.folder / name, LARGEST_SWEEP)
                if len(now) > len(before) and now.startswith(before):
                    raise InstrumentError(
                        f"{self.folder / name} was still being written when it was taken for step {step}. "
                        f"Resume with --retake {step} and a longer --timeout."
                    )
                # A memory stick keeps times to two seconds, and a scanner may touch a file without changing it.
                changed = changed | {name} if now != before else changed - {name} or changed
        return sorted(changed)

    def _read(self, name: str | None, changed: list[str], step: str, grid_hz: np.ndarray | None) -> Reading:
        if not changed:
            raise InputError(
                f"No new file came into {self.folder} for step {step}. Save the sweep there, or raise --timeout."
            )
        if name is None or name not in changed:
            raise InputError(
                f"Several files in {self.folder} changed for step {step}: {', '.join(changed[:8])}. Save just one."
            )
        path = self.folder / name
        data = read_bytes(path, LARGEST_SWEEP)
        loaded = Loaded(parse_sweep(data, path, 2, self._ports), str(path), sha256(data))
        network: skrf.Network = loaded.network
        for fault in results_among({step: loaded}):
            raise InputError(fault.message)
        refuse_unmeasured({step: loaded.matrix()}, {step: loaded.label})
        if grid_hz is not None and not same_grid(grid_hz, network.f):
            raise InputError(
                f"{path} has {describe_grid(network.f)}, but the run has {describe_grid(grid_hz)}. "
                "Save it with the same sweep settings."
            )
        self._last = (name, data, step)
        comments = [
            f"Taken from {name}, SHA-256 {loaded.sha256}",
            *[SIMULATED_MARK] * (SIMULATED_MARK in network.comments),
        ]
        comments += [f"Correction: {tag}"] if (tag := correction_tag(loaded)) else []
        return Reading(network.f, network.s, {}, None, tuple(comments), float(network.z0[0, 0].real))
