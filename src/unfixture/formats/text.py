"""Text as instruments and editors save it."""

import codecs
import re
from collections.abc import Iterator

from unfixture.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 200
"""UTF-16 without a byte order mark is recognised by the zero bytes among this many."""
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "}
_WESTERN_RUN = re.compile(r"[À-ÿµ°±²³×–—‘’“”…€œŒšŠžŽ§©®\xa0]{1,2}")
"""Western text has at most about two such characters in a row. Other scripts, read as Windows-1252, give long runs."""
_OTHER_CODE_PAGES = {"shift_jis": "Shift-JIS", "gbk": "GBK", "euc_kr": "EUC-KR"}


class FormatError(Exception):
    """A cause and its cure. The reader adds the file and the line."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def decode(data: bytes, source: str) -> str:
    """Return the text with LF line ends, from any encoding that instruments and Windows editors write."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:_HEAD_BYTES]
    # In UTF-16 every other byte of ASCII text is zero. A third leaves room for some other characters.
    if encoding == "utf-8" and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{source}: truncated or damaged UTF-16 text. Save or copy it again.") from error
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if not text.isascii():
        for typed, plain in _TYPOGRAPHY.items():
            text = text.replace(typed, plain)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        # A comment may be padded with zero bytes. Anywhere else they mark a binary file, or a write that failed.
        text = re.sub(r"(?m)^[ \t]*![^\n]*\n", lambda comment: comment[0].replace("\0", ""), text)
    if "\0" in text:
        raise InputError(f"{source}: not a text file, or damaged. Save it again as plain text.")
    return text.rstrip("\x1a")  # DOS marks the end of a file so


def each_line(text: str) -> Iterator[re.Match[str]]:
    """Yield one line at a time, with its line end, so that a large file is never split whole."""
    return re.finditer(r"[^\n]*\n|[^\n]+", text)


def refuse_other_code_pages(data: bytes, source: str) -> None:
    """What is not Unicode is read as Windows-1252. Outside `#` comments, it must then look like Western text."""
    if b"\0" in data[:_HEAD_BYTES] or _decodes(data, "utf-8"):
        return
    for number, line in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(), start=1):
        text = re.sub(rb"(^|\s)#.*", b"", line).decode("cp1252", errors="replace")
        if not all(_WESTERN_RUN.fullmatch(run) for run in re.findall(r"[^\x00-\x7f]+", text)):
            likely = next((name for codec, name in _OTHER_CODE_PAGES.items() if _decodes(data, codec)), "Windows-1251")
            raise InputError(
                f"{source}, line {number}: the encoding is neither UTF-8 nor Windows-1252, but another code page, "
                f"such as {likely}. Save the file as UTF-8."
            )


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
