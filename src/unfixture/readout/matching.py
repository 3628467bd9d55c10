"""Numbering modes against sweeps that were numbered before, in whatever order the samples came.

modes.py follows a mode from each device to the next. Samples of very different values may follow each other, so here
each is paired with the one that it is most like.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unfixture.readout.modes import FrequencyRange, follow_modes
from unfixture.readout.resonances import Resonance

Pattern = Sequence[Resonance]
"""The resonances of one sweep."""

NEW_MODE = 0
"""The number of a resonance that continues no known mode."""

_FARTHEST = 0.5
"""A resonance counts as no farther from its nearest partner than this logarithm of a ratio, as if it had none."""

_RIVAL_PATTERNS = 3
_RIVAL_FACTOR = 2
"""So many of the most similar sweeps are asked, if they are within this factor as similar. They must agree."""


def continued(known: Pattern, new: Pattern, band_hz: FrequencyRange = (0.0, np.inf)) -> tuple[Resonance, ...]:
    """Give the new resonances the numbers of the known ones, or NEW_MODE.

    If as many of a kind have gone as have come, they have jumped. They are then paired in their order, as unsure.
    """
    known = sorted(known, key=lambda resonance: resonance.frequency_hz)
    _, followed = follow_modes([known, new], band_hz)
    numbered = [replace(one, mode=known[one.mode - 1].mode if one.mode <= len(known) else NEW_MODE) for one in followed]
    paired = {one.mode for one in numbered}
    for kind in {one.kind for one in known}:
        gone = [one for one in known if one.kind == kind and one.mode not in paired]
        come = [place for place, one in enumerate(numbered) if one.kind == kind and one.mode == NEW_MODE]
        if len(gone) == len(come):
            for old, place in zip(gone, come, strict=True):
                numbered[place] = replace(numbered[place], mode=old.mode, pairing_unsure=True)
    return tuple(numbered)


def _doubted_if_alone(paired: Pattern, nearest: Pattern, known: Sequence[Pattern]) -> tuple[Resonance, ...]:
    """Doubt a sole pair if a mode that most known sweeps show is missing: that one may have moved into its place."""
    kept = [one for one in paired if one.mode != NEW_MODE]
    counts = Counter(one.mode for pattern in known for one in pattern)
    if len(kept) == 1:
        (sole,) = kept
        if any(
            one.kind == sole.kind and one.mode != sole.mode and 2 * counts[one.mode] >= len(known) for one in nearest
        ):
            return tuple(replace(one, pairing_unsure=True) if one is sole else one for one in paired)
    return tuple(paired)


def with_new_numbers(pattern: Pattern, highest_mode: int) -> tuple[Resonance, ...]:
    """Give each new mode the next number."""
    numbers = iter(range(highest_mode + 1, highest_mode + 1 + len(pattern)))
    return tuple(replace(one, mode=next(numbers)) if one.mode == NEW_MODE else one for one in pattern)


def number_alike(patterns: Sequence[Pattern]) -> list[tuple[Resonance, ...]]:
    """Number the modes of all sweeps. The first sets the numbers, and the most similar of the rest comes next."""
    if not patterns:
        return []
    numbered = {0: with_new_numbers([replace(one, mode=NEW_MODE, pairing_unsure=False) for one in patterns[0]], 0)}
    highest_mode = len(patterns[0])
    nearest = {place: (_difference(patterns[0], patterns[place]), 0) for place in range(1, len(patterns))}
    while nearest:
        place = min(nearest, key=nearest.__getitem__)
        _, neighbour = nearest.pop(place)
        paired = continued(numbered[neighbour], patterns[place])
        if any(one.mode == NEW_MODE for one in paired):
            # A mode that the neighbour lacks may be known from another sweep.
            elsewhere = {one.mode: one for pattern in numbered.values() for one in pattern}
            paired = continued(
                list((elsewhere | {one.mode: one for one in numbered[neighbour]}).values()), patterns[place]
            )
        paired = _doubted_if_alone(paired, numbered[neighbour], list(numbered.values()))
        numbered[place] = with_new_numbers(paired, highest_mode)
        highest_mode = max([highest_mode, *(one.mode for one in numbered[place])])
        for other in nearest:
            nearest[other] = min(nearest[other], (_difference(patterns[place], patterns[other]), place))
    return [numbered[place] for place in range(len(patterns))]


def find_mode(mode: int, known: Sequence[Pattern], new: Pattern) -> Resonance | None:
    """Return the new resonance that continues a mode of the known sweeps, if one does."""
    ranked = sorted(((_difference(pattern, new), place) for place, pattern in enumerate(known)))[:_RIVAL_PATTERNS]
    least, _ = ranked[0]
    pairings = (
        _doubted_if_alone(continued(known[place], new), known[place], known)
        for difference, place in ranked
        if difference <= _RIVAL_FACTOR * least
    )
    best, *rivals = (next((one for one in paired if one.mode == mode), None) for paired in pairings)
    if best and any(rival is None or rival.frequency_hz != best.frequency_hz for rival in rivals):
        return replace(best, pairing_unsure=True)
    return best


def _difference(first: Pattern, second: Pattern) -> float:
    """Return the mean distance from each resonance of either sweep to its nearest partner in the other."""
    if not first or not second:
        return np.inf
    frequencies = [np.log([one.frequency_hz for one in pattern]) for pattern in (first, second)]
    same_kind = [[one.kind == other.kind for other in second] for one in first]
    distances = np.where(same_kind, np.abs(np.subtract.outer(*frequencies)), _FARTHEST).clip(max=_FARTHEST)
    return float(distances.min(axis=0).mean() + distances.min(axis=1).mean()) / 2
