"""Notches and peaks of a transmission.

Each is fitted as exp(−jτx)·(A + Cx + B/(1 + jQ(f/f0 − f0/f))), with x = f − f0. scikit-rf's Qfactor
linearises the detuning, which moves the resonance of a low-Q sensor by f0/8Q², more than a frequency step.
"""

from dataclasses import dataclass

import numpy as np

from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median

_LEAST_DEPTH_DB = {"notch": 1.0, "peak": 6.0}  # a lower peak is the ripple between two mismatches
_LEAST_Q = 3.0
_MOST_CANDIDATES = 12


@dataclass(frozen=True)
class Resonance:
    kind: str
    """Either notch or peak."""
    frequency_hz: float
    """Where the fitted |S21| is least, or greatest."""
    loaded_q: float
    level_db: float
    """|S21| at the resonance."""
    depth_db: float
    """How far that lies below (or above) the nearer of the levels on its two sides."""


def find_resonances(frequency_hz: Array, s21: Array) -> tuple[Resonance, ...]:
    from scipy.signal import find_peaks  # slow to import, and most extractions never ask

    frequency_hz, first = np.unique(frequency_hz, return_index=True)
    s21 = s21[first]
    if s21.size < 9:
        return ()
    magnitude = np.abs(s21)
    noise = median(np.abs(np.diff(magnitude, 2))) / 1.65  # 0.6745·√6 for white noise
    found = []
    for kind, sign in (("notch", -1), ("peak", 1)):
        places, traits = find_peaks(sign * magnitude, prominence=max(12 * noise, 1e-9))
        strongest = np.argsort(-traits["prominences"])[:_MOST_CANDIDATES]
        for place, prominence in zip(places[strongest], traits["prominences"][strongest], strict=True):
            surround = magnitude[place] - sign * prominence
            if sign * _db(magnitude[place] / surround) >= _LEAST_DEPTH_DB[kind]:
                found.append(_fit_one(kind, frequency_hz, s21, place, surround, noise))
    return tuple(sorted(filter(None, found), key=lambda resonance: resonance.frequency_hz))


def _db(ratio: float) -> float:
    return float(20 * np.log10(np.clip(ratio, 1e-15, 1e15)))


def _half_power_width(frequency_hz: Array, power: Array, place: int, surround: float) -> tuple[float, int]:
    """The width in hertz and in points: f0/Q for a notch and for a peak alike."""
    halfway = (power[place] + surround**2) / 2
    outside = np.flatnonzero((power - halfway) * (power[place] - halfway) <= 0)
    after = int(np.clip(np.searchsorted(outside, place), 1, outside.size - 1))
    low, high = outside[after - 1], outside[after]
    return float(frequency_hz[high] - frequency_hz[low]), int(high - low - 1)


def _fit_one(kind: str, frequency_hz: Array, s21: Array, place: int, surround: float, noise: float) -> Resonance | None:
    from scipy.optimize import least_squares, minimize_scalar

    centre = frequency_hz[place]
    width, points = _half_power_width(frequency_hz, np.abs(s21) ** 2, place, surround)
    near = np.abs(frequency_hz - centre) <= 1.5 * width
    if points < 2 or near.sum() < 7 or frequency_hz[near][0] <= 0:
        return None
    offset, measured = (frequency_hz[near] - centre) / width, s21[near]

    def basis(guess: Array, x: Array, terms: int) -> Array:
        f, f0, q = centre + x * width, centre + guess[0] * width, guess[1] * centre / width
        return np.stack([np.ones_like(f), 1 / (1 + 1j * q * (f / f0 - f0 / f)), x - guess[0]][:terms], axis=1)

    def linear_part(guess: Array, terms: int) -> tuple[Array, Array]:
        columns, target = basis(guess, offset, terms), measured * np.exp(1j * guess[2] * offset)
        weights = np.linalg.lstsq(columns, target, rcond=None)[0]
        return weights, columns @ weights - target

    guess = np.array([0.0, 1.0, 0.0])
    # The slope C takes up a neighbouring resonance, but on a lone one it only competes with the delay.
    for terms in (2, 3):
        guess = least_squares(lambda x, n: linear_part(x, n)[1].view(float), guess, args=(terms,), max_nfev=60).x
        weights, misfit = linear_part(guess, terms)
        misfit_rms = np.sqrt(np.mean(np.abs(misfit) ** 2))
        if misfit_rms < 2 * noise:
            break

    # On a reflecting background the curve is skewed, and its extreme is not at f0.
    sign = 1 if kind == "notch" else -1
    extreme = minimize_scalar(
        lambda x: sign * abs(basis(guess, np.array([x]), terms)[0] @ weights) ** 2, bounds=(-0.6, 0.6)
    )
    background, circle = np.abs(weights[:2])
    loaded_q, level = guess[1] * centre / width, np.sqrt(abs(extreme.fun))
    is_resonance = (
        abs(extreme.x) < 0.5
        and abs(guess[0]) < 1
        and 0.4 < guess[1] < 2.5
        and loaded_q >= _LEAST_Q
        and misfit_rms < 0.05 * circle + 2 * noise
        and (level < background if kind == "notch" else level > 2 * background)
    )
    if not is_resonance:
        return None
    found_hz = float(centre + extreme.x * width)
    return Resonance(kind, found_hz, float(loaded_q), _db(level), abs(_db(level / surround)))
