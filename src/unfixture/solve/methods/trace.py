"""`trace`: the paper's method, completed by a fourth trace. No error network is evaluated."""

import numpy as np

from unfixture.kit.connections import LINE, THRU
from unfixture.kit.model import KitModel
from unfixture.solve.flags import any_flag, measured_flags
from unfixture.solve.lines import measured_exponent
from unfixture.solve.residuals import pooled_variance
from unfixture.solve.solution import Problem, Solution
from unfixture.solve.start import plain_transmission
from unfixture.solve.terms import rescaled
from unfixture.solve.three_sweeps import SolvedStandards, apparent_s21, fixtures_of, solve_standards
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, cascade_numerator, power


def by_trace(problem: Problem) -> Solution:
    (sweeps, switch_terms), model = problem.unterminated(), problem.model
    standards = solve_standards(sweeps, model)
    device, disagreement, factor = _solve_device(sweeps, standards, model)
    flags = measured_flags(model, sweeps, {"r11": standards.r_line.m11, "r21": standards.r_line.m21})
    flags["invalid"] |= ~np.isfinite(sum(device))
    sign = flags.pop("sign")
    # No interval widens where the sweeps begin to disagree, so the flag comes sooner than that of `fit`.
    flags |= {"residual": pooled_variance(disagreement, ~any_flag(flags), ratio=15)[1], "sign": sign}
    # The fixtures play no part above. They are worked out only for those who want them.
    terms = rescaled(fixtures_of(standards), factor, factor, factor)
    exponent = measured_exponent(standards.line, model.line_exponent)
    return Solution(device, flags, terms, switch_terms, exponent, "thru" if "thru" in sweeps else model.anchor)


def _solve_device(sweeps: Sweeps, standards: SolvedStandards, kit: KitModel) -> tuple[Matrix, Array, Array]:
    """The device; the sum of squares of what ought to be zero; and the factor by which the anchor is off."""
    traces = _FourTraces(standards)
    device = traces.device(sweeps["c"])
    ratios = [sweeps[step].m12 / (sweeps[step].m21 * traces.determinant) - 1 for step in "be"]
    gaps = [*ratios, standards.mb.trace_with(standards.ma_inverse) - standards.me.trace_with(standards.ma_inverse)]
    if "d" in sweeps:
        other = traces.device(sweeps["d"]).turned()
        gaps += [(mine - theirs) / np.maximum(np.abs(mine), 1) for mine, theirs in zip(device, other, strict=True)]
        device = device.mean_with(other)
    factor = np.ones_like(standards.line)
    if "thru" in sweeps:
        thru = traces.device(sweeps["thru"])
        seeming = apparent_s21(thru)
        gaps += [thru.m11 / seeming, thru.m22 / seeming, thru.m12 / thru.m21 - 1]
        factor = seeming / plain_transmission([THRU], {LINE: standards.line}, kit)
    return device.times(1 / factor), np.asarray(sum(map(power, gaps))), factor


class _FourTraces:
    """With E = D R⁻¹ and K = R L⁻¹ R⁻¹, the traces are Tr E, Tr E L⁻¹, Tr K E and Tr K E L⁻¹."""

    def __init__(self, standards: SolvedStandards) -> None:
        self._line, self._inverse_line = standards.line, 1 / standards.line
        self.determinant = standards.ma.det()
        self._r = cascade_matrix(standards.r_line)
        zero = np.zeros_like(self._line)
        self._k = self._r @ Matrix(self._inverse_line, zero, zero, self._line) @ self._r.inverse()
        mb_inverse, me_inverse = standards.mb_inverse, standards.me.inverse()
        self._partners = (
            standards.ma_inverse,  # (21)
            mb_inverse,  # (18)
            me_inverse,  # (20)
            mb_inverse @ standards.ma @ me_inverse,  # the fourth trace
        )

    def device(self, sweep: Matrix) -> Matrix:
        measured = cascade_numerator(sweep)
        trace5, trace2, trace4, trace7 = map(measured.trace_with, self._partners)
        k, per_span = self._k, 1 / (self._inverse_line - self._line)
        e11 = (trace2 - self._line * trace5) * per_span
        ke11 = (trace7 - self._line * trace4) * per_span
        e22, ke22 = trace5 - e11, trace4 - ke11
        d = Matrix(e11, (ke22 - k.m22 * e22) / k.m21, (ke11 - k.m11 * e11) / k.m12, e22) @ self._r
        # S12 from the measured determinants: det D is several times noisier in a notch.
        return Matrix(d.m12, sweep.m12 / self.determinant, sweep.m21, -d.m21).times(1 / d.m22)
