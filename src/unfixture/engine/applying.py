"""Turn a method's solution into a Result: change the reference, smooth, and read a slab."""

from dataclasses import replace

import numpy as np

from unfixture.checks.drift import measured_drift
from unfixture.checks.evidence import Evidence
from unfixture.engine.assessing import with_uncertainty
from unfixture.engine.calibrating import Setup
from unfixture.engine.result import LineResult, Result
from unfixture.errors import Finding, InputError
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.sweep import NOMINAL_OHM, make_network
from unfixture.kit.connections import LINE
from unfixture.kit.pieces import effective_permittivity
from unfixture.plan.schema import Plan
from unfixture.plan.units import IMPEDANCE, LENGTH
from unfixture.readout.material import find_material
from unfixture.readout.slab import Holder
from unfixture.readout.smoothing import rolling_average
from unfixture.solve.fixtures import ErrorBoxes
from unfixture.solve.flags import any_flag
from unfixture.solve.reference import ReferenceChange
from unfixture.solve.solution import Solution
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median
from unfixture.uncertainty.measurement import planned_reference
from unfixture.uncertainty.tolerances import CALIBRATED_U95, HolderTolerances

_AT_CONNECTORS = "the coaxial connectors and the load's impedance, so the launchers and feed lines are still in it"

_STEADY_IMPEDANCE = 0.05
"""An impedance that varies by more than this share across the band, as a waveguide's does, is stated as a range."""

_KIT_COVERAGE_FACTOR = 2
"""This turns the RMS of the kit's error into a 95 % half-width, for a method that states none."""


def make_result(evidence: Evidence, setup: Setup, solution: Solution, name: str, method: str) -> Result:
    if solution.flags["invalid"].all():
        raise InputError("No point of the sweeps gives a result. Check that each file holds the step it is given as.")
    data = evidence.data
    extraction = evidence.plan.extraction
    frequency_hz = data.frequency_hz
    sees_line = solution.line_exponent is not None
    usable = ~any_flag(solution.flags)
    if solution.line_exponent is None:  # SOLT never sees the line, so it cannot move along it
        exponent = np.zeros(frequency_hz.size)
        reference = ReferenceChange()
    else:
        exponent = solution.line_exponent
        reference = planned_reference(extraction, setup.refinement.line_length_m, setup.line.impedance_ohm)

    unsmoothed = reference.apply(solution.device, exponent).stacked()
    unsmoothed[solution.flags["invalid"]] = complex(np.nan, np.nan)
    new_ohm = extraction.reference_impedance_ohm if sees_line else None
    smoothed = rolling_average(unsmoothed, extraction.smooth, usable, frequency_hz)
    network = make_network(frequency_hz, smoothed, new_ohm or NOMINAL_OHM)
    network.name = name

    switch_terms = data.switch_terms or solution.switch_terms
    result = Result(
        name=name,
        method=method,
        network=network,
        reference=_describe_reference(evidence.plan, setup.line.impedance_ohm.real) if sees_line else _AT_CONNECTORS,
        flags=solution.flags,
        uncertainty=None,
        anchor_uncertainty=None,
        residual=solution.residual,
        line=_line_result(evidence, setup, exponent) if sees_line else None,
        switch_terms=setup.switch_terms,
        anchor=solution.anchor,
        smooth=extraction.smooth,
        drift=measured_drift(evidence),
        warnings=(),
        accepted=(),
        raw=data.sources["c"].network,
        unsmoothed=unsmoothed,
        sources={step: {"file": source.label, "sha256": source.sha256} for step, source in data.sources.items()},
        refined=setup.refinement.refined,
        steps=tuple(setup.problem.sweeps),
        simulated=any(SIMULATED_MARK in (source.network.comments or "") for source in data.sources.values()),
        error_boxes=ErrorBoxes(frequency_hz, solution.terms, switch_terms, reference, exponent, usable),
        reference_impedance_ohm=(new_ohm or median(setup.line.impedance_ohm.real)) if sees_line else None,
        renormalised=new_ohm is not None,
        assumed_symmetric=evidence.forward_only and "d" not in setup.problem.sweeps,
        forward_only=evidence.forward_only,
    )
    return with_uncertainty(result, evidence, setup, solution, reference)


