"""`trace`: the paper's method, completed by a fourth trace. No error network is evaluated."""

import numpy as np

from unfixture.solve.standards import Standards, anchor_error
from unfixture.twoport.matrix import Array, Matrix, Sweeps, cascade_matrix, cascade_numerator


def solve_trace(sweeps: Sweeps, standards: Standards) -> tuple[Matrix, Array]:
    """The device; and at each point, the sum of squares of what ought to be zero."""
    traces = _FourTraces(standards)
    device = traces.device(sweeps["c"])
    ratios = [sweeps[step].m12 / (sweeps[step].m21 * traces.determinant) - 1 for step in "be"]
    gaps = [*ratios, standards.mb.trace_with(standards.ma_inverse) - standards.me.trace_with(standards.ma_inverse)]
    if "d" in sweeps:
        other = traces.device(sweeps["d"]).turned()
        gaps += [mine - theirs for mine, theirs in zip(device, other, strict=True)]
        device = device.mean_with(other)
    if "thru" in sweeps:
        device = device.times(1 / anchor_error(traces.device(sweeps["thru"])))
    return device, np.asarray(sum(np.abs(gap) ** 2 for gap in gaps))


class _FourTraces:
    """With E = D R⁻¹ and K = R L⁻¹ R⁻¹, the traces are Tr E, Tr E L⁻¹, Tr K E and Tr K E L⁻¹."""

    def __init__(self, standards: Standards) -> None:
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
