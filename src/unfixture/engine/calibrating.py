"""From what the coarse settled to the problem that a method solves, and the errors of its model."""

from dataclasses import dataclass, replace

import numpy as np

from unfixture.checks.evidence import Evidence
from unfixture.errors import InputError
from unfixture.kit.microstrip import Propagation
from unfixture.kit.model import kit_model
from unfixture.kit.pieces import line_model
from unfixture.solve.coarse_fit import CoarseFit, can_estimate_switch_terms
from unfixture.solve.solution import Method, Problem
from unfixture.twoport.interpolation import between_nodes
from unfixture.twoport.matrix import power
from unfixture.twoport.stats import median
from unfixture.uncertainty.budget import KitErrors, kit_errors
from unfixture.uncertainty.refinement import Refinement, as_declared


@dataclass(frozen=True)
class Setup:
    problem: Problem
    coarse: CoarseFit | None
    """None for a method that never sees the line."""
    refinement: Refinement
    line: Propagation
    kit_errors: KitErrors
    switch_terms: str
    """given, estimated, none, or included in the method's own terms."""
    switch_terms_unknown: bool


def set_up(evidence: Evidence, method: Method) -> Setup:
    kit, data = evidence.kit, evidence.data
    steps, frequency_hz = method.needs.used(kit, data.sweeps), data.frequency_hz
    own = (found for found in (evidence.r_line_fit, evidence.whole_fit) if found and set(steps) <= set(found.sweeps))
    coarse = None if method.at_connectors else next(own)
    refines = "a" in steps and evidence.plan.extraction.refine_permittivity
    refinement = evidence.refinement if refines else as_declared(kit)

    line = line_model(kit, frequency_hz, refinement.deviations)
    model = kit_model(kit, frequency_hz, line, refinement.deviations)
    errors = kit_errors(refinement, frequency_hz, line, steps)
    if coarse:  # whose delays count from the declared line, not the refined one
        declared_over_refined = median(evidence.line.gamma_per_m.imag / line.gamma_per_m.imag[evidence.index])
        model = coarse.adapted(model.with_delay_scaled(declared_over_refined))
        doubt = np.hypot(np.sqrt(power(errors.ratio).sum(axis=0)), refinement.unexplained)
        model = replace(model, ratio_uncertainty=between_nodes(errors.nodes, doubt, np.arange(frequency_hz.size)))

    # A method without a fit of its own takes its switch terms from the R-line's steps, or does without.
    source = coarse if "d" in method.needs.also else evidence.r_line_fit
    source = source if source and can_estimate_switch_terms(source.sweeps) else None
    choice = _switch_terms(evidence, method, source)
    estimated_from = source.sweeps if source and choice == "estimated" else ()
    sweeps, further = ({step: data.sweeps[step] for step in names} for names in (steps, estimated_from))
    unknown = choice == "none" and not source and evidence.plan.extraction.switch_terms == "auto"
    return Setup(Problem(frequency_hz, sweeps, kit, model, further), coarse, refinement, line, errors, choice, unknown)


def _switch_terms(evidence: Evidence, method: Method, source: CoarseFit | None) -> str:
    mode = evidence.plan.extraction.switch_terms
    if method.at_connectors:
        return "included"
    if evidence.data.switch_terms:
        return "given"
    if mode == "estimate" and not source:
        raise InputError("TRL's own sweeps cannot give switch terms. Give their files, or steps a, b and e too.")
    return (
        "estimated" if source and (mode == "estimate" or (mode == "auto" and source.switch_term_gain > 1)) else "none"
    )
