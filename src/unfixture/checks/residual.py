"""Sweeps that contradict each other."""

import numpy as np

from unfixture.checks.diagnosis import suspect_steps
from unfixture.checks.evidence import Evidence, Fault, Faults, in_words, warning
from unfixture.solve.coarse_fit import CoarseFit
from unfixture.twoport.stats import median

RESIDUAL_LIMIT, _RESIDUAL_WARNING = 0.04, 0.034


def fixtures_are_active(found: CoarseFit) -> bool:
    return not all(median(np.abs(found.fit.values[name])) <= 1 for name in ("match1", "match2"))


def contradiction(evidence: Evidence) -> Faults:
    for found in evidence.coarse_fits:
        figures = f"residual {found.residual:.3f}, limit {RESIDUAL_LIMIT}"
        if not found.residual <= RESIDUAL_LIMIT:
            yield _with_suspects(f"The sweeps contradict each other ({figures}).", found)
        elif fixtures_are_active(found):
            yield _with_suspects("The sweeps fit only fixtures that reflect more than they receive.", found)
        elif found.residual > _RESIDUAL_WARNING:
            yield warning(
                tuple(found.sweeps), f"The connections repeat poorly ({figures}). Clean and tighten the connectors."
            )
        else:
            continue
        return


def _with_suspects(seen: str, found: CoarseFit) -> Fault:
    suspects = suspect_steps(found, RESIDUAL_LIMIT)
    return Fault(
        suspects,
        f"{seen} Most likely a connector was loose, a cable moved or the wrong piece was in place in "
        f"{in_words(suspects, 'or')}. Tighten the connectors and retake.",
    )
