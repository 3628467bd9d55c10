"""What `extract` and `extract_many` share: the standards, read once, and a device against them.

A sweep that was given is never ignored in silence. It serves the method or a cross-check, or a warning names it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from unfixture.api.arguments import as_list, paths_among
from unfixture.checks.evidence import Evidence, History
from unfixture.checks.sweeps import Loaded
from unfixture.engine.loading import (
    PortByPort,
    Source,
    StepSource,
    as_set,
    count_ports,
    load_steps,
    load_steps_of_analyzer,
    load_switch_terms,
)
from unfixture.engine.options import Options, is_forward_only, missing_steps
from unfixture.engine.pipeline import checked, extract_result
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.formats.files import PathLike
from unfixture.formats.reading import as_ports
from unfixture.kit.connections import all_steps, connection, line_lengths_m, numbered, steps_of
from unfixture.plan.schema import Plan
from unfixture.solve.methods import METHODS

SourcePerLine: TypeAlias = Source | Sequence[Source] | None
"""The sweep of a step that has a line in it, or one for each of the plan's lines."""

SourcePerPort: TypeAlias = Source | Sequence[Source] | None
"""The two-port sweep of a standard that passes nothing, or a one-port sweep of each port."""


@dataclass(frozen=True, kw_only=True)
class GivenStandards:
    """The standards as the user gave them, under the names of `extract`'s arguments."""

    a: Source | None = None
    b: SourcePerLine = None
    e: SourcePerLine = None
    thru: Source | None = None
    line: SourcePerLine = None
    short: SourcePerPort = None
    reflect: SourcePerPort = None
    open: SourcePerPort = None
    load: SourcePerPort = None
    switch_forward: Source | None = None
    switch_reverse: Source | None = None
    ports: Sequence[int] | str | None = None
    """The two ports to take from larger files, the devices' too."""

    def by_step(self, plan: Plan) -> Mapping[str, StepSource]:
        """Return the sweeps under the names of their steps, which depend on the plan's method and lines."""
        if as_list(self.reflect) and as_list(self.short):
            raise InputError("--reflect is another name for --short. Give only one of them.")
        short = self.reflect if as_list(self.reflect) else self.short
        # SOLT's thru and short go on the cables. Those of the other methods go between the fixtures.
        at_connectors = METHODS[plan.extraction.method].at_connectors
        by_first_step = {
            "a": self.a,
            "b": self.b,
            "e": self.e,
            "coax_thru" if at_connectors else "thru": self.thru,
            "line": self.line,
            "coax_short" if at_connectors else "short": short,
            "coax_open": self.open,
            "coax_load": self.load,
        }
        sources: dict[str, StepSource] = {}
        for first_step, given in by_first_step.items():
            sources |= _numbered_steps(plan, first_step, as_list(given))

        if self.b is not None and self.e is not None and len(as_list(self.b)) != len(as_list(self.e)):
            raise InputError("-b and -e come in pairs, one for each line. Give as many of each.")
        if "a" in sources and not plan.kit.reflecting_line:
            raise InputError(
                "Step a is given, but the plan has no R-line. Add kit.reflecting_line, or leave out -a, -b and -e."
            )
        return sources


class SavedStandards:
    """A plan and its standards, against which any number of devices can be extracted."""

    def __init__(self, plan: Plan | PathLike, given: GivenStandards, options: Options) -> None:
        self.plan = options.applied_to(plan)
        self._accept = options.accept
        self._sources = given.by_step(self.plan)
        self._switch_sources = (given.switch_forward, given.switch_reverse)
        self._ports = as_ports(given.ports)
        kit_files = [file.path for file in self.plan.kit.files().values()]
        self.inputs = paths_among([plan, *_each_sweep(self._sources), *self._switch_sources, *kit_files])
        """Every file that is read, so that none is written over."""

    @cached_property
    def _loaded(self) -> tuple[dict[str, Loaded], dict[str, Loaded]]:
        """The standards and the switch terms. They are read on first use, so that a missing step is told first."""
        return self._load(self._sources), load_switch_terms(*self._switch_sources)

    def _load(self, sources: Mapping[str, StepSource]) -> dict[str, Loaded]:
        sweep = self.plan.sweep
        if self._ports is None and sweep and "ports" in sweep.model_fields_set:
            return load_steps_of_analyzer(sources, sweep.ports)
        return load_steps(sources, self._ports)

    def extract(self, name: str, sweeps: Mapping[str, Source | None], device: str | None = None) -> Result:
        """Extract a device from its `sweeps` c and d. `device` names it in findings, where there are several."""
        device_sources = {step: source for step, source in sweeps.items() if source is not None}
        steps = [*self._sources, *device_sources]
        _require_steps(self.plan, steps)
        plan = _with_trl_cross_check(self.plan, steps)

        standards, switch_terms = self._loaded
        data = as_set(standards | self._load(device_sources), switch_terms, self._accept, is_forward_only(plan))
        unused = _unused_steps(plan, steps, has_switch_terms=bool(switch_terms))
        evidence = Evidence(plan, data, History(unused=unused))
        findings = checked(evidence, device, lambda _: self._accept)
        return extract_result(evidence, findings, name)


