"""What the parser would let pass: a flag given twice, and the patterns that a Windows shell leaves as they are."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from typer.core import TyperCommand


class StrictCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for given in order:
            if order.count(given) > 1 and not given.multiple and not getattr(given, "is_flag", True):
                ctx.fail(f"{given.opts[0]} is given {order.count(given)} times, and takes one value. Keep one.")
        return super().parse_args(ctx, args)


def expanded(paths: list[Path] | None) -> list[Path]:
    """Only * and ? are patterns, and only in a name that does not exist as typed. Numbers in names sort by value."""

    def matches(path: Path) -> list[Path]:
        if not re.search(r"[*?]", str(path)) or os.path.lexists(path):
            return [path]
        found = glob.glob(str(path).replace("[", "[[]"))  # noqa: PTH207 - Path.glob takes no absolute pattern
        return [
            Path(name) for name in sorted(found, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
        ] or [path]

    return [match for path in paths or () for match in matches(path)]
