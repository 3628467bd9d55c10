"""Several devices against one set of standards that were saved elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from unfixture.api.arguments import as_curve, as_list, paths_among
from unfixture.api.offline import GivenStandards, SavedStandards, SourcePerLine, SourcePerPort
from unfixture.engine.loading import Source
from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.engine.valuing import with_values
from unfixture.errors import DEFAULT_DEVICE, CheckError, Finding, InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.plan.fields import MethodName, SwitchTermChoice
from unfixture.plan.schema import Plan
from unfixture.readout.curve.result import Curve
from unfixture.report.outdated import outdated_in
from unfixture.report.publishing import folder_files, write_files
from unfixture.runs.names import check_device_names, distinct

DeviceSweeps: TypeAlias = Source | tuple[Source, Source | None]
"""A device's sweep c, or its c and d."""

_LONGEST_NAME_FROM_FILE = 76
"""A device's name has at most 80 characters. This leaves four for the number that tells equal names apart."""


def extract_many(
    plan: Plan | PathLike,
    devices: Mapping[str, DeviceSweeps] | Sequence[DeviceSweeps],
    a: Source | None = None,
    b: SourcePerLine = None,
    e: SourcePerLine = None,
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
    report: bool = True,
    reflect: SourcePerPort = None,
    ports: Sequence[int] | None = None,
    fixtures: bool = False,
    curve: Curve | PathLike | None = None,
) -> Results:
    """Extract several devices against one set of standards that were saved elsewhere.

    Each sweep is a two-port, taken through the same cables and fixtures at the same frequencies. A device that
    fails does not withhold the others: they are written, and are the error's `results`.

    Parameters
    ----------
    plan : Plan or path
        Describes the kit, and how to extract. It needs no sweep section.
    devices : list or dict
        For each device its sweep c, or a pair (c, d), where d is the device turned round. Each sweep is a path or
        a skrf.Network. A dict gives the devices' names; those in a list are named after their files or Networks.
    a : path or skrf.Network, optional
        The R-line alone, which is the kit's reflecting line. "fit" and "trace" need `a`, `b` and `e`.
    b : path or skrf.Network, or a list of them, optional
        The line at port 1, then the R-line. "joint" takes one for each of the plan's lines, in the plan's order.
    e : path or skrf.Network, or a list of them, optional
        The R-line at port 1, then the line. Give as many as of `b`.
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
        Give a result although a check fails. The failures are then its `accepted`.
    out : path, optional
        A folder to write into: a .s2p and a .csv for each device, and summary.csv. Without it nothing is written.
    report : bool, default True
        Write report.html into `out` too.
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
    Results
        Maps each device's name to its `Result`. A mode has the same number in all of them.

    Raises
    ------
    InputError
        If the plan, a sweep or an argument cannot be used, or the method lacks a sweep.
    CheckError
        If a check says that a result would be wrong, unless `accept` is set.
    StorageError
        If a file cannot be written.

    Examples
    --------
    A simulated run supplies the files here. Its second device resonates 1 % lower than its first.

    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", devices=["air", "oil"], report=False)
    >>> a, b, e, air_c, air_d, oil_c, oil_d = sorted(Path("run/raw").glob("*.s2p"))
    >>> results = unfixture.extract_many("plan.yaml", {"air": (air_c, air_d), "oil": (oil_c, oil_d)}, a, b, e)
    >>> print(f"{results.shifts_hz()['oil'] / 1e6:.0f} MHz")
    -22 MHz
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
    options = Options(method, smooth, switch_terms, accept, report, fixtures, as_curve(curve))
    return extract_devices(plan, given, devices, options, out)


def extract_devices(
    plan: Plan | PathLike,
    given: GivenStandards,
    devices: Mapping[str, DeviceSweeps] | Sequence[DeviceSweeps],
    options: Options,
    out: PathLike | None,
) -> Results:
    """Do the work of `extract_many`."""
    folder = None if out is None else as_path(out, "out")
    sweeps_by_device = _by_name(devices)
    repeats = _repeats(devices, list(sweeps_by_device))
    standards = SavedStandards(plan, given, options)

    passed: dict[str, Result] = {}
    errors: list[CheckError | InputError] = []
    for name, sweeps in sweeps_by_device.items():
        try:
            with np.errstate(all="ignore"):  # A point that gives NaN is flagged.
                passed[name] = replace(standards.extract(name, sweeps, device=name), repeats=repeats.get(name))
        except (CheckError, InputError) as error:
            errors.append(error)

    results = Results.of(with_values(passed, options.curve))
    if folder and results:
        device_files = paths_among(source for sweeps in sweeps_by_device.values() for source in sweeps.values())
        files = folder_files(standards.plan, results, folder, options)
        written = write_files(files, standards.inputs + device_files)
        results = Results(results.by_device, written, outdated_in(folder, list(sweeps_by_device), written))
    if errors:
        merged = _merged(errors)
        merged.results = results or None
        raise merged
    return results


def _by_name(devices: Mapping[str, DeviceSweeps] | Sequence[DeviceSweeps]) -> dict[str, dict[str, Source | None]]:
    """Return each device's sweeps by step, under the device's name."""
    if not isinstance(devices, Mapping | list | tuple) or not devices:
        raise InputError("devices should be a list of sweeps, or a dict of them by name. Give at least one.")
    entries = devices.values() if isinstance(devices, Mapping) else devices
    pairs = [as_list(entry) for entry in entries]
    if not all(len(pair) in (1, 2) for pair in pairs):
        raise InputError("Each device is its sweep c, or a pair of c and d. Give one or two sweeps for each.")
    names = list(devices) if isinstance(devices, Mapping) else distinct(_name_of(pair[0]) for pair in pairs)
    check_device_names(names)
    return {name: dict(zip(("c", "d"), pair, strict=False)) for name, pair in zip(names, pairs, strict=True)}


def _repeats(devices: Mapping[str, DeviceSweeps] | Sequence[DeviceSweeps], names: list[str]) -> dict[str, str]:
    """Return the sample of each device whose sweep has the name of an earlier one. Nameless sweeps are no repeats."""
    if isinstance(devices, Mapping):
        return {}
    first_device: dict[str, str] = {}
    repeats = {}
    for name, entry in zip(names, devices, strict=True):
        own_name = _name_of(as_list(entry)[0])
        if own_name != DEFAULT_DEVICE and first_device.setdefault(own_name, name) != name:
            repeats[name] = first_device[own_name]
    return repeats


def _name_of(source: Source) -> str:
    """Make a valid device name from that of a file or a Network."""
    paths = paths_among([source])
    name = paths[0].stem if paths else str(getattr(source, "name", None) or "")
    name = name.strip()[:_LONGEST_NAME_FROM_FILE]
    printable = "".join(letter if letter.isprintable() else "_" for letter in name)
    return printable or DEFAULT_DEVICE


def _merged(errors: list[CheckError | InputError]) -> CheckError | InputError:
    """Make one error of the devices' errors. A bad standard fails every device alike, and is told once."""
    findings: list[Finding] = []
    refusals: list[str] = []
    for error in errors:
        if isinstance(error, CheckError):
            findings += [finding for finding in error.findings if finding not in findings]
        elif str(error) not in refusals:
            refusals.append(str(error))
    if not findings:
        return InputError("\n".join(refusals))
    return CheckError(findings, refusals)
