"""Users' names as file names that are safe, and distinct, on every system."""

import re
import unicodedata
from collections.abc import Sequence

from unfixture.errors import InputError

_LONGEST = 80
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³])(?=\.|$)", re.IGNORECASE)


def file_stem(name: str) -> str:
    """Letters, digits and inner dots and hyphens stay; all else becomes an underscore."""
    stem = re.sub(r"[^\w.\-]|^[.\-]|\.(?=\.|$)", "_", unicodedata.normalize("NFC", name))
    stem = stem.encode()[:160].decode(errors="ignore")
    return f"_{stem}" if _RESERVED_ON_WINDOWS.match(stem) else stem


def check_device_names(names: Sequence[str]) -> None:
    taken: dict[str, str] = {}
    for name in names:
        if not name.strip() or len(name) > _LONGEST or not name.isprintable():
            raise InputError(
                f"{name[:_LONGEST]!r} cannot name a device. Use 1 to {_LONGEST} printable characters on one line."
            )
        key = file_stem(name).casefold()
        if key in taken:
            raise InputError(
                f"The devices {taken[key]!r} and {name!r} would share the file {file_stem(name)}.s2p "
                "(Windows ignores case). Give one of them another name."
            )
        taken[key] = name
