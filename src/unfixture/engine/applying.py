"""From a method's solution to a Result: move the reference, state the uncertainty, smooth."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unfixture.checks.drift import measured_drift
from unfixture.checks.evidence import Evidence
from unfixture.engine.calibrating import Setup
from unfixture.engine.result import LineResult, Result
from unfixture.errors import Finding, InputError
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.sweep import NOMINAL_OHM, make_network
from unfixture.kit.connections import LINE
from unfixture.kit.pieces import effective_permittivity
from unfixture.plan.schema import Extraction, Plan
from unfixture.plan.units import IMPEDANCE, LENGTH
from unfixture.readout.material import Tolerances, find_material
from unfixture.readout.resonances import SmoothErrors
from unfixture.readout.slab import Holder
from unfixture.readout.smoothing import rolling_average
from unfixture.solve.fixtures import ErrorBoxes
from unfixture.solve.flags import any_flag
from unfixture.solve.reference import ReferenceChange
from unfixture.solve.solution import Solution
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import NORMAL_95
from unfixture.uncertainty.budget import kit_spread, least_scatter, left_out_of_model, make_budget, scatter_95
from unfixture.uncertainty.random_errors import RandomErrors, random_errors

_AT_CONNECTORS = "the coaxial connectors and the load's impedance, so the launchers and feed lines are still in it"

CALIBRATED_U95 = 0.01
"""Assumed for each part of S-parameters that come without an uncertainty."""


def make_result(evidence: Evidence, setup: Setup, solution: Solution, name: str, method: str) -> Result:
    if solution.flags["invalid"].all():
        raise InputError("No point of the sweeps gives a result. Check that each file holds the step it is given as.")
    data, wanted, frequency_hz = evidence.data, evidence.plan.extraction, evidence.data.frequency_hz
    sees_line, usable = solution.line_exponent is not None, ~any_flag(solution.flags)
    exponent = np.zeros(frequency_hz.size) if solution.line_exponent is None else solution.line_exponent
    move = _rereference(evidence, setup) if sees_line else ReferenceChange()
    least = least_scatter(evidence.kit, setup.problem.sweeps, frequency_hz)
    errors = None
    if solution.fit and solution.pooled_variance is not None:
        errors = random_errors(
            setup.problem.sweeps, setup.problem.model, solution.fit, solution.pooled_variance, usable
        )
    budget = errors and make_budget(solution.device, exponent, move, errors, setup.kit_errors, least)

    unsmoothed = move.apply(solution.device, exponent).stacked()
    unsmoothed[solution.flags["invalid"]] = complex(np.nan, np.nan)
    reference_ohm = (sees_line and wanted.reference_impedance_ohm) or NOMINAL_OHM
    network = make_network(
        frequency_hz, rolling_average(unsmoothed, wanted.smooth, usable, frequency_hz), reference_ohm
    )
    network.name = name
    switch_terms = data.switch_terms or solution.switch_terms
    return Result(
        name=name,
        method=method,
        network=network,
        reference=_reference(wanted) if sees_line else _AT_CONNECTORS,
        flags=solution.flags,
        uncertainty=budget.random if budget else None,
        anchor_uncertainty=budget.kit if budget else _anchor_share(setup, solution, move),
        residual=solution.residual,
        line=_line_result(evidence, setup, exponent) if sees_line else None,
        switch_terms=setup.switch_terms,
        anchor=solution.anchor,
        smooth=wanted.smooth,
        drift=measured_drift(evidence),
        warnings=(),
        accepted=(),
        raw=data.sources["c"].network,
        unsmoothed=unsmoothed,
        sources={step: {"file": source.label, "sha256": source.sha256} for step, source in data.sources.items()},
        uncertainty_95=budget.half_width if budget else None,
        budget=budget.shares if budget else None,
        refined=setup.refinement.refined,
        not_covered=tuple(_not_covered(evidence, setup, solution, least)),
        steps=tuple(setup.problem.sweeps),
        simulated=any(SIMULATED_MARK in (source.network.comments or "") for source in data.sources.values()),
        error_boxes=ErrorBoxes(frequency_hz, solution.terms, switch_terms, move, exponent, usable),
        smooth_errors=_smooth_errors(frequency_hz, solution, errors, least),
    )


def _rereference(evidence: Evidence, setup: Setup) -> ReferenceChange:
    wanted, length_m = evidence.plan.extraction, evidence.kit.line.length_m
    new_ohm, line_ohm = wanted.reference_impedance_ohm, setup.line.impedance_ohm
    mismatch = (new_ohm - line_ohm) / (new_ohm + line_ohm) if new_ohm else None
    return ReferenceChange((wanted.shift_1_m / length_m, wanted.shift_2_m / length_m), mismatch)


def _anchor_share(setup: Setup, solution: Solution, move: ReferenceChange) -> Array | None:
    """For a method that rests on the R-line's model, but has no random errors to state."""
    if solution.anchor is None or solution.line_exponent is None:
        return None
    return kit_spread(solution.device, solution.line_exponent, move, setup.kit_errors)[0]


