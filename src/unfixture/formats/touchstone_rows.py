"""From Touchstone as people save it to a table of numbers, in one pass.

Whatever has one reading is read. Whatever has two is refused with its line, because a silent misread
is the worst outcome. docs/formats.md lists both.
"""

import re
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from unfixture.formats.touchstone_header import UNITS, Header, Problem, wrong_ports

MOST_POINTS = 1_000_001
_LONGEST_LINE = 10_000
_MOST_COMMENTS = 200
_SCPI_NOT_A_NUMBER = 9.8e37  # instruments write 9.91e37 for NaN and 9.9e37 for infinity
_HIGHEST_HZ, _HIGHEST_HZ_WITHOUT_UNIT = 2e13, 3.3e11
_NOISE_ROW_LENGTH = 5
_STARTS_LIKE_A_ROW = re.compile(r"[+\-]?[.,]?\d")
_C_RUNTIME_NAN = re.compile(r"1[.,]#(?:QNAN|SNAN|IND|INF)\d*|nan\(\w*\)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    header: Header
    rows: np.ndarray
    """As in the file: its frequency unit, its format and its column order."""
    comments: list[str]


def tidy(text: str, ports: int) -> Table:
    if re.search(r"(?im)^!\s?FILETYPE CSV", text[:2000]) or re.search(r"(?m)^BEGIN\b", text[:20000]):
        raise Problem(
            "this is an analyzer's CSV export of the displayed trace, which lacks the phase of all four "
            "parameters. On a FieldFox, show S11, S21, S12 and S22, then choose Save/Recall, "
            "File Type, Data (S2P), and Save."
        )
    reader = _Reader(Header(ports))
    for reader.line, raw in enumerate(_lines(text), start=1):
        try:
            reader.read(raw)
        except Problem as problem:
            problem.line = problem.line or reader.line
            raise
    return reader.finish(ends_in_mid_line=not text[-1:].isspace())


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


class _Reader:
    def __init__(self, header: Header) -> None:
        self.header, self.line = header, 0
        self._comments: list[str] = []
        self._numbers = array("d")
        self._row_lines = array("q")
        self._row: list[float] = []
        self._line_lengths: list[int] = []
        self._last_numbers: deque[str] = deque(maxlen=12)
        self._last_data_line = 0
        self._decimal_marks: set[str] = set()
        self._in_noise_block = False

    def read(self, raw: str) -> None:
        text, bang, comment = raw.partition("!")
        text, header = text.strip().strip('"'), self.header
        if len(text) > _LONGEST_LINE:
            raise Problem(f"the line is over {_LONGEST_LINE} characters long. Is this a Touchstone file?")
        if not text.strip(",;"):
            if bang:
                self._keep_comment(comment)
        elif text[0] == "#":
            had_options = bool(header.options)
            if not header.read_hash_line(text[1:], self.line):
                self._keep_comment(text[1:])
            elif self._row_lines and not had_options:
                raise Problem("the option line comes after the data. Move it to the top.")
        elif text[0] == "[" and header.read_keyword(text):
            pass
        elif header.section == "end":
            if _STARTS_LIKE_A_ROW.match(text):
                raise Problem("data follow [End]. Keep one sweep in a file.")
        elif header.section != "network":
            pass
        elif header.references_due:
            header.read_references(text)
        elif self._is_title(text):
            self._keep_comment(text)
        else:
            self._read_numbers(text)

    def _keep_comment(self, text: str) -> None:
        if len(self._comments) < _MOST_COMMENTS:
            self._comments.append(text.strip()[:_LONGEST_LINE])

    def _is_title(self, text: str) -> bool:
        """Words above the first row: a title, or the names of the columns."""
        if self._row_lines:
            return False
        words = re.split(r"[\s;]+|,(?!\d)", text)
        numeric = sum(bool(re.fullmatch(r"[+\-.,\deE]*\d\.?", word)) for word in words)
        if self.header.options:
            return text[0] != "[" and not _STARTS_LIKE_A_ROW.match(text) and 2 * numeric < len(words)
        return (numeric < 3 or 2 * numeric <= len(words)) and text.count(",") < 8

    def _read_numbers(self, text: str) -> None:
        tokens = self._tokens(text)
        try:
            if "_" in text or not text.isascii():
                raise ValueError
            numbers = list(map(float, tokens))
        except ValueError:
            word = next(
                (token for token in tokens if not re.fullmatch(r"[+\-]?\d*\.?\d+([eE][+\-]?\d+)?", token)),
                text,
            )
            raise Problem(f"{word[:30]!r} is not a number. Correct the line, or start it with '!'.") from None
        if not self._row and self._is_noise_row(numbers):
            return
        if not self._row:
            if len(self._row_lines) >= MOST_POINTS:
                raise Problem(f"more than the limit of {MOST_POINTS:,} points. Save fewer.")
            self._row_lines.append(self.line)
            self._line_lengths.clear()
        self._row += numbers
        self._line_lengths.append(len(numbers))
        self._last_data_line = self.line
        if len(self._row) > self.header.row_length or self._line_lengths == [3, 3]:
            raise self._wrong_row_length()
        if len(self._row) == self.header.row_length:
            self._numbers.extend(self._row)
            self._row.clear()
            self._last_numbers.append(tokens[-1])

    def _tokens(self, text: str) -> list[str]:
        if "#" in text or "(" in text:
            text = _C_RUNTIME_NAN.sub("nan", text).partition("#")[0]
        text = text.replace(";", " ").replace('"', " ")
        if "," in text:
            tokens = text.split()
            if any(token.count(",") > 1 or "," in (token[0], token[-1]) for token in tokens):
                if len(tokens) > 1 and not all(token.endswith(",") for token in tokens[:-1]):
                    raise Problem("commas group digits here, or stand between only some numbers. Remove them.")
                text = text.replace(",", " ")
            else:
                self._note_decimal_mark(",", text)
                return text.replace(",", ".").split()
        if "." in text:
            self._note_decimal_mark(".", text)
        return text.split()

    def _note_decimal_mark(self, mark: str, text: str) -> None:
        self._decimal_marks.add(mark)
        if len(self._decimal_marks) > 1 or (mark == "," and "." in text):
            raise Problem(
                "the data mix commas and points, so one of them may group thousands. "
                "Save the file with one decimal mark and no grouping."
            )

    def _is_noise_row(self, numbers: list[float]) -> bool:
        """Version 1 marks its noise block only by five columns and a frequency that falls back."""
        if len(numbers) == _NOISE_ROW_LENGTH and self.header.ports == 2 and self._numbers:
            self._in_noise_block |= numbers[0] <= self._numbers[-self.header.row_length] and (
                self._line_lengths[0] != _NOISE_ROW_LENGTH
            )
        elif self._in_noise_block:
            raise Problem("a row above has five numbers, as a noise block has, but data go on. Correct that row.")
        return self._in_noise_block

    def _wrong_row_length(self) -> Problem:
        shapes: dict[tuple[int, ...], int] = {
            (3,): 1,
            (3, 3): 1,
            (9,): 2,
            (7, 6): 3,
            (19,): 3,
            (8, 8): 4,
            (33,): 4,
        }
        ports = shapes.get(tuple(self._line_lengths))
        if ports and ports != self.header.ports and len(self._row_lines) <= 2:
            return Problem(wrong_ports(ports, self.header.ports), self._row_lines[-1])
        count, wanted = self._line_lengths[0], self.header.row_length
        return Problem(
            f"the row has {count} numbers instead of {wanted}: the file is truncated or damaged. "
            "Save or copy it again.",
            self._row_lines[-1],
        )

    def finish(self, ends_in_mid_line: bool) -> Table:
        header = self.header
        if self._row:
            raise self._wrong_row_length()
        if header.near_option_line and not header.options:
            raise header.near_option_line
        if not self._row_lines:
            raise Problem("no data: the file is empty, truncated or not Touchstone. Save the sweep as .s2p.")
        if header.points not in (None, len(self._row_lines)):
            found = f"{len(self._row_lines)} points, where its header announces {header.points}"
            raise Problem(f"the file has {found}: it is truncated or edited. Copy it again.", self.line)
        if ends_in_mid_line and self._last_data_line == self.line and _is_cut_short(list(self._last_numbers)):
            raise Problem("the file is truncated within its last number. Save or copy it again.", self.line)
        rows = np.frombuffer(self._numbers).reshape(-1, header.row_length)
        self._check_frequencies(rows[:, 0])
        if header.options.get("format") == "db":
            rows[:, 1::2][np.isneginf(rows[:, 1::2])] = -1e4  # an exact zero
        rows[~(np.abs(rows) < _SCPI_NOT_A_NUMBER)] = np.nan
        if header.options.get("format", "ma") == "ma":
            self._refuse_first(
                np.fmin.reduce(rows[:, 1::2], axis=1) < 0,
                "a magnitude is negative, so the data are not magnitude and angle. "
                "State the format in an option line, such as '# Hz S RI R 50'.",
            )
        return Table(header, rows, self._comments)

    def _check_frequencies(self, frequencies: np.ndarray) -> None:
        self._refuse_first(~(frequencies >= 0), "the frequency is negative or not a number. Correct it.")
        unit = self.header.options.get("unit")
        lack = "the option line's unit is wrong" if unit else "no option line gives a unit, so GHz applies"
        self._refuse_first(
            frequencies > (_HIGHEST_HZ if unit else _HIGHEST_HZ_WITHOUT_UNIT) / UNITS[unit or "ghz"],
            f"the frequency is absurdly high: {lack}. Put a line such as '# Hz S RI R 50' at the top.",
        )
        self._refuse_first(
            np.diff(frequencies, prepend=0) < 0,
            "the frequency is below that of the row before. Keep one ascending sweep in a file.",
        )

    def _refuse_first(self, wrong: np.ndarray, message: str) -> None:
        if wrong.any():
            raise Problem(message, self._row_lines[int(wrong.argmax())])


def _is_cut_short(last_column: list[str]) -> bool:
    """Whether the final number is clearly shorter than all those above it."""
    *above, final = (re.split("[eE]", token.partition(".")[2] or token) for token in last_column)
    if len(above) < 4:
        return False
    if all(len(parts) == 2 for parts in above):
        return (
            len(final) == 1
            or len(final[1]) < min(len(parts[1]) for parts in above) - 1
            or (final[1] in ("+0", "-0", "-00"))
        )
    return len(final) == 1 and len(final[0]) < min(len(parts[0]) for parts in above) - 3 and final[0].strip("-0") != ""
