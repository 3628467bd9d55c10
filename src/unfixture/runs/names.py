"""Devices' names: their repeats, and file names for them that are safe and distinct on every system."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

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


def repeat_name(sample: str, taken: Iterable[str]) -> str:
    """Name a further measurement of a sample: water-2, water-3 and so on."""
    used = {name.casefold() for name in taken}
    number = 2
    while True:
        ending = f"-{number}"
        name = sample[: _LONGEST_NAME - len(ending)] + ending
        if name.casefold() not in used:
            return name
        number += 1


def with_repeats(names: Sequence[str], existing: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the device that each name asks for, and its sample. A name that is given again is a repeat.

    `existing` gives the sample of each device that a run already has. The nth mention of a name means that sample's
    nth device, so a command that is given twice measures nothing twice.
    """
    existing = existing or {}
    check_device_names([*existing, *(name for name in dict.fromkeys(names) if name not in existing)])
    mentions: Counter[str] = Counter()
    samples: dict[str, str] = {}
    for name in names:
        sample = existing.get(name, name)
        earlier_repeats = [device for device in existing if existing[device] == sample and device != name]
        if not mentions[name]:
            device = name
        elif mentions[name] <= len(earlier_repeats):
            device = earlier_repeats[mentions[name] - 1]
        else:
            device = repeat_name(sample, [*existing, *names, *samples])
        samples[device] = sample
        mentions[name] += 1
    return samples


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
