"""`trl`, through scikit-rf's class. Our own fit only chooses its roots and flags its points.

That class weights all its lines alike, and solves the reflect with the last. So each point is given only the lines
that work there, with the best one last. Points that use the same lines are calibrated together.
"""

from typing import Any

import numpy as np
import skrf

from unfixture.kit.connections import LINE, THRU
from unfixture.solve.flags import line_fails
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.lines import line_pairs, measured_exponent
from unfixture.solve.methods.joint import flags_and_variance
from unfixture.solve.methods.scikit_rf import blank_values, calibrate
from unfixture.solve.solution import Problem, Solution
from unfixture.solve.start import plain_transmission
from unfixture.solve.terms import DEVICE, TERMS, rescaled
from unfixture.twoport.matrix import Array, Matrix, matched

_MOST_STEPS = 3
"""Our fit does not give the device here, so it gets only the steps that sound sweeps need."""

# These are the ranks of a line at a point. Lines go to scikit-rf in rising rank.
_UNUSED = 0
_USED = 1
_BEST = 2


def by_trl(problem: Problem) -> Solution:
    """Correct step c by TRL, with the planes at the ends of the thru."""
    sweeps, switch_terms = problem.unterminated()
    model = problem.model
    fit = solve_fit(sweeps, model, most_steps=_MOST_STEPS)
    valid = np.isfinite(sum(fit.device))

    # scikit-rf puts its planes in the middle of the thru, so the reflect is moved there and the results back.
    thru_s21 = plain_transmission([THRU], fit.values, model)
    reflect_s11 = model.reflect / thru_s21
    reflect = Matrix(reflect_s11, 0 * thru_s21, 0 * thru_s21, reflect_s11)

    exponents = {pair.step: pair.exponent(model) for pair in line_pairs(sweeps)}
    exponent_rows = np.array(list(exponents.values()))
    fails = line_fails(exponent_rows)
    ranks = _line_ranks(exponent_rows, fails)
    values = blank_values(model.points)
    for ranking in np.unique(ranks, axis=1).T:
        points = np.flatnonzero(valid & (ranking == ranks.T).all(axis=1))
        lines = [step for rank, step in sorted(zip(ranking, exponents, strict=True)) if rank != _UNUSED]
        measured = [sweeps[step] for step in ("thru", "short", *lines)]
        ideals = [reflect, *(matched(np.exp(-exponents[step])) for step in lines)]
        calibrate(_build, measured, ideals, sweeps["c"], points, values)
    device = Matrix(*(values[name] for name in DEVICE)).times(thru_s21)
    terms = rescaled({name: values[name] for name in TERMS}, 1 / thru_s21, 1 / thru_s21, 1 / thru_s21)

    flags_of_fit, _ = flags_and_variance(sweeps, model, fit)
    no_line_works = np.asarray(fails.all(axis=0))
    flags = {
        "invalid": ~np.isfinite(sum(device)),
        "line": no_line_works,
        "residual": flags_of_fit["residual"] & ~no_line_works,
        "sign": flags_of_fit["sign"] & ~no_line_works,
    }
    return Solution(device, flags, terms, switch_terms, measured_exponent(fit.values[LINE], model.line_exponent))


def _line_ranks(exponents: Array, fails: Array) -> Array:
    """Rank each line at each point, in the shape (lines, points). The best one is used even where all fail."""
    ranks = np.where(fails, _UNUSED, _USED)
    best_line = np.nan_to_num(np.abs(np.sinh(exponents))).argmax(axis=0)
    ranks[best_line, np.arange(best_line.size)] = _BEST
    return ranks


def _build(measured: list[skrf.Network], ideals: list[skrf.Network]) -> Any:
    # None stands for a flush thru.
    return skrf.calibration.TRL(measured, [None, *ideals])
