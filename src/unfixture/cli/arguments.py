"""What the parser would let pass: a flag given twice, and the patterns that a Windows shell leaves as they are."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

_PADDED_DIGITS = 20
"""Numbers in file names are padded to this width for sorting, which is more than a date and a time take."""


class StrictCommand(TyperCommand):
    """Refuses a flag that takes one value and is given twice. The parser would keep the last in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, parameters_given = self.make_parser(ctx).parse_args(args=list(args))
        for parameter in parameters_given:
            times = parameters_given.count(parameter)
            # A positional argument has no `is_flag`, and cannot be repeated.
            takes_one_value = not parameter.multiple and not getattr(parameter, "is_flag", True)
            if takes_one_value and times > 1:
                ctx.fail(f"{parameter.opts[0]} is given {times} times, and takes one value. Keep one.")
        return super().parse_args(ctx, args)


def expanded(paths: list[Path] | None) -> list[Path]:
    """Replace each pattern by the files that match it."""
    return [match for path in paths or () for match in _matches(path)]


def _matches(path: Path) -> list[Path]:
    """Only * and ? make a pattern, and only in a name that does not exist as typed."""
    if not re.search(r"[*?]", str(path)) or os.path.lexists(path):
        return [path]
    pattern = str(path).replace("[", "[[]")  # A bracket stands for itself.
    names = glob.glob(pattern)  # noqa: PTH207 - Path.glob takes no absolute pattern.
    if not names:
        return [path]  # The command then says that there is no such file.
    return [Path(name) for name in sorted(names, key=_with_padded_numbers)]


def _with_padded_numbers(name: str) -> str:
    """Make sample2 sort before sample10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(_PADDED_DIGITS), name)
