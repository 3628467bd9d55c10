"""Each method, from checked sweeps to a solution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unfixture.checks.inspection import Inspection, sweeps_for_fit
from unfixture.engine.loading import SweepSet
from unfixture.errors import InputError
from unfixture.kit.connections import SOLT_STEPS, line_lengths_m
from unfixture.kit.model import KitModel
from unfixture.kit.pieces import Propagation, line_model, with_permittivity
from unfixture.plan.schema import Kit, Plan
from unfixture.solve.calibrations import by_solt, by_trl
from unfixture.solve.refinement import kit_model, refined_permittivity
from unfixture.solve.solution import Solution, by_fit, by_trace, without_estimated_switch_terms
from unfixture.twoport.matrix import Matrix
from unfixture.twoport.stats import median

_IDEAL_COAX = {"open": np.eye(2), "short": -np.eye(2), "load": np.zeros((2, 2)), "thru": 1 - np.eye(2)}


@dataclass(frozen=True)
class Setup:
    """What the survey settled, and all methods share."""

    plan: Plan
    data: SweepSet
    inspection: Inspection
    kit: Kit
    """With the substrate's permittivity refined."""
    line: Propagation
    model: KitModel | None
    """None without the steps a, b and e."""
    switch_terms: str
    """given, estimated or none."""


def set_up(plan: Plan, data: SweepSet, inspection: Inspection) -> Setup:
    kit, survey, mode = plan.kit, inspection.survey, plan.extraction.switch_terms
    scale = survey.delay_scale if survey and survey.delay_scale > 0 else 1.0
    if survey and plan.extraction.refine_permittivity:
        permittivity = refined_permittivity(kit, median(data.frequency_hz), survey)
        if permittivity:
            kit, scale = with_permittivity(kit, permittivity), 1.0
    line = line_model(kit, data.frequency_hz)
    model = kit_model(kit, data.frequency_hz, line).with_delay_scaled(scale) if survey else None
    if data.switch_terms_given:
        switch_terms = "given"
    elif mode == "estimate" or (mode == "auto" and survey and survey.switch_term_gain > 1):
        switch_terms = "estimated"
    else:
        switch_terms = "none"
    return Setup(plan, data, inspection, kit, line, model, switch_terms)


def _with_r_line(solver: Callable[..., Solution]) -> Callable[[Setup], Solution]:
    return lambda setup: solver(sweeps_for_fit(setup.data.sweeps), setup.model, setup.switch_terms == "estimated")


def _trl(setup: Setup) -> Solution:
    sweeps = setup.data.sweeps
    if setup.switch_terms == "estimated":
        if setup.model is None:
            raise InputError("TRL's own sweeps cannot give switch terms. Give their files, or steps a, b and e too.")
        sweeps = without_estimated_switch_terms(sweeps, sweeps_for_fit(sweeps), setup.model)
    declared, scales = line_model(setup.plan.kit, setup.data.frequency_hz), setup.inspection.delay_scales
    lengths_m = line_lengths_m(setup.plan)
    return by_trl(sweeps, {step: declared.gamma_per_m * lengths_m[step] * scales[step] for step in lengths_m})


def _solt(setup: Setup) -> Solution:
    frequency_hz, ideals = setup.data.frequency_hz, []
    for step in SOLT_STEPS:
        name = step.removeprefix("coax_")
        file = getattr(setup.kit.coax_standards, name)
        s = file.on(frequency_hz) if file else np.tile(_IDEAL_COAX[name], (frequency_hz.size, 1, 1))
        ideals.append(Matrix.of(s * np.eye(2) if s.shape[1] == 1 else s))
    return by_solt([setup.data.sweeps[step] for step in SOLT_STEPS], ideals, setup.data.sweeps["c"])


SOLVERS: dict[str, Callable[[Setup], Solution]] = {
    "fit": _with_r_line(by_fit),
    "trace": _with_r_line(by_trace),
    "trl": _trl,
    "solt": _solt,
}
