"""Set up the problem that a method solves, from what the coarse fit settled for the whole band."""

from dataclasses import dataclass, replace

import numpy as np

from unfixture.checks.evidence import Evidence
from unfixture.errors import InputError
from unfixture.kit.microstrip import Propagation
from unfixture.kit.model import KitModel, kit_model
from unfixture.kit.pieces import line_model
from unfixture.solve.coarse_fit import CoarseFit, can_estimate_switch_terms
from unfixture.solve.solution import Method, Problem
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import power
from unfixture.twoport.stats import median
from unfixture.uncertainty.refinement import AnchorErrors, Refinement, as_declared, model_nodes, refine


@dataclass(frozen=True)
class Setup:
    problem: Problem
    coarse: CoarseFit | None
    """None for a method that never sees the line."""
    refinement: Refinement
    line: Propagation
    """The line's model, with the refined values."""
    anchor_errors: AnchorErrors | None
    """None for a method that uses no R-line."""
    switch_terms: str
    """given, estimated, none, or included in the method's own terms."""
    switch_terms_unknown: bool
    """They were to be estimated, but these standards cannot show them."""


def set_up(evidence: Evidence, method: Method) -> Setup:
    kit = evidence.kit
    sweeps = evidence.data.sweeps
    frequency_hz = evidence.data.frequency_hz
    extraction = evidence.plan.extraction
    steps = method.needs.used(kit, sweeps)
    coarse = None if method.at_connectors else _coarse_fit_of(evidence, steps)

    refinement = _refinement(evidence, coarse)
    line = line_model(kit, frequency_hz, refinement.deviations)
    model = kit_model(kit, frequency_hz, line, refinement.deviations, evidence.forward_only)
    if coarse:
        # The coarse fit's delays count from the declared line, not from the refined one.
        declared_over_refined = median(evidence.line.gamma_per_m.imag / line.gamma_per_m.imag[evidence.index])
        model = coarse.adapted(model.with_delay_scaled(declared_over_refined))
    anchor_errors = None
    if "a" in steps:
        anchor_errors = refinement.anchor_errors_at_nodes(frequency_hz)
        model = _with_ratio_uncertainty(model, anchor_errors, refinement.unexplained)

    source = _switch_term_source(evidence, method, coarse)
    switch_terms = _choose_switch_terms(evidence, method, source)
    estimated_from = source.sweeps if source and switch_terms == "estimated" else ()
    problem = Problem(
        frequency_hz,
        {step: sweeps[step] for step in steps},
        kit,
        model,
        {step: sweeps[step] for step in estimated_from},
    )
    unknown = switch_terms == "none" and source is None and extraction.switch_terms == "auto"
    return Setup(problem, coarse, refinement, line, anchor_errors, switch_terms, unknown)


def _coarse_fit_of(evidence: Evidence, steps: list[str]) -> CoarseFit:
    """Return the smaller of the coarse fits that holds all these steps."""
    if evidence.r_line_fit and set(steps) <= set(evidence.r_line_fit.sweeps):
        return evidence.r_line_fit
    assert evidence.whole_fit
    return evidence.whole_fit


def _refinement(evidence: Evidence, coarse: CoarseFit | None) -> Refinement:
    """Every method that sees the line gets the same values, so that all are referred to one impedance."""
    if coarse is None or not evidence.plan.extraction.refine_permittivity:
        return as_declared(evidence.kit)
    if evidence.r_line_fit:
        return evidence.refinement
    if evidence.kit.reflecting_line:  # step a is there, but not b and e, which would measure its curve
        return as_declared(evidence.kit)
    return refine(evidence.kit, coarse)


def _with_ratio_uncertainty(model: KitModel, errors: AnchorErrors, unexplained: float) -> KitModel:
    """Tell the model how well it knows the R-line's S11/S21, so that it flags a sign that it cannot settle."""
    points = model.line_exponent.size
    at_nodes = np.hypot(np.sqrt(power(errors.ratio).sum(axis=0)), unexplained)
    return replace(model, ratio_uncertainty=between_nodes(model_nodes(points), at_nodes, np.arange(points)))


def _switch_term_source(evidence: Evidence, method: Method, coarse: CoarseFit | None) -> CoarseFit | None:
    """Return the coarse fit whose steps can give this method its switch terms, if there is one."""
    # scikit-rf's classes, which use no step d, have no fit of their own. They borrow the R-line's steps.
    source = coarse if "d" in method.needs.also else evidence.r_line_fit
    return source if source and can_estimate_switch_terms(source.sweeps) else None


def _choose_switch_terms(evidence: Evidence, method: Method, source: CoarseFit | None) -> str:
    if method.includes_switch_terms:
        return "included"
    if evidence.data.switch_terms:
        return "given"
    asked = evidence.plan.extraction.switch_terms
    if asked == "estimate":
        if not source:
            raise InputError(
                "TRL's own sweeps cannot give switch terms. Give their files, or steps a, b and e too; "
                "or set extraction.switch_terms (--switch-terms) to auto."
            )
        return "estimated"
    if asked == "auto" and source and source.switch_term_gain > 1:
        return "estimated"
    return "none"
