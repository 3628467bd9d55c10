"""Text, JSON and the exit status. Users' text is printed as it is, never read as markup."""

import json
import math
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

_WIDEST = 100
_LABEL_WIDTH = 14
_STYLES = {"passed": "bold green", "warned": "bold black on yellow", "failed": "bold white on red"}


def is_terminal(stream: TextIO | None) -> bool:
    """On Windows, isatty is true of NUL too."""
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def _printable(text: str) -> str:
    """Control characters from a file must not drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


class Output:
    def __init__(self, as_json: bool) -> None:
        self.stream: TextIO = sys.stderr if as_json else sys.stdout
        self.payload: dict[str, Any] = {}
        self.exit_code = 0
        self._json_due = as_json

    def say(self, text: str = "", indent: str = "", first: str | None = None, error: bool = False) -> None:
        width = min(shutil.get_terminal_size().columns, _WIDEST) - 1
        stream = sys.stderr if error else self.stream
        for line in text.split("\n"):
            first_line = indent if first is None else first
            # A log or a pipe gets whole lines, which can be searched.
            wrapped = textwrap.fill(
                line,
                width if stream.isatty() else sys.maxsize,
                initial_indent=first_line,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
            self.verbatim(wrapped, error)

    def verbatim(self, line: str, error: bool = False) -> None:
        """Unwrapped, for what will be copied."""
        print(_printable(line), file=sys.stderr if error else self.stream, flush=True)

    def heading(self, text: str, grade: str | None) -> None:
        """At a terminal, in the colour of its grade."""
        if grade is None or not is_terminal(self.stream):
            self.say(text)
            return
        from rich.console import Console

        Console(file=self.stream).print(
            _printable(text), style=_STYLES[grade], markup=False, highlight=False, emoji=False
        )

    def facts(self, rows: Iterable[tuple[str, str]]) -> None:
        for label, text in rows:
            self.say(text, " " * (2 + _LABEL_WIDTH), f"  {label:<{_LABEL_WIDTH}}")

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """The first column is text, and the others are numbers."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for first, *others in rows:
            cells = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
            self.verbatim(f"  {'  '.join(cells)}".rstrip())

    def print_json(self) -> None:
        if self._json_due:
            self._json_due = False
            whole = {"ok": self.exit_code == 0, "exit_code": self.exit_code, **self.payload}
            print(json.dumps(_without_nan(whole)), flush=True)


def command_line(*words: object) -> str:
    """As this system's shell needs it."""
    texts = ["unfixture", *map(str, words)]
    return " ".join(map(quoted_for_windows, texts)) if os.name == "nt" else shlex.join(texts)


def quoted_for_windows(word: str) -> str:
    """For cmd and PowerShell alike. The latter gives a meaning to a leading @, and to commas and brackets."""
    if re.fullmatch(r"[\w\-.:/\\=]+", word):
        return word
    return (
        '"'
        + re.sub(
            r'(\\*)("|$)', lambda found: 2 * found[1] + found[2].replace('"', '\\"'), word, count=word.count('"') + 1
        )
        + '"'
    )


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
