"""The lengths of the line and the R-line whose worst noise gain across the band is least.

Both are sought under half a wave at the top of the band, so that neither passes through a singular point within it.
A grid search closes in on the best pair. Its sizes are judgements that keep `design` quick.
"""

from collections.abc import Sequence

import numpy as np

from unfixture.kit.microstrip import Propagation
from unfixture.kit.model import kit_model
from unfixture.kit.pieces import line_model
from unfixture.plan.schema import Kit, Thru
from unfixture.solve.flags import LINE_MARGIN_DEG, predicted_flags
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.twoport.matrix import Array

WIDEST_BAND = (180 - LINE_MARGIN_DEG) / LINE_MARGIN_DEG
"""The widest band that one line covers unflagged, as the ratio of its phases at the two ends."""

_MOST_LINES = 9
"""No more lines are proposed. They cover a band of 8⁹ to 1, so this only bounds an absurd plan."""

_ROUNDING = 1e-9
"""A band that is exactly the widest must not take another line because of rounding."""

_SEARCH_POINTS = 15
"""Each candidate is judged at this many frequencies across the band."""

_CANDIDATES = 13
"""Each round tries this many lengths of each piece."""

_ROUNDS = 3
"""Each round searches between the neighbours of the last one's best. The third steps by 0.2 % of half a wave."""

_SHORTEST_SHARE = 0.05
"""The shortest candidate is this share of half a wave. That is 9 degrees, well inside the line's margin."""

_FLAGGED_PENALTY = 2
"""The noise gain counts this many times where the line would be flagged. The value is a judgement."""

_WANTED_CONTRAST = 0.5
"""The |S11/S21| that a proposed R-line should reach across the band. The value is a judgement.

With step d, noise alone would favour an R-line that reflects nothing. But the choice of sign and the check of b
against e both rest on its reflection.
"""

_WEAKNESS_PENALTY = 20
"""The cost rises by this factor per unit of contrast lacking, so 0.05 too little doubles it. It is a judgement."""


def fewest_lines(kit: Kit, frequency_hz: Array) -> tuple[float, ...]:
    """Return the lengths of the fewest lines that cover the band, the shortest first.

    The band is cut into parts of equal ratio, and each gets a line that is centred on 90 degrees there.
    """
    lowest_beta, highest_beta = line_model(kit, frequency_hz[[0, -1]]).gamma_per_m.imag
    count = 1
    if highest_beta > lowest_beta:
        needed = np.ceil(np.log(highest_beta / lowest_beta) / np.log(WIDEST_BAND) - _ROUNDING)
        count = int(np.clip(needed, 1, _MOST_LINES))
    edges = np.geomspace(highest_beta, lowest_beta, count + 1)
    return tuple(_rounded(length_m) for length_m in np.pi / (edges[:-1] + edges[1:]))


def resized(kit: Kit, lines_m: Sequence[float], r_line_m: float | None) -> Kit:
    """Return the kit with these lengths and a flush thru. An R-line that is given as a file stays as it is."""
    line = kit.line.model_copy(update={"length_m": lines_m[0]})
    r_line = kit.reflecting_line
    if r_line and r_line_m and not r_line.file:
        r_line = r_line.model_copy(update={"length_m": r_line_m})
    return kit.model_copy(
        update={"line": line, "extra_lines_m": tuple(lines_m[1:]), "reflecting_line": r_line, "thru": Thru()}
    )


def propose(kit: Kit, frequency_hz: Array, steps: Sequence[str], bench: ExpectedBench) -> Kit:
    """Return the kit with the best lengths. If it has several lines, they stay as they are."""
    search_hz = np.linspace(frequency_hz[0], frequency_hz[-1], _SEARCH_POINTS)
    line = line_model(kit, search_hz)
    lines_m, r_lines_m = _first_candidates(kit, line)
    for _ in range(_ROUNDS):
        costs = np.column_stack(
            [_costs(kit, lines_m, length_m, search_hz, line, steps, bench) for length_m in r_lines_m]
        )
        best_line, best_r_line = divmod(int(costs.argmin()), r_lines_m.size)
        line_m = _rounded(lines_m[best_line])
        r_line_m = _rounded(r_lines_m[best_r_line])
        lines_m = _closer_candidates(lines_m, best_line)
        r_lines_m = _closer_candidates(r_lines_m, best_r_line)
    return resized(kit, (line_m, *kit.extra_lines_m), r_line_m)


def _first_candidates(kit: Kit, line: Propagation) -> tuple[Array, Array]:
    """Return the lengths to try for the line and for the R-line. A piece that is not sought has a single one."""
    half_wave_m = float(np.pi / line.gamma_per_m[-1].imag)
    lines_m = np.array([kit.line.length_m]) if kit.extra_lines_m else _lengths_up_to(half_wave_m)
    r_line = kit.reflecting_line
    if not r_line or r_line.file:
        return lines_m, np.zeros(1)
    filling = r_line.permittivity or kit.medium.permittivity
    return lines_m, _lengths_up_to(half_wave_m * (kit.medium.permittivity / filling) ** 0.5)


def _lengths_up_to(longest_m: float) -> Array:
    return np.linspace(_SHORTEST_SHARE * longest_m, longest_m, _CANDIDATES)


def _closer_candidates(lengths_m: Array, best: int) -> Array:
    shorter_m = lengths_m[max(best - 1, 0)]
    longer_m = lengths_m[min(best + 1, lengths_m.size - 1)]
    return np.asarray(np.linspace(shorter_m, longer_m, lengths_m.size))


def _costs(
    kit: Kit,
    lines_m: Array,
    r_line_m: float,
    search_hz: Array,
    line: Propagation,
    steps: Sequence[str],
    bench: ExpectedBench,
) -> Array:
    """Return the worst noise gain of each candidate line beside one R-line, with the penalties."""
    model = kit_model(
        resized(kit, (kit.line.length_m, *kit.extra_lines_m), r_line_m),
        search_hz,
        line,
        forward_only=bench.forward_only,
    )
    # Points are independent, so all the candidates are laid end to end and judged as one long sweep.
    repeated = np.tile(np.arange(search_hz.size), lines_m.size)
    candidates = model.at(repeated).with_delay_scaled(np.repeat(lines_m / kit.line.length_m, search_hz.size))
    gains = bench.noise_gain(candidates, steps, search_hz[repeated])
    gains[predicted_flags(candidates, steps)["line"]] *= _FLAGGED_PENALTY
    worst_gains = gains.reshape(lines_m.size, -1).max(axis=1)

    least_contrast = np.abs(model.reflection / model.transmission).min()
    weakness = max(_WANTED_CONTRAST - least_contrast, 0)
    return np.asarray(worst_gains * (1 + _WEAKNESS_PENALTY * weakness))


def _rounded(length_m: float) -> float:
    """Round to three digits, as a length to be made would be written."""
    return float(f"{length_m:.3g}")
