"""The line's length, and the R-line's length and width, that give the least 95 % interval.

Both lengths are sought under half a wave at the top of the band, so that neither passes through a singular point within
it. A prediction is slow, so the search changes one thing at a time: the R-line, then the line, then each more finely.
Its sizes are judgements that keep `design` quick.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from unfixture.kit.connections import connection
from unfixture.kit.model import kit_model
from unfixture.kit.pieces import line_model, r_line_model
from unfixture.kit.strip_limits import r_line_width_limits_m
from unfixture.plan.schema import Kit, Plan, Thru
from unfixture.solve.flags import LINE_MARGIN_DEG, any_flag, predicted_flags
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median
from unfixture.uncertainty.budget import in_quadrature
from unfixture.uncertainty.prediction import predict_budget

WIDEST_BAND = (180 - LINE_MARGIN_DEG) / LINE_MARGIN_DEG
"""The widest band that one line covers unflagged, as the ratio of its phases at the two ends."""

_MOST_LINES = 9
"""No more lines are proposed. They cover a band of 8⁹ to 1, so this only bounds an absurd plan."""

_ROUNDING = 1e-9
"""A band that is exactly the widest must not take another line because of rounding."""

_SEARCH_POINTS = 11
"""Each candidate is judged at this many frequencies across the band."""

_WIDTHS = 4
"""So many widths are tried first on each side of the feed line's."""

_LEAST_STEP_RATIO = 1.25
"""An R-line closer to the feed line's width than this reflects too little at any length."""

_LENGTHS = 150
"""The R-line's reflection is worked out for so many lengths up to half a wave."""

_LINES = 5
"""So many lengths of the line are tried first, among those that leave no point flagged."""

_LINE_SPARE_DEG = 2
"""A proposed line keeps this much farther from being flagged, since it is never made quite as planned."""

WANTED_CONTRAST = 0.19
"""The |S11/S21| that a proposed R-line should reach across the band.

With step d, the interval alone would favour an R-line that reflects next to nothing. Points are flagged below 0.15, and
this leaves a fifth for the tolerances.
"""

_WEAKNESS_PENALTY = 20
"""The cost rises by this factor per unit of contrast lacking, so 0.05 too little doubles it. It is a judgement."""

_FLAGGED_PENALTY = 10
"""The cost doubles if a tenth of the band is flagged."""

_WEIGHT_OF_RMS = 0.25
"""The cost is mostly the interval's median, which `design` states. Its RMS keeps the band's ends in view."""


class _Sizes(NamedTuple):
    line_m: float
    width_m: float | None
    """The R-line's, where it is a strip."""
    strength: float
    """The R-line's length: 0 for the shortest that reflects enough, and 1 for the one that reflects most."""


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


def resized(kit: Kit, lines_m: Sequence[float], r_line_m: float | None, r_line_width_m: float | None = None) -> Kit:
    """Return the kit with these sizes and a flush thru. An R-line that is given as a file stays as it is."""
    line = kit.line.model_copy(update={"length_m": lines_m[0]})
    r_line = kit.reflecting_line
    if r_line and not r_line.file:
        sizes = {"length_m": r_line_m or r_line.length_m, "width_m": r_line_width_m or r_line.width_m}
        r_line = r_line.model_copy(update=sizes)
    return kit.model_copy(
        update={"line": line, "extra_lines_m": tuple(lines_m[1:]), "reflecting_line": r_line, "thru": Thru()}
    )


def propose(plan: Plan, frequency_hz: Array, steps: Sequence[str], bench: ExpectedBench, noise: float) -> Kit:
    """Return the best kit, starting from the plan's. If the steps use several lines, they stay as they are."""
    return _KitSearch(plan, frequency_hz, steps, bench, noise).run()


