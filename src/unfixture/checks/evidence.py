"""What the checks look at, and what they say. Each part is worked out once, when a check first asks for it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from unfixture.checks.sweeps import Loaded, SweepSet
from unfixture.kit.connections import all_steps, connection, steps_of
from unfixture.kit.microstrip import Propagation
from unfixture.kit.model import KitModel, kit_model
from unfixture.kit.needs import EVERY_STANDARD, R_LINE_KIT, Needs
from unfixture.kit.pieces import line_model
from unfixture.plan.schema import Plan
from unfixture.solve.coarse_fit import COARSE_POINTS, CoarseFit, fit_coarsely
from unfixture.twoport.matrix import Array, Matrix, Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced
from unfixture.uncertainty.refinement import Refinement, refine

T = TypeVar("T")


@dataclass(frozen=True)
class Fault:
    """A Finding, but for the name of its check."""

    steps: tuple[str, ...]
    message: str
    fatal: bool = True
    relabel: dict[str, str] = field(default_factory=dict)
    omit: tuple[str, ...] = ()


Faults = Iterator[Fault]


def warning(steps: tuple[str, ...], message: str) -> Fault:
    return Fault(steps, message, fatal=False)


def in_words(steps: tuple[str, ...], conjunction: str = "and") -> str:
    """Like "step a" or "steps a, b and e"."""
    if len(steps) == 1:
        return f"step {steps[0]}"
    return f"step{'s' * (conjunction == 'and')} {', '.join(steps[:-1])} {conjunction} {steps[-1]}"


@dataclass(frozen=True)
class History:
    """What a run knows beyond its sweeps."""

    changed_settings: Mapping[str, str] = field(default_factory=dict)
    previous_device: tuple[str, Matrix] | None = None
    """Its name and its last sweep."""
    unmeasured: str = ""
    unused: tuple[str, ...] = ()
    """Steps that were given to `extract`, and that no method takes."""


class Evidence:
    def __init__(self, plan: Plan, data: SweepSet, history: History | None = None) -> None:
        self.plan, self.data, self.history = plan, data, history or History()
        self.kit = plan.kit if "a" in data.sweeps else plan.kit.model_copy(update={"reflecting_line": None})
        self.index = evenly_spaced(data.frequency_hz.size, COARSE_POINTS)
        self.frequency_hz: Array = data.frequency_hz[self.index]
        self.decimated: Sweeps = sweeps_at(
            {s: data.sweeps[s] for s in all_steps(plan.kit) if s in data.sweeps}, self.index
        )
        self._worked_out: dict[Callable[..., Any], Any] = {}

    def once(self, work: Callable[["Evidence"], T]) -> T:
        """For what several checks share."""
        if work not in self._worked_out:
            self._worked_out[work] = work(self)
        found: T = self._worked_out[work]
        return found

    def has(self, *steps: str) -> bool:
        return all(step in self.decimated for step in steps)

    @cached_property
    def line(self) -> Propagation:
        return line_model(self.kit, self.frequency_hz)

    @cached_property
    def declared(self) -> KitModel:
        return kit_model(self.kit, self.frequency_hz, self.line)

    def _coarse_fit(self, needs: Needs) -> CoarseFit:
        return fit_coarsely(
            self.frequency_hz, {s: self.decimated[s] for s in needs.used(self.kit, self.decimated)}, self.declared
        )

    @cached_property
    def r_line_fit(self) -> CoarseFit | None:
        """Of a, b and e, with the thru and the device as far as they are there."""
        return self._coarse_fit(R_LINE_KIT) if self.kit.reflecting_line and self.has(*steps_of("r_line")) else None

    @cached_property
    def whole_fit(self) -> CoarseFit | None:
        """Of every standard that goes between the fixtures."""
        if self.r_line_fit and list(self.r_line_fit.sweeps) == EVERY_STANDARD.used(self.kit, self.decimated):
            return self.r_line_fit
        return self._coarse_fit(EVERY_STANDARD) if self.r_line_fit or self.has(*steps_of("trl")) else None

    @property
    def coarse_fits(self) -> list[CoarseFit]:
        """The smaller first. Those at whose points the kit fails everywhere can judge nothing."""
        both = {id(found): found for found in (self.r_line_fit, self.whole_fit) if found}
        return [found for found in both.values() if found.well_conditioned]

    @cached_property
    def refinement(self) -> Refinement:
        """Needs the R-line's coarse. The checks use it even where the plan keeps it from the result."""
        assert self.r_line_fit
        return refine(self.kit, self.r_line_fit)

    @property
    def step_sources(self) -> dict[str, Loaded]:
        return {step: self.data.sources[step] for step in self.decimated}

    @property
    def through_steps(self) -> list[str]:
        return [step for step in self.decimated if connection(step).transmits]


@dataclass(frozen=True)
class Outcome:
    s: Array
    unsmoothed: Array
    flagged: Array
    disturbed: Array
    uncertainty_95: Array | None
    switch_terms: str
    switch_terms_unknown: bool = False
    """They were to be estimated, but these standards cannot show them."""
    others: Mapping[str, "Outcome"] = field(default_factory=dict)
    """The cross-checks that share its reference planes."""

    @property
    def states_uncertainty(self) -> bool:
        return self.uncertainty_95 is not None
