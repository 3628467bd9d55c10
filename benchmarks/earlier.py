"""The thru-line methods that the paper compares itself with, as derived here from the connections it lists.

Their own equations were not at hand, so these are not their authors' algorithms. With T the thru's
cascade matrix, Mc T⁻¹ = X D X⁻¹, so traces with the thru and with the line give the diagonal of D.
"""

from collections.abc import Mapping

import numpy as np
import skrf


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.trace(matrices, axis1=1, axis2=2))


def _stack(s11: np.ndarray, s12: np.ndarray, s21: np.ndarray, s22: np.ndarray) -> np.ndarray:
    return np.stack([s11, s12, s21, s22], axis=-1).reshape(-1, 2, 2)


class ThruLine:
    def __init__(self, sweeps: Mapping[str, skrf.Network], model_line: np.ndarray) -> None:
        """`model_line` is the line's S21, roughly: it chooses between P0 and 1/P0."""
        self._m = {step: sweep.t for step, sweep in sweeps.items()}
        self._per_thru, self._per_line = np.linalg.inv(self._m["thru"]), np.linalg.inv(self._m["line"])
        ratio = self._m["line"] @ self._per_thru
        half = _trace(ratio) / np.sqrt(np.linalg.det(ratio)) / 2
        root = half + np.sqrt(half**2 - 1)
        self._p = np.where(abs(root - model_line) < abs(1 / root - model_line), root, 1 / root)

    def _diagonal(self, measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._split(_trace(measured @ self._per_thru), _trace(measured @ self._per_line))

    def _split(self, plain: np.ndarray, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve u + v = plain and u/P0 + v·P0 = weighted for u and v."""
        first = (weighted - self._p * plain) / (1 / self._p - self._p)
        return first, plain - first

    def _one_way(self, step: str) -> np.ndarray:
        """Return S21, S12 and S11·S22 − S21·S12."""
        d11, d22 = self._diagonal(self._m[step])
        return np.array([1 / d22, np.linalg.det(self._m[step] @ self._per_thru) / d22, -d11 / d22])

    def _both_ways(self) -> np.ndarray:
        return np.asarray((self._one_way("c") + self._one_way("d")[[1, 0, 2]]) / 2)

    def transmission_only(self) -> list[np.ndarray]:
        """[46]: thru, line and device."""
        s21, s12, _ = self._one_way("c")
        return [_stack(s21 * np.nan, s12, s21, s21 * np.nan)]

    def four_candidates(self) -> list[np.ndarray]:
        """[47]: with the device both ways, Tr(Mc Md⁻¹) gives S11² + S22², and so (S11 ± S22)²."""
        s21, s12, delta = self._both_ways()
        squares = _trace(self._m["c"] @ np.linalg.inv(self._m["d"])) * s21**2 + 2 * delta
        total, gap = (np.sqrt(squares + sign * 2 * (delta + s21 * s12)) for sign in (1, -1))
        return [_stack((u + v) / 2, s12, s21, (u - v) / 2) for u in (total, -total) for v in (gap, -gap)]

    def two_candidates(self) -> list[np.ndarray]:
        """[49]: the same sweeps, where a trace through the line also tells S11² from S22²."""
        s21, s12, delta = self._both_ways()
        c = self._m["c"]
        per_d = np.linalg.inv(self._m["d"])
        through_line = c @ self._per_line @ self._m["thru"] @ per_d
        parts = self._split(_trace(c @ per_d), _trace(through_line))
        s22, s11 = (np.sqrt(part * s21**2 + delta) for part in parts)
        s22 = np.where((s11 * s22 * (delta + s21 * s12).conj()).real < 0, -s22, s22)
        return [_stack(sign * s11, s12, s21, sign * s22) for sign in (1, -1)]

    def with_known_sample(self, sample: skrf.Network) -> list[np.ndarray]:
        """[48]: the diagonal of D K, for a known sample K behind the device, is linear in the rest of D."""
        k = sample.t
        d11, d22 = self._diagonal(self._m["c"])
        dk11, dk22 = self._diagonal(self._m["sample"])
        d12, d21 = (dk11 - d11 * k[:, 0, 0]) / k[:, 1, 0], (dk22 - d22 * k[:, 1, 1]) / k[:, 0, 1]
        s21, s12, _ = self._one_way("c")
        return [_stack(d12 / d22, s12, s21, -d21 / d22)]


def nearest(candidates: list[np.ndarray], target: np.ndarray) -> np.ndarray:
    """Choose at each point the candidate that is nearest to the target."""
    stacked = np.array(candidates)
    choice = np.nansum(np.abs(stacked - target) ** 2, axis=(2, 3)).argmin(axis=0)
    return np.asarray(stacked[choice, np.arange(len(choice))])


def by_continuity(candidates: list[np.ndarray], first_point: np.ndarray) -> np.ndarray:
    """Choose the candidate nearest to the point before, as a user can who knows the device at the first one only."""
    chosen = [first_point]
    for here in np.stack(candidates, axis=1):
        chosen.append(here[np.nansum(np.abs(here - chosen[-1]) ** 2, axis=(1, 2)).argmin()])
    return np.array(chosen[1:])
