"""`trl`, through scikit-rf's class. Our own fit only chooses its roots and flags its points."""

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
from unfixture.twoport.matrix import Matrix, matched


def by_trl(problem: Problem) -> Solution:
    (sweeps, switch_terms), model = problem.unterminated(), problem.model
    fit = solve_fit(sweeps, model, most_steps=3)
    # scikit-rf puts its planes in the middle of the thru.
    thru = plain_transmission([THRU], fit.values, model)
    reflect = Matrix(model.reflect / thru, 0 * thru, 0 * thru, model.reflect / thru)
    exponents = {pair.step: pair.exponent(model) for pair in line_pairs(sweeps)}
    fails = np.array([line_fails(exponent) for exponent in exponents.values()])
    # It weights all lines alike and solves the reflect with the last. So each point uses only
    # the lines that work there, with the best one last.
    role = np.where(fails, 0, 1)
    role[np.nan_to_num(np.abs(np.sinh(list(exponents.values())))).argmax(axis=0), np.arange(thru.size)] = 2
    values, valid = blank_values(thru.size), np.isfinite(sum(fit.device))
    for roles in np.unique(role, axis=1).T:
        used = [step for rank, step in sorted(zip(roles, exponents, strict=True)) if rank]
        measured = [sweeps[step] for step in ("thru", "short", *used)]
        ideals = [reflect, *(matched(np.exp(-exponents[step])) for step in used)]
        calibrate(_build, measured, ideals, sweeps["c"], np.flatnonzero(valid & (roles == role.T).all(axis=1)), values)
    device = Matrix(*(values[name] for name in DEVICE)).times(thru)
    found = flags_and_variance(sweeps, model, fit)[0]
    flags = {"invalid": ~np.isfinite(sum(device)), "line": np.asarray(fails.all(axis=0))}
    flags |= {flag: found[flag] & ~flags["line"] for flag in ("residual", "sign")}
    terms = rescaled({name: values[name] for name in TERMS}, 1 / thru, 1 / thru, 1 / thru)
    return Solution(device, flags, terms, switch_terms, measured_exponent(fit.values[LINE], model.line_exponent))


def _build(measured: list[skrf.Network], ideals: list[skrf.Network]) -> Any:
    return skrf.calibration.TRL(measured, [None, *ideals])
