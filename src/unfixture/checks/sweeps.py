"""Raw sweeps as a set: on one grid, and free of the switch terms that were given.

Sweeps on different grids are refused. A raw sweep turns with the delay of its cables, often too fast to interpolate.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import skrf

from unfixture.errors import InputError
from unfixture.plan.units import FREQUENCY
from unfixture.solve.forward import mirrored
from unfixture.twoport.grid import same_grid
from unfixture.twoport.matrix import Array, Matrix, Sweeps
from unfixture.twoport.switch import SwitchTerms, remove_switch_terms

_LARGEST_READING = 1e30
"""Anything larger is no reading: SCPI instruments write 9.91e37 for NaN, and 9.9e37 for infinity."""

_FREQUENCY_DIGITS = 10
"""A message gives this many, so that two grids which differ only slightly do not look the same."""


@dataclass(frozen=True)
class Loaded:
    """A sweep, and where it came from."""

    network: skrf.Network
    label: str
    """The file's name, for messages and provenance."""
    sha256: str = ""

    def matrix(self) -> Matrix:
        """Return a copy of the S-parameters, with NaN for every invalid reading."""
        sweep = Matrix.of(self.network.s)
        for trace in sweep:
            is_valid = np.abs(trace.real) + np.abs(trace.imag) < _LARGEST_READING
            trace[~is_valid] = np.nan
        return sweep


@dataclass(frozen=True)
class SweepSet:
    frequency_hz: Array
    sweeps: Sweeps
    """The steps' sweeps, with the given switch terms removed."""
    sources: Mapping[str, Loaded]
    """The files, by step and as switch_forward and switch_reverse."""
    as_read: Sweeps
    """The steps' sweeps before switch terms were removed."""
    switch_terms: SwitchTerms | None = None

    def forward_part(self) -> "SweepSet":
        """Return the set as a one-path analyzer would have read it. Given switch terms play no part in that."""
        sweeps = {step: mirrored(sweep) for step, sweep in self.as_read.items()}
        return SweepSet(self.frequency_hz, sweeps, {step: self.sources[step] for step in sweeps}, sweeps)


def combine(sources: Mapping[str, Loaded], as_read: Sweeps | None = None) -> SweepSet:
    """Make a set of the sources. A caller that has the steps' matrices already gives them as `as_read`."""
    require_one_grid(sources)
    frequency_hz = np.asarray(next(iter(sources.values())).network.f)
    if not as_read:
        as_read = {step: source.matrix() for step, source in sources.items() if not step.startswith("switch")}
    if "switch_forward" not in sources:
        return SweepSet(frequency_hz, as_read, sources, as_read)
    # These indices pick S11 of a one-port file. In a two-port file, as WinCal writes it, they pick S21 and S12.
    forward = sources["switch_forward"].network.s[:, -1, 0]
    reverse = sources["switch_reverse"].network.s[:, 0, -1]
    terms = SwitchTerms(forward, reverse)
    return SweepSet(frequency_hz, remove_switch_terms(as_read, terms), sources, as_read, terms)


def require_one_grid(sources: Mapping[str, Loaded]) -> None:
    first, *others = sources.values()
    for other in others:
        if not same_grid(first.network.f, other.network.f):
            raise InputError(
                "The frequency grids differ:\n"
                f"  {first.label}: {describe_grid(first.network.f)}\n"
                f"  {other.label}: {describe_grid(other.network.f)}\n"
                f"{_describe_worst_point(first.network.f, other.network.f)}"
                "Raw sweeps are never interpolated. Save all steps with the same sweep settings."
            )


def _describe_worst_point(first_hz: Array, second_hz: Array) -> str:
    """Grids of one size may have the same ends too, so the message needs a point at which they differ."""
    if first_hz.size != second_hz.size:
        return ""
    point = int(np.abs(first_hz - second_hz).argmax())
    return f"Point {point + 1} is at {_hertz(first_hz[point])} and at {_hertz(second_hz[point])}. "


def describe_grid(frequency_hz: Array) -> str:
    return f"{frequency_hz.size} points from {_hertz(frequency_hz[0])} to {_hertz(frequency_hz[-1])}"


def _hertz(value: float) -> str:
    return FREQUENCY.format(value, _FREQUENCY_DIGITS)
