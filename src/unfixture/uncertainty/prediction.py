"""The noise gain and the budget of a kit before anything is measured, from the covariance that the fit uses."""

from collections.abc import Sequence

import numpy as np

from unfixture.kit.model import kit_model
from unfixture.kit.pieces import line_model
from unfixture.plan.schema import Plan
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.least_squares import noise_error_vectors, unknowns_of
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.solve.reference import ReferenceChange
from unfixture.solve.sweep_model import readings
from unfixture.solve.terms import values_at
from unfixture.twoport.matrix import Array, sweeps_at
from unfixture.uncertainty.budget import kit_errors, least_scatter, make_budget
from unfixture.uncertainty.random_errors import RandomErrors, choose_nodes, scatter_freedom, scatter_gain
from unfixture.uncertainty.refinement import as_declared, expected_refinement
from unfixture.uncertainty.tolerances import repeatability


def predicted_budget(
    plan: Plan, frequency_hz: Array, steps: Sequence[str], bench: ExpectedBench, noise: float
) -> dict[str, Array]:
    kit, line = plan.kit, line_model(plan.kit, frequency_hz)
    model, everywhere = kit_model(kit, frequency_hz, line), np.ones(frequency_hz.size)
    scatter = repeatability(kit, frequency_hz)
    usable = ~any_flag(predicted_flags(model, steps))
    refines = "a" in steps and plan.extraction.refine_permittivity
    refinement = expected_refinement(kit, frequency_hz[usable], scatter.min()) if refines else as_declared(kit)
    of_kit, budgets = kit_errors(refinement, frequency_hz, line, steps), []
    for device in bench.devices(frequency_hz):
        (sweeps, values), nodes = bench.scene(model, steps, device), choose_nodes(device, usable)
        freedom = sum(map(readings, steps)) - len(unknowns_of(steps, model, values))
        errors = RandomErrors(
            noise_error_vectors(sweeps, model, values),
            noise * everywhere,
            nodes,
            scatter_gain(sweeps_at(sweeps, nodes), model.at(nodes), values_at(values, nodes)),
            scatter * ("d" in steps),
            scatter_freedom(steps, freedom, False),
        )
        budgets.append(
            make_budget(
                device, model.line_exponent, ReferenceChange(), errors, of_kit, least_scatter(kit, steps, frequency_hz)
            ).shares
        )
    return {source: np.sqrt(np.mean([one[source] ** 2 for one in budgets], axis=0)) for source in budgets[0]}
