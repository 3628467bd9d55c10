"""From Touchstone as people save it to a table of numbers, in one pass.

Whatever has one reading is read. Whatever has two is refused with its line, because a silent misread
is the worst outcome. docs/formats.md lists both.
"""

import re
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unfixture.formats import numbers as limits
from unfixture.formats.columns import TWO_PORT_ROW_LENGTH
from unfixture.formats.numbers import (
    LONGEST_LINE,
    NUMBERS_TO_COMPARE,
    clean_rows,
    is_cut_short,
    line_too_long,
    too_many_points,
)
from unfixture.formats.sweep import MOST_COMMENTS, wrong_ports
from unfixture.formats.text import FormatError, each_line
from unfixture.formats.touchstone_header import TouchstoneHeader

_NOISE_ROW_LENGTH = 5
_ONE_PORT_ROW_LENGTH = 3
_PORTS_BY_LINE_LENGTHS: dict[tuple[int, ...], int] = {
    (3,): 1,
    (3, 3): 1,
    (9,): 2,
    (7, 6): 3,
    (19,): 3,
    (8, 8): 4,
    (33,): 4,
}
"""A row that does not fit shows the file's true number of ports by the count of numbers on its lines."""
_ROWS_THAT_SHOW_PORTS = 2
"""Another number of ports shows within these first rows. A later row that does not fit is damaged."""
_STARTS_LIKE_A_ROW = re.compile(r"[+\-]?[.,]?\d")
_C_RUNTIME_NAN = re.compile(r"1[.,]#(?:QNAN|SNAN|IND|INF)\d*|nan\(\w*\)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    header: TouchstoneHeader
    rows: np.ndarray
    """The numbers keep the file's frequency unit, format and column order."""
    comments: list[str]
    lines: Sequence[int]
    """Where each row starts."""


def read_rows(text: str, header: TouchstoneHeader) -> Table:
    """Read line by line up to the first row. The rest is then read at once if it is clean, which is much faster."""
    reader = _Reader(header)
    has_tried_at_once = False
    for number, match in enumerate(each_line(text), start=1):
        reader.line = number
        try:
            reader.read(match[0])
        except FormatError as problem:
            problem.line = problem.line or number
            raise
        if reader.has_rows and not has_tried_at_once:
            has_tried_at_once = True
            if reader.read_clean_rest(text[match.end() :]):
                break
    last_line = text[text.rfind("\n") + 1 :]
    ends_in_comment = "!" in last_line
    return reader.finish(ends_in_mid_line=not text[-1:].isspace() and not ends_in_comment)


class _Reader:
    def __init__(self, header: TouchstoneHeader) -> None:
        self.header = header
        self.line = 0
        self._comments: list[str] = []
        self._numbers = array("d")
        self._row_lines = array("q")
        self._row: list[float] = []
        self._line_lengths: list[int] = []
        self._last_numbers: deque[str] = deque(maxlen=NUMBERS_TO_COMPARE)
        self._last_data_line = 0
        self._row_length = 0
        self._decimal_marks: set[str] = set()
        self._in_noise_block = False

    @property
    def has_rows(self) -> bool:
        return bool(self._row_lines)

    def read_clean_rest(self, text: str) -> bool:
        """Take the text at once if it is nothing but whole rows, one a line. Otherwise take none of it."""
        block = text.rstrip()
        ends_by_keyword = block[-len("[end]") :].lower() == "[end]"
        if ends_by_keyword:
            block = block[: -len("[end]")].rstrip()
        may_be_cut_short = not ends_by_keyword and not text[-1:].isspace()
        if self._row or "," in self._decimal_marks or may_be_cut_short:
            return False
        rows = clean_rows(block)
        if rows is None or rows.shape != (block.count("\n") + 1, self.header.row_length):
            return False
        if len(rows) >= limits.MOST_POINTS:
            return False
        self._numbers.frombytes(rows.tobytes())
        self._row_lines.extend(range(self.line + 1, self.line + 1 + len(rows)))
        self.line += len(rows)
        if ends_by_keyword:
            self.line += 1
        return True

    def read(self, raw: str) -> None:
        text, bang, comment = raw.partition("!")
        text = text.strip().strip('"').strip()
        header = self.header
        if len(text) > LONGEST_LINE:
            raise line_too_long()
        if not text.strip(",;"):
            if bang:
                self._keep_comment(comment)
        elif text[0] == "#":
            had_options = bool(header.options)
            if not header.read_hash_line(text[1:], self.line):
                self._keep_comment(text[1:])
            elif self._row_lines and not had_options:
                raise FormatError("the option line comes after the data. Move it to the top.")
        elif text[0] == "[" and header.read_keyword(text):
            if self._row_lines and header.row_length != self._row_length:
                raise FormatError("this keyword comes after the data. Move it to the top.")
        elif header.section == "end":
            if _STARTS_LIKE_A_ROW.match(text):
                raise FormatError("data follow [End]. Keep one sweep in a file.")
        elif header.section != "network":
            pass  # noise data and information are skipped
        elif header.references_due:
            header.read_references(text)
        elif self._is_title(text):
            self._keep_comment(text)
        else:
            self._read_numbers(text)

    def _keep_comment(self, text: str) -> None:
        if len(self._comments) < MOST_COMMENTS:
            self._comments.append(text.strip()[:LONGEST_LINE])

    def _is_title(self, text: str) -> bool:
        """Tell whether this line above the first row is mostly words: a title, or the names of the columns."""
        if self._row_lines:
            return False
        words = re.split(r"[\s;]+|,(?!\d)", text)
        numeric = sum(bool(re.fullmatch(r"[+\-.,\deE]*\d\.?", word)) for word in words)
        if self.header.options:
            return text[0] != "[" and not _STARTS_LIKE_A_ROW.match(text) and 2 * numeric < len(words)
        # Before the option line a title may start with a number, so it is enough that the line can be no row.
        has_commas_of_row = text.count(",") >= TWO_PORT_ROW_LENGTH - 1
        return (numeric < _ONE_PORT_ROW_LENGTH or 2 * numeric <= len(words)) and not has_commas_of_row

    def _read_numbers(self, text: str) -> None:
        tokens = self._tokens(text)
        try:
            # Python's float() would take 1_000, and the digits of other scripts.
            if "_" in text or not text.isascii():
                raise ValueError
            numbers = list(map(float, tokens))
        except ValueError:
            word = next(
                (token for token in tokens if not re.fullmatch(r"[+\-]?\d*\.?\d+([eE][+\-]?\d+)?", token)),
                text,
            )
            raise FormatError(f"{word[:30]!r} is not a number. Correct the line, or start it with '!'.") from None
        if not self._row and self._is_noise_row(numbers):
            return
        if not self._row:
            if len(self._row_lines) >= limits.MOST_POINTS:
                raise too_many_points()
            self._row_lines.append(self.line)
            self._row_length = self.header.row_length
            self._line_lengths.clear()
        self._row += numbers
        self._line_lengths.append(len(numbers))
        self._last_data_line = self.line
        # Three rows of a one-port would otherwise pass for one wrapped row of a two-port.
        seems_one_port = self._line_lengths == [3, 3] and not self.header.states_ports
        if len(self._row) > self.header.row_length or seems_one_port:
            raise self._wrong_row_length()
        if len(self._row) == self.header.row_length:
            self._numbers.extend(self._row)
            self._row.clear()
            self._last_numbers.append(tokens[-1])

    def _tokens(self, text: str) -> list[str]:
        """Split a line into numbers with decimal points. A comma may part the numbers, or be their decimal mark."""
        if "#" in text or "(" in text:
            text = _C_RUNTIME_NAN.sub("nan", text).partition("#")[0]
        text = text.replace(";", " ").replace('"', " ")
        if "," in text:
            tokens = text.split()
            if any(token.count(",") > 1 or "," in (token[0], token[-1]) for token in tokens):
                if len(tokens) > 1 and not all(token.endswith(",") for token in tokens[:-1]):
                    raise FormatError("commas group digits here, or stand between only some numbers. Remove them.")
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
            raise FormatError(
                "the data mix commas and points, so one of them may group thousands. "
                "Save the file with one decimal mark and no grouping."
            )

    def _is_noise_row(self, numbers: list[float]) -> bool:
        """Version 1 marks its noise block only by five columns and a frequency that falls back."""
        if len(numbers) == _NOISE_ROW_LENGTH and self.header.ports == 2 and self._numbers:
            falls_back = numbers[0] <= self._numbers[-self.header.row_length]
            rows_wrap_after_five = self._line_lengths[0] == _NOISE_ROW_LENGTH
            if falls_back and not rows_wrap_after_five:
                self._in_noise_block = True
        elif self._in_noise_block:
            raise FormatError("a row above has five numbers, as a noise block has, but data go on. Correct that row.")
        return self._in_noise_block

    def _wrong_row_length(self) -> FormatError:
        ports = _PORTS_BY_LINE_LENGTHS.get(tuple(self._line_lengths))
        if ports and ports != self.header.ports and len(self._row_lines) <= _ROWS_THAT_SHOW_PORTS:
            return FormatError(wrong_ports(ports, self.header.ports), self._row_lines[-1])
        return FormatError(
            f"the row has {self._line_lengths[0]} numbers instead of {self.header.row_length}: the file is truncated "
            "or damaged. Save or copy it again.",
            self._row_lines[-1],
        )

    def finish(self, ends_in_mid_line: bool) -> Table:
        header = self.header
        if self._row:
            raise self._wrong_row_length()
        header.require_s_parameters()
        if header.near_option_line and not header.options:
            raise header.near_option_line
        if not self._row_lines:
            raise FormatError("no data: the file is empty, truncated or not Touchstone. Save the sweep as .s2p.")
        if header.points not in (None, len(self._row_lines)):
            counts = f"{len(self._row_lines)} points, where its header announces {header.points}"
            raise FormatError(f"the file has {counts}: it is truncated or edited. Copy it again.", self.line)
        if ends_in_mid_line and self._last_data_line == self.line and is_cut_short(list(self._last_numbers)):
            raise FormatError("the file is truncated within its last number. Save or copy it again.", self.line)
        rows = np.frombuffer(self._numbers).reshape(-1, header.row_length)
        return Table(header, rows, self._comments, self._row_lines)
