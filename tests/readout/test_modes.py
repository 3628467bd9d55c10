"""Each mode keeps its number when a sample moves all of them."""

import numpy as np
import pytest

from unfixture import Resonance
from unfixture.readout.modes import follow_modes


def seen(frequencies_hz, band_hz):
    """Return the resonances in the band, and the place of each among all."""
    places = [place for place, hz in enumerate(frequencies_hz) if band_hz[0] < hz < band_hz[1]]
    return [Resonance("peak", frequencies_hz[place], 80.0, -20.0, 20.0) for place in places], places


def followed(devices_hz, band_hz):
    """Return for each true mode the numbers that it was given, and whether any pairing is unsure."""
    resonances, places = zip(*(seen(frequencies_hz, band_hz) for frequencies_hz in devices_hz), strict=True)
    numbers, unsure = {}, False
    for device, device_places in zip(follow_modes(resonances, band_hz), places, strict=True):
        for resonance, place in zip(device, device_places, strict=True):
            numbers.setdefault(place, set()).add(resonance.mode)
            unsure |= resonance.pairing_unsure
    is_right = all(len(given) == 1 for given in numbers.values())
    return is_right and len(set.union(*numbers.values())) == len(numbers), unsure


@pytest.mark.parametrize("ratio", [0.7, 0.8, 0.85, 0.9, 0.99, 1, 1.1, 1.15])
@pytest.mark.parametrize("band_hz", [(1e9, 6.4e9), (3e9, 10.3e9), (11e9, 18e9)])
def test_the_harmonics_of_a_ring_are_paired_by_their_common_ratio(ratio, band_hz):
    harmonics_hz = 1.25e9 * np.arange(1, 30)
    is_right, unsure = followed([harmonics_hz, ratio * harmonics_hz, 0.97 * harmonics_hz], band_hz)
    if ratio * band_hz[1] < band_hz[0] + 2.5e9:  # Only two modes stay in the band, which show no ratio.
        assert unsure
    else:
        assert is_right and not unsure


def test_modes_that_move_about_alike_are_paired_rightly_or_marked():
    outcomes = []
    for seed in range(200):
        random = np.random.default_rng(seed)
        modes_hz = 1e9 * np.cumsum(random.uniform(0.5, 1.5, 14))
        moved_hz = modes_hz * random.uniform(0.8, 1) * (1 + 0.005 * random.normal(size=14))
        outcomes.append(followed([modes_hz, moved_hz], (1e9, random.uniform(5e9, 9e9))))
    assert (False, False) not in outcomes
    assert outcomes.count((True, False)) > 180


def test_one_mode_may_move_while_the_others_stay():
    assert followed([[2e9, 3e9, 4e9], [2e9, 2.8e9, 4e9], [2e9, 2.6e9, 4e9]], (1e9, 5e9)) == (True, False)


def test_a_lone_mode_that_moves_far_is_unsure():
    assert followed([[2e9], [1.4e9]], (1e9, 5e9)) == (True, True)
