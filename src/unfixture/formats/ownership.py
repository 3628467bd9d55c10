"""The one guard of every write: we replace only what we wrote, and never an input or a file that is open elsewhere."""

import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from unfixture.errors import InputError
from unfixture.formats.files import writing

RESULT_MARK = "unfixture result"
SIMULATED_MARK = "Simulated by unfixture"
FLAGGED_MARK = "Flagged, "
"""In a result's .s2p, a comment that starts so lists flagged points. The .csv beside it has the exact flags."""
ACCEPTED_MARK = "Failed check, accepted"
"""In a result's .s2p, a comment that starts so names a failure that the user accepted."""
RESULT_COLUMNS = (
    "frequency_hz,s11_re,s11_im,s11_u,s21_re,s21_im,s21_u,s12_re,s12_im,s12_u,s22_re,s22_im,s22_u,line_alpha"
)
SUMMARY_COLUMNS = ("device", "file", "verdict", "mode", "kind", "frequency_hz", "frequency_u_hz")
MATERIAL_COLUMNS = ("frequency_hz", "eps_real", "eps_real_u95", "eps_loss", "eps_loss_u95")
UNKNOWN_COLUMNS = ("name", "quantity", "value", "u", "u95", "extrapolated", "unsure")
LOG_COLUMNS = ("time", "elapsed_s", "mode", "frequency_hz", "frequency_u_hz", "loaded_q")
DRAWING_MARK = "Drawn by unfixture"
CURVE_KEY = "unfixture_curve"
"""The first key of curve.json, whose value is the file's format."""

_TABLES = (RESULT_COLUMNS, *map(",".join, (SUMMARY_COLUMNS, MATERIAL_COLUMNS)))
_PAGE = rb"(?s)<!DOCTYPE html>.*? - unfixture report</title>"
_OTHER_PAGE = rb"(?s)<!DOCTYPE html>.*? - unfixture (curve|log)</title>"
_BEGINNINGS = {
    ".s2p": rb"! " + RESULT_MARK.encode(),
    ".csv": rb"(\xef\xbb\xbf)?(" + "|".join(_TABLES).encode() + rb")",
    ".html": _PAGE,
    ".htm": _PAGE,
}
_OTHER_BEGINNINGS = {
    ".csv": rb"(\xef\xbb\xbf)?(" + "|".join(map(",".join, (UNKNOWN_COLUMNS, LOG_COLUMNS))).encode() + rb")",
    ".html": _OTHER_PAGE,
    ".kicad_pcb": rb"\(kicad_pcb \(version \d+\) \(generator unfixture\)",
    ".dxf": rb"999\r?\n" + DRAWING_MARK.encode(),
    ".svg": rb'<svg data-origin="' + DRAWING_MARK.encode(),
    ".json": rb'\{\s*"' + CURVE_KEY.encode(),
}
"""These files are ours too, but no results of a run: none is ever called outdated."""
_HEAD_BYTES = 4096
"""A file is recognised by this much of its beginning, which must reach to the end of a report's title."""
_TRANSCRIPT = rb"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3} (open|>|<|!) "


def _begins_with(path: Path, pattern: bytes | None) -> bool:
    """Tell whether the file begins so, or there is nothing to lose. Raises OSError if it cannot be read."""
    if not path.is_file():
        return not path.is_dir()
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not head or bool(pattern and re.match(pattern, head))


def is_replaceable(path: Path) -> bool:
    suffix = path.suffix.lower()
    return any(_begins_with(path, beginnings.get(suffix)) for beginnings in (_BEGINNINGS, _OTHER_BEGINNINGS))


def holds_a_result(path: Path, if_unreadable: bool) -> bool:
    """Tell whether a file is a result of ours, even one that a spreadsheet has saved again in its own way."""
    suffix = path.suffix.lower()
    if suffix not in _BEGINNINGS or not os.path.isfile(path):  # noqa: PTH113 - Path.is_file may raise.
        return False
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return if_unreadable
    if suffix == ".csv":
        head = re.sub(rb"[;\t]", b",", head.replace(b'"', b""))
    return bool(re.match(_BEGINNINGS[suffix], head))


def summary_lists(summary: Path, file_name: str) -> bool:
    """Tell whether there is a summary.csv of ours with a row for this file."""
    if not holds_a_result(summary, if_unreadable=False):
        return False
    cell = rb"""[,;\t"']""" + re.escape(os.fsencode(file_name)) + rb"""[,;\t"]"""
    with suppress(OSError):
        return bool(re.search(cell, summary.read_bytes()))
    return False


def is_result_table(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and _begins_with(path, RESULT_COLUMNS.encode())
    return False


def require_replaceable(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Call it with all that is to be written, so that nothing is if any of it cannot be."""
    input_files = FileSet(inputs)
    seen = set()
    for path in paths:
        if path in input_files:
            raise InputError(f"{path} is one of the sweeps or other inputs, and would be lost. Choose another --out.")
        with writing(path):
            if not is_replaceable(path):
                raise InputError(
                    f"{path} was not written by unfixture, and would be lost. Move it, or choose another --out."
                )
            _try_access(path)
        if (name := str(path).casefold()) in seen:
            raise InputError(f"Two of the files to write are both named {path}. Choose another --out.")
        seen.add(name)


def _try_access(path: Path) -> None:
    """Raise the error that replacing a held file would, without changing it."""
    if not path.is_file():
        return
    # Only Windows refuses to replace a file that may not be written to.
    if sys.platform == "win32" or os.access(path, os.W_OK):
        path.open("r+b").close()
    # A program may let others write to its file, and yet not rename it.
    path.replace(path)


def require_transcript(path: Path) -> None:
    with writing(path):
        is_transcript = _begins_with(path, _TRANSCRIPT)
    if not is_transcript:
        raise InputError(f"{path} is not a transcript, and would be spoilt. Choose another name for --transcript.")


class FileSet:
    """Files that exist, each known under all of its paths: through links, and on Windows in any case."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._identities = {_identity(path) for path in paths} - {None}

    def __contains__(self, path: Path) -> bool:
        return _identity(path) in self._identities


def _identity(path: Path) -> tuple[int, int] | str | None:
    with suppress(OSError, ValueError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
        return os.path.normcase(path.resolve())  # Some network drives do not number their files.
    return None