def _describe_reference(plan: Plan, line_ohm: Array) -> str:
    extraction = plan.extraction
    planes = "the ends of the device"
    if extraction.shift_1_m or extraction.shift_2_m:
        shifts = f"{LENGTH.format(extraction.shift_1_m)} and {LENGTH.format(extraction.shift_2_m)}"
        planes = f"planes {shifts} inside the ends of the device"
    if extraction.reference_impedance_ohm:
        return f"{planes} and {IMPEDANCE.format(extraction.reference_impedance_ohm)}"
    known_ohm = line_ohm[np.isfinite(line_ohm) & (line_ohm > 0)]
    ohms = f"{median(known_ohm):.3g} ohm"
    if known_ohm.size and np.ptp(known_ohm) > _STEADY_IMPEDANCE * known_ohm.min():
        ohms = f"{known_ohm.min():.0f} to {known_ohm.max():.0f} ohm"
    elif plan.kit.medium.type == "tem" and plan.kit.line.impedance_ohm is None:
        ohms = f"an assumed {ohms}"
    return f"{planes} and {ohms}, the line's own impedance"


def _line_result(evidence: Evidence, setup: Setup, exponent: Array) -> LineResult:
    assert setup.coarse
    kit = evidence.kit
    gamma_per_m = exponent / kit.line.length_m
    middle = evidence.index.size // 2
    delay_s = float(evidence.declared.line_exponent[middle].imag / (2 * np.pi * evidence.frequency_hz[middle]))
    permittivity = next((value.value for value in setup.refinement.refined if value.name == "permittivity"), None)
    return LineResult(
        gamma_per_m=gamma_per_m,
        effective_permittivity=effective_permittivity(kit.medium, evidence.data.frequency_hz, gamma_per_m),
        phase_deg=np.degrees(exponent.imag),
        declared_delay_s=delay_s,
        measured_delay_s=delay_s * setup.coarse.delays[LINE].scale,
        refined_permittivity=None if permittivity is None else float(f"{permittivity:.4g}"),
    )


def trusted_values(result: Result) -> tuple[Array, Array]:
    """Return the S-parameters with NaN where they are flagged, and their 95 % half-widths for a slab's read-out.

    The kit's error may lie wholly in the phase, which is what gives a permittivity. So it counts twice in power.
    """
    s = np.where(result.flagged[:, None, None], np.nan, result.network.s)
    if result.uncertainty_95 is not None and result.budget is not None:
        return s, np.hypot(result.uncertainty_95, result.budget["kit"])
    half_width = np.full(s.shape, CALIBRATED_U95)
    if result.anchor_uncertainty is not None:
        half_width = np.hypot(half_width, _KIT_COVERAGE_FACTOR * result.anchor_uncertainty)
    return s, half_width


def with_material(result: Result, plan: Plan) -> Result:
    """Add the permittivity, if the plan says that each device is a slab."""
    sample = plan.sample
    if not sample:
        return result
    medium = plan.kit.medium
    filling = medium.permittivity * complex(1, -medium.loss_tangent)
    holder = Holder(sample.length_m, sample.offset_1_m, sample.offset_2_m, medium.width_m, filling)
    tolerances = HolderTolerances.stated(sample.length_tolerance_m, sample.offset_tolerance_m)
    s, half_width = trusted_values(result)
    try:
        material = find_material(result.network.f, s, half_width, holder, tolerances, sample.guess, sample.magnetic)
        messages = material.warnings
    except InputError:
        material = None
        messages = ("No unflagged point passes a signal, so there is no permittivity.",)
    warnings = (Finding("material", (), message, fatal=False) for message in messages)
    return replace(result, material=material, warnings=(*result.warnings, *warnings))
