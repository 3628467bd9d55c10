"""The budget of a kit before anything is measured. It uses the same sources and covariances as a measurement."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unfixture.kit.model import KitModel, kit_model
from unfixture.kit.pieces import line_model
from unfixture.plan.schema import Plan
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.forward_fit import model_prior, with_prior
from unfixture.solve.least_squares import noise_error_vectors
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.solve.terms import values_at
from unfixture.twoport.matrix import Array, Matrix, sweeps_at
from unfixture.uncertainty.budget import make_budget, not_covered
from unfixture.uncertainty.measurement import Measurement, planned_reference
from unfixture.uncertainty.random_errors import RandomErrors, choose_nodes, scatter_gain
from unfixture.uncertainty.refinement import as_declared, expected_refinement
from unfixture.uncertainty.tolerances import repeatability


class Prediction(NamedTuple):
    shares: dict[str, Array]
    """As Budget.shares: the RMS over the devices that are expected."""
    not_covered: tuple[str, ...]


def predict_budget(
    plan: Plan, frequency_hz: Array, steps: Sequence[str], bench: ExpectedBench, noise: float
) -> Prediction:
    """Predict for a kit that is as declared, with connections that repeat as the plan assumes."""
    kit = plan.kit
    line = line_model(kit, frequency_hz)
    model = kit_model(kit, frequency_hz, line, forward_only=bench.forward_only)
    scatter = repeatability(kit, frequency_hz)
    usable = ~any_flag(predicted_flags(model, steps))
    refinement = as_declared(kit)
    if plan.extraction.refine_permittivity:
        refinement = expected_refinement(kit, frequency_hz[usable], scatter.min())
    anchor_errors = refinement.anchor_errors_at_nodes(frequency_hz) if "a" in steps else None

    if model.forward_only:
        # The scatter reaches the readings through both fixtures.
        model = with_prior(model, np.hypot(noise, scatter * 10 ** (-bench.fixture_loss_db / 10)))

    measurements = [
        Measurement(
            frequency_hz=frequency_hz,
            steps=steps,
            device=device,
            line_exponent=model.line_exponent,
            reference=planned_reference(plan.extraction, kit.line.length_m, line.impedance_ohm),
            refinement=refinement,
            line=line,
            anchor_errors=anchor_errors,
            random=_expected_random_errors(bench, model, steps, device, usable, noise, scatter),
            is_predicted=True,
            forward_only=model.forward_only,
            model_errors=_expected_model_errors(bench, model, steps, device),
        )
        for device in bench.devices(frequency_hz)
    ]
    budgets = [make_budget(measurement).shares for measurement in measurements]
    shares = {name: np.sqrt(np.mean([budget[name] ** 2 for budget in budgets], axis=0)) for name in budgets[0]}
    return Prediction(shares, not_covered(measurements[0]))


def _expected_model_errors(bench: ExpectedBench, model: KitModel, steps: Sequence[str], device: Matrix) -> Array | None:
    if not model.forward_only:
        return None
    sweeps, values = bench.scene(model, steps, device)
    return model_prior(sweeps, model, values).errors


def _expected_random_errors(
    bench: ExpectedBench,
    model: KitModel,
    steps: Sequence[str],
    device: Matrix,
    usable: Array,
    noise: float,
    scatter: Array,
) -> RandomErrors:
    sweeps, values = bench.scene(model, steps, device)
    nodes = choose_nodes(device, usable)
    return RandomErrors(
        noise_error_vectors=noise_error_vectors(sweeps, model, values),
        noise=np.full(usable.size, noise),
        nodes=nodes,
        gain=scatter_gain(sweeps_at(sweeps, nodes), model.at(nodes), values_at(values, nodes)),
        # With two paths and no d the residual shows next to no scatter, and the assumed one takes over.
        scatter=scatter if "d" in steps or model.forward_only else np.zeros(usable.size),
    )
