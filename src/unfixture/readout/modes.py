"""Following each mode from device to device."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unfixture.readout.resonances import Resonance

_UNPAIRED = 0.25
"""What a mode that comes or goes costs, against the logarithm of a frequency ratio."""


class Shift(NamedTuple):
    shift_hz: float
    shift_u_hz: float
    """A standard uncertainty. What the two devices share through the standards has cancelled."""
    unsure: bool


def shift_between(first: Resonance, second: Resonance) -> Shift:
    if first is second:
        return Shift(0.0, 0.0, first.pairing_unsure)
    variance = first.frequency_u_hz**2 + second.frequency_u_hz**2
    if len(first.shared_errors_hz) == len(second.shared_errors_hz):
        variance -= 2 * np.vdot(first.shared_errors_hz, second.shared_errors_hz).real
    return Shift(second.frequency_hz - first.frequency_hz, float(np.sqrt(max(variance, 0))), second.pairing_unsure)


def follow_modes(devices: Sequence[Sequence[Resonance]]) -> list[tuple[Resonance, ...]]:
    """Modes keep their kind and their order, and move as little as they can from where each was last seen."""
    last_seen: dict[int, Resonance] = {}
    followed = []
    for resonances in devices:
        known = sorted(last_seen.values(), key=lambda one: one.frequency_hz)
        partners, numbered = _pair(known, resonances), []
        for place, one in enumerate(resonances):
            if partner := partners.get(place):
                unsure = partner.pairing_unsure or _is_unsure(partner, one, known, resonances)
                one = replace(one, mode=partner.mode, pairing_unsure=unsure)
            else:
                one = replace(one, mode=len(last_seen) + 1)
            last_seen[one.mode] = one
            numbered.append(one)
        followed.append(tuple(numbered))
    return followed


def _distance(first: Resonance, second: Resonance) -> float:
    return float(abs(np.log(second.frequency_hz / first.frequency_hz))) if first.kind == second.kind else np.inf


def _pair(before: Sequence[Resonance], now: Sequence[Resonance]) -> dict[int, Resonance]:
    """The cheapest alignment of two ordered lists."""
    Best = tuple[float, dict[int, Resonance]]
    row: list[Best] = [(_UNPAIRED * count, {}) for count in range(len(now) + 1)]
    for old in before:
        above, row = row, [(row[0][0] + _UNPAIRED, {})]
        for place, new in enumerate(now):
            cost = _distance(old, new) + 0.01 * abs(np.log(new.loaded_q / old.loaded_q))
            paired = (above[place][0] + cost, above[place][1] | {place: old})
            skipping = [(total + _UNPAIRED, pairs) for total, pairs in (above[place + 1], row[-1])]
            row.append(min([paired, *skipping], key=lambda option: option[0]))
    return row[-1][1]


def _is_unsure(old: Resonance, new: Resonance, before: Sequence[Resonance], now: Sequence[Resonance]) -> bool:
    """Whether another partner of either lies not much farther off."""
    rivals = [_distance(old, one) for one in now if one is not new] + [
        _distance(one, new) for one in before if one is not old
    ]
    return min(rivals, default=np.inf) < 2 * _distance(old, new) or _distance(old, new) > _UNPAIRED
