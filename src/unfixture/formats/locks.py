"""Locks between the threads and processes that write into one folder.

A lock is a file that exists only while it is held, so that a user's folder stays clean. The system drops the lock when
its process dies, and the next holder removes the file. filelock is not used here, since it may leave its file behind
and would slow the start of `extract`.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from unfixture.errors import StorageError

_PATIENCE_S = 60
"""Writers wait only for each other's renames, so one that takes this long is judged to be stuck."""

_RETRY_S = 0.01


class LockFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        """Take the lock, unless another has it. Raises OSError where no lock can be made."""
        self._descriptor = _open(self._path)
        try:
            is_ours = _lock(self._descriptor, self._path)
        except OSError:
            self.release()
            raise
        if not is_ours:
            os.close(self._descriptor)
            self._descriptor = None
        return is_ours

    def release(self) -> None:
        if self._descriptor is not None:
            _remove(self._descriptor, self._path)
            self._descriptor = None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for a lock, and hold it. Where none can be made, as on some network drives, go on without."""
    lock = LockFile(path)
    deadline = time.monotonic() + _PATIENCE_S
    try:
        with suppress(OSError):
            while not lock.acquire():
                if time.monotonic() > deadline:
                    raise StorageError(
                        f"{path.parent} is in use by another unfixture process. Let it finish, or stop it."
                    )
                time.sleep(_RETRY_S)
        yield
    finally:
        lock.release()


if sys.platform == "win32":
    import msvcrt

    _TRIES_TO_OPEN = 10
    """A file cannot be opened in the moment in which its last holder deletes it."""

    def _open(path: Path) -> int:
        for _ in range(_TRIES_TO_OPEN - 1):
            with suppress(PermissionError):
                return os.open(path, os.O_RDWR | os.O_CREAT)
            time.sleep(_RETRY_S)
        return os.open(path, os.O_RDWR | os.O_CREAT)

    def _lock(descriptor: int, path: Path) -> bool:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _remove(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with suppress(OSError):  # This fails if the next holder has it open already.
            path.unlink()

else:
    import fcntl

    def _open(path: Path) -> int:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)

    def _lock(descriptor: int, path: Path) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed this file since it was opened, and a lock on it then excludes nobody.
            return os.path.samestat(os.fstat(descriptor), path.stat())
        except (BlockingIOError, FileNotFoundError):
            return False

    def _remove(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
