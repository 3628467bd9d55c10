"""Hidden .part files, in which content waits until it is whole.

Each writer has a random name. Its parts are .NAME.1.part and so on, and it holds the lock .NAME.part in every folder
that has some. So no two writers share a part, and parts whose lock is free were left by a writer that was killed.
"""

import os
import re
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path

from unfixture.formats.locks import LockFile, locked

# Earlier releases named a part after the number of its process.
_PART = re.compile(r"\.(?P<writer>unfixture-[0-9a-f]{16}|[0-9]{1,10})(\.[0-9]+)?\.part")


class Staging(ExitStack):
    """One writer's parts. Those that have not been renamed are removed on leaving."""

    def __init__(self) -> None:
        super().__init__()
        self._writer = f"unfixture-{os.urandom(8).hex()}"
        self._folders: set[Path] = set()
        self._parts = 0

    def part_for(self, path: Path, data: bytes) -> Path:
        """Put the data on the disk beside `path`, ready to take its name."""
        part = self._new_part(path.parent)
        with part.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        return part

    def backup_of(self, path: Path) -> Path | None:
        """Keep a file's present content in a part, if there is such a file."""
        if not path.is_file():
            return None
        part = self._new_part(path.parent)
        try:
            os.link(path, part)
        except OSError:  # A memory stick has no links.
            shutil.copyfile(path, part)
        return part

    def _new_part(self, folder: Path) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        real_folder = folder.resolve()
        if real_folder not in self._folders:
            self._folders.add(real_folder)
            clear_abandoned_parts(folder)
            self.enter_context(locked(folder / f".{self._writer}.part"))
        self._parts += 1
        part = folder / f".{self._writer}.{self._parts}.part"
        self.callback(_discard, part)
        return part


def clear_abandoned_parts(folder: Path) -> None:
    parts_by_writer: dict[str, list[Path]] = {}
    with suppress(OSError):
        for path in folder.glob(".*.part"):
            if match := _PART.fullmatch(path.name):
                parts_by_writer.setdefault(match["writer"], []).append(path)

    for writer, parts in parts_by_writer.items():
        lock_path = folder / f".{writer}.part"
        lock = LockFile(lock_path)
        with suppress(OSError):
            if lock.acquire():
                for part in parts:
                    if part != lock_path:
                        _discard(part)
                lock.release()


def _discard(part: Path) -> None:
    with suppress(OSError):
        part.unlink()
