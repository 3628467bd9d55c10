"""Reading with a size limit, and writing so that a crash leaves the old file or the new, never half."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from unfixture.errors import InputError, StorageError
from unfixture.formats.locks import locked
from unfixture.formats.staging import Staging

PathLike = str | os.PathLike[str]
MEGABYTE = 2**20

_FOLDER_LOCK = ".unfixture.lock"
_HELD = "It is open elsewhere, or protected. Close the program that has it open, or check its permissions."
"""Windows gives Python the same error for both causes."""


def as_path(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"{what} should be a path, not {str(given)[:40]!r}.")
    return Path(given)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                data = file.read((size or limit) + 1)  # a pipe reports no size
                size = len(data)
    except (OSError, ValueError) as error:
        if is_held(path, error):
            raise InputError(f"{path}: cannot be read. {_HELD}") from error
        raise InputError(f"{path}: cannot be read ({reason(error)}). Check the path.") from error
    if size > limit:
        raise InputError(f"{path}: larger than the limit of {limit // MEGABYTE} MB. Check that it is the right file.")
    return data


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def is_held(path: Path, error: BaseException | None) -> bool:
    """Tell whether the error is the one that Windows gives for a file that another program has open."""
    # Opening a folder gives that error too. Unlike Path.is_file, os.path.isfile never raises.
    return isinstance(error, PermissionError) and os.path.isfile(path)  # noqa: PTH113


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn any OSError within into a StorageError that names the path."""
    try:
        yield
    except OSError as error:
        if is_held(path, error):
            raise StorageError(f"{path}: cannot be written. {_HELD}") from error
        raise StorageError(
            f"{path}: cannot be written ({reason(error)}). Free some space, close any program that has "
            "it open, or choose a folder you may write to."
        ) from error


def write_whole(path: Path, data: bytes) -> None:
    with writing(path), Staging() as staging:
        staging.part_for(path, data).replace(path)
    sync_folder(path.parent)


def write_together(paths: Sequence[Path], contents: Iterable[bytes], guard: Callable[[], None]) -> None:
    """Write all of the files or none. `guard` may refuse, both before the first content is made and after the last.

    Writers whose first files share a folder take turns at the renaming, so that a set is never a mixture of two.
    """
    if not paths:
        return
    turn = paths[0].parent / _FOLDER_LOCK
    with locked(turn):
        guard()
    with Staging() as staging:
        parts = {}
        for path, data in zip(paths, contents, strict=True):
            with writing(path):
                parts[path] = staging.part_for(path, data)
        with locked(turn):
            guard()
            _rename_all(parts, staging)
    for folder in {path.parent for path in paths}:
        sync_folder(folder)


def _rename_all(parts: Mapping[Path, Path], staging: Staging) -> None:
    """Give each part its name. If one cannot have it, or on Ctrl-C, put the old files back."""
    with ExitStack() as undo:
        for path, part in parts.items():
            with writing(path):
                undo.callback(_restore, path, staging.backup_of(path))
                part.replace(path)
        undo.pop_all()


def _restore(path: Path, backup: Path | None) -> None:
    with suppress(OSError):  # The error to tell is the one that stopped the writing.
        if backup:
            backup.replace(path)
        else:
            path.unlink()


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows cannot open a folder, and journals names itself."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def inside(folder: Path, name: str) -> Path:
    """Return the path of a file that a run names. It is refused if the name or a link leads out of the run."""
    with suppress(OSError, ValueError, RuntimeError):
        path = folder / name
        if not re.search(r"[\\:]", name) and path.resolve().is_relative_to(folder.resolve()):
            return path
    raise InputError(f"{folder}: the run names {name!r}, which lies outside it. Restore the run from a backup.")