class _KitSearch:
    def __init__(
        self, plan: Plan, frequency_hz: Array, steps: Sequence[str], bench: ExpectedBench, noise: float
    ) -> None:
        self._plan = plan
        self._kit = plan.kit
        self._hz = np.linspace(frequency_hz[0], frequency_hz[-1], _SEARCH_POINTS)
        self._steps = steps
        self._bench = replace(bench, is_rough=True)
        self._noise = noise
        self._line = line_model(plan.kit, self._hz)
        r_line = plan.kit.reflecting_line
        self._sizes_r_line = r_line is not None and r_line.file is None and "a" in steps
        self._cost = cache(self._cost_of)

    def run(self) -> Kit:
        widths_m = self._widths_m()
        lines_m = self._lines_m()
        strengths = (0.0, 1.0) if self._sizes_r_line else (0.0,)
        best = self._best(_Sizes(self._kit.line.length_m, width_m, one) for width_m in widths_m for one in strengths)
        best = self._best([best, *(best._replace(line_m=line_m) for line_m in lines_m)])

        line_step = (lines_m[-1] - lines_m[0]) / _LINES
        for share in (0.5, 0.25):
            if best.width_m is not None and len(widths_m) > 1:
                side = self._same_side(widths_m, best.width_m)
                ratio = (side[-1] / side[0]) ** (share / (_WIDTHS - 1))
                nearby = np.clip([best.width_m / ratio, best.width_m * ratio], side[0], side[-1])
                best = self._best([best, *(best._replace(width_m=_rounded(one)) for one in nearby)])
            if self._sizes_r_line:
                nearby = np.clip([best.strength - share, best.strength + share], 0, 1)
                best = self._best([best, *(best._replace(strength=float(one)) for one in nearby)])
            nearby = np.clip(
                [best.line_m - share * line_step, best.line_m + share * line_step], lines_m[0], lines_m[-1]
            )
            best = self._best([best, *(best._replace(line_m=_rounded(one)) for one in nearby)])
        return self._kit_of(best)[0]

    def _same_side(self, widths_m: Sequence[float | None], width_m: float) -> list[float]:
        """Return those of the widths that are, like this one, narrower or wider than the feed line."""
        feed_m = self._kit.line.width_m or 0
        return [other for other in widths_m if other and (other > feed_m) == (width_m > feed_m)]

    def _best(self, choices: Iterable[_Sizes]) -> _Sizes:
        return min(choices, key=lambda choice: self._cost(choice))

    def _widths_m(self) -> Sequence[float | None]:
        """Return the R-line's widths to try, in rising order. None leaves it as it is."""
        feed_m = self._kit.line.width_m
        if not self._sizes_r_line or self._kit.medium.type != "microstrip" or not feed_m:
            return [None]
        narrowest_m, widest_m = r_line_width_limits_m(self._kit, self._hz[-1])
        sides = ((narrowest_m, min(feed_m / _LEAST_STEP_RATIO, widest_m)), (feed_m * _LEAST_STEP_RATIO, widest_m))
        # Rounding must not carry a width beyond its limit.
        widths_m = [
            np.geomspace(1.005 * low_m, 0.995 * high_m, _WIDTHS) for low_m, high_m in sides if 1.01 * low_m < high_m
        ]
        return [_rounded(width_m) for side in widths_m for width_m in side] or [None]

    def _lines_m(self) -> list[float]:
        """Return the line's lengths to try. If one line cannot cover the band, they end at the centred one."""
        if len({line for step in self._steps for line in connection(step).lines}) > 1:
            return [self._kit.line.length_m]
        lowest_beta, highest_beta = self._line.gamma_per_m.imag[[0, -1]]
        margin_rad = np.radians(LINE_MARGIN_DEG + _LINE_SPARE_DEG)
        shortest_m, longest_m = margin_rad / lowest_beta, (np.pi - margin_rad) / highest_beta
        if shortest_m > longest_m:
            shortest_m, longest_m = min(self._kit.line.length_m, longest_m), np.pi / (lowest_beta + highest_beta)
        return sorted(_rounded(line_m) for line_m in np.linspace(shortest_m, longest_m, _LINES))

    def _kit_of(self, choice: _Sizes) -> tuple[Kit, float]:
        """Return a choice's kit, and by how much its R-line's contrast falls short."""
        lines_m = (choice.line_m, *self._kit.extra_lines_m)
        if not self._sizes_r_line:
            return resized(self._kit, lines_m, None), 0.0
        kit = resized(self._kit, lines_m, None, choice.width_m)
        r_line = kit.reflecting_line
        assert r_line and r_line.length_m
        filling = r_line.permittivity or kit.medium.permittivity
        half_wave_m = np.pi / self._line.gamma_per_m[-1].imag * np.sqrt(kit.medium.permittivity / filling)
        lengths_m = np.array([_rounded(one) for one in np.linspace(0, half_wave_m, _LENGTHS + 1)[1:]])
        s11, s21, _ = r_line_model(kit, self._hz, self._line, {"r_line_length": lengths_m[:, None] - r_line.length_m})
        contrasts = np.nan_to_num(np.abs(s11 / s21).min(axis=1))

        strongest = int(contrasts.argmax())
        shortest = int((contrasts >= min(WANTED_CONTRAST, contrasts[strongest])).argmax())
        chosen = round(shortest + choice.strength * (strongest - shortest))
        return resized(kit, lines_m, float(lengths_m[chosen])), max(WANTED_CONTRAST - contrasts[chosen], 0.0)

    def _cost_of(self, choice: _Sizes) -> float:
        kit, weakness = self._kit_of(choice)
        model = kit_model(kit, self._hz, self._line, forward_only=self._bench.forward_only)
        flagged = any_flag(predicted_flags(model, self._steps))
        if flagged.all():
            return np.inf
        plan = self._plan.model_copy(update={"kit": kit})
        half_width = in_quadrature(predict_budget(plan, self._hz, self._steps, self._bench, self._noise).shares)[
            ~flagged
        ]
        interval = (1 - _WEIGHT_OF_RMS) * median(half_width.ravel()) + _WEIGHT_OF_RMS * np.sqrt(np.mean(half_width**2))
        cost = interval * (1 + _WEAKNESS_PENALTY * weakness) * (1 + _FLAGGED_PENALTY * flagged.mean())
        return float(np.nan_to_num(cost, nan=np.inf))


def _rounded(length_m: float) -> float:
    """Round to three digits, as a length to be made would be written."""
    return float(f"{length_m:.3g}")
