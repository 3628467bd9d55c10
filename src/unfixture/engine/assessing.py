"""Give a Result its uncertainty: gather what the sources of error look at, and sum them."""

from dataclasses import replace

import numpy as np

from unfixture.checks.drift import opening_step
from unfixture.checks.evidence import Evidence
from unfixture.engine.calibrating import Setup
from unfixture.engine.result import Result
from unfixture.kit.microstrip import Propagation
from unfixture.readout.resonances import SmoothErrors
from unfixture.solve.flags import any_flag
from unfixture.solve.methods.joint import by_least_squares
from unfixture.solve.reference import ReferenceChange
from unfixture.solve.solution import Problem, Solution
from unfixture.solve.terms import deembed
from unfixture.twoport.matrix import Array, Index, Sweeps, sweeps_at
from unfixture.twoport.switch import SwitchTerms, remove_switch_terms
from unfixture.uncertainty.budget import Budget, kit_uncertainty, make_budget, not_covered
from unfixture.uncertainty.contributions import connections_without_a_fit
from unfixture.uncertainty.measurement import Closing, Measurement, SmoothVectors
from unfixture.uncertainty.random_errors import choose_nodes, random_errors


def with_uncertainty(
    result: Result, evidence: Evidence, setup: Setup, solution: Solution, reference: ReferenceChange
) -> Result:
    measurement = _measurement(setup, solution, reference, evidence.data.sweeps)
    if result.smooth > 1:
        measurement = replace(measurement, smoothing_change=result.network.s - result.unsmoothed)
    result = replace(result, not_covered=not_covered(measurement))
    if measurement.random:
        budget = make_budget(measurement)
        return replace(
            result,
            uncertainty=budget.random,
            anchor_uncertainty=budget.kit,
            uncertainty_95=budget.half_width,
            budget=budget.shares,
            smooth_errors=_smooth_errors_of(measurement, budget),
            assumed_repeatability=float(measurement.assumed_scatter.min()),
        )

    # The other methods state no interval, but the frequency and Q of a resonance still carry their errors.
    points = choose_nodes(solution.device, ~result.flagged)
    if solution.line_exponent is None:
        smooth_errors = _relative(measurement, points, connections_without_a_fit(measurement, points))
    else:
        smooth_errors = _smooth_errors_by_a_fit(evidence, setup, solution, reference, points)
    anchor_uncertainty = kit_uncertainty(measurement) if result.anchor else None
    return replace(result, anchor_uncertainty=anchor_uncertainty, smooth_errors=smooth_errors)


def _measurement(setup: Setup, solution: Solution, reference: ReferenceChange, every_sweep: Sweeps) -> Measurement:
    """`every_sweep` also holds those that the method does not use, such as the closing one."""
    problem = setup.problem
    usable = ~any_flag(solution.flags)
    random = None
    closing = None
    if solution.fit and solution.pooled_variance is not None:
        random = random_errors(problem.sweeps, problem.model, solution.fit, solution.pooled_variance, usable)
        closing = _closing(every_sweep, solution)
    return Measurement(
        frequency_hz=problem.frequency_hz,
        steps=tuple(problem.sweeps),
        device=solution.device,
        line_exponent=np.zeros(usable.size) if solution.line_exponent is None else solution.line_exponent,
        reference=reference,
        refinement=setup.refinement,
        line=setup.line,
        anchor_errors=setup.anchor_errors,
        random=random,
        switch_terms_unknown=setup.switch_terms_unknown,
        closing=closing,
        forward_only=problem.model.forward_only,
        model_errors=solution.fit.prior.errors if solution.fit and solution.fit.prior else None,
    )


def _closing(sweeps: Sweeps, solution: Solution) -> Closing | None:
    opening = opening_step(sweeps)
    if "closing" not in sweeps or opening not in sweeps:
        return None
    pair: Sweeps = {step: sweeps[step] for step in (opening, "closing")}
    if solution.switch_terms:
        pair = remove_switch_terms(pair, solution.switch_terms)
    return Closing(deembed(pair[opening], solution.terms), deembed(pair["closing"], solution.terms), solution.terms)


def _smooth_errors_by_a_fit(
    evidence: Evidence, setup: Setup, solution: Solution, reference: ReferenceChange, points: Array
) -> SmoothErrors:
    """Fit the method's own sweeps at a few points, and take that fit's errors for the method's."""
    sweeps: Sweeps = sweeps_at(evidence.data.sweeps, points)
    if solution.switch_terms:
        sweeps = remove_switch_terms(sweeps, SwitchTerms(*(term[points] for term in solution.switch_terms)))
    decimated = _setup_at(setup, points, sweeps)
    measurement = _measurement(decimated, by_least_squares(decimated.problem), reference.at(points), sweeps)
    return _smooth_errors_of(measurement, make_budget(measurement))


def _setup_at(setup: Setup, points: Index, sweeps: Sweeps) -> Setup:
    """`sweeps` are at those points already, and free of switch terms."""
    whole = setup.problem
    frequency_hz = whole.frequency_hz[points]
    own_sweeps = {step: sweeps[step] for step in whole.sweeps}
    return replace(
        setup,
        problem=Problem(frequency_hz, own_sweeps, whole.kit, whole.model.at(points), switch_term_sweeps={}),
        line=Propagation(*(curve[points] for curve in setup.line)),
        anchor_errors=setup.refinement.anchor_errors_at_nodes(frequency_hz) if setup.anchor_errors else None,
    )


def _smooth_errors_of(measurement: Measurement, budget: Budget) -> SmoothErrors:
    assert measurement.random
    return _relative(measurement, measurement.random.nodes, budget.smooth)


def _relative(measurement: Measurement, nodes: Array, vectors: SmoothVectors) -> SmoothErrors:
    reported = measurement.reference.at(nodes).apply(measurement.device.at(nodes), measurement.line_exponent[nodes])
    return SmoothErrors(measurement.frequency_hz[nodes], vectors.errors / reported.m21, vectors.is_own)
