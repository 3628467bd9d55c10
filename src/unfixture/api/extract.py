"""A result from sweeps that were saved elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unfixture.api.arguments import as_curve, paths_among
from unfixture.api.offline import GivenStandards, SavedStandards, SourcePerLine, SourcePerPort
from unfixture.engine.loading import Source
from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.engine.valuing import with_values
from unfixture.errors import DEFAULT_DEVICE, InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.schema import Plan
from unfixture.readout.curve.result import Curve
from unfixture.report.outdated import outdated_beside
from unfixture.report.publishing import fixture_files, page_file, result_files, write_files


def extract(
    plan: Plan | PathLike,
    a: Source | None = None,
    b: SourcePerLine = None,
    e: SourcePerLine = None,
    c: Source | None = None,
    d: Source | None = None,
    *,
    thru: Source | None = None,
    line: SourcePerLine = None,
    short: SourcePerPort = None,
    open: SourcePerPort = None,
    load: SourcePerPort = None,
    switch_forward: Source | None = None,
    switch_reverse: Source | None = None,
    method: MethodName | None = None,
    smooth: int | None = None,
    switch_terms: SwitchTermChoice | None = None,
    accept: bool = False,
    out: PathLike | None = None,
    report: PathLike | bool | None = None,
    reflect: SourcePerPort = None,
    ports: Sequence[int] | None = None,
    fixtures: bool = False,
    curve: Curve | PathLike | None = None,
) -> Result:
    """Extract a device's S-parameters from sweeps that were saved elsewhere.

    Each sweep is a two-port, taken through the same cables and fixtures at the same frequencies. The analyzer need
    not be calibrated. A path may name Touchstone, a CITIfile or a table. The letters are the paper's, and come in
    the order of measuring: a, b and e are the standards, and c and d the device.

    Parameters
    ----------
    plan : Plan or path
        Describes the kit, and how to extract. It needs no sweep section.
    a : path or skrf.Network, optional
        The R-line alone, which is the kit's reflecting line. "fit" and "trace" need `a`, `b` and `e`.
    b : path or skrf.Network, or a list of them, optional
        The line at port 1, then the R-line. "joint" takes one for each of the plan's lines, in the plan's order.
    e : path or skrf.Network, or a list of them, optional
        The R-line at port 1, then the line. Give as many as of `b`.
    c : path or skrf.Network
        The device, with its port 1 facing port 1. Every method needs it.
    d : path or skrf.Network, optional
        The device turned round. It lowers the noise, and allows more checks.
    thru : path or skrf.Network, optional
        The two fixtures joined. Beside an R-line it is optional, and frees the result from the R-line's model.
        For "solt" it is the two cables joined.
    line : path or skrf.Network, or a list of them, optional
        The line alone, for "one_path", and for "trl" and "joint" one for each of the plan's lines.
    short : path or skrf.Network, or a list of two, optional
        The plan's reflect at both ports: one two-port sweep, or the one-ports of port 1 and port 2, in that order.
        For "solt" it is a short on each cable.
    open, load : path or skrf.Network, or a list of two, optional
        An open and a load on each cable, for "solt". Each is given as `short` is.
    switch_forward, switch_reverse : path or skrf.Network, optional
        The switch terms: a2/b2 while port 1 drives, and a1/b1 while port 2 drives. Give both or neither, as
        one-ports, or give both arguments one two-port that holds them in S21 and S12. They win over `switch_terms`.
    method : {"fit", "joint", "trace", "trl", "solt", "one_path"}, optional
        Overrides the plan's method. "fit" is least squares over the sweeps of the R-line, one line and the device.
        "joint" fits all the standards that there are, with any number of lines. "trace" is the closed form of
        Hasar et al. (2024). "trl" and "solt" are the usual calibrations. "one_path" needs only S11 and S21, of a
        thru, a line, the R-line's steps and the device. It and the first two give an uncertainty.
    smooth : int, optional
        Overrides the plan's number of points in the rolling average. 0 turns it off.
    switch_terms : {"auto", "estimate", "none"}, optional
        Overrides the plan's treatment of switch terms. "auto" uses those that the analyzer measured, or else estimates
        them if the sweeps show any. "estimate" insists, which takes three standards that transmit; "trl" takes them
        from a, b and e. "none" takes them as zero.
    accept : bool, default False
        Give the result although a check fails. The failures are then its `accepted`.
    out : path, optional
        A .s2p file to write, with a .csv of the uncertainty and the flags beside it. The result takes its name.
    report : path or bool, optional
        An HTML report to write, or True for one beside `out`.
    reflect : path or skrf.Network, or a list of two, optional
        Another name for `short`.
    ports : pair of int, optional
        The two ports to take from sweeps that have more, counted from 1.
    fixtures : bool, default False
        Also write the two error boxes beside the results, as fixture_1.s2p and fixture_2.s2p.
    curve : Curve or path, optional
        A calibration curve, or its curve.json. Each result then has its sample's `value`.

    Returns
    -------
    Result
        The device as `network`, with its `uncertainty_95`, the points that are `flagged`, its `resonances`, any
        `warnings`, and the `files` written.

    Raises
    ------
    InputError
        If the plan, a sweep or an argument cannot be used, or the method lacks a sweep.
    CheckError
        If a check says that the result would be wrong, unless `accept` is set. Nothing is written.
    StorageError
        If a file cannot be written.

    See Also
    --------
    extract_many : Several devices against the same standards.

    Examples
    --------
    A simulated run supplies the five files here.

    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", report=False)
    >>> a, b, e, c, d = sorted(Path("run/raw").glob("*.s2p"))
    >>> result = unfixture.extract("plan.yaml", a, b, e, c, d, out="sensor.s2p")
    >>> print(f"A {result.resonances[0].kind} at {result.resonances[0].frequency_hz / 1e9:.2f} GHz")
    A notch at 2.19 GHz
    >>> [file.name for file in result.files]
    ['sensor.s2p', 'sensor.csv']
    """
    given = GivenStandards(
        a=a,
        b=b,
        e=e,
        thru=thru,
        line=line,
        short=short,
        reflect=reflect,
        open=open,
        load=load,
        switch_forward=switch_forward,
        switch_reverse=switch_reverse,
        ports=ports,
    )
    options = Options(
        method, smooth, switch_terms, accept, report=report is True, fixtures=fixtures, curve=as_curve(curve)
    )
    named_report = None if isinstance(report, bool) else report
    return extract_device(plan, given, c, d, options, out, named_report)


def extract_device(
    plan: Plan | PathLike,
    given: GivenStandards,
    c: Source | None,
    d: Source | None,
    options: Options,
    out: PathLike | None,
    named_report: PathLike | None = None,
) -> Result:
    """Do the work of `extract`. `options.report` asks for a report beside `out`, and `named_report` for that file."""
    path = _result_path(out, options)
    page = _report_path(path, options, named_report)
    name = path.stem if path else DEFAULT_DEVICE
    with np.errstate(all="ignore"):  # A point that gives NaN is flagged.
        standards = SavedStandards(plan, given, options)
        result = standards.extract(name, {"c": c, "d": d})
    result = with_values({name: result}, options.curve)[name]

    files = list(result_files(result, path)) if path else []
    if page:
        files += page_file(page, standards.plan, Results({result.name: result}))
    if path and options.fixtures:
        files += fixture_files(result, path.parent)
    inputs = standards.inputs + paths_among([c, d])
    written = write_files(files, inputs)
    return replace(result, files=written, outdated=outdated_beside(path, written) if path else ())


def _result_path(out: PathLike | None, options: Options) -> Path | None:
    if out is None:
        if options.fixtures or options.report:
            raise InputError("The fixtures, and a report without a name, go beside the result. Give out too.")
        return None
    path = as_path(out, "out")
    if path.suffix.lower() != ".s2p":
        raise InputError(f"{out}: the result is a two-port Touchstone file. End its name with .s2p.")
    return path


def _report_path(result_path: Path | None, options: Options, named_report: PathLike | None) -> Path | None:
    if named_report is not None:
        page = as_path(named_report, "report")
        if page.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{named_report}: the report is a web page. End its name with .html.")
        return page
    if result_path and options.report:
        return result_path.with_suffix(".html")
    return None
