"""`trace`: the paper's method, completed by a fourth trace. No error network is evaluated.

The paper's closed form (40) is 0/0 for exact data, because the traces of d only repeat those of c. One more trace of
the same sweeps supplies the missing equation. docs/method.md derives it.
"""

import numpy as np

from unfixture.kit.connections import LINE, THRU
from unfixture.solve.flags import any_flag, measured_flags
from unfixture.solve.lines import measured_exponent
from unfixture.solve.residuals import pooled_variance
from unfixture.solve.solution import Problem, Solution
from unfixture.solve.start import plain_transmission
from unfixture.solve.terms import rescaled
from unfixture.solve.three_sweeps import SolvedStandards, apparent_s21, fixtures_of, solve_standards
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, cascade_numerator, power

_OUTLIER_RATIO = 15
"""A point is flagged where the sweeps' squared disagreement is this many times the usual.

This method has no interval that would widen first, so its flag comes sooner than that of `fit`. The value was set
with the test that draws mistakes at random in view.
"""


def by_trace(problem: Problem) -> Solution:
    """Solve the device from traces, and flag the points at which the redundant sweeps disagree."""
    sweeps, switch_terms = problem.unterminated()
    model = problem.model
    standards = solve_standards(sweeps, model)
    traces = _FourTraces(standards)
    misfits = _misfits_of_standards(sweeps, standards, traces.determinant)

    device = traces.device(sweeps["c"])
    if "d" in sweeps:
        from_d = traces.device(sweeps["d"]).turned()
        # The differences are relative above 1, so that an amplifier's gain does not magnify them.
        misfits += [(c - d) / np.maximum(np.abs(c), 1) for c, d in zip(device, from_d, strict=True)]
        device = device.mean_with(from_d)

    anchor_error = np.ones_like(standards.line)
    if "thru" in sweeps:
        thru = traces.device(sweeps["thru"])
        thru_s21 = apparent_s21(thru)
        misfits += [thru.m11 / thru_s21, thru.m22 / thru_s21, thru.m12 / thru.m21 - 1]
        anchor_error = thru_s21 / plain_transmission([THRU], {LINE: standards.line}, model)
    device = device.times(1 / anchor_error)

    flags = measured_flags(model, sweeps, {"r11": standards.r_line.m11, "r21": standards.r_line.m21})
    flags["invalid"] |= ~np.isfinite(sum(device))
    # Either sign leaves the same misfits, so a point whose sign is open still counts for its neighbours.
    sign = flags.pop("sign")
    disagreement = np.asarray(sum(map(power, misfits)))
    _, flags["residual"] = pooled_variance(disagreement, ~any_flag(flags), ratio=_OUTLIER_RATIO)
    flags["sign"] = sign

    return Solution(
        device=device,
        flags=flags,
        # The fixtures play no part above. They are worked out only for those who want them.
        terms=rescaled(fixtures_of(standards), anchor_error, anchor_error, anchor_error),
        switch_terms=switch_terms,
        line_exponent=measured_exponent(standards.line, model.line_exponent),
        anchor="thru" if "thru" in sweeps else model.anchor,
    )


def _misfits_of_standards(sweeps: Sweeps, standards: SolvedStandards, determinant: Array) -> list[Array]:
    """Return what ought to be zero: b and e must have the determinant of a, and show the same line in (16)."""
    misfits = [sweeps[step].m12 / (sweeps[step].m21 * determinant) - 1 for step in ("b", "e")]
    misfits.append(standards.mb.trace_with(standards.ma_inverse) - standards.me.trace_with(standards.ma_inverse))
    return misfits


class _FourTraces:
    """The solver of any sweep Mc = X D Y for its device D.

    With E = D R⁻¹ and K = R L⁻¹ R⁻¹, the four traces are Tr E, Tr E L⁻¹, Tr K E and Tr K E L⁻¹. L is diagonal, so the
    first two give the diagonal of E. The other two give that of K E, and with it the rest of E.
    """

    def __init__(self, standards: SolvedStandards) -> None:
        self.determinant = standards.ma.det()
        """The determinant of X Y, since the R-line is reciprocal."""
        self._p0 = standards.line
        self._inverse_p0 = 1 / standards.line
        self._r = cascade_matrix(standards.r_line)
        zero = np.zeros_like(self._p0)
        l_inverse = Matrix(self._inverse_p0, zero, zero, self._p0)  # (4)
        self._k = self._r @ l_inverse @ self._r.inverse()
        self._ma_inverse = standards.ma_inverse
        self._mb_inverse = standards.mb_inverse
        self._me_inverse = standards.me.inverse()
        self._fourth_factor = self._mb_inverse @ standards.ma @ self._me_inverse

    def device(self, sweep: Matrix) -> Matrix:
        """Return the S-parameters of what lay between the fixtures in a sweep."""
        # Everything below is scaled by the sweep's S21, so that a device which transmits nothing stays finite.
        mc = cascade_numerator(sweep)
        lambda5 = mc.trace_with(self._ma_inverse)  # (21): Tr E
        lambda2 = mc.trace_with(self._mb_inverse)  # (18): Tr E L⁻¹
        lambda4 = mc.trace_with(self._me_inverse)  # (20): Tr K E
        fourth_trace = mc.trace_with(self._fourth_factor)  # Tr K E L⁻¹

        per_span = 1 / (self._inverse_p0 - self._p0)
        e11 = (lambda2 - self._p0 * lambda5) * per_span
        e22 = lambda5 - e11
        ke11 = (fourth_trace - self._p0 * lambda4) * per_span
        ke22 = lambda4 - ke11
        k = self._k
        e12 = (ke22 - k.m22 * e22) / k.m21
        e21 = (ke11 - k.m11 * e11) / k.m12
        d = Matrix(e11, e12, e21, e22) @ self._r

        # This inverts (7). S12 comes from the measured determinants, since det D is several times noisier in a notch.
        return Matrix(d.m12, sweep.m12 / self.determinant, sweep.m21, -d.m21).times(1 / d.m22)
