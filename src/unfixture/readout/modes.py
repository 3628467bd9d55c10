"""Following each mode from device to device, and its shift.

A mode is known by where it lies and not by its depth, which a sample may change. So modes keep their kind and their
order, and move as little as they can from where each was last seen. A sample that covers the whole resonator moves
all modes by one ratio, perhaps by more than their spacing. So several common ratios are tried, and what counts is how
far each mode moves beside that.

A distance is the logarithm of a frequency ratio, which serves any band alike. The limits are judgements.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unfixture.readout.resonances import Resonance
from unfixture.twoport.stats import evenly_spaced

FrequencyRange = tuple[float, float]

_UNPAIRED_COST = 0.25
"""A mode that comes or goes costs this distance. A pair is thus never farther apart than twice it, a ratio of 1.65."""
_OUT_OF_BAND_COST = 0.05
"""A mode costs only this if the common ratio takes it out of the band, or brings it in: that needs no other cause."""
_EDGE_SHARE = 0.02
"""This share of the band at each end counts as outside it, since a resonance that is cut off may be missed."""
_RATIO_WEIGHT = 0.3
"""The common ratio's own distance counts this much, once. Of two that explain the modes alike, the nearer to 1 wins."""
_PROPOSING_MODES = 3
_PROPOSALS_PER_MODE = 5
"""So many of the known modes each propose the ratios to so many of their nearest partners. That bounds the time."""
_FEWEST_TO_SETTLE = 3
_SETTLING_GAIN = 4
"""A ratio settles the pairing if it accounts for every mode, and so many pairs keep to it this many times better than
to the cheapest. The high harmonics of a ring need that: moved by one spacing, they nearly fall on each other."""
_LEAST_SCATTER = 1e-4
"""No pairs keep to a ratio better than this, so that rounding settles nothing."""
_Q_WEIGHT = 0.01
"""The logarithm of the ratio of the loaded Qs counts this much. It only breaks ties, since a lossy sample changes Q."""
_MOST_SURE_DISTANCE = 0.25
"""A pairing over a greater distance, a ratio of 1.28, is unsure even without a rival."""
_RIVAL_FACTOR = 2
"""A pairing is unsure if either resonance has another partner within this many times its distance, or if another
common ratio pairs it otherwise at under this many times the cost."""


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

    def with_unpaired(self, cost: float) -> "_Alignment":
        return _Alignment(self.cost + cost, self.partners)


class _Pairing(NamedTuple):
    """The best alignment under one common ratio."""

    ratio: float
    """The median ratio of the pairs."""
    cost: float
    modes: dict[int, int]
    """This maps the index of a new resonance to the number of the mode that it continues."""
    scatter: float
    """The mean distance by which the pairs miss that ratio."""
    is_complete: bool
    """Whether every mode without a partner has left the band, or come into it."""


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


def mode_shifts(devices: Iterable[Sequence[Resonance]]) -> list[dict[int, Shift]]:
    """Return each device's shifts by mode, counted from the first device that has that mode."""
    first_seen: dict[int, Resonance] = {}
    shifts = []
    for resonances in devices:
        for resonance in resonances:
            first_seen.setdefault(resonance.mode, resonance)
        shifts.append({one.mode: shift_between(first_seen[one.mode], one) for one in resonances})
    return shifts


def follow_modes(
    devices: Sequence[Sequence[Resonance]], band_hz: FrequencyRange = (0.0, np.inf)
) -> list[tuple[Resonance, ...]]:
    """Renumber each device's resonances, so that a mode has one number throughout. A pairing once unsure stays so."""
    expected: dict[int, Resonance] = {}
    followed = []
    for resonances in devices:
        known = sorted(expected.values(), key=lambda resonance: resonance.frequency_hz)
        pairing, rivals = _choose_pairing(known, resonances, band_hz)
        # One pair alone shows no common ratio, and is judged by its whole distance.
        if len(pairing.modes) > 1:
            expected = {mode: _scaled(resonance, pairing.ratio) for mode, resonance in expected.items()}
        known = list(expected.values())
        renumbered = []
        for index, resonance in enumerate(resonances):
            if mode := pairing.modes.get(index):
                partner = expected[mode]
                is_contested = any(rival.modes.get(index) not in (None, mode) for rival in rivals)
                unsure = partner.pairing_unsure or is_contested or _is_unsure(partner, resonance, known, resonances)
                numbered = replace(resonance, mode=mode, pairing_unsure=unsure)
            else:
                numbered = replace(resonance, mode=len(expected) + 1)
            expected[numbered.mode] = numbered
            renumbered.append(numbered)
        followed.append(tuple(renumbered))
    return followed


def _scaled(resonance: Resonance, ratio: float) -> Resonance:
    return replace(resonance, frequency_hz=resonance.frequency_hz * ratio)


