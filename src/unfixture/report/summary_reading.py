"""Reading summary.csv back. It holds each resonance with its full uncertainty, which a result's .s2p does not."""

import re
from pathlib import Path
from typing import NamedTuple

from unfixture.errors import InputError
from unfixture.formats.cells import CellTable, read_cells
from unfixture.readout.resonances import Resonance

_MOST_ROWS = 100_000
_FEWEST_DIGITS = 7
"""A spreadsheet may have saved a frequency as 2.19E+09. Fewer digits than this would hide a shift of kilohertz."""


class SummaryDevice(NamedTuple):
    name: str
    sample: str
    file: str
    was_accepted: bool
    resonances: tuple[Resonance, ...]


def read_summary(path: Path) -> list[SummaryDevice]:
    table = read_cells(path, lambda heading: heading == "device", "device", _MOST_ROWS)
    devices: dict[str, SummaryDevice] = {}
    for row in table.rows:
        cells = dict(zip(table.headings, row.cells, strict=True))
        try:
            name = cells["device"].removeprefix("'")
            sample = cells.get("sample", "").removeprefix("'") or name
            device = devices.get(
                name, SummaryDevice(name, sample, Path(cells["file"]).name, cells["verdict"] == "failed", ())
            )
            found = (_resonance(cells, table),) if cells["frequency_hz"] else ()
        except (KeyError, ValueError):
            raise InputError(
                f"{path}, line {row.line}: the summary is damaged, or has lost digits in a spreadsheet. Write the "
                "results again, or give the .s2p files themselves."
            ) from None
        devices[name] = device._replace(resonances=device.resonances + found)
    return list(devices.values())


def _resonance(cells: dict[str, str], table: CellTable) -> Resonance:
    numbers = ("frequency_hz", "frequency_u_hz", "loaded_q", "loaded_q_u", "depth_db", "level_db")
    hz, u_hz, q, q_u, depth_db, level_db = (float(table.with_decimal_point(cells[key]) or "nan") for key in numbers)
    digits = re.sub(r"\D", "", cells["frequency_hz"].lower().partition("e")[0])
    if not (0 < hz < float("inf") and 0 < q < float("inf")) or len(digits) < _FEWEST_DIGITS:
        raise ValueError(hz)
    return Resonance(cells["kind"], hz, q, level_db, depth_db, u_hz, q_u, fitted=cells["fitted"].lower() != "false")
