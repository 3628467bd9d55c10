"""Load sweeps that were saved elsewhere, from files or from scikit-rf's Networks."""

from collections.abc import Mapping
from os import PathLike as OsPathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf

from unfixture.checks.files import refuse_mislabelled, refuse_unmeasured
from unfixture.checks.sweeps import Loaded, SweepSet, combine
from unfixture.errors import InputError
from unfixture.formats.files import PathLike, read_bytes, sha256
from unfixture.formats.reading import LARGEST_SWEEP, Ports, parse_sweep

Source: TypeAlias = PathLike | skrf.Network

_LARGEST_ZERO = 1e-9
"""A two-port file of switch terms has zeros for S11 and S22. No measured reflection is below this, -180 dB."""


def load(source: Source, role: str, count: int = 2, ports: Ports = None) -> Loaded:
    """Load a sweep of `count` ports. `role` names it in messages, and `ports` picks two of a larger one."""
    if isinstance(source, skrf.Network):
        if ports and source.nports >= max(ports):
            source = source.subnetwork([port - 1 for port in ports])
        if source.s.shape[1:] != (count, count) or not len(source.s):
            raise InputError(f"The network for {role} has the shape {source.s.shape}. Give a {count}-port sweep.")
        return Loaded(source, f"network {source.name or role}")
    if not isinstance(source, str | OsPathLike):
        raise InputError(f"What was given for {role} is a {type(source).__name__}. Give one path or one Network.")
    data = read_bytes(Path(source), LARGEST_SWEEP)
    return Loaded(parse_sweep(data, Path(source), count, ports), str(source), sha256(data))


def load_steps(given: Mapping[str, Source], ports: Ports) -> dict[str, Loaded]:
    return {step: load(source, f"step {step}", ports=ports) for step, source in given.items()}


def load_steps_of_analyzer(given: Mapping[str, Source], ports: tuple[int, int]) -> dict[str, Loaded]:
    """Load sweeps of an analyzer whose `ports` the plan names.

    A two-port is taken as it is. It may be a run's raw file, whose ports are in the plan's order already.
    """
    loaded = {}
    for step, source in given.items():
        try:
            loaded[step] = load(source, f"step {step}")
        except InputError:
            loaded[step] = load(source, f"step {step}", ports=ports)
    return loaded


def load_switch_terms(forward: Source | None, reverse: Source | None) -> dict[str, Loaded]:
    if forward is None and reverse is None:
        return {}
    if forward is None or reverse is None:
        raise InputError("Switch terms come as a pair. Give both --switch-forward and --switch-reverse.")
    return {"switch_forward": _switch_term(forward, "forward"), "switch_reverse": _switch_term(reverse, "reverse")}


def _switch_term(source: Source, direction: str) -> Loaded:
    is_two_port = source.nports == 2 if isinstance(source, skrf.Network) else str(source).lower().endswith(".s2p")
    loaded = load(source, f"the {direction} switch term", 2 if is_two_port else 1)
    if is_two_port and np.abs(loaded.network.s[:, [0, 1], [0, 1]]).max() > _LARGEST_ZERO:
        raise InputError(f"{loaded.label} is a two-port sweep, not a switch term. Give the {direction} term as .s1p.")
    return loaded


def as_set(sources: Mapping[str, Loaded], switch_terms: Mapping[str, Loaded], accept: bool) -> SweepSet:
    """Put the sweeps on one grid, and refuse those that cannot be raw sweeps of one bench."""
    sweeps = {step: source.matrix() for step, source in sources.items()}
    refuse_unmeasured(sweeps, {step: source.label for step, source in sources.items()})
    if not accept:
        refuse_mislabelled(sources)
    return combine({**sources, **switch_terms}, sweeps)
