"""Users' names as file names that are safe, and distinct, on every system."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from unfixture.errors import InputError

_LONGEST_NAME = 80
"""A device's name is refused beyond this many characters, which is a line of a terminal."""
_LONGEST_STEM_BYTES = 160
"""A file's name may have 255 bytes on common systems. This leaves room for the take's number, step and extension."""
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])(?=\.|$)", re.IGNORECASE)


def file_stem(name: str) -> str:
    """Letters, digits and inner dots and hyphens stay; all else becomes an underscore."""
    stem = re.sub(r"[^\w.\-]|^[.\-]|\.(?=\.|$)", "_", unicodedata.normalize("NFC", name))
    stem = stem.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    return f"_{stem}" if _RESERVED_ON_WINDOWS.match(stem) else stem


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A name that an earlier one has taken, but for case, gets a number."""
    used = {name.casefold() for name in taken}
    distinct_names = []
    for name in names:
        candidate = name
        number = 1
        while candidate.casefold() in used:
            number += 1
            candidate = f"{name}-{number}"
        used.add(candidate.casefold())
        distinct_names.append(candidate)
    return distinct_names


def check_device_names(names: Sequence[str]) -> None:
    taken: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not name.strip() or len(name) > _LONGEST_NAME or not name.isprintable():
            raise InputError(
                f"{str(name)[:_LONGEST_NAME]!r} cannot name a device. "
                f"Use 1 to {_LONGEST_NAME} printable characters on one line."
            )
        key = unicodedata.normalize("NFC", name).casefold()
        if taken.get(key) == name:
            raise InputError(
                f"The name {name!r} is a duplicate: it is given twice. Give each device a name of its own."
            )
        if key in taken:
            raise InputError(
                f"The names {taken[key]!r} and {name!r} differ only in case. Give one device another name."
            )
        taken[key] = name
