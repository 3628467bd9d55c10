"""The one guard of every write: a file is replaced only if we wrote it, and never if it is an input."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from unfixture.errors import InputError
from unfixture.formats.files import writing

RESULT_MARK = "unfixture result"
SIMULATED_MARK = "Simulated by unfixture"
FLAGGED_MARK = "Flagged, "
"""In a result's .s2p, a comment that starts so lists flagged points. The .csv beside it has the exact flags."""
RESULT_COLUMNS = (
    "frequency_hz,s11_re,s11_im,s11_u,s21_re,s21_im,s21_u,s12_re,s12_im,s12_u,s22_re,s22_im,s22_u,line_alpha"
)
SUMMARY_COLUMNS = ("device", "file", "verdict", "mode", "kind", "frequency_hz", "frequency_u_hz")
MATERIAL_COLUMNS = ("frequency_hz", "eps_real", "eps_real_u95", "eps_loss", "eps_loss_u95")

_TABLES = (RESULT_COLUMNS, ",".join(SUMMARY_COLUMNS), ",".join(MATERIAL_COLUMNS))
_PAGE = rb"(?s)<!DOCTYPE html>.*? - unfixture report</title>"
_BEGINNINGS = {
    ".s2p": rb"! " + RESULT_MARK.encode(),
    ".csv": rb"(\xef\xbb\xbf)?(" + "|".join(_TABLES).encode() + rb")",
    ".html": _PAGE,
    ".htm": _PAGE,
}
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
    return _begins_with(path, _BEGINNINGS.get(path.suffix.lower()))


def is_result_table(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and _begins_with(path, RESULT_COLUMNS.encode())
    return False


def require_replaceable(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Call it with all that is to be written, so that nothing is if any of it cannot be."""
    inputs = list(inputs)
    seen = set()
    for path in paths:
        if any(_is_same_file(path, given) for given in inputs):
            raise InputError(f"{path} is one of the sweeps or other inputs, and would be lost. Choose another --out.")
        with writing(path):
            if not is_replaceable(path):
                raise InputError(
                    f"{path} was not written by unfixture, and would be lost. Move it, or choose another --out."
                )
        if (name := str(path).casefold()) in seen:
            raise InputError(f"Two of the files to write are both named {path}. Choose another --out.")
        seen.add(name)


def require_transcript(path: Path) -> None:
    with writing(path):
        is_transcript = _begins_with(path, _TRANSCRIPT)
    if not is_transcript:
        raise InputError(f"{path} is not a transcript, and would be spoilt. Choose another name for --transcript.")


def _is_same_file(first: Path, second: Path) -> bool:
    with suppress(OSError, ValueError):
        return first.samefile(second)
    return False
