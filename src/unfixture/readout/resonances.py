"""Notches and peaks of a transmission.

Each clear extreme of the magnitude is fitted together with its neighbours. A pole is a notch or a peak by what it
does to its background, so a valley between two peaks, which has no pole, is neither.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from unfixture.readout.extremes import Extreme, decibels, find_extremes, noise_of
from unfixture.readout.poles import MOST_POLES, PoleFit, best_fit
from unfixture.twoport.grid import stretches
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import Array, power

_LEAST_DEPTH_DB = {-1: 1.0, 1: 6.0}  # a lower peak is the ripple between two mismatches
_LEAST_Q, _LEAST_UNFITTED_Q, _LEAST_UNFITTED_DB = 3.0, 10.0, 3.0
_MOST_FITS, _LEAST_POINTS, _MOST_POINTS = 60, 15, 500


@dataclass(frozen=True)
class Resonance:
    kind: str
    """Either notch or peak."""
    frequency_hz: float
    """Of a notch, where it is deepest, its neighbours aside. Of a peak, the pole's."""
    loaded_q: float
    level_db: float
    """|S21| at the resonance."""
    depth_db: float
    """How far that lies below (or above) the levels on its two sides."""
    frequency_u_hz: float = np.nan
    loaded_q_u: float = np.nan
    """Standard uncertainties."""
    mode: int = 1
    fitted: bool = True
    reason: str = ""
    """Why only the extreme could be located."""
    pairing_unsure: bool = False
    """Whether it may be another mode than the one of its number in the devices before."""
    shared_errors_hz: tuple[complex, ...] = field(default=(), repr=False, compare=False)
    """The part of frequency_u_hz that comes from the standards, as independent errors."""

    def summary(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self) if one.repr}


class SmoothErrors(NamedTuple):
    """Independent relative errors of S21 that do not average out over frequency, shape (mode, points)."""

    frequency_hz: Array
    relative: Array
    is_own: Array
    """False for those that all devices of a run share."""


def find_resonances(frequency_hz: Array, s21: Array, errors: SmoothErrors | None = None) -> tuple[Resonance, ...]:
    """NaN marks a point to leave out."""
    valid = np.isfinite(s21) & (frequency_hz > 0)
    frequency_hz, first = np.unique(frequency_hz[valid], return_index=True)
    s21, found = s21[valid][first], []
    for run in stretches(frequency_hz, np.ones(s21.size, dtype=bool)):
        if run.stop - run.start >= 7:
            found += _Search(frequency_hz[run], s21[run], errors).run()
    found = [one for one in found if not _is_one_of_a_ripple(one, frequency_hz, s21)]
    found.sort(key=lambda resonance: resonance.frequency_hz)
    return tuple(replace(resonance, mode=mode) for mode, resonance in enumerate(found, start=1))


def _is_one_of_a_ripple(found: Resonance, frequency_hz: Array, s21: Array) -> bool:
    """One trough between two mismatches fits a pole well enough. Its likes, even beyond a gap, give it away."""
    if found.kind != "notch" or found.loaded_q >= _LEAST_UNFITTED_Q or found.depth_db >= _LEAST_UNFITTED_DB:
        return False
    width_hz = found.frequency_hz / found.loaded_q
    likes = [
        one
        for one in find_extremes(frequency_hz, np.abs(s21))
        if one.sign < 0
        and abs(one.frequency_hz - found.frequency_hz) > width_hz / 2
        and width_hz / 4 < one.width_hz < 4 * width_hz
        and -decibels(one.level / one.surround) > 0.4 * found.depth_db
    ]
    return len(likes) >= 2


def _is_deep(extreme: Extreme) -> bool:
    """A band may also be so narrow that it shows only the top of one peak."""
    depth_db, q = abs(decibels(extreme.level / extreme.surround)), extreme.frequency_hz / extreme.width_hz
    return depth_db >= _LEAST_DEPTH_DB[1 if extreme.is_ripple else extreme.sign] or (
        extreme.fills_band and depth_db > 1 and q > 100
    )


