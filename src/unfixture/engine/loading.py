"""Load sweeps that were saved elsewhere, from files or from scikit-rf's Networks."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike as OsPathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf

from unfixture.checks.files import refuse_mislabelled, refuse_unmeasured
from unfixture.checks.sweeps import Loaded, SweepSet, combine, require_one_grid
from unfixture.errors import InputError
from unfixture.formats.files import PathLike, read_bytes, sha256
from unfixture.formats.reading import LARGEST_SWEEP, Ports, parse_sweep
from unfixture.formats.sweep import make_network

Source: TypeAlias = PathLike | skrf.Network

_LARGEST_ZERO = 1e-9
"""A two-port file of switch terms has zeros for S11 and S22. No measured reflection is below this, -180 dB."""


@dataclass(frozen=True)
class PortByPort:
    """A standard that passes nothing, saved as a one-port sweep of each port."""

    port_1: Source
    port_2: Source


StepSource: TypeAlias = Source | PortByPort


def count_ports(source: Source) -> int | None:
    """Return the number of ports that a Network has, or that a file's extension gives."""
    if isinstance(source, skrf.Network):
        return int(source.nports)
    extension = re.search(r"\.s(\d{1,2})p$", str(source).lower())
    return int(extension[1]) if extension else None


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


def _load_step(step: str, source: StepSource, ports: Ports = None) -> Loaded:
    if isinstance(source, PortByPort):
        # The pair comes in the order of the analyzer's ports, so it turns round with the two-ports beside it.
        is_turned = ports is not None and ports[0] > ports[1]
        return _load_port_by_port(step, PortByPort(source.port_2, source.port_1) if is_turned else source)
    return load(source, f"step {step}", ports=ports)


def _load_port_by_port(step: str, source: PortByPort) -> Loaded:
    """Join two one-ports into the two-port that has them as S11 and S22, and no transmission."""
    first = load(source.port_1, f"port 1 of step {step}", count=1)
    second = load(source.port_2, f"port 2 of step {step}", count=1)
    if first.sha256 and first.sha256 == second.sha256:
        copy = "" if first.label == second.label else f", the second time as {second.label}"
        raise InputError(
            f"{first.label} is given for both ports of step {step}{copy}. Give port 1's sweep, then port 2's."
        )
    require_one_grid({"port 1": first, "port 2": second})
    frequency_hz = first.network.f
    s = np.zeros((len(frequency_hz), 2, 2), dtype=complex)
    s[:, 0, 0] = first.network.s[:, 0, 0]
    s[:, 1, 1] = second.network.s[:, 0, 0]
    network = make_network(frequency_hz, s, np.hstack([first.network.z0, second.network.z0]))
    network.comments = f"{first.network.comments or ''}\n{second.network.comments or ''}"
    hashes = " and ".join(port.sha256 for port in (first, second) if port.sha256)
    return Loaded(network, f"{first.label} and {second.label}", hashes)


def load_steps(given: Mapping[str, StepSource], ports: Ports) -> dict[str, Loaded]:
    return {step: _load_step(step, source, ports) for step, source in given.items()}


def load_steps_of_analyzer(given: Mapping[str, StepSource], ports: tuple[int, int]) -> dict[str, Loaded]:
    """Load sweeps of an analyzer whose `ports` the plan names.

    A two-port is taken as it is. It may be a run's raw file, whose ports are in the plan's order already.
    """
    loaded = {}
    for step, source in given.items():
        try:
            loaded[step] = _load_step(step, source)
        except InputError:
            loaded[step] = _load_step(step, source, ports)
    return loaded


def load_switch_terms(forward: Source | None, reverse: Source | None) -> dict[str, Loaded]:
    if forward is None and reverse is None:
        return {}
    if forward is None or reverse is None:
        raise InputError("Switch terms come as a pair. Give both --switch-forward and --switch-reverse.")
    return {"switch_forward": _switch_term(forward, "forward"), "switch_reverse": _switch_term(reverse, "reverse")}


def _switch_term(source: Source, direction: str) -> Loaded:
    is_two_port = count_ports(source) == 2
    loaded = load(source, f"the {direction} switch term", 2 if is_two_port else 1)
    if is_two_port and np.abs(loaded.network.s[:, [0, 1], [0, 1]]).max() > _LARGEST_ZERO:
        raise InputError(f"{loaded.label} is a two-port sweep, not a switch term. Give the {direction} term as .s1p.")
    return loaded


def as_set(
    sources: Mapping[str, Loaded], switch_terms: Mapping[str, Loaded], accept: bool, forward_only: bool = False
) -> SweepSet:
    """Put the sweeps on one grid, and refuse those that cannot be raw sweeps of one bench."""
    sweeps = {step: source.matrix() for step, source in sources.items()}
    refuse_unmeasured(sweeps, {step: source.label for step, source in sources.items()}, forward_only)
    if not accept:
        refuse_mislabelled(sources)
    return combine({**sources, **switch_terms}, sweeps)
