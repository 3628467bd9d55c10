"""summary.csv, and a slab's table."""

import csv
import io
from collections.abc import Mapping

import numpy as np

from unfixture.engine.result import Results
from unfixture.formats.ownership import MATERIAL_COLUMNS, SUMMARY_COLUMNS
from unfixture.readout.material import Material
from unfixture.report.facts import grade
from unfixture.report.result_files import CsvColumn, flag_column, format_csv

_FURTHER = (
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
_OF_DEVICE = ("uncertainty_95", "permittivity", "permittivity_u95", "loss_tangent", "loss_tangent_u95")


def as_text(cell: str) -> str:
    """With an apostrophe before whatever a spreadsheet might take for a formula, a number or a date."""
    months = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
    is_date = cell[:3].lower() in months and cell[3:].strip(" -/.").isdigit()
    is_plain = cell[0].isalpha() and cell.lower() not in ("true", "false") and not is_date
    return cell if is_plain else "'" + cell


def summary_csv(results: Results, files: Mapping[str, str]) -> bytes:
    """One row for each device and resonance, and one for a device without any."""
    text = io.StringIO()
    columns = (*SUMMARY_COLUMNS, *_FURTHER, *_OF_DEVICE)
    text.write(",".join(columns) + "\n")
    # Text is quoted, so that a semicolon in a name starts no cell where that is the separator.
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for name, shifts in results.mode_shifts().items():
        result = results[name]
        device: dict[str, object] = {"device": as_text(name), "file": as_text(files[name]), "verdict": grade(result)}
        device |= {
            "uncertainty_95": result.typical_uncertainty_95,
            **(result.material.summary() if result.material else {}),
        }
        for resonance in [one.summary() | shifts[one.mode]._asdict() for one in result.resonances] or [{}]:
            writer.writerow(device | resonance)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark


def material_csv(material: Material) -> bytes:
    eps, spread = material.permittivity, material.permittivity_u95
    columns: list[CsvColumn] = list(
        zip(MATERIAL_COLUMNS, (material.frequency_hz, eps.real, spread.real, -eps.imag, spread.imag), strict=True)
    )
    with np.errstate(all="ignore"):
        columns += [("loss_tangent", material.loss_tangent), ("loss_tangent_u95", material.loss_tangent_u95)]
    if (mu := material.permeability) is not None and (spread_mu := material.permeability_u95) is not None:
        columns += [
            ("mu_real", mu.real),
            ("mu_real_u95", spread_mu.real),
            ("mu_loss", -mu.imag),
            ("mu_loss_u95", spread_mu.imag),
        ]
    return format_csv([*columns, flag_column(material.flags)])
