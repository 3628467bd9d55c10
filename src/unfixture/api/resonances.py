"""The resonances of sweeps that were calibrated elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unfixture.checks.sweeps import Loaded
from unfixture.engine.loading import Source, count_ports, load
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.readout.comparison import PARAMETERS
from unfixture.readout.modes import follow_modes
from unfixture.readout.resonances import Resonance, find_resonances
from unfixture.report.result_files import flagged_points
from unfixture.runs.names import distinct
from unfixture.twoport.matrix import Array

_NO_SIGNAL = 2e-10
"""An analyzer fills a parameter that it did not measure with zeros, or with -200 dB."""


class _Trace(NamedTuple):
    parameter: str
    frequency_hz: Array
    values: Array
    """NaN where a point is not to be trusted."""


@dataclass(frozen=True)
class FollowedSweeps:
    """Several files' resonances, by the files' names, with each mode numbered alike in all."""

    resonances: dict[str, tuple[Resonance, ...]]
    parameters: dict[str, str]
    """The parameter that was read from each."""


def resonances(sweep: Result | Source, parameter: str = "s21") -> tuple[Resonance, ...]:
    """Find the notches and peaks of a calibrated sweep, each with its frequency and loaded Q.

    The uncertainties of a file or a Network are those of the fit alone, since its calibration is unknown.

    Parameters
    ----------
    sweep : Result, path or skrf.Network
        A one-port or a two-port. The flagged points of a Result, or of its file, are left out.
    parameter : {"s21", "s11", "s12", "s22"}, default "s21"
        The parameter to search. A one-port is searched in S11.

    Returns
    -------
    tuple of Resonance
        In the order of frequency. A clear extreme that fits no pole is there too, with the reason.

    Raises
    ------
    InputError
        If the sweep cannot be read, or does not hold that parameter.

    Examples
    --------
    >>> import skrf, unfixture
    >>> band = skrf.Frequency(1.9, 2.1, 201, "GHz")
    >>> cavity = skrf.Network(frequency=band, s=1 - 0.8 / (1 + 200j * (band.f / 2e9 - 2e9 / band.f)))
    >>> (dip,) = unfixture.resonances(cavity)
    >>> print(dip.kind, round(dip.frequency_hz / 1e6), round(dip.loaded_q))
    notch 2000 200
    """
    if isinstance(sweep, Result) and _known_parameter(parameter) == "s21":
        return sweep.resonances  # These carry the result's errors too.
    return _search(_trace(sweep, parameter))


def resonances_of_files(files: Sequence[Path], parameter: str) -> FollowedSweeps:
    """Search each file, and follow the modes from one to the next."""
    names = distinct(file.stem for file in files)
    traces = [_trace(file, parameter) for file in files]
    if len({trace.parameter for trace in traces}) > 1:
        raise InputError("One-ports and two-ports are mixed, so their modes differ. Add --parameter s11, or part them.")
    # A mode may come or go unseen wherever any of the sweeps does not reach.
    band_hz = (max(trace.frequency_hz.min() for trace in traces), min(trace.frequency_hz.max() for trace in traces))
    followed = follow_modes([_search(trace) for trace in traces], band_hz)
    parameters = {name: trace.parameter for name, trace in zip(names, traces, strict=True)}
    return FollowedSweeps(dict(zip(names, followed, strict=True)), parameters)


@np.errstate(all="ignore")
def _search(trace: _Trace) -> tuple[Resonance, ...]:
    return find_resonances(trace.frequency_hz, trace.values)


def _known_parameter(parameter: object) -> str:
    name = str(parameter).strip().lower()
    if name not in PARAMETERS:
        raise InputError(f"There is no parameter {str(parameter)[:20]!r}. Choose from {', '.join(PARAMETERS)}.")
    return name


def _trace(sweep: Result | Source, parameter: str) -> _Trace:
    name = _known_parameter(parameter)
    if isinstance(sweep, Result):
        return _Trace(name, sweep.network.f, np.where(sweep.flagged, np.nan, sweep.unsmoothed[:, *PARAMETERS[name]]))
    loaded = _load_any(sweep)
    network = loaded.network
    if network.nports == 1:
        if name not in ("s21", "s11"):
            raise InputError(f"{loaded.label} is a one-port, and has no {name.upper()}. Choose s11.")
        name = "s11"
    values = np.array(network.s[:, *PARAMETERS[name]], dtype=complex)
    if (np.abs(values) < _NO_SIGNAL).all():
        raise InputError(
            f"{loaded.label}: {name.upper()} is zero at every point, which marks a parameter that was never measured. "
            "Choose another with --parameter."
        )
    values[flagged_points(loaded)] = np.nan
    if not np.isfinite(values).any():
        raise InputError(f"{loaded.label} has no valid, unflagged point of {name.upper()}. Measure it again.")
    return _Trace(name, network.f, values)


def _load_any(source: Source) -> Loaded:
    """Load a one-port or a two-port. A table's name does not say which it is, so it is tried as both."""
    role = "the resonances"
    if count_ports(source) == 1:
        return load(source, role, count=1)
    try:
        return load(source, role)
    except InputError as as_two_port:
        try:
            return load(source, role, count=1)
        except InputError:
            raise as_two_port from None