class _Search:
    def __init__(self, hz: Array, s21: Array, errors: SmoothErrors | None) -> None:
        self.hz, self.s21, self.errors = hz, s21, errors
        self.extremes = [one for one in find_extremes(hz, np.abs(s21)) if _is_deep(one)]
        self.extremes.sort(key=lambda one: -abs(one.level - one.surround) / np.sqrt(one.width_hz))
        self.found: list[Resonance] = []
        self.poles_hz: list[complex] = []

    def run(self) -> list[Resonance]:
        failures: list[tuple[Extreme, str]] = []
        for extreme in self.extremes:
            is_tried = any(_are_one(extreme, other) for other, _ in failures)
            if is_tried or self._is_explained(extreme) or extreme.frequency_hz / extreme.width_hz < _LEAST_Q / 2:
                continue
            has_room = len(self.found) + len(failures) < _MOST_FITS
            reason = self._fit(extreme) if has_room else f"only the {_MOST_FITS} clearest are fitted"
            failures += [(extreme, reason)] if reason else []
        for extreme, reason in failures:
            if not self._is_explained(extreme) and _is_clear(extreme):
                self.found.append(self._unfitted(extreme, reason))
        return self.found

    def _is_explained(self, extreme: Extreme) -> bool:
        """As a resonance that is known, as the ground beside one, or as the ground between two."""
        kind, sides = "peak" if extreme.sign > 0 else "notch", set()
        for known in self.found:
            distance_hz, width_hz = known.frequency_hz - extreme.frequency_hz, known.frequency_hz / known.loaded_q
            if (
                abs(distance_hz) < max(min(width_hz, extreme.width_hz), 0.1 * extreme.width_hz) / 2
                and known.kind == kind
            ):
                return True
            if known.kind != kind and abs(distance_hz) < extreme.width_hz + width_hz / 2:
                if width_hz < extreme.width_hz:
                    return True
                sides.add(distance_hz > 0)
        return len(sides) == 2

    def _fit(self, extreme: Extreme) -> str | None:
        """Adds what it finds; or else says why it found nothing."""
        centre_hz, unit_hz = (extreme.low_hz + extreme.high_hz) / 2, extreme.width_hz
        distance = np.abs(self.hz - centre_hz) / unit_hz
        near = np.flatnonzero(distance <= max(2, np.sort(distance)[: _LEAST_POINTS + 1][-1]))
        size = -(-near.size // _MOST_POINTS)
        step_hz, near = np.median(np.diff(self.hz[near])), near[: near.size // size * size]
        x, measured = (self.hz[near] - centre_hz) / unit_hz, self.s21[near]
        poles = (self._first_poles(extreme, self.hz[near[0]], self.hz[near[-1]], step_hz) - centre_hz) / unit_hz
        delay = 0.0
        if size > 1:  # means of neighbours keep all that they know, once the delay is out
            delay = -np.angle((measured[1:] * measured[:-1].conj()).sum()) * unit_hz / step_hz
            x, measured = (values.reshape(-1, size).mean(axis=1) for values in (x, measured * np.exp(1j * delay * x)))
        noise = np.sqrt(2) * noise_of(np.abs(measured))
        fit = best_fit(x, measured, poles, noise, abs(extreme.level - extreme.surround))
        reason, before = "its shape is not that of a resonance", len(self.found)
        earlier_hz = list(self.poles_hz)
        for number, pole_hz in enumerate(centre_hz + fit.poles * unit_hz):
            is_known = any(abs(pole_hz - known) < 0.7 * known.imag for known in earlier_hz)
            if is_known or abs(fit.poles[number].real) > 0.75 or not self.hz[0] < pole_hz.real < self.hz[-1]:
                continue
            if 2 * pole_hz.imag < 0.25 * step_hz:
                reason = "it is narrower than the frequency step; use more points"
            elif found := _FittedPole(fit, number, centre_hz, unit_hz).resonance(extreme, noise, self.errors):
                self.found.append(found)
                self.poles_hz.append(pole_hz)
        if len(self.found) > before:
            return None
        return "it spans too few points; use more" if unit_hz < 3.5 * step_hz and "shape" in reason else reason

    def _first_poles(self, extreme: Extreme, low_hz: float, high_hz: float, step_hz: float) -> Array:
        """Its own, then those of its neighbours, the nearest first."""
        reach_hz, own = (high_hz - low_hz) / 4, [extreme]
        for other in self.extremes:
            is_inside = low_hz < other.frequency_hz < high_hz and other.sign == extreme.sign
            if is_inside and not any(_are_one(other, one) for one in own) and not self._is_explained(other):
                own.append(other)
        others = [known for known in self.poles_hz if low_hz - reach_hz < known.real < high_hz + reach_hz]
        guesses = [one.frequency_hz + 0.5j * max(one.width_hz - step_hz, step_hz / 2) for one in own]
        neighbours = sorted([*guesses[1:], *others], key=lambda pole: abs(pole.real - extreme.frequency_hz))
        return np.array([guesses[0], *neighbours][:MOST_POLES])

    def _unfitted(self, extreme: Extreme, reason: str) -> Resonance:
        q = float(extreme.frequency_hz / extreme.width_hz)
        return Resonance(
            "peak" if extreme.sign > 0 else "notch",
            float(extreme.frequency_hz),
            q,
            decibels(extreme.level),
            abs(decibels(extreme.level / extreme.surround)),
            frequency_u_hz=float(extreme.width_hz / 12**0.5),
            loaded_q_u=q / 2,
            fitted=False,
            reason=reason,
        )


def _are_one(first: Extreme, second: Extreme) -> bool:
    distance_hz = abs(first.frequency_hz - second.frequency_hz)
    return first.sign == second.sign and distance_hz <= min(first.width_hz, second.width_hz) / 2


def _is_clear(extreme: Extreme) -> bool:
    depth_db = abs(decibels(extreme.level / extreme.nearer))
    is_deep = depth_db >= max(_LEAST_UNFITTED_DB, _LEAST_DEPTH_DB[extreme.sign])
    return is_deep and extreme.frequency_hz / extreme.width_hz >= _LEAST_UNFITTED_Q


@dataclass(frozen=True)
class _FittedPole:
    """What one pole of a fit says."""

    fit: PoleFit
    number: int
    centre_hz: float
    unit_hz: float

    def own_extremes(self, fit: PoleFit) -> tuple[float, float, float]:
        """Where |(x − zero)/(x − pole)| is least; that least; and its greatest. It runs round a circle."""
        pole, zero = fit.poles[self.number], fit.zeros()[self.number]
        if not np.isfinite(zero):
            return np.nan, 1.0, np.inf
        radius = (pole - zero) / (-2j * pole.imag)
        middle = 1 + radius
        nearest = middle * (1 - abs(radius) / abs(middle))
        return float((pole + (pole - zero) / (nearest - 1)).real), abs(nearest), abs(middle) + abs(radius)

    def values(self, fit: PoleFit, is_notch: bool) -> Array:
        """The frequency and the loaded Q."""
        pole_hz = self.centre_hz + fit.poles[self.number] * self.unit_hz
        frequency_hz = self.centre_hz + self.own_extremes(fit)[0] * self.unit_hz if is_notch else abs(pole_hz)
        return np.array([frequency_hz, abs(pole_hz) / (2 * pole_hz.imag)])

    def resonance(self, extreme: Extreme, noise: float, errors: SmoothErrors | None) -> Resonance | None:
        fit, pole = self.fit, self.fit.poles[self.number]
        _, least, greatest = self.own_extremes(fit)
        is_notch, diameter = 1 - least > greatest - 1, abs(fit.weights[self.number]) / pole.imag
        is_strong = -decibels(least) >= 0.9 * _LEAST_DEPTH_DB[-1] if is_notch else greatest > 1.5
        fits = fit.misfit < 0.05 * min(diameter, 2 * abs(extreme.level - extreme.surround)) + 1.3 * noise
        if not (is_strong and fits and is_notch == (extreme.sign < 0) and 2 * pole.imag < 3):
            return None
        frequency_hz, loaded_q = self.values(fit, is_notch)
        (frequency_u_hz, loaded_q_u), shared, is_supported = self._uncertainty(is_notch, loaded_q, errors)
        place = (frequency_hz - self.centre_hz) / self.unit_hz
        if not (loaded_q >= _LEAST_Q and is_supported and abs(place) < 0.75):
            return None
        level = float(abs(fit.value(np.array([place]))[0]))
        is_alone = (np.abs(fit.poles.real) < 1.5).sum() == 1
        depth = level / extreme.surround if is_alone or not is_notch else least
        return Resonance(
            "notch" if is_notch else "peak",
            float(frequency_hz),
            float(loaded_q),
            decibels(level),
            abs(decibels(depth)),
            float(frequency_u_hz),
            float(loaded_q_u),
            shared_errors_hz=shared,
        )

    def _uncertainty(
        self, is_notch: bool, loaded_q: float, errors: SmoothErrors | None
    ) -> tuple[Array, tuple[complex, ...], bool]:
        """Of both values, through each point's influence on them; the shared errors; whether the points pin Q."""
        fit, slopes = self.fit, self.fit.slopes()
        sizes = np.sqrt(power(slopes).sum(axis=0))
        nudges, centre = 1e-5 * np.abs(fit.value(fit.x)).max() / sizes, self.values(fit, is_notch)
        moved = [self.values(fit.with_parameters(fit.parameters + nudge), is_notch) for nudge in np.diag(nudges)]
        gradient, slopes = (np.array(moved) - centre) / (nudges * sizes)[:, None], slopes / sizes
        influence = slopes @ np.linalg.solve((slopes.conj().T @ slopes).real + 1e-12 * np.eye(sizes.size), gradient)

        # Noise may differ along the curve, and a residual that is not white does not average out.
        window = np.ones(min(max(fit.x.size // 12, 5), fit.x.size))
        level = np.convolve(power(fit.residual), window, "same") / np.convolve(np.ones(fit.x.size), window, "same")
        total = power(fit.residual).sum() + 1e-300
        likeness = (fit.residual[1:] @ fit.residual[:-1].conj()).real / total
        likeness = min(likeness, 0.9) if likeness > 2 / np.sqrt(fit.x.size) else 0  # less than that is chance
        variance = level @ power(influence) / 2 * fit.misfit**2 * fit.x.size / total * (1 + likeness) / (1 - likeness)
        is_supported = bool(variance[1] < (0.3 * loaded_q) ** 2)
        if errors is None:
            return np.sqrt(variance), (), is_supported
        hz = self.centre_hz + fit.x * self.unit_hz
        modes = np.array([between_nodes(errors.frequency_hz, mode, hz) for mode in errors.relative]) * fit.value(fit.x)
        moves = np.nan_to_num(modes) @ influence.conj() / np.sqrt(2)
        return np.sqrt(variance + power(moves).sum(axis=0)), tuple(moves[~errors.is_own, 0].tolist()), is_supported
