"""The one way in and out of Touchstone files.

scikit-rf sees only tidied text, never a user's path: `skrf.Network(path)` would unpickle the file.
"""

import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import skrf
from numpy.typing import ArrayLike
from skrf.io.touchstone import Touchstone

from unfixture.errors import InputError
from unfixture.formats.files import MEGABYTE, PathLike, decode, read_bytes
from unfixture.formats.touchstone_header import UNITS, Problem, wrong_ports
from unfixture.formats.touchstone_rows import Table, tidy

LARGEST_SWEEP = 256 * MEGABYTE
NOMINAL_OHM = 50.0
RESULT_MARK = "unfixture result"
_ROWS_AT_ONCE = 5000


def read_sweep(path: PathLike) -> skrf.Network:
    """Read a two-port Touchstone file as it is: nothing is renormalised, sorted or interpolated.

    An instrument's 9.91e37 becomes NaN. Raises InputError, naming the file, the line and the cause.
    """
    return read_touchstone(Path(path), ports=2)


def read_touchstone(path: Path, ports: int) -> skrf.Network:
    return parse_touchstone(read_bytes(path, LARGEST_SWEEP), path, ports)


def parse_touchstone(data: bytes, path: Path, ports: int = 2) -> skrf.Network:
    try:
        if (suffix := re.fullmatch(r"\.s(\d{1,3})p", path.suffix.lower())) and int(suffix[1]) != ports:
            raise Problem(wrong_ports(int(suffix[1]), ports))
        table = tidy(decode(data, str(path)), ports)
    except Problem as problem:
        place = f"{path}, line {problem.line}" if problem.line else str(path)
        raise InputError(f"{place}: {problem}") from None
    options = table.header.options
    blocks = range(0, len(table.rows), _ROWS_AT_ONCE)
    s = np.concatenate([_parse_rows(table, table.rows[first : first + _ROWS_AT_ONCE]) for first in blocks])
    reference = table.header.references or [float(options.get("reference", NOMINAL_OHM))] * ports
    network = make_network(table.rows[:, 0] * UNITS[options.get("unit", "ghz")], s, np.tile(reference, (len(s), 1)))
    network.name, network.comments = path.stem, "\n".join(table.comments)
    return network


def _parse_rows(table: Table, rows: np.ndarray) -> np.ndarray:
    header = table.header
    # scikit-rf fills a triangle correctly only in the order 12_21.
    order = "12_21" if header.s12_first or header.triangle else "21_12"
    text = io.StringIO(
        f"[Version] 2.0\n# Hz S {header.options.get('format', 'ma')} R 50\n[Number of Ports] {header.ports}\n"
        f"[Two-Port Data Order] {order}\n[Matrix Format] {header.triangle or 'full'}\n[Network Data]\n"
        + format_rows(rows)
    )
    text.name = "tidied.ts"
    with np.errstate(all="ignore"):
        s = np.asarray(Touchstone(text).s)
    return np.where(np.isfinite(s), s, np.nan)


def make_network(frequency_hz: np.ndarray, s: np.ndarray, reference_ohm: ArrayLike = NOMINAL_OHM) -> skrf.Network:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a frequency may repeat at a segment boundary
        return skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s, z0=reference_ohm)


def format_rows(rows: np.ndarray) -> str:
    """Each number with the fewest digits that read back to the same bits."""
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())


def format_touchstone(
    frequency_hz: np.ndarray, s: np.ndarray, comments: Iterable[str], reference_ohm: float = NOMINAL_OHM
) -> bytes:
    columns = np.ascontiguousarray(s.transpose(0, 2, 1), dtype=complex).reshape(len(s), -1).view(float)
    head = "".join(f"! {_one_ascii_line(comment)}\n" for comment in comments)
    rows = format_rows(np.column_stack([frequency_hz, columns]))
    return f"{head}# Hz S RI R {reference_ohm:.12g}\n{rows}".encode("ascii")


def _one_ascii_line(text: str) -> str:
    """Users' text must not end the comment, or start one that other readers take for a keyword."""
    return re.sub(r"[^ \"-~]", lambda match: f"\\u{ord(match[0]):04x}", text)
