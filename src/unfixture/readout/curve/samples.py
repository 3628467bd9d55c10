"""A sample and its readings, as the fits take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from unfixture.readout.resonances import Resonance


@dataclass(frozen=True)
class Observation:
    """One measurement of a sample's resonance. An uncertainty is a standard one, and zero if it is not known."""

    device: str
    frequency_hz: float
    frequency_u_hz: float = 0.0
    loaded_q: float | None = None
    loaded_q_u: float = 0.0
    unsure: bool = False
    """Whether the resonance may be another mode than the curve's."""
    fitted: bool = True

    @classmethod
    def of(cls, device: str, resonance: Resonance) -> "Observation":
        return cls(
            device=device,
            frequency_hz=float(resonance.frequency_hz),
            frequency_u_hz=float(np.nan_to_num(resonance.frequency_u_hz)),
            loaded_q=float(resonance.loaded_q),
            loaded_q_u=float(np.nan_to_num(resonance.loaded_q_u)),
            unsure=bool(resonance.pairing_unsure),
            fitted=resonance.fitted,
        )


@dataclass(frozen=True)
class Specimen:
    """A sample with all its repeats. `value` means nothing for an unknown."""

    name: str
    observations: tuple[Observation, ...]
    value: float = 0.0
    value_u: float = 0.0
    loss_tangent: float | None = None

    @property
    def count(self) -> int:
        return len(self.observations)

    @property
    def frequency_hz(self) -> float:
        return fmean(one.frequency_hz for one in self.observations)

    @property
    def own_variance(self) -> float:
        """What the fits of the resonance leave uncertain of one frequency, in Hz²."""
        return fmean(one.frequency_u_hz**2 for one in self.observations)

    @property
    def sum_of_squares(self) -> float:
        """The repeats' squared deviations from their mean, in Hz²."""
        mean_hz = self.frequency_hz
        return sum((one.frequency_hz - mean_hz) ** 2 for one in self.observations)

    @property
    def has_q(self) -> bool:
        return any(one.loaded_q for one in self.observations)

    @property
    def loaded_q(self) -> float:
        return fmean(one.loaded_q for one in self.observations if one.loaded_q)

    @property
    def loaded_q_u(self) -> float:
        return fmean(one.loaded_q_u for one in self.observations if one.loaded_q)


def repeatability(specimens: Sequence[Specimen]) -> tuple[float, int]:
    """Return the pooled variance of the repeats' frequencies, and its degrees of freedom. Both may be 0."""
    degrees_of_freedom = sum(specimen.count - 1 for specimen in specimens)
    return sum(specimen.sum_of_squares for specimen in specimens) / max(degrees_of_freedom, 1), degrees_of_freedom


def distinct_values(knowns: Sequence[Specimen]) -> int:
    return len({known.value for known in knowns})


def value_range(knowns: Sequence[Specimen]) -> tuple[float, float]:
    values = [known.value for known in knowns]
    return min(values), max(values)
