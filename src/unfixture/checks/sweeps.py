"""Raw sweeps as a set: on one grid, and free of the switch terms that were given."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import skrf

from unfixture.errors import InputError
from unfixture.plan.units import FREQUENCY
from unfixture.twoport.grid import same_grid
from unfixture.twoport.matrix import Array, Matrix, Sweeps
from unfixture.twoport.switch import SwitchTerms, remove_switch_terms


@dataclass(frozen=True)
class Loaded:
    network: skrf.Network
    label: str
    """The file's name, for messages and provenance."""
    sha256: str = ""

    def matrix(self) -> Matrix:
        sweep = Matrix.of(self.network.s)
        for entry in sweep:
            entry[~(np.abs(entry.real) + np.abs(entry.imag) < 1e30)] = np.nan  # instruments write 9.91e37 for NaN
        return sweep


@dataclass(frozen=True)
class SweepSet:
    frequency_hz: Array
    sweeps: Sweeps
    sources: Mapping[str, Loaded]
    """By step, and as switch_forward and switch_reverse."""
    as_read: Sweeps
    """Before switch terms were removed."""
    switch_terms: SwitchTerms | None = None


def combine(sources: Mapping[str, Loaded], as_read: Sweeps | None = None) -> SweepSet:
    _require_one_grid(sources)
    frequency_hz = np.asarray(next(iter(sources.values())).network.f)
    as_read = as_read or {step: source.matrix() for step, source in sources.items() if not step.startswith("switch")}
    if "switch_forward" not in sources:
        return SweepSet(frequency_hz, as_read, sources, as_read)
    # A two-port switch-term file, as WinCal writes it, holds the forward term in S21 and the reverse in S12.
    terms = SwitchTerms(sources["switch_forward"].network.s[:, -1, 0], sources["switch_reverse"].network.s[:, 0, -1])
    return SweepSet(frequency_hz, remove_switch_terms(as_read, terms), sources, as_read, terms)


def _require_one_grid(sources: Mapping[str, Loaded]) -> None:
    first, *others = sources.values()
    for other in others:
        mine, theirs = first.network.f, other.network.f
        if not same_grid(mine, theirs):
            where = ""
            if mine.size == theirs.size:
                point = int(np.abs(mine - theirs).argmax())
                where = f"Point {point + 1} is at {_hertz(mine[point])} and at {_hertz(theirs[point])}. "
            raise InputError(
                f"The frequency grids differ:\n  {first.label}: {describe_grid(mine)}\n"
                f"  {other.label}: {describe_grid(theirs)}\n{where}"
                "Raw sweeps are never interpolated. Save all steps with the same sweep settings."
            )


def _hertz(value: float) -> str:
    return FREQUENCY.format(value, 10)


def describe_grid(frequency_hz: Array) -> str:
    return f"{frequency_hz.size} points from {_hertz(frequency_hz[0])} to {_hertz(frequency_hz[-1])}"
