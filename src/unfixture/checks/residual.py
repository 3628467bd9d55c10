"""Sweeps that contradict each other."""

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, Outcome, in_words, warning
from unfixture.kit.connections import connection
from unfixture.kit.model import KitModel
from unfixture.plan.units import describe_bands
from unfixture.solve.coarse_fit import CoarseFit, relative_residual
from unfixture.solve.least_squares import solve_fit
from unfixture.solve.lines import half_trace
from unfixture.solve.start import starting_values
from unfixture.twoport.grid import stretches
from unfixture.twoport.matrix import Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced, median

RESIDUAL_LIMIT, _RESIDUAL_WARNING = 0.04, 0.034

_POINTS = 32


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


def thinned(sweeps: Sweeps, kit: KitModel) -> tuple[Sweeps, KitModel]:
    index = evenly_spaced(kit.asymmetry.size, _POINTS)
    return sweeps_at(sweeps, index), kit.at(index)


def suspect_steps(coarse: CoarseFit, residual_limit: float) -> tuple[str, ...]:
    """The steps without which the others agree, the likeliest first."""
    sweeps, kit = thinned(coarse.sweeps, coarse.kit)
    if "a" in sweeps:
        # One of b and e that alone misreads the line spoils the start of every fit below, but gives itself away.
        declared = np.cosh(coarse.declared.line_exponent)
        off = {step: median(np.abs(half_trace(coarse.sweeps["a"], coarse.sweeps[step]) - declared)) for step in "be"}
        if max(off.values()) > max(4 * min(off.values()), residual_limit):
            return (max(off, key=off.__getitem__),)
    steps = [step for step in sweeps if step != "c" or "d" in sweeps]  # c alone contradicts nothing
    if len(steps) <= 3 and all(connection(step).is_standard for step in steps):
        return tuple(steps)
    start, left = starting_values(sweeps, kit), {}
    for step in steps:
        fit = solve_fit({name: sweep for name, sweep in sweeps.items() if name != step}, kit, start=start)
        left[step] = np.nan_to_num(median(relative_residual(fit, sweeps)), nan=1e9)
    limit = max(3 * min(left.values()), residual_limit / 4)
    return tuple(sorted((step for step in steps if left[step] <= limit), key=left.__getitem__))


def disturbed_stretch(evidence: Evidence, outcome: Outcome) -> Faults:
    """What spoils a stretch seldom ends where the flags do."""
    frequency_hz = evidence.data.frequency_hz
    runs = [run for run in stretches(frequency_hz, outcome.disturbed) if run.stop - run.start > 3]
    if bands := [(float(frequency_hz[run.start]), float(frequency_hz[run.stop - 1])) for run in runs]:
        yield warning(
            (),
            f"The sweeps disagree far more at {describe_bands(bands)} than elsewhere, and the points beside that may "
            "be off too. Look for interference, a sample that moved, or the device in place of a standard, and retake.",
        )
