"""The two tables of the read-out: summary.csv, and a slab's values over frequency.

Each starts with the columns by which formats/ownership.py knows it for ours. A new column goes after all the others,
since users' scripts may count them. The summary holds users' names, which must stay text in a spreadsheet.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from unfixture.engine.result import Results
from unfixture.formats.ownership import MATERIAL_COLUMNS, SUMMARY_COLUMNS
from unfixture.readout.curve.result import Estimate
from unfixture.readout.material import Material
from unfixture.report.facts import grade
from unfixture.report.result_files import CsvColumn, flag_column, format_csv

_RESONANCE_COLUMNS = (
    "shift_hz",
    "shift_u_hz",
    "loaded_q",
    "loaded_q_u",
    "depth_db",
    "level_db",
    "fitted",
    "pairing_unsure",
    "reason",
)
_DEVICE_COLUMNS = (
    "uncertainty_95",
    "permittivity",
    "permittivity_u95",
    "loss_tangent",
    "loss_tangent_u95",
    "uncertainty_95_transmission",
    "uncertainty_95_reflection",
    "sample",
    "time",
)
_REPEAT_COLUMNS = ("sample_mean_hz", "sample_spread_hz")
VALUE_COLUMNS = ("value", "value_u95", "value_loss_tangent", "value_loss_tangent_u95", "value_warnings")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def as_text(cell: str) -> str:
    """Put an apostrophe before whatever a spreadsheet might take for a formula, a number, a truth value or a date."""
    is_date = cell[:3].lower() in _MONTHS and cell[3:].strip(" -/.").isdigit()
    is_truth_value = cell.lower() in ("true", "false")
    if not cell[0].isalpha() or is_truth_value or is_date:
        return "'" + cell
    return cell


def summary_csv(results: Results, files: Mapping[str, str]) -> bytes:
    """Make summary.csv. `files` gives the name of each device's .s2p."""
    columns = (*SUMMARY_COLUMNS, *_RESONANCE_COLUMNS, *_DEVICE_COLUMNS, *_REPEAT_COLUMNS, *VALUE_COLUMNS)
    return table_with_text(columns, _summary_rows(results, files))


def value_cells(estimate: Estimate) -> dict[str, object]:
    """Return the cells under VALUE_COLUMNS."""
    cells = (
        estimate.value,
        estimate.u95,
        estimate.loss_tangent,
        estimate.loss_tangent_u95,
        " ".join(estimate.warnings),
    )
    return dict(zip(VALUE_COLUMNS, cells, strict=True))


def rows_as_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    stream = io.StringIO()
    # Text is quoted, so that a semicolon in a name starts no cell where that is the separator.
    writer = csv.DictWriter(stream, columns, extrasaction="ignore", lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(rows)
    return stream.getvalue()


def table_with_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    text = ",".join(columns) + "\n" + rows_as_text(columns, rows)
    # Excel reads UTF-8 only after a byte order mark. ASCII needs none, which spares users' scripts.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _summary_rows(results: Results, files: Mapping[str, str]) -> Iterator[dict[str, object]]:
    """Yield a row for each device and resonance, and one for a device without any."""
    repeats = results.repeats()
    for name, shifts in results.mode_shifts().items():
        result = results[name]
        device_cells: dict[str, object] = {
            "device": as_text(name),
            # A file's name starts with no sign of a formula and ends in .s2p, so it is text as it stands.
            "file": files[name],
            "verdict": grade(result),
            "uncertainty_95": result.typical_uncertainty_95,
            "uncertainty_95_transmission": result.typical_transmission_95,
            "uncertainty_95_reflection": result.typical_reflection_95,
            "sample": as_text(result.sample),
            "time": result.time and result.time.isoformat(timespec="milliseconds"),
        }
        if result.material:
            device_cells |= result.material.summary()
        if result.value:
            device_cells |= value_cells(result.value)
        if not result.resonances:
            yield device_cells
        for resonance in result.resonances:
            row = device_cells | resonance.summary() | shifts[resonance.mode]._asdict()
            if spread := repeats.get(result.sample, {}).get(resonance.mode):
                row |= {"sample_mean_hz": spread.frequency_hz, "sample_spread_hz": spread.frequency_spread_hz}
            yield row


def material_csv(material: Material) -> bytes:
    """Make a slab's table. Its loss columns hold ε″ and μ″, which are positive for a lossy slab."""
    eps = material.permittivity
    eps_u95 = material.permittivity_u95
    first_curves = (material.frequency_hz, eps.real, eps_u95.real, -eps.imag, eps_u95.imag)
    columns: list[CsvColumn] = list(zip(MATERIAL_COLUMNS, first_curves, strict=True))
    with np.errstate(all="ignore"):
        columns += [("loss_tangent", material.loss_tangent), ("loss_tangent_u95", material.loss_tangent_u95)]
    if material.permeability is not None and material.permeability_u95 is not None:
        columns += [
            ("mu_real", material.permeability.real),
            ("mu_real_u95", material.permeability_u95.real),
            ("mu_loss", -material.permeability.imag),
            ("mu_loss_u95", material.permeability_u95.imag),
        ]
    return format_csv([*columns, flag_column(material.flags)])