def _choose_pairing(
    known: Sequence[Resonance], current: Sequence[Resonance], band_hz: FrequencyRange
) -> tuple[_Pairing, list[_Pairing]]:
    """Return the best pairing, and those that are nearly as good."""
    unmoved, *moved = (_pair(known, current, ratio, band_hz) for ratio in _ratios_to_try(known, current))
    # Any ratio fits one pair, so it takes two to show a common one.
    pairings = [unmoved, *(pairing for pairing in moved if len(pairing.modes) > 1)]
    cheapest = min(pairings, key=lambda pairing: pairing.cost)
    complete = [pairing for pairing in pairings if pairing.is_complete and len(pairing.modes) >= _FEWEST_TO_SETTLE]
    if complete:
        tightest = min(complete, key=lambda pairing: pairing.scatter)
        others = [pairing for pairing in (cheapest, *complete) if pairing.modes != tightest.modes]
        if all(other.scatter > _SETTLING_GAIN * tightest.scatter for other in others):
            return tightest, []
    rivals = [pairing for pairing in pairings if pairing.cost < _RIVAL_FACTOR * cheapest.cost]
    return cheapest, rivals + [pairing for pairing in complete if _RIVAL_FACTOR * pairing.scatter < cheapest.scatter]


def _ratios_to_try(known: Sequence[Resonance], current: Sequence[Resonance]) -> list[float]:
    ratios = [1.0]
    for index in evenly_spaced(len(known), _PROPOSING_MODES):
        distances = sorted((_distance(known[index], new), new.frequency_hz) for new in current)
        for distance, frequency_hz in distances[:_PROPOSALS_PER_MODE]:
            if distance < 2 * _UNPAIRED_COST:
                ratios.append(frequency_hz / known[index].frequency_hz)
    return ratios


def _distance(first: Resonance, second: Resonance) -> float:
    if first.kind != second.kind:
        return np.inf
    return float(abs(np.log(second.frequency_hz / first.frequency_hz)))


def _pair(known: Sequence[Resonance], current: Sequence[Resonance], ratio: float, band_hz: FrequencyRange) -> _Pairing:
    """Align two ordered lists at the least cost, as for an edit distance, with the known ones moved by a ratio."""
    edge_hz = _EDGE_SHARE * (band_hz[1] - band_hz[0]) if np.isfinite(band_hz[1]) else 0.0

    def unpaired_cost(frequency_hz: float) -> float:
        return _UNPAIRED_COST if band_hz[0] + edge_hz < frequency_hz < band_hz[1] - edge_hz else _OUT_OF_BAND_COST

    moved = [_scaled(old, ratio) for old in known]
    coming_costs = [unpaired_cost(new.frequency_hz / ratio) for new in current]
    # row[n] is the best alignment of the known resonances so far with the first n current ones.
    row = [_Alignment(sum(coming_costs[:count]), {}) for count in range(len(current) + 1)]
    for old in moved:
        going_cost = unpaired_cost(old.frequency_hz)
        previous_row = row
        row = [previous_row[0].with_unpaired(going_cost)]
        for index, new in enumerate(current):
            cost = _distance(old, new) + _Q_WEIGHT * abs(np.log(new.loaded_q / old.loaded_q))
            without_both = previous_row[index]
            paired = _Alignment(without_both.cost + cost, without_both.partners | {index: old})
            old_has_gone = previous_row[index + 1].with_unpaired(going_cost)
            new_has_come = row[index].with_unpaired(coming_costs[index])
            row.append(min(paired, old_has_gone, new_has_come, key=lambda alignment: alignment.cost))

    cost, partners = row[-1]
    modes = {index: old.mode for index, old in partners.items()}
    unpaired_costs = [cost for index, cost in enumerate(coming_costs) if index not in modes]
    unpaired_costs += [unpaired_cost(old.frequency_hz) for old in moved if old.mode not in modes.values()]
    moves = np.log([current[index].frequency_hz / old.frequency_hz for index, old in partners.items()])
    scatter = float(np.abs(moves - np.median(moves)).mean()) if moves.size > 1 else np.inf
    return _Pairing(
        ratio=ratio * float(np.exp(np.median(moves))) if moves.size else ratio,
        cost=cost + _RATIO_WEIGHT * abs(np.log(ratio)),
        modes=modes,
        scatter=max(scatter, _LEAST_SCATTER),
        is_complete=_UNPAIRED_COST not in unpaired_costs,
    )


def _is_unsure(old: Resonance, new: Resonance, known: Sequence[Resonance], current: Sequence[Resonance]) -> bool:
    distance = _distance(old, new)
    rival_distances = [_distance(old, rival) for rival in current if rival is not new]
    rival_distances += [_distance(rival, new) for rival in known if rival is not old]
    return min(rival_distances, default=np.inf) < _RIVAL_FACTOR * distance or distance > _MOST_SURE_DISTANCE
