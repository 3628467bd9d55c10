"""Following each mode from device to device, and its shift.

A mode is known by where it lies and not by its depth, which a sample may change. So modes keep their kind and their
order, and move as little as they can from where each was last seen. A distance is the logarithm of a frequency ratio,
which serves any band alike. The limits are judgements.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unfixture.readout.resonances import Resonance

_UNPAIRED_COST = 0.25
"""A mode that comes or goes costs this distance. A pair is thus never farther apart than twice it, a ratio of 1.65."""
_Q_WEIGHT = 0.01
"""The logarithm of the ratio of the loaded Qs counts this much. It only breaks ties, since a lossy sample changes Q."""
_MOST_SURE_DISTANCE = 0.25
"""A pairing over a greater distance, a ratio of 1.28, is unsure even without a rival."""
_RIVAL_FACTOR = 2
"""A pairing is unsure if either resonance has another partner within this many times its distance."""


class Shift(NamedTuple):
    """How far a mode lies from the same mode of the first device that has it, as `Results.mode_shifts` gives it.

    Attributes
    ----------
    shift_hz : float
        This device's frequency less the first device's, in Hz. It is zero for the first device itself.
    shift_u_hz : float
        The standard uncertainty (1 sigma) of `shift_hz`, in Hz. What the standards add to both frequencies has
        cancelled, and each device's own noise stays.
    unsure : bool
        True if the two resonances may be different modes.

    Examples
    --------
    The simulator's second sample lowers the sensor's notch by 1 %.

    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... sweep: {start: 2 GHz, stop: 2.4 GHz, points: 61}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> results = unfixture.measure("plan.yaml", "sim", "run", devices=["air", "oil"], report=False)
    >>> shift = results.mode_shifts()["oil"][1]
    >>> round(shift.shift_hz / 1e6), shift.unsure
    (-22, False)
    """

    shift_hz: float
    shift_u_hz: float
    unsure: bool


class _Alignment(NamedTuple):
    cost: float
    partners: dict[int, Resonance]
    """This maps the index of a new resonance to the known one that it continues."""

    def with_unpaired(self) -> "_Alignment":
        return _Alignment(self.cost + _UNPAIRED_COST, self.partners)


def shift_between(first: Resonance, second: Resonance) -> Shift:
    """Return the second frequency less the first, and its uncertainty without the errors that they share."""
    if first is second:
        return Shift(0.0, 0.0, first.pairing_unsure)
    variance = first.frequency_u_hz**2 + second.frequency_u_hz**2
    # A resonance that was not fitted has no shared errors, and then nothing is known to cancel.
    if len(first.shared_errors_hz) == len(second.shared_errors_hz):
        covariance = np.vdot(first.shared_errors_hz, second.shared_errors_hz).real
        variance -= 2 * covariance
    return Shift(second.frequency_hz - first.frequency_hz, float(np.sqrt(max(variance, 0))), second.pairing_unsure)


def follow_modes(devices: Sequence[Sequence[Resonance]]) -> list[tuple[Resonance, ...]]:
    """Renumber each device's resonances, so that a mode has one number throughout. A pairing once unsure stays so."""
    last_seen: dict[int, Resonance] = {}
    followed = []
    for resonances in devices:
        known = sorted(last_seen.values(), key=lambda resonance: resonance.frequency_hz)
        partners = _pair(known, resonances)
        renumbered = []
        for index, resonance in enumerate(resonances):
            if partner := partners.get(index):
                unsure = partner.pairing_unsure or _is_unsure(partner, resonance, known, resonances)
                numbered = replace(resonance, mode=partner.mode, pairing_unsure=unsure)
            else:
                numbered = replace(resonance, mode=len(last_seen) + 1)
            last_seen[numbered.mode] = numbered
            renumbered.append(numbered)
        followed.append(tuple(renumbered))
    return followed


def _distance(first: Resonance, second: Resonance) -> float:
    if first.kind != second.kind:
        return np.inf
    return float(abs(np.log(second.frequency_hz / first.frequency_hz)))


def _pair(known: Sequence[Resonance], current: Sequence[Resonance]) -> dict[int, Resonance]:
    """Align two ordered lists at the least cost, as for an edit distance. Return the partners of the current ones."""
    # row[n] is the best alignment of the known resonances so far with the first n current ones.
    row = [_Alignment(_UNPAIRED_COST * count, {}) for count in range(len(current) + 1)]
    for old in known:
        previous_row = row
        row = [previous_row[0].with_unpaired()]
        for index, new in enumerate(current):
            cost = _distance(old, new) + _Q_WEIGHT * abs(np.log(new.loaded_q / old.loaded_q))
            without_both = previous_row[index]
            paired = _Alignment(without_both.cost + cost, without_both.partners | {index: old})
            old_has_gone = previous_row[index + 1].with_unpaired()
            new_has_come = row[index].with_unpaired()
            row.append(min(paired, old_has_gone, new_has_come, key=lambda alignment: alignment.cost))
    return row[-1].partners


def _is_unsure(old: Resonance, new: Resonance, known: Sequence[Resonance], current: Sequence[Resonance]) -> bool:
    distance = _distance(old, new)
    rival_distances = [_distance(old, rival) for rival in current if rival is not new]
    rival_distances += [_distance(rival, new) for rival in known if rival is not old]
    return min(rival_distances, default=np.inf) < _RIVAL_FACTOR * distance or distance > _MOST_SURE_DISTANCE
