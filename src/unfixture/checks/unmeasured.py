"""Parameters that an instrument saved without measuring them.

Each maker writes its own filler. Ideal simulated data hold the same constants, so a constant passes
only where the physics of the other sweeps allows it.
"""

from collections.abc import Mapping

import numpy as np

from unfixture.errors import InputError
from unfixture.kit.connections import connection, is_device_step
from unfixture.twoport.matrix import Array, Matrix, Sweeps

_ZERO, _FLOOR, _UNITY = "zero", "-200 dB", "0 dB at 0 degrees"
_NAMES = ("S11", "S12", "S21", "S22")


def refuse_unmeasured(sweeps: Sweeps, labels: Mapping[str, str]) -> None:
    fillers = {step: dict(zip(_NAMES, map(_filler, sweep), strict=True)) for step, sweep in sweeps.items()}
    for step, filler in fillers.items():
        if not any(filler.values()):
            continue
        if not _is_ideal(step, filler, sweeps):
            names = [name for name in ("S11", "S21", "S12", "S22") if filler[name]]
            raise InputError(
                f"{labels[step]} (step {step}): {', '.join(names)} {'is' if len(names) == 1 else 'are'} "
                f"{filler[names[0]]} at every point, which marks a parameter that was never measured. "
                "Show all four S-parameters on the analyzer, sweep, and save again."
            )


def _filler(values: Array) -> str | None:
    for name, level in ((_ZERO, 0), (_UNITY, 1)):
        if values[0] == level and (values == level).all():
            return name
    return _FLOOR if abs(values[0]) < 2e-10 and np.allclose(np.abs(values), 1e-10, rtol=1e-3, atol=0) else None


def _is_ideal(step: str, filler: Mapping[str, str | None], sweeps: Sweeps) -> bool:
    reflections, transmissions = {filler["S11"], filler["S22"]}, {filler["S21"], filler["S12"]}
    one_path = not filler["S11"] and filler["S12"] and filler["S22"]
    if connection(step).role in ("r_line", "drift") or one_path:
        return False
    if reflections != {None} and not (not connection(step).in_fixtures or _fixtures_are_matched(sweeps)):
        return False
    isolated = transmissions <= {_ZERO, _FLOOR}
    if not connection(step).transmits:
        return isolated or (transmissions == {None} and _UNITY not in reflections)
    if _UNITY in reflections:
        return False
    if _UNITY in transmissions and not reflections <= {_ZERO, _FLOOR}:
        return False
    if transmissions & {_ZERO, _FLOOR}:
        return is_device_step(step) and _FLOOR not in transmissions and _is_noise_free(sweeps)
    return True


def _agree(first: Array, second: Array | float) -> bool:
    if np.ndim(second) and np.shape(first) != np.shape(second):
        return False
    return bool((np.abs(first - second) < 1e-6).mean() > 0.9)


def _fixtures_are_matched(sweeps: Sweeps) -> bool:
    """Only then can a raw reflection be constant. A line behind the R-line then leaves S11 as it is."""
    if "a" in sweeps and "e" in sweeps:
        return _agree(sweeps["a"].m11, sweeps["e"].m11)
    thru = sweeps.get("thru", sweeps.get("coax_thru"))
    return thru is not None and _agree(thru.m11, 0) and _agree(thru.m22, 0)


def _is_noise_free(sweeps: Sweeps) -> bool:
    """Only then can a raw transmission be zero. S12/S21 is then the same for every standard."""
    standards: list[Matrix] = [sweeps[step] for step in ("a", "b", "thru", "line") if step in sweeps]
    return len(standards) > 1 and _agree(*(sweep.m12 / sweep.m21 for sweep in standards[:2]))
