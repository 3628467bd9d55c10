"""From a set of sweeps to a Result: check, solve, move the reference, smooth."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace

import numpy as np

from unfixture.checks.inspection import Inspection, inspect
from unfixture.engine.loading import SweepSet
from unfixture.engine.methods import SOLVERS, Setup, set_up
from unfixture.engine.result import LineResult, Result
from unfixture.errors import CheckError, Finding, InputError
from unfixture.formats.touchstone import NOMINAL_OHM, make_network
from unfixture.kit.connections import needed_steps
from unfixture.kit.pieces import effective_permittivity, line_model
from unfixture.plan.schema import Plan, Tolerance
from unfixture.plan.units import IMPEDANCE, LENGTH
from unfixture.readout.smoothing import rolling_average
from unfixture.solve.flags import any_flag
from unfixture.solve.reference import Rereference
from unfixture.solve.refinement import anchor_modes
from unfixture.solve.solution import Solution
from unfixture.twoport.stats import median

_CLEAR_SWITCH_TERM_GAIN = 2.5


def checked(plan: Plan, data: SweepSet, device: str | None, is_accepted: Callable[[Finding], bool]) -> Inspection:
    inspection = inspect(plan, data, device)
    failures = [finding for finding in inspection.findings if finding.fatal and not is_accepted(finding)]
    if failures:
        raise CheckError(failures[:1])  # the rest follow from it
    return inspection


def missing_steps(plan: Plan, method: str, available: Container[str]) -> list[str]:
    return [step for step in needed_steps(plan, method) if step not in available]


@np.errstate(all="ignore")
def extract_result(plan: Plan, data: SweepSet, inspection: Inspection, name: str) -> Result:
    """By the plan's method, with each cross-check whose steps are there."""
    setup = set_up(plan, data, inspection)
    main, *others = plan.methods
    possible = [method for method in others if not missing_steps(plan, method, data.sweeps)]
    cross_checks = {method: _result(setup, method, name) for method in possible}
    return replace(_result(setup, main, name), cross_checks=cross_checks)


def _result(setup: Setup, method: str, name: str) -> Result:
    plan, data, frequency_hz = setup.plan, setup.data, setup.data.frequency_hz
    solution = SOLVERS[method](setup)
    if solution.flags["invalid"].all():
        raise InputError("No point of the sweeps gives a result. Check that each file holds the step it is given as.")
    device, exponent = solution.device, solution.line_exponent
    uncertainty = anchor_uncertainty = None
    reference_ohm = NOMINAL_OHM
    if exponent is not None:  # SOLT never sees the line
        move = _rereference(setup)
        reference_ohm = plan.extraction.reference_impedance_ohm or NOMINAL_OHM
        if solution.modes is not None:
            uncertainty = move.spread(device, exponent, solution.modes) / np.sqrt(2)
        if method != "trl" and setup.model and setup.kit.reflecting_line.tolerance != Tolerance():
            modes = anchor_modes(setup.kit, frequency_hz, setup.model, device, "thru" in data.sweeps)
            anchor_uncertainty = move.spread(device, exponent, modes)
        device = move.apply(device, exponent)

    unsmoothed = device.stacked()
    unsmoothed[solution.flags["invalid"]] = complex(np.nan, np.nan)
    smoothed = rolling_average(unsmoothed, plan.extraction.smooth, ~any_flag(solution.flags))
    network = make_network(frequency_hz, smoothed, reference_ohm)
    network.name = name
    findings = [*setup.inspection.findings, *_warnings(setup, method, solution)]
    return Result(
        name=name,
        method=method,
        network=network,
        reference=_reference(plan, method),
        flags=solution.flags,
        uncertainty=uncertainty,
        anchor_uncertainty=anchor_uncertainty,
        residual=solution.residual,
        line=_line_result(setup, method, solution),
        switch_terms="included" if method == "solt" else setup.switch_terms,
        anchor=None if method in ("trl", "solt") else "thru" if "thru" in data.sweeps else plan.kit.anchor,
        smooth=plan.extraction.smooth,
        drift=setup.inspection.drift,
        warnings=tuple(finding for finding in findings if not finding.fatal),
        accepted=tuple(finding for finding in findings if finding.fatal),
        raw=data.sources["c"].network,
        unsmoothed=unsmoothed,
        sources={step: {"file": source.label, "sha256": source.sha256} for step, source in data.sources.items()},
    )


def _rereference(setup: Setup) -> Rereference:
    wanted, length_m = setup.plan.extraction, setup.kit.line.length_m
    new_ohm, line_ohm = wanted.reference_impedance_ohm, setup.line.impedance_ohm
    mismatch = (new_ohm - line_ohm) / (new_ohm + line_ohm) if new_ohm else None
    return Rereference((wanted.shift_1_m / length_m, wanted.shift_2_m / length_m), mismatch)


def _reference(plan: Plan, method: str) -> str:
    if method == "solt":
        return "the coaxial connectors and the load's impedance, so the launchers and feed lines are still in it"
    wanted, planes = plan.extraction, "the ends of the device"
    if wanted.shift_1_m or wanted.shift_2_m:
        shifts = f"{LENGTH.format(wanted.shift_1_m)} and {LENGTH.format(wanted.shift_2_m)}"
        planes = f"planes {shifts} inside the ends of the device"
    if wanted.reference_impedance_ohm:
        return f"{planes} and {IMPEDANCE.format(wanted.reference_impedance_ohm)}"
    return f"{planes} and the line's own impedance"


def _line_result(setup: Setup, method: str, solution: Solution) -> LineResult | None:
    if solution.line_exponent is None:
        return None
    declared, frequency_hz, inspection = setup.plan.kit, setup.data.frequency_hz, setup.inspection
    gamma_per_m, centre_hz = solution.line_exponent / declared.line.length_m, median(frequency_hz)
    phase = line_model(declared, np.array([centre_hz])).gamma_per_m[0].imag * declared.line.length_m
    delay_s = float(phase / (2 * np.pi * centre_hz))
    survey = inspection.survey if method != "trl" else None
    return LineResult(
        gamma_per_m=gamma_per_m,
        effective_permittivity=effective_permittivity(declared.medium, frequency_hz, gamma_per_m),
        phase_deg=np.degrees(solution.line_exponent.imag),
        declared_delay_s=delay_s,
        measured_delay_s=delay_s * (survey.delay_scale if survey else inspection.delay_scales["line"]),
        refined_permittivity=setup.kit.medium.permittivity if setup.kit is not declared else None,
    )


def _warnings(setup: Setup, method: str, solution: Solution) -> Iterator[Finding]:
    def warning(check: str, message: str) -> Finding:
        return Finding(check, (), message, fatal=False)

    survey = setup.inspection.survey
    if any_flag(solution.flags).all():
        yield warning("no_usable_point", "Every point is flagged. 'unfixture design' proposes a kit for this band.")
    if method == "solt" or setup.switch_terms == "estimated":
        return
    if survey and survey.switch_term_gain > _CLEAR_SWITCH_TERM_GAIN:
        cure = (
            "Check which file is forward and which reverse"
            if setup.switch_terms == "given"
            else "Use switch_terms: auto"
        )
        yield warning("switch_terms", f"The sweeps show switch terms that are not corrected. {cure}.")
    elif not survey and setup.switch_terms == "none" and setup.plan.extraction.switch_terms == "auto":
        yield warning(
            "switch_terms",
            "TRL alone cannot estimate switch terms. For uncorrected sweeps, give their files.",
        )
