"""Which model to use, by how well each predicts a known sample that it was not fitted to.

R² is no guide, since a further term always raises it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unfixture.errors import InputError
from unfixture.readout.curve.models import Model, ModelName, fit_model, parameters_of
from unfixture.readout.curve.samples import Specimen, distinct_values

SPARE_VALUES = 2
"""A model can be judged with this many more known values than it has parameters. With one more, leaving one out leaves
an exact fit, which may pass anywhere."""

NEAR_THE_LEAST = 2
"""A simpler model is preferred up to this many times the least leave-one-out error.

A parabola that wins by chance has too small a scatter. With five or six knowns, 1.3 left 91 to 94 % of simulated
intervals holding, and this leaves 94 to 96 %.
"""

NEGLIGIBLE_SHARE = 1e-9
"""An error below this share of the known values is rounding, and speaks for no model."""

_SIMPLEST_FIRST: tuple[ModelName, ...] = ("line", "inverse_square", "quadratic", "inverse_square_quadratic", "with_q")
_FOR_PERMITTIVITY: tuple[ModelName, ...] = ("inverse_square", "line", "inverse_square_quadratic", "quadratic", "with_q")
"""A sample adds capacitance in proportion to its permittivity, so 1/f² comes first."""


class Candidate(NamedTuple):
    fit: Model
    leave_one_out: float | None
    """The RMS error of each known as predicted from the others, in its unit. None if they are too few."""


class Choice(NamedTuple):
    chosen: Candidate
    reason: str
    candidates: dict[ModelName, Candidate]


def choose_model(knowns: Sequence[Specimen], asked: ModelName | None, is_permittivity: bool) -> Choice:
    """Fit every model that the knowns allow. Take the one that was `asked` for, or else the simplest good one."""
    _require_enough(knowns, asked)
    order = _FOR_PERMITTIVITY if is_permittivity else _SIMPLEST_FIRST
    candidates = {model: _candidate(model, knowns) for model in order if _can_fit(model, knowns)}
    if asked:
        return Choice(candidates[asked], "as asked", candidates)

    errors = judged_errors(candidates, knowns)
    if not errors:
        return Choice(candidates[order[0]], "the simplest, since the knowns are too few to judge another", candidates)
    rounding = NEGLIGIBLE_SHARE * max(abs(known.value) for known in knowns)
    least = min(errors.values())
    model = next(model for model, error in errors.items() if error <= NEAR_THE_LEAST * least + rounding)
    if errors[model] == least:
        return Choice(candidates[model], "it has the least leave-one-out error", candidates)
    return Choice(candidates[model], "the simplest whose leave-one-out error is near the least", candidates)


def judged_errors(candidates: dict[ModelName, Candidate], knowns: Sequence[Specimen]) -> dict[ModelName, float]:
    """Return the leave-one-out errors of the models that have enough knowns to be judged by them."""
    return {
        model: candidate.leave_one_out
        for model, candidate in candidates.items()
        if candidate.leave_one_out is not None and distinct_values(knowns) >= parameters_of(model) + SPARE_VALUES
    }


def _require_enough(knowns: Sequence[Specimen], asked: ModelName | None) -> None:
    needed = parameters_of(asked or "line")
    if distinct_values(knowns) < needed:
        what = f"The model {asked}" if asked else "A curve"
        raise InputError(
            f"{what} needs {needed} different known values, and there are {distinct_values(knowns)}. Add known "
            f"samples: it takes {needed + SPARE_VALUES} to judge the fit."
        )
    if len({known.frequency_hz for known in knowns}) < 2:
        raise InputError("All known samples have the same frequency. Check the readings, or choose another --mode.")
    if asked and not _can_fit(asked, knowns):
        raise InputError("The model with_q needs a Q for every known sample, and not all alike. Add the column q.")


def _can_fit(model: ModelName, knowns: Sequence[Specimen]) -> bool:
    if model == "with_q" and not (all(known.has_q for known in knowns) and len({one.loaded_q for one in knowns}) > 1):
        return False
    return distinct_values(knowns) >= parameters_of(model)


def _candidate(model: ModelName, knowns: Sequence[Specimen]) -> Candidate:
    fit = fit_model(model, knowns)
    if distinct_values(knowns) <= parameters_of(model):
        return Candidate(fit, None)
    errors = []
    for left_out in knowns:
        others = [known for known in knowns if known is not left_out]
        errors.append(fit_model(model, others, like=fit).invert(left_out).value - left_out.value)
    return Candidate(fit, float(np.sqrt(np.mean(np.square(errors)))))
