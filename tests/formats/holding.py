"""A file that another program has open, as Windows treats it."""

import errno
import io
import os
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def held(path, readable=True):
    """The file cannot be written, renamed, replaced or deleted. A spreadsheet still lets others read it."""
    target = Path(path).resolve()
    real_open = io.open

    def refuse(*names):
        if any(not isinstance(name, int) and Path(name).resolve() == target for name in names):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))

    def guarded(function):
        def call(*names, **more):
            refuse(*names)
            return function(*names, **more)

        return call

    def guarded_open(name, mode="r", *words, **more):
        if not readable or set(mode) & set("wa+"):
            refuse(name)
        return real_open(name, mode, *words, **more)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(io, "open", guarded_open)
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield
