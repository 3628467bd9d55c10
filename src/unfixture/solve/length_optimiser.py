"""The lengths with the least worst noise gain."""

from collections.abc import Sequence

import numpy as np

from unfixture.kit.model import kit_model
from unfixture.kit.pieces import line_model
from unfixture.plan.schema import Kit, Thru
from unfixture.solve.flags import LINE_MARGIN_DEG, predicted_flags
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.twoport.matrix import Array

WIDEST_BAND = (180 - LINE_MARGIN_DEG) / LINE_MARGIN_DEG
"""Of one line, as the ratio of its phases."""

_SEARCH_POINTS, _CANDIDATES, _ROUNDS = 15, 13, 3
_WANTED_CONTRAST = 0.5
"""|S11/S21| that a proposed R-line should reach. With step d, noise alone would favour one that reflects
nothing, but the choice of sign and the check of b against e both rest on its reflection."""


def _rounded(length_m: float) -> float:
    return float(f"{length_m:.3g}")


def fewest_lines(kit: Kit, frequency_hz: Array) -> tuple[float, ...]:
    """The band in parts of equal ratio, each with a line that is centred on 90 degrees there. The shortest first."""
    low, high = line_model(kit, frequency_hz[[0, -1]]).gamma_per_m.imag
    count = np.ceil(np.log(high / low) / np.log(WIDEST_BAND) - 1e-9) if high > low else 1
    edges = np.geomspace(high, low, int(np.clip(count, 1, 9)) + 1)
    return tuple(map(_rounded, np.pi / (edges[:-1] + edges[1:])))


def resized(kit: Kit, lines_m: Sequence[float], r_line_m: float | None) -> Kit:
    line, piece = kit.line.model_copy(update={"length_m": lines_m[0]}), kit.reflecting_line
    if piece and r_line_m and not piece.file:
        piece = piece.model_copy(update={"length_m": r_line_m})
    return kit.model_copy(
        update={"line": line, "extra_lines_m": tuple(lines_m[1:]), "reflecting_line": piece, "thru": Thru()}
    )


def propose(kit: Kit, frequency_hz: Array, steps: Sequence[str], bench: ExpectedBench) -> Kit:
    """A grid search that closes in, under half a wave. Several lines stay as they are."""
    few_hz = np.linspace(frequency_hz[0], frequency_hz[-1], _SEARCH_POINTS)
    line, piece = line_model(kit, few_hz), kit.reflecting_line
    half_wave_m = float(np.pi / line.gamma_per_m[-1].imag)
    filling = (piece and piece.permittivity) or kit.medium.permittivity
    longest_m = (half_wave_m, half_wave_m * (kit.medium.permittivity / filling) ** 0.5)
    grids = [np.linspace(0.05 * length_m, length_m, _CANDIDATES) for length_m in longest_m]
    if kit.extra_lines_m:
        grids[0] = np.array([kit.line.length_m])
    if not piece or piece.file:
        grids[1] = np.zeros(1)
    every_point = np.tile(np.arange(_SEARCH_POINTS), grids[0].size)
    for _ in range(_ROUNDS):
        costs = np.empty((grids[0].size, grids[1].size))
        for column, r_line_m in enumerate(grids[1]):
            model = kit_model(resized(kit, (kit.line.length_m, *kit.extra_lines_m), r_line_m), few_hz, line)
            models = model.at(every_point).with_delay_scaled(np.repeat(grids[0] / kit.line.length_m, _SEARCH_POINTS))
            gains = bench.noise_gain(models, steps, few_hz[every_point]) * (1 + predicted_flags(models, steps)["line"])
            weakness = max(_WANTED_CONTRAST - np.abs(model.reflection / model.transmission).min(), 0)
            costs[:, column] = gains.reshape(grids[0].size, -1).max(axis=1) * (1 + 20 * weakness)
        best = divmod(int(costs.argmin()), grids[1].size)
        line_m, best_r_line_m = (_rounded(grid[i]) for grid, i in zip(grids, best, strict=True))
        grids = [
            np.linspace(grid[max(i - 1, 0)], grid[min(i + 1, grid.size - 1)], grid.size)
            for grid, i in zip(grids, best, strict=True)
        ]
    return resized(kit, (line_m, *kit.extra_lines_m), best_r_line_m)
