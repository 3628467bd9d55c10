"""What follows from the table of sources: the 95 % interval, its shares, the advice, and what is not covered."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median
from unfixture.uncertainty import sources
from unfixture.uncertainty.measurement import Contribution, Measurement, SmoothVectors
from unfixture.uncertainty.sources import CONNECTIONS, KIT, NOISE, NotCovered, Share, covered_sources, share_named
from unfixture.uncertainty.tolerances import repeatability

_MOST_GAIN_PERCENT = 99
"""No advice promises to remove the whole interval: the other shares are never quite zero."""


@dataclass(frozen=True)
class Budget:
    """Each array is shaped like the S-parameters."""

    shares: dict[str, Array]
    """The 95 % half-width of each part, by share. The shares are independent, so they add in quadrature."""
    random: Array
    """The standard uncertainty of each part from noise and scatter, as far as the sweeps show them."""
    kit: Array
    """The RMS of the complex error that the kit causes."""
    smooth: SmoothVectors
    """The errors of S21 that a resonance carries, from every source that has any."""

    @property
    def half_width(self) -> Array:
        return in_quadrature(self.shares)


def in_quadrature(shares: Mapping[str, Array]) -> Array:
    return np.asarray(np.sqrt(sum(share**2 for share in shares.values())))


def _joined(parts: list[SmoothVectors]) -> SmoothVectors:
    return SmoothVectors(np.vstack([part.errors for part in parts]), np.concatenate([part.is_own for part in parts]))


def make_budget(measurement: Measurement) -> Budget:
    """Sum the sources of a method that has a least-squares fit."""
    present = [source.share for source in covered_sources() if source.applies(measurement)]
    # Scripts rely on the first three keys, so a budget has them even where they are zero.
    totals = {share: _total(measurement, share) for share in dict.fromkeys((NOISE, CONNECTIONS, KIT, *present))}
    return Budget(
        # One half-width serves the real and the imaginary part, so it is that of the worse.
        shares={share.name: np.sqrt(np.maximum(total.real_95, total.imaginary_95)) for share, total in totals.items()},
        random=np.sqrt((totals[NOISE].mean_square + totals[CONNECTIONS].mean_square) / 2),
        kit=np.sqrt(totals[KIT].mean_square),
        smooth=_joined([total.smooth for total in totals.values() if total.smooth]),
    )


def kit_uncertainty(measurement: Measurement) -> Array:
    """Return `Budget.kit` alone, for a method that rests on the kit's model but has no random errors to state."""
    return np.asarray(np.sqrt(_total(measurement, KIT).mean_square))


def _total(measurement: Measurement, share: Share) -> Contribution:
    contributions = [
        source.contribution(measurement)
        for source in covered_sources()
        if source.share is share and source.applies(measurement)
    ]
    if not contributions:
        zero = 0 * np.abs(measurement.device.stacked())  # NaN where the device has no value
        return Contribution(zero, zero, zero)
    smooth = [contribution.smooth for contribution in contributions if contribution.smooth]
    return Contribution(
        real_95=reduce(np.add, [contribution.real_95 for contribution in contributions]),
        imaginary_95=reduce(np.add, [contribution.imaginary_95 for contribution in contributions]),
        mean_square=reduce(np.add, [contribution.mean_square for contribution in contributions]),
        smooth=_joined(smooth) if smooth else None,
    )


def not_covered(measurement: Measurement) -> tuple[str, ...]:
    """Name each source that this measurement has, and that its interval leaves out."""
    scatter = measurement.assumed_scatter.min()
    usual = repeatability(measurement.kit, measurement.frequency_hz).min()
    return tuple(
        source.words.format(scatter=scatter, repeatability=usual)
        for source in sources.SOURCES
        if isinstance(source, NotCovered) and source.applies(measurement)
    )


def shares_of(budget: Mapping[str, Array], usable: Array) -> dict[str, float]:
    """Return each share's fraction of the interval's square, over the usable points. The fractions add up to 1."""
    powers = {name: float(np.nansum(half_width[usable] ** 2)) for name, half_width in budget.items()}
    total = sum(powers.values())
    return {name: power / total for name, power in powers.items()} if total else {}


def largest_share(fractions: Mapping[str, float]) -> str | None:
    return max(fractions, key=fractions.__getitem__, default=None)


def advice_for(fractions: Mapping[str, float], steps: Collection[str], forward_only: bool = False) -> str | None:
    """Say what would shrink the largest share, and by how much the interval would then shrink."""
    largest = largest_share(fractions)
    if largest is None:
        return None
    remaining = np.sqrt(max(1 - fractions[largest], 0))
    percent = min(100 * (1 - remaining), _MOST_GAIN_PERCENT)
    if forward_only:
        steps = (*steps, "d")  # Its standards measure the connections already, so step d is no remedy.
    return share_named(largest).advice(steps).format(gain=f"{percent:.0f} % of it")


class Headline(NamedTuple):
    """The typical half-width. Transmission and reflection stand apart, since one may be twenty times the other."""

    by_parameter: dict[str, float]
    """The median over the usable points, for "s11", "s21", "s12" and "s22"."""

    @classmethod
    def of(cls, half_width: Array, usable: Array) -> "Headline":
        entries = Matrix(*half_width[usable].reshape(-1, 4).T)
        named = {"s11": entries.m11, "s21": entries.m21, "s12": entries.m12, "s22": entries.m22}
        return cls({name: median(values) for name, values in named.items()})

    @property
    def transmission(self) -> float:
        """That of S21 or S12, whichever is wider, so that an amplifier's gain is not averaged away."""
        return max(self.by_parameter["s21"], self.by_parameter["s12"])

    @property
    def reflection(self) -> float:
        return max(self.by_parameter["s11"], self.by_parameter["s22"])

    def __str__(self) -> str:
        return f"+/- {self.transmission:.2g} in transmission and +/- {self.reflection:.2g} in reflection"
