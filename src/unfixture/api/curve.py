"""A calibration curve from known samples, and the values of the unknown ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from unfixture.api.arguments import as_list, paths_among
from unfixture.api.curve_sources import CurveSource, devices_of
from unfixture.errors import InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.readout.curve.calibrating import calibrate
from unfixture.readout.curve.models import MODELS, ModelName
from unfixture.readout.curve.result import Curve
from unfixture.readout.curve.table import read_samples
from unfixture.report.curve_files import curve_files
from unfixture.report.publishing import write_files


def curve(
    samples: PathLike,
    sources: Sequence[CurveSource] | CurveSource = (),
    mode: int | None = None,
    model: ModelName | Literal["auto"] = "auto",
    out: PathLike | None = None,
) -> Curve:
    r"""Fit a sensor's response to known samples, and give the value of each unknown one with its 95 % interval.

    Parameters
    ----------
    samples : path
        A CSV file with the columns "name" and one quantity: "permittivity", perhaps with "loss_tangent", or any other,
        like "glucose (mg/dL)". An unknown's value is empty. "u" may give each known's standard uncertainty, and
        "frequency (MHz)" and "q" readings from elsewhere. A permittivity may be a liquid, like "water at 22 C".
    sources : list, optional
        Where the samples were measured: runs, folders of results or calibrated files; or `Results`, `Result` and
        Networks. A device's repeats belong to it. A device that the table lacks is an unknown.
    mode : int, optional
        The resonance to use, numbered as in the first device. By default it is the deepest that most knowns show.
    model : {"auto", "line", "quadratic", "inverse_square", "inverse_square_quadratic", "with_q"}, default "auto"
        The frequency, or its inverse square, as a line or a parabola in the value; or the value as linear in the
        frequency and Q. "auto" takes the simplest whose leave-one-out error is near the least.
    out : path, optional
        A folder for curve.json, which other functions take as `curve`, the table curve.csv and the page curve.html.

    Returns
    -------
    Curve
        With its `unknowns` and `warnings`. Its `predict` gives the value of a later measurement.

    Raises
    ------
    InputError
        If the table or a source cannot be read, a name is in no source, or the knowns are too few for the model.
    CheckError
        If a device of a run fails a check.
    StorageError
        If a file cannot be written.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> rows = ["name,salt (g/L),frequency (MHz)", "a,0,900", "b,1,891", "c,2,880", "d,3,871", "tap,,885"]
    >>> _ = pathlib.Path("samples.csv").write_text("\n".join(rows))
    >>> tap = unfixture.curve("samples.csv").unknowns["tap"]
    >>> print(f"{tap.value:.1f} +/- {tap.u95:.1f}")
    1.6 +/- 0.3
    """
    table_path = as_path(samples, "samples")
    folder = None if out is None else as_path(out, "out")
    if mode is not None and (isinstance(mode, bool) or not hasattr(mode, "__index__") or mode < 1):
        raise InputError(f"There is no mode {str(mode)[:40]}. Modes are whole numbers, from 1.")
    asked = _known_model(model)
    given: list[CurveSource] = as_list(sources)

    fitted = calibrate(read_samples(table_path), devices_of(given), mode and int(mode), asked)
    if folder is None:
        return fitted
    return replace(fitted, files=write_files(curve_files(fitted, folder), [table_path, *paths_among(given)]))


def _known_model(typed: object) -> ModelName | None:
    name = "auto" if typed is None else str(typed).strip().lower().replace("-", "_")
    for model in MODELS:
        if name == model:
            return model
    if name != "auto":
        raise InputError(f"There is no model {str(typed)[:40]!r}. Choose from auto, {', '.join(MODELS)}.")
    return None
