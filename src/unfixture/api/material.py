"""A slab's permittivity from any calibrated two-port."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unfixture.api.arguments import NumberArgument, paths_among
from unfixture.checks.files import Filler, filler_of
from unfixture.engine.applying import trusted_values
from unfixture.engine.loading import Source, load
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.formats.ownership import SIMULATED_MARK, is_result_table
from unfixture.plan.units import LENGTH
from unfixture.readout.material import Material, find_material
from unfixture.readout.slab import Holder
from unfixture.report.publishing import write_files
from unfixture.report.result_files import flagged_points
from unfixture.report.tables import material_csv
from unfixture.twoport.matrix import Array, Matrix
from unfixture.uncertainty.tolerances import CALIBRATED_U95, HolderTolerances

# These ranges refuse only nonsense, and are judged to be far wider than any bench needs. The first two are those of
# a plan's sample. An uncertainty of 1 is as large as any passive S-parameter.
_LENGTH = NumberArgument("A length in metres", 1e-7, 100)
_OFFSET = NumberArgument("An offset in metres", -100, 100)
_WIDTH = NumberArgument("A width in metres", 1e-5, 10)
_TOLERANCE = NumberArgument("A tolerance in metres", 0, 1)
_UNCERTAINTY = NumberArgument("An uncertainty", 0, 1)
_GUESS = NumberArgument("A guess", 0.1, 1e5)


class _SlabSweep(NamedTuple):
    frequency_hz: Array
    s: Array
    """NaN where a point is not to be trusted."""
    uncertainty_95: Array
    simulated: bool
    unmeasured: tuple[str, ...] = ()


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
    """Find the permittivity of a slab that fills a coaxial air line or a waveguide.

    Air gaps around the slab and the loss of the walls are not modelled.

    Parameters
    ----------
    network : Result, path or skrf.Network
        The calibrated two-port of the slab in its holder. The flagged points of a Result, or of its file, are left out.
        If S12 and S22 were not measured, S11 and S21 are used alone, with a warning.
    length_m : float
        The slab's length along the line.
    offset_1_m, offset_2_m : float, default 0.0
        The empty line between each port's reference plane and the slab. Only their sum matters, unless `magnetic`.
    waveguide_width_m : float, optional
        The broad wall of the waveguide. Without it, the holder is a coaxial air line.
    guess : float, optional
        A rough relative permittivity, to choose the branch of the phase. For a magnetic slab, it is the permittivity
        times the permeability. By default the whole band decides. Either way, a branch left in doubt gives a warning.
    magnetic : bool, default False
        Find the permeability too, by Nicolson-Ross-Weir.
    length_tolerance_m : float, optional
        The standard uncertainty of the length. The default is 0.02 mm.
    offset_tolerance_m : float, optional
        The standard uncertainty of each offset. The default is 0.03 mm.
    uncertainty_95 : float, optional
        The half-width of the 95 % interval of each real and imaginary part of the S-parameters. The default is a
        Result's own, and otherwise 0.01.
    out : path, optional
        A .csv file to write, with a page of plots beside it.

    Returns
    -------
    Material
        Over `frequency_hz`: `permittivity` (ε′ − jε″), `loss_tangent` and `permeability`, each with its `_u95`, and
        `flagged`. Also `branch_is_safe`, `warnings` and the `files` written.

    Raises
    ------
    InputError
        If the sweep cannot be used, or a number is out of range.
    StorageError
        If a file cannot be written.

    Examples
    --------
    scikit-rf supplies 10 mm of a slab with a permittivity of 2.1 here.

    >>> import skrf, unfixture
    >>> band = skrf.Frequency(1, 6, 51, "GHz")
    >>> filled_line = skrf.media.Freespace(band, ep_r=2.1, z0_port=376.73)
    >>> slab = unfixture.material(filled_line.line(10, "mm"), length_m=0.01)
    >>> print(f"{slab.permittivity.real.mean():.3f}")
    2.100
    """
    holder = Holder(
        _LENGTH.required(length_m),
        _OFFSET.required(offset_1_m),
        _OFFSET.required(offset_2_m),
        _WIDTH.optional(waveguide_width_m),
    )
    tolerances = HolderTolerances.stated(
        _TOLERANCE.optional(length_tolerance_m), _TOLERANCE.optional(offset_tolerance_m)
    )
    table = None if out is None else as_path(out, "out")
    if table and table.suffix.lower() != ".csv":
        raise InputError(f"{out}: the result is a table. End its name with .csv.")

    sweep = _slab_sweep(network)
    if uncertainty_95 is not None:
        sweep = sweep._replace(uncertainty_95=np.full(sweep.s.shape, _UNCERTAINTY.required(uncertainty_95)))
    guess = _GUESS.optional(guess)
    slab = find_material(
        sweep.frequency_hz, sweep.s, sweep.uncertainty_95, holder, tolerances, guess, magnetic, sweep.unmeasured
    )
    if table is None:
        return slab
    return replace(slab, files=_write(slab, table, holder, sweep.simulated, _input_files(network)))


def _slab_sweep(given: Result | Source) -> _SlabSweep:
    if isinstance(given, Result):
        s, uncertainty_95 = trusted_values(given)
        return _SlabSweep(given.network.f, s, uncertainty_95, given.simulated)
    loaded = load(given, "the slab")
    matrix = loaded.matrix()
    s = matrix.stacked()
    s[flagged_points(loaded)] = np.nan
    simulated = SIMULATED_MARK in (loaded.network.comments or "")
    return _SlabSweep(loaded.network.f, s, np.full(s.shape, CALIBRATED_U95), simulated, _unmeasured(matrix))


def _unmeasured(s: Matrix) -> tuple[str, ...]:
    """Name the parameters that hold an analyzer's filler."""
    traces = {"S11": s.m11, "S21": s.m21, "S12": s.m12, "S22": s.m22}
    fillers = {name: filler for name, trace in traces.items() if (filler := filler_of(trace))}
    if fillers == {"S11": Filler.ZERO, "S22": Filler.ZERO}:
        return ()  # A computed empty holder reflects nothing.
    return tuple(fillers)


def _input_files(network: Result | Source) -> list[Path]:
    """Return what must not be written over: the sweep's file and, if it is a result, the table beside it."""
    sweeps = paths_among([network])
    if isinstance(network, Result):
        sweeps = [path for path in network.files if path.suffix.lower() == ".s2p"]
    tables = [path.with_suffix(".csv") for path in sweeps]
    return sweeps + [table for table in tables if is_result_table(table)]


def _write(slab: Material, table: Path, holder: Holder, simulated: bool, inputs: list[Path]) -> tuple[Path, ...]:
    from unfixture.report.page import render_material  # jinja2 is slow to import.

    lengths_m = {
        "Length": holder.length_m,
        "Offset 1": holder.offset_1_m,
        "Offset 2": holder.offset_2_m,
        "Waveguide": holder.waveguide_width_m,
    }
    dimensions = [(label, LENGTH.format(length_m)) for label, length_m in lengths_m.items() if length_m]
    files = [
        (table, partial(material_csv, slab)),
        (table.with_suffix(".html"), partial(render_material, slab, table.stem, simulated, dimensions)),
    ]
    return write_files(files, inputs)
