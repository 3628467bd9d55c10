"""A command's text and JSON. Users' text is printed as it is, never read as markup.

With --json, standard output holds the one JSON object and nothing else, and the text goes to standard error.
"""

import errno
import json
import math
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, TextIO

_WIDEST_TEXT = 100
"""Text is wrapped at this many columns even in a wider terminal, since longer lines are hard to read."""

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)
"""The errors of writing to a pipe whose reader has left. The second is the one that Windows gives."""

_LABEL_WIDTH = 14
_STYLES = {"passed": "bold green", "warned": "bold black on yellow", "failed": "bold white on red"}


def is_terminal(stream: TextIO | None) -> bool:
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":  # There isatty is true of NUL too, but only a console has a mode.
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def printable(text: str) -> str:
    """Replace all control characters but the newline, so that text from a file cannot drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


class Output:
    """Prints a command's text as it comes, and gathers its JSON and its exit status for the end."""

    def __init__(self, as_json: bool) -> None:
        self.stream: TextIO = sys.stderr if as_json else sys.stdout
        self.payload: dict[str, Any] = {}
        """The JSON's keys beside `ok` and `exit_code`."""
        self.exit_code = 0
        self.write_error: OSError | None = None
        """Why some of the output was lost, unless its reader had left."""
        self._json_is_due = as_json

    def write(self, text: str, stream: TextIO) -> None:
        """Write at once. If that fails the command goes on, since a run must not be lost with its commentary."""
        try:
            stream.write(text)
            stream.flush()
        except OSError as error:
            if error.errno not in _CLOSED_PIPE:
                self.write_error = error
            _discard_output(stream)

    def say(self, text: str = "", indent: str = "", first_indent: str | None = None, error: bool = False) -> None:
        """Print text, wrapped at a terminal. A log or a pipe gets whole lines, which can be searched."""
        stream = sys.stderr if error else self.stream
        width = sys.maxsize
        if stream.isatty():
            width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT) - 1
        for line in text.split("\n"):
            wrapped = textwrap.fill(
                line,
                width,
                initial_indent=indent if first_indent is None else first_indent,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
            self.verbatim(wrapped, error)

    def verbatim(self, line: str, error: bool = False) -> None:
        """Print a line unwrapped, for what will be copied."""
        self.write(f"{printable(line)}\n", sys.stderr if error else self.stream)

    def heading(self, text: str, grade: str | None) -> None:
        """Print text, at a terminal in the colour of its grade."""
        if grade is None or not is_terminal(self.stream):
            self.say(text)
            return
        from rich.console import Console  # rich is slow to import.

        console = Console(file=self.stream)
        console.print(printable(text), style=_STYLES[grade], markup=False, highlight=False, emoji=False)

    def facts(self, rows: Iterable[tuple[str, str]], label_width: int = _LABEL_WIDTH) -> None:
        """Print labels in a column, each with its text beside it."""
        for label, text in rows:
            self.say(text, indent="  " + " " * label_width, first_indent="  " + label.ljust(label_width))

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """Print a table whose first column is text, and whose others are numbers.

        A terminal would wrap a long row within a number, so there a name that has no room gets a line of its own.
        """
        text_width, *number_widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        if self.stream.isatty():
            room = shutil.get_terminal_size().columns - 3 - sum(width + 2 for width in number_widths)
            text_width = min(text_width, max(room, 0))
        for text, *numbers in rows:
            if len(text) > text_width:
                self.verbatim(f"  {text}")
                text = ""
            cells = [text.ljust(text_width)]
            cells += [number.rjust(width) for number, width in zip(numbers, number_widths, strict=True)]
            self.verbatim(f"  {'  '.join(cells)}".rstrip())

    def print_json(self) -> None:
        """Print the JSON object, if it was asked for and has not been printed yet."""
        if self._json_is_due:
            self._json_is_due = False
            whole = {"ok": self.exit_code == 0, "exit_code": self.exit_code, **self.payload}
            self.write(f"{json.dumps(_without_nan(whole))}\n", sys.stdout)


def _discard_output(stream: TextIO) -> None:
    """Lead a stream that cannot be written to nowhere. Python would else fail on it once more as it exits."""
    with suppress(OSError):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)


def _without_nan(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def command_line(*words: object) -> str:
    """Return an unfixture command, quoted as this system's shell needs it."""
    texts = ["unfixture", *map(str, words)]
    if os.name == "nt":
        return " ".join(map(quoted_for_windows, texts))
    return shlex.join(texts)


def quoted_for_windows(word: str) -> str:
    """Quote for cmd and PowerShell alike. The latter gives a meaning to a leading @, and to commas and brackets."""
    if re.fullmatch(r"[\w\-.:/\\=]+", word):
        return word
    if not re.search(r"%.*[%:]", word):
        return _in_quotes(word)  # A lone % names no variable.

    # cmd expands %NAME% even within quotes. With each % outside them, the name that it sees is "NAME", which is unset.
    # PowerShell joins such parts into one word only if the first is bare, so the first letters stay outside too.
    start = re.split(r"\W", word)[0]
    parts = word.removeprefix(start).split("%")
    return start + "%".join(_in_quotes(part) if part else "" for part in parts)


def _in_quotes(text: str) -> str:
    # An inner quote is doubled. cmd knows no backslash, so after \" it would obey an & as if it stood outside.
    # Backslashes escape only before a quote, so they are doubled before an inner one and before the closing one.
    escaped = re.sub(r'(\\*)"', r'\1\1""', text)
    escaped = re.sub(r"(\\+)$", r"\1\1", escaped)
    return f'"{escaped}"'
