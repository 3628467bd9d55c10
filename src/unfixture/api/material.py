"""A slab's permittivity from any calibrated two-port."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from unfixture.api.arguments import as_number
from unfixture.api.offline import paths_among
from unfixture.engine.applying import CALIBRATED_U95, tolerances_of, trusted_values
from unfixture.engine.loading import Source, load
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.formats.ownership import RESULT_MARK, SIMULATED_MARK, is_result_table
from unfixture.plan.units import LENGTH
from unfixture.readout.material import Material, find_material
from unfixture.readout.slab import Holder
from unfixture.report.publishing import write_files
from unfixture.report.result_files import read_flagged
from unfixture.report.tables import material_csv
from unfixture.twoport.matrix import Array


def material(
    network: Result | Source,
    length_m: float,
    offset_1_m: float = 0.0,
    offset_2_m: float = 0.0,
    waveguide_width_m: float | None = None,
    *,
    guess: float | None = None,
    magnetic: bool = False,
    length_tolerance_m: float | None = None,
    offset_tolerance_m: float | None = None,
    uncertainty_95: float | None = None,
    out: PathLike | None = None,
) -> Material:
    """The slab fills an air line, or a waveguide of this width, and lies the two offsets inside the reference planes.

    `guess` chooses the branch. `uncertainty_95` is that of each part of the S-parameters; a Result brings its own.
    With `out`, a .csv is written, and a page of plots beside it.
    """

    def optional(given: float | None, what: str, least: float, most: float) -> float | None:
        return None if given is None else as_number(given, what, least, most)

    holder = Holder(
        as_number(length_m, "A length in metres", 1e-7, 100),
        *(as_number(offset_m, "An offset in metres", -100, 100) for offset_m in (offset_1_m, offset_2_m)),
    )
    holder = replace(holder, waveguide_width_m=optional(waveguide_width_m, "A width in metres", 1e-5, 10))
    tolerances = tolerances_of(
        *(optional(given, "A tolerance in metres", 0, 1) for given in (length_tolerance_m, offset_tolerance_m))
    )
    table = None if out is None else as_path(out, "out")
    if table and table.suffix.lower() != ".csv":
        raise InputError(f"{out}: the result is a table. End its name with .csv.")
    frequency_hz, s, spread, simulated = _values(network)
    if (stated := optional(uncertainty_95, "An uncertainty", 0, 1)) is not None:
        spread = np.full(s.shape, stated)
    found = find_material(frequency_hz, s, spread, holder, tolerances, optional(guess, "A guess", 0.1, 1e5), magnetic)
    if not table:
        return found
    from unfixture.report.page import render_material  # jinja2 is slow to import

    lengths = {
        "Length": holder.length_m,
        "Offset 1": holder.offset_1_m,
        "Offset 2": holder.offset_2_m,
        "Waveguide": holder.waveguide_width_m,
    }
    described = [(label, LENGTH.format(value)) for label, value in lengths.items() if value]
    page = partial(render_material, found, table.stem, simulated, described)
    files = [(table, partial(material_csv, found)), (table.with_suffix(".html"), page)]
    inputs = paths_among([network])
    inputs += [path.with_suffix(".csv") for path in inputs if is_result_table(path.with_suffix(".csv"))]
    return replace(found, files=write_files(files, inputs))


def _values(given: Result | Source) -> tuple[Array, Array, Array, bool]:
    """The frequencies, the trusted S-parameters, their half-widths, and whether they are simulated."""
    if isinstance(given, Result):
        return given.network.f, *trusted_values(given), given.simulated
    loaded = load(given, "the slab")
    s, comments, table = (
        loaded.matrix().stacked(),
        loaded.network.comments or "",
        Path(loaded.label).with_suffix(".csv"),
    )
    if loaded.sha256 and comments.startswith(RESULT_MARK) and "\nFlagged, " in comments:
        s[read_flagged(table, len(s))] = np.nan
    return loaded.network.f, s, np.full(s.shape, CALIBRATED_U95), SIMULATED_MARK in comments
