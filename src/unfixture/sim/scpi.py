"""SCPI syntax: messages, headers in short and long form, and values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

_SUFFIXES = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1, "S": 1}


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code},"{text}"')


@dataclass(frozen=True)
class Unit:
    """One command or query of a message, with its whole header."""

    header: str
    is_query: bool
    argument: str


def split_message(message: str) -> Iterator[Unit]:
    """A header without a leading colon continues the path of the one before it."""
    path = ""
    for text in re.findall(r"(?:\"[^\"]*\"|'[^']*'|[^;])+", message):
        if not text.strip():
            continue
        header, *argument = text.split(maxsplit=1)
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield Unit(header.removesuffix("?"), header.endswith("?"), "".join(argument).strip())


@cache
def header_pattern(spelling: str) -> re.Pattern[str]:
    """Compile the manual's notation: capitals are the short form, brackets are optional, and # is a number."""
    pattern = re.sub(r"([A-Z])([a-z]+)", r"\1(?:\2)?", spelling.replace("*", r"\*"))
    return re.compile(pattern.replace("[", "(?:").replace("]", ")?").replace("#", r"(\d{0,4})"), re.IGNORECASE)


def number(argument: str, least: float, most: float) -> float:
    match = re.fullmatch(r"([+\-]?(?:\d+\.?\d*|\.\d+)(?:E[+\-]?\d{1,3})?)\s*([A-Z]*)", argument.upper())
    if not argument:
        raise ScpiError(-109, "Missing parameter")
    if not match or match[2] not in _SUFFIXES:
        raise ScpiError(-104, "Data type error")
    value = float(match[1]) * _SUFFIXES[match[2]]
    if not least <= value <= most:
        raise ScpiError(-222, "Data out of range")
    return value


def choice(argument: str, *spellings: str) -> str:
    """Return the short form of the spelling that the argument matches."""
    for spelling in spellings:
        if header_pattern(spelling).fullmatch(argument.strip("\"'").replace(" ", "")):
            return re.sub(r"[a-z\[\]]", "", spelling)
    raise ScpiError(-224, "Illegal parameter value")


def switch(argument: str) -> int:
    return int(choice(argument, "0", "1", "OFF", "ON") in ("1", "ON"))


def block(payload: bytes) -> bytes:
    length = str(len(payload))
    return f"#{len(length)}{length}".encode() + payload


def strings(argument: str, count: int) -> list[str]:
    """Return the first `count` arguments between commas, without their quotes. A missing one is empty."""
    given = ["".join(parts) for parts in re.findall(r"\s*(?:'([^']*)'|\"([^\"]*)\"|([^,\s]+))\s*,?", argument)]
    return (given + [""] * count)[:count]