def _numbered_steps(plan: Plan, first_step: str, sources: list[Source]) -> Mapping[str, StepSource]:
    """Name the sweeps of one argument: those of `b` become b, b2, b3 and so on."""
    if sources and not connection(first_step).transmits:
        return {first_step: _as_one_standard(first_step, sources)}
    if connection(first_step).lines:
        planned_lines = len(line_lengths_m(plan.kit))
        if len(sources) > planned_lines:
            raise InputError(
                f"{len(sources)} lines are given for step {first_step}, but the plan has {planned_lines}. "
                "Add their lengths to kit.extra_lines."
            )
    elif len(sources) > 1:
        raise InputError(f"Step {first_step} takes one sweep, but {len(sources)} are given. Keep one.")
    return {numbered(first_step, number): source for number, source in enumerate(sources, start=1)}


def _as_one_standard(step: str, sources: list[Source]) -> StepSource:
    """A reflect, an open or a load is one two-port sweep, or a one-port sweep of each port."""
    counts = [count_ports(source) for source in sources]
    if len(sources) == 1 and counts != [1]:
        return sources[0]
    if len(sources) == 2 and set(counts) <= {1, None}:
        return PortByPort(*sources)
    given = "only one one-port is" if len(sources) == 1 else f"{len(sources)} are"
    raise InputError(
        f"Step {step} takes one sweep of both ports, but {given} given. "
        f"Give {_flag_for(step)} one .s2p, or two .s1p: port 1's, then port 2's."
    )


def _each_sweep(sources: Mapping[str, StepSource]) -> Iterator[Source]:
    for source in sources.values():
        if isinstance(source, PortByPort):
            yield source.port_1
            yield source.port_2
        else:
            yield source


def _require_steps(plan: Plan, steps: list[str]) -> None:
    method = plan.extraction.method
    missing = missing_steps(plan, method, steps)
    if missing:
        flags = dict.fromkeys(_flag_for(step) for step in missing)
        raise InputError(f"The method {method} needs step {', '.join(missing)}. Give {', '.join(flags)}.")


def _flag_for(step: str) -> str:
    if len(step) == 1:
        return f"-{step}"
    return "--" + step.removeprefix("coax_").rstrip("0123456789")


def _with_trl_cross_check(plan: Plan, steps: list[str]) -> Plan:
    """Add TRL as a cross-check if its kit is given, with a short that the plan's method has no use for."""
    if "short" not in steps or "short" in METHODS[plan.extraction.method].needs.used(plan.kit, steps):
        return plan
    if missing_steps(plan, "trl", steps) or is_forward_only(plan):
        return plan
    sequence = plan.sequence.model_copy(update={"cross_check": (*plan.sequence.cross_check, "trl")})
    return plan.model_copy(update={"sequence": sequence})


def _unused_steps(plan: Plan, steps: list[str], has_switch_terms: bool) -> tuple[str, ...]:
    """Return the given steps that serve neither the method nor a cross-check."""
    used: set[str] = set()
    for method in plan.methods:
        if not missing_steps(plan, method, steps):
            used.update(METHODS[method].needs.used(plan.kit, steps))
    # The R-line's steps also serve a method that has its own standards, for its switch terms.
    r_line_steps = set(steps_of("r_line"))
    seeks_switch_terms = plan.extraction.switch_terms != "none" and not has_switch_terms
    if r_line_steps <= set(steps) and seeks_switch_terms and not METHODS[plan.extraction.method].includes_switch_terms:
        used |= r_line_steps | {"d"}
    return tuple(step for step in all_steps(plan.kit) if step in steps and step not in used)