def _reference(wanted: Extraction) -> str:
    planes = "the ends of the device"
    if wanted.shift_1_m or wanted.shift_2_m:
        shifts = f"{LENGTH.format(wanted.shift_1_m)} and {LENGTH.format(wanted.shift_2_m)}"
        planes = f"planes {shifts} inside the ends of the device"
    if wanted.reference_impedance_ohm:
        return f"{planes} and {IMPEDANCE.format(wanted.reference_impedance_ohm)}"
    return f"{planes} and the line's own impedance"


def _line_result(evidence: Evidence, setup: Setup, exponent: Array) -> LineResult:
    assert setup.coarse
    kit, middle = evidence.kit, evidence.index.size // 2
    gamma_per_m = exponent / kit.line.length_m
    delay_s = float(evidence.declared.line_exponent[middle].imag / (2 * np.pi * evidence.frequency_hz[middle]))
    permittivity = next((one.value for one in setup.refinement.refined if one.name == "permittivity"), None)
    return LineResult(
        gamma_per_m=gamma_per_m,
        effective_permittivity=effective_permittivity(kit.medium, evidence.data.frequency_hz, gamma_per_m),
        phase_deg=np.degrees(exponent.imag),
        declared_delay_s=delay_s,
        measured_delay_s=delay_s * setup.coarse.delays[LINE].scale,
        refined_permittivity=permittivity and float(f"{permittivity:.4g}"),
    )


def _not_covered(evidence: Evidence, setup: Setup, solution: Solution, least: Array) -> Iterator[str]:
    if solution.anchor in ("s21", "s11"):
        yield from left_out_of_model(evidence.kit)
    if solution.fit and "d" not in setup.problem.sweeps:
        yield (
            f"a connection of the device that is worse than the assumed {least.min():.2g}, since only step d would "
            "show it"
        )
    if solution.fit and setup.switch_terms_unknown:
        yield "switch terms, which a thru and one line cannot show; for uncorrected sweeps, give their files"


def _smooth_errors(
    frequency_hz: Array, solution: Solution, errors: RandomErrors | None, least: Array
) -> SmoothErrors | None:
    if not errors:
        return None
    nodes, scatter = errors.nodes, scatter_95(errors, least) / NORMAL_95
    relative = errors.gain.error_vectors[:, 3] * scatter[nodes] / solution.device.m21[nodes]
    return SmoothErrors(frequency_hz[nodes], relative, errors.gain.is_own)


def trusted_values(result: Result) -> tuple[Array, Array]:
    """NaN where flagged; and the half-widths. The kit's error may lie wholly in the phase, so it counts in full."""
    s = np.where(result.flagged[:, None, None], np.nan, result.network.s)
    if result.uncertainty_95 is None or result.budget is None:
        of_kit = 0 if result.anchor_uncertainty is None else 2 * result.anchor_uncertainty
        return s, np.hypot(np.full(s.shape, CALIBRATED_U95), of_kit)
    return s, np.hypot(result.uncertainty_95, result.budget["kit"])


def tolerances_of(length_m: float | None, offset_m: float | None) -> Tolerances:
    usual = Tolerances()
    return Tolerances(
        usual.length_m if length_m is None else length_m, usual.offset_m if offset_m is None else offset_m
    )


def with_material(result: Result, plan: Plan) -> Result:
    sample, medium = plan.sample, plan.kit.medium
    if not sample:
        return result
    filling = medium.permittivity * complex(1, -medium.loss_tangent)
    holder = Holder(sample.length_m, sample.offset_1_m, sample.offset_2_m, medium.width_m, filling)
    tolerances = tolerances_of(sample.length_tolerance_m, sample.offset_tolerance_m)
    try:
        material = find_material(
            result.network.f, *trusted_values(result), holder, tolerances, sample.guess, sample.magnetic
        )
        doubts = material.warnings
    except InputError:
        material, doubts = None, ("No unflagged point passes a signal, so there is no permittivity.",)
    warnings = (Finding("material", (), doubt, fatal=False) for doubt in doubts)
    return replace(result, material=material, warnings=(*result.warnings, *warnings))
