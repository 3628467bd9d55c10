"""Results that are no longer current: finding them, and in a run, setting them aside and removing them.

Nothing is removed before the new results are written, and only a run's own results ever are. Whatever stays is
returned, so that the command can name it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from unfixture.errors import InputError
from unfixture.formats.files import inside
from unfixture.formats.ownership import FileSet, holds_a_result, is_replaceable, summary_lists
from unfixture.formats.staging import clear_abandoned_parts
from unfixture.report.publishing import FIXTURES, MATERIAL_FOLDER, REPORT, SUMMARY, file_stems
from unfixture.solve.methods import METHODS

if TYPE_CHECKING:  # `extract` has no run, and starts sooner without this import.
    from unfixture.runs.folder import Run

SET_ASIDE_FOLDER = "outdated"
_SUBFOLDERS = (MATERIAL_FOLDER, *METHODS)


def outdated_beside(result: Path, written: Sequence[Path]) -> tuple[Path, ...]:
    """Return the older files that would be taken to belong to one result's .s2p. Other devices' are not among them."""
    folder = result.parent
    names = [*_device_names(result.stem), f"{result.stem}.html", f"{result.stem}.htm", *FIXTURES]
    if summary_lists(folder / SUMMARY, result.name):
        names += [SUMMARY, REPORT]
    return _left_over((folder / name for name in names), written)


def outdated_in(folder: Path, devices: Sequence[str], written: Sequence[Path]) -> tuple[Path, ...]:
    """Return every older result in a folder of results."""
    expected = [folder / name for name in _folder_names(devices)]
    others = []
    for place in (folder, *(folder / name for name in _SUBFOLDERS)):
        with suppress(OSError):
            others += [path for path in place.iterdir() if holds_a_result(path, if_unreadable=False)]
    return _left_over([*expected, *others], written)


def require_results_inside(run: Run) -> None:
    """Refuse a run whose results would go through a link that leads out of it."""
    for name in _SUBFOLDERS:
        inside(run.folder, f"results/{name}")


def set_aside(run: Run, device: str | None) -> bool:
    """Move a run's results out of results/, because the sweeps of a device, or else the standards, are changing.

    This comes before the change, so that not even a kill leaves outdated results in the place of current ones.
    Returns whether the change outdates them.
    """
    if device is not None:
        stem = file_stems(run.named_devices)[device]
        if not any((run.results_folder / name).exists() for name in _device_names(stem)):
            return False  # No result rests on this device's sweeps yet.
    for name in _folder_names(run.named_devices):
        path = run.results_folder / name
        if _is_ours(run, path):
            # The sweep matters more than a failure here. A file that stays is named when the command ends.
            with suppress(OSError, InputError):
                aside = inside(run.folder, f"{SET_ASIDE_FOLDER}/{name}")
                if is_replaceable(aside):
                    aside.parent.mkdir(parents=True, exist_ok=True)
                    path.replace(aside)
    return True


def remove_outdated(run: Run, written: Sequence[Path], inputs: Sequence[Path]) -> tuple[Path, ...]:
    """Delete a run's results but for those just written, and return the older results that are still there."""
    aside = run.folder / SET_ASIDE_FOLDER
    to_keep = FileSet([*written, *inputs])
    for folder in (run.results_folder, aside):
        for name in _folder_names(run.named_devices):
            path = folder / name
            if _is_ours(run, path) and path not in to_keep:
                with suppress(OSError):
                    path.unlink()
    for name in _SUBFOLDERS:
        clear_abandoned_parts(run.results_folder / name)
    for folder in (*(aside / name for name in _SUBFOLDERS), aside):
        with suppress(OSError):  # Only an empty folder goes.
            folder.rmdir()
    return outdated_in(run.results_folder, run.named_devices, written) + outdated_in(aside, run.named_devices, ())


def _folder_names(devices: Sequence[str]) -> Iterator[str]:
    """Yield the name of every file that a folder of these devices' results can have, under any options."""
    yield from (REPORT, SUMMARY, *FIXTURES)
    for stem in file_stems(devices).values():
        yield from _device_names(stem)


def _device_names(stem: str) -> Iterator[str]:
    yield from (f"{stem}.s2p", f"{stem}.csv")
    for folder in _SUBFOLDERS:
        yield from (f"{folder}/{stem}.s2p", f"{folder}/{stem}.csv")


def _is_ours(run: Run, path: Path) -> bool:
    """Tell whether a file is there, is as we wrote it, and lies in the run and not beyond a link."""
    with suppress(OSError):
        return path.is_file() and path.resolve().is_relative_to(run.folder.resolve()) and is_replaceable(path)
    return False


def _left_over(paths: Iterable[Path], written: Sequence[Path]) -> tuple[Path, ...]:
    # A file that is open elsewhere may not be readable. Its name then has to do.
    results = {path for path in paths if holds_a_result(path, if_unreadable=True)}
    current = FileSet(written)
    return tuple(sorted(path for path in results if path not in current))
