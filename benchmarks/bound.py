"""The Cramér-Rao bound, by finite differences through scikit-rf's cascade. It shares nothing with the fit."""

import copy
from typing import Any

import numpy as np

from benchmarks.synthetic import Scene

_STEP = 1e-6
_ENTRIES = ((0, 0), (0, 1), (1, 0), (1, 1))


def bound_per_unit_noise(truth: Scene, steps: tuple[str, ...], forward_only: bool = False) -> float:
    """Return the least RMS error of the device's S-parameters. The scene's switch terms count as unknown."""
    asymmetry = truth.r_line.s[:, 1, 1] / truth.r_line.s[:, 0, 0]
    lines = ["line", *(f"line{number + 2}" for number in range(len(truth.extra_lines)))]
    # Only products of the two fixtures' transmissions show. One path sees no more of the second than its match.
    of_second_fixture = _ENTRIES[:1] if forward_only else _ENTRIES[:2] + _ENTRIES[3:]
    # Each unknown lists the (part, entry, share) that it moves.
    unknowns: list[Any] = [
        *([("device", entry, 1.0)] for entry in _ENTRIES),
        *([("x", entry, 1.0)] for entry in _ENTRIES),
        *([("y", entry, 1.0)] for entry in of_second_fixture),
        *([(line, (0, 1), 1.0), (line, (1, 0), 1.0)] for line in lines),
        [("r_line", (0, 0), 1.0), ("r_line", (1, 1), asymmetry)],
        *([(term, (0, 0), 1.0)] for term in range(2 if truth.switch_terms else 0)),
    ]
    if "thru" in steps:
        unknowns.append([("r_line", (0, 1), 1.0), ("r_line", (1, 0), 1.0)])
    measured = [0, 2] if forward_only else [0, 1, 2, 3]

    def readings(scene: Scene) -> np.ndarray:
        return np.concatenate([sweep.s.reshape(-1, 4)[:, measured] for sweep in scene.sweeps(steps).values()], axis=1)

    centre = readings(truth)
    columns = []
    for changes in unknowns:
        perturbed = copy.deepcopy(truth)
        for part, (i, j), share in changes:
            if part in lines:
                network = perturbed.inner(part)
            elif isinstance(part, str):
                network = getattr(perturbed, part)
            else:
                network = (perturbed.switch_terms or ())[part]
            network.s[:, i, j] += _STEP * share
        columns.append((readings(perturbed) - centre) / _STEP)
    jacobian = np.stack(columns, axis=-1)
    covariance = np.linalg.inv(jacobian.conj().transpose(0, 2, 1) @ jacobian)
    return float(np.sqrt(np.einsum("nii->ni", covariance)[:, :4].real.mean()))
