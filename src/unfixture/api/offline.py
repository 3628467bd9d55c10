"""What `extract` and `extract_many` share: the standards, read once, and a device against them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from unfixture.api.arguments import as_list
from unfixture.checks.evidence import Evidence, History
from unfixture.checks.sweeps import Loaded
from unfixture.engine.loading import Source, as_set, load_steps, load_switch_terms
from unfixture.engine.options import Options, missing_steps
from unfixture.engine.pipeline import checked, extract_result
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.formats.files import PathLike
from unfixture.formats.reading import Ports, as_ports
from unfixture.kit.connections import all_steps, connection, line_lengths_m, numbered, steps_of
from unfixture.plan.schema import Plan
from unfixture.solve.methods import METHODS

SourcePerLine: TypeAlias = Source | Sequence[Source] | None


@dataclass
class SavedStandards:
    plan: Plan
    options: Options
    ports: Ports
    given: dict[str, Source]
    switch_files: tuple[Source | None, Source | None]
    inputs: list[Path]
    """Every file that is read, so that none is written over."""
    _loaded: tuple[dict[str, Loaded], dict[str, Loaded]] | None = field(default=None, repr=False)

    @classmethod
    def of(cls, plan: Plan | PathLike, options: Options, ports: object, named: Mapping[str, Any]) -> "SavedStandards":
        """`named` holds the sweeps under the names of the arguments."""
        loaded, named = options.applied_to(plan), dict(named)
        switch_files = (named.pop("switch_forward"), named.pop("switch_reverse"))
        if (reflect := named.pop("reflect")) is not None:
            if named["short"] is not None:
                raise InputError("--reflect is another name for --short. Give only one of them.")
            named["short"] = reflect
        on_cables = ("open", "load", *("thru", "short") * METHODS[loaded.extraction.method].at_connectors)
        given: dict[str, Source] = {}
        for name, sources in named.items():
            given |= _steps(loaded, f"coax_{name}" if name in on_cables else name, as_list(sources))
        if len(as_list(named["b"])) != len(as_list(named["e"])) and named["b"] is not None and named["e"] is not None:
            raise InputError("-b and -e come in pairs, one for each line. Give as many of each.")
        if "a" in given and not loaded.kit.reflecting_line:
            raise InputError(
                "Step a is given, but the plan has no R-line. Add kit.reflecting_line, or leave out -a, -b and -e."
            )
        kit_files = (file.path for file in loaded.kit.files().values())
        inputs = paths_among([plan, *given.values(), *switch_files, *kit_files])
        return cls(loaded, options, as_ports(ports), given, switch_files, inputs)

    def extract(self, name: str, sweeps: Mapping[str, Source | None], device: str | None = None) -> Result:
        """`sweeps` are c and d. `device` names the device in findings, where there are several."""
        own = {step: source for step, source in sweeps.items() if source is not None}
        plan, unused = self._with_cross_check([*self.given, *own])
        if self._loaded is None:
            self._loaded = load_steps(self.given, self.ports), load_switch_terms(*self.switch_files)
        data = as_set(self._loaded[0] | load_steps(own, self.ports), self._loaded[1], self.options.accept)
        evidence = Evidence(plan, data, History(unused=unused))
        return extract_result(evidence, checked(evidence, device, lambda _: self.options.accept), name)

    def _with_cross_check(self, steps: list[str]) -> tuple[Plan, tuple[str, ...]]:
        """TRL's standards were not given to be ignored. Returns what is ignored all the same."""
        plan, method = self.plan, self.plan.extraction.method
        if missing := missing_steps(plan, method, steps):
            flags = dict.fromkeys(
                f"-{s}" if len(s) == 1 else "--" + s.removeprefix("coax_").rstrip("0123456789") for s in missing
            )
            raise InputError(f"The method {method} needs step {', '.join(missing)}. Give {', '.join(flags)}.")
        if "short" in steps and "short" not in METHODS[method].needs.used(plan.kit, steps):
            sequence = plan.sequence.model_copy(update={"cross_check": (*plan.sequence.cross_check, "trl")})
            plan = plan.model_copy(update={"sequence": sequence})
        possible = (METHODS[other].needs for other in plan.methods if not missing_steps(plan, other, steps))
        used = {step for needs in possible for step in needs.used(plan.kit, steps)}
        if set(steps_of("r_line")) <= set(steps):  # they serve any method, for its switch terms
            used |= {*steps_of("r_line"), "d"}
        return plan, tuple(step for step in all_steps(plan.kit) if step in steps and step not in used)


def _steps(plan: Plan, first: str, sources: list[Source]) -> dict[str, Source]:
    most = len(line_lengths_m(plan.kit)) if connection(first).lines else 1
    if len(sources) > most and connection(first).lines:
        raise InputError(
            f"{len(sources)} lines are given for step {first}, but the plan has {most}. Add their lengths to "
            "kit.extra_lines."
        )
    if len(sources) > most:
        raise InputError(f"Step {first} takes one sweep, but {len(sources)} are given. Keep one.")
    return {numbered(first, number): source for number, source in enumerate(sources, start=1)}


def paths_among(sources: Sequence[object]) -> list[Path]:
    return [Path(source) for source in sources if isinstance(source, str | os.PathLike)]
