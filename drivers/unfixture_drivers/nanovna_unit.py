"""What the NanoVNA's driver needs of either protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from unfixture.bench.protocols import Identity, Settings, Sweep

LOWEST_HZ = 50_000
"""Every model is rated from here, or from lower."""
OWN = "the unit's own"
"""This is recorded for a setting that can be neither made nor read."""


class Forward(NamedTuple):
    frequency_hz: np.ndarray
    readings: np.ndarray
    """S11 and S21, as two columns."""


class UnitQuery(NamedTuple):
    """Something that a probe asks. The action raises an InstrumentError if the answer is of no use."""

    name: str
    action: Callable[[], object]
    required: bool = True


def identity_of(model: str, firmware: str) -> Identity:
    """Many makers build each model, and neither protocol tells the maker or a serial number."""
    return Identity(maker="generic", model=model, serial="unknown", firmware=firmware)


def joined(segments: list[Forward]) -> Forward:
    return Forward(*(np.concatenate(parts) for parts in zip(*segments, strict=True)))


class NanoVnaUnit(ABC):
    """Constructing one identifies the unit and changes nothing. It outlives a link that is opened again."""

    identity: Identity
    highest_hz: float

    @abstractmethod
    def finest_step_hz(self, sweep: Sweep) -> int:
        """With a finer step than this, two points would fall on one frequency."""

    @abstractmethod
    def apply(self, sweep: Sweep) -> None:
        """Make the settings. The first call notes the user's, before it changes any."""

    @abstractmethod
    def mismatch(self) -> str:
        """Read the settings back, and describe any that is not as `apply` left it."""

    @abstractmethod
    def settings(self) -> Settings:
        """Return what `apply` settled on, with `power`, and `if_bandwidth_hz` if that is known."""

    @abstractmethod
    def remarks(self) -> list[str]:
        """Say where it does otherwise than the plan, apart from the power and the bandwidth."""

    @abstractmethod
    def expected_s(self) -> float: ...

    @abstractmethod
    def measure(self) -> Forward:
        """Return raw readings, averaged, of which none was begun before this call."""

    @abstractmethod
    def hand_back(self) -> list[str]:
        """Restore the user's set-up, and name what did not go back. It may be called again after a fault."""

    @abstractmethod
    def queries(self) -> list[UnitQuery]: ...
