"""A result as a slab."""

from dataclasses import replace

import numpy as np

from unfixture.engine.result import Result
from unfixture.errors import Finding, InputError
from unfixture.plan.schema import Plan
from unfixture.readout.material import Tolerances, find_material
from unfixture.readout.slab import Holder
from unfixture.twoport.matrix import Array

CALIBRATED_U95 = 0.01
"""Assumed for each part of S-parameters that come without an uncertainty."""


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
