"""What the checks look at, and what they say.

The checks run after every sweep of a live run, so they must be quick. They work on decimated sweeps wherever they can,
and each fit is made once, when a check first asks for it. The engine then starts from the same fits.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

from unfixture.checks.bad_bands import with_bad_bands
from unfixture.checks.sweeps import Loaded, SweepSet
from unfixture.kit.connections import all_steps, connection, steps_of
from unfixture.kit.microstrip import Propagation
from unfixture.kit.model import KitModel, kit_model
from unfixture.kit.needs import EVERY_STANDARD, ONE_PATH_KIT, R_LINE_KIT, Needs
from unfixture.kit.pieces import line_model
from unfixture.plan.schema import Plan
from unfixture.solve.coarse_fit import COARSE_POINTS, Band, CoarseFit, fit_coarsely
from unfixture.solve.methods import METHODS
from unfixture.twoport.matrix import Array, Matrix, Sweeps, sweeps_at
from unfixture.twoport.stats import evenly_spaced
from unfixture.uncertainty.refinement import Refinement, refine

T = TypeVar("T")

_SEARCH_POINTS = 32
"""A search tries many orders, omissions or lengths, so it takes only this many points: enough for a steady median."""


@dataclass(frozen=True)
class Fault:
    """What a check yields. The table adds the check's name, which makes it a `Finding` with the same fields."""

    steps: tuple[str, ...]
    """The steps concerned, the likeliest first. A retake measures all of them again, but for `compared_with`."""
    message: str
    fatal: bool = True
    relabel: dict[str, str] = field(default_factory=dict)
    omit: tuple[str, ...] = ()
    compared_with: tuple[str, ...] = ()
    """Those of the steps that are taken as sound, and only served for comparison."""


Faults = Iterator[Fault]


def warning(steps: tuple[str, ...], message: str) -> Fault:
    return Fault(steps, message, fatal=False)


def in_words(steps: tuple[str, ...], conjunction: str = "and") -> str:
    """Return a phrase like "step a", "steps a, b and e" or "step b or e"."""
    if len(steps) == 1:
        return f"step {steps[0]}"
    noun = "steps" if conjunction == "and" else "step"
    return f"{noun} {', '.join(steps[:-1])} {conjunction} {steps[-1]}"


def search_index(points: int) -> Array:
    """Return the indices of the points on which a search runs."""
    return evenly_spaced(points, _SEARCH_POINTS)


def at_search_points(sweeps: Sweeps, kit: KitModel) -> tuple[Sweeps, KitModel]:
    index = search_index(kit.points)
    return sweeps_at(sweeps, index), kit.at(index)


@dataclass(frozen=True)
class History:
    """What a run knows beyond its sweeps."""

    changed_settings: Mapping[str, str] = field(default_factory=dict)
    """For each step that was swept with other settings than the run's, the difference in words."""
    previous_device: tuple[str, Matrix] | None = None
    """The name and the last sweep of the device before this one."""
    unmeasured: str = ""
    """What the run still lacks, in words."""
    unused: tuple[str, ...] = ()
    """Steps that were given to `extract`, and that no method takes."""


class Evidence:
    """One device's sweeps with the standards', as far as they are measured, and the fits that are made of them."""

    def __init__(self, plan: Plan, data: SweepSet, history: History | None = None) -> None:
        self.plan = plan
        self.history = history or History()
        self.forward_only = METHODS[plan.extraction.method].needs.forward_only
        self._given = data
        self.data = data.forward_part() if self.forward_only else data
        data = self.data
        self.kit = plan.kit
        if "a" not in data.sweeps:
            # An R-line that was not measured must not count in the kit's model.
            self.kit = plan.kit.model_copy(update={"reflecting_line": None})

        # `index` picks the decimated points, and `frequency_hz`, `decimated`, `line` and `declared` are given at them.
        self.index = evenly_spaced(data.frequency_hz.size, COARSE_POINTS)
        self.frequency_hz: Array = data.frequency_hz[self.index]
        in_measuring_order = {step: data.sweeps[step] for step in all_steps(plan.kit) if step in data.sweeps}
        self.decimated: Sweeps = sweeps_at(in_measuring_order, self.index)
        self._worked_out: dict[Callable[..., Any], Any] = {}

    def for_method(self, method: str) -> "Evidence":
        """Return the evidence as a cross-check sees it, which differs only if that reads other parameters."""
        if METHODS[method].needs.forward_only == self.forward_only:
            return self
        extraction = self.plan.extraction.model_copy(update={"method": method})
        return Evidence(self.plan.model_copy(update={"extraction": extraction}), self._given, self.history)

    def once(self, work: Callable[["Evidence"], T]) -> T:
        """Return `work(self)`, and keep it for the next check that asks."""
        if work not in self._worked_out:
            self._worked_out[work] = work(self)
        answer: T = self._worked_out[work]
        return answer

    def has(self, *steps: str) -> bool:
        return all(step in self.decimated for step in steps)

    @cached_property
    def line(self) -> Propagation:
        return line_model(self.kit, self.frequency_hz)

    @cached_property
    def declared(self) -> KitModel:
        """The kit as the plan describes it."""
        return kit_model(self.kit, self.frequency_hz, self.line, forward_only=self.forward_only)

    def _coarse_fit(self, needs: Needs, bad_bands: tuple[Band, ...] = ()) -> CoarseFit:
        """Fit these steps where the kit is sound: outside `bad_bands`, and outside any that the fit shows."""
        sweeps = {step: self.decimated[step] for step in needs.used(self.kit, self.decimated)}
        fit_without = partial(fit_coarsely, self.frequency_hz, sweeps, self.declared)
        return with_bad_bands(self.kit, fit_without(bad_bands), fit_without)

    @cached_property
    def r_line_fit(self) -> CoarseFit | None:
        """The fit of a, b and e, with the thru and the device as far as they are there. One path needs the line too."""
        needs = ONE_PATH_KIT if self.forward_only else R_LINE_KIT
        if self.kit.reflecting_line and self.has(*needs.borrowed, *steps_of("r_line")):
            return self._coarse_fit(needs)
        return None

    @cached_property
    def whole_fit(self) -> CoarseFit | None:
        """The fit of every step that goes between the fixtures. It is `r_line_fit` itself if that has them all."""
        if self.forward_only:
            return self.r_line_fit
        if self.r_line_fit and list(self.r_line_fit.sweeps) == EVERY_STANDARD.used(self.kit, self.decimated):
            return self.r_line_fit
        if self.r_line_fit or self.has(*steps_of("trl")):
            return self._coarse_fit(EVERY_STANDARD, self.r_line_fit.bad_bands if self.r_line_fit else ())
        return None

    @property
    def coarse_fits(self) -> list[CoarseFit]:
        """The distinct fits, the smaller first. One whose kit fails at every point judges nothing, and is left out."""
        fits = [self.r_line_fit]
        if self.whole_fit is not self.r_line_fit:
            fits.append(self.whole_fit)
        return [coarse for coarse in fits if coarse and coarse.well_conditioned]

    @cached_property
    def refinement(self) -> Refinement:
        """The kit as refined from `r_line_fit`. The checks use it even where the plan keeps it from the result."""
        assert self.r_line_fit
        return refine(self.kit, self.r_line_fit)

    @property
    def step_sources(self) -> dict[str, Loaded]:
        return {step: self.data.sources[step] for step in self.decimated}

    @property
    def through_steps(self) -> list[str]:
        """The steps in which something joins the ports."""
        return [step for step in self.decimated if connection(step).transmits]


@dataclass(frozen=True)
class Outcome:
    """The parts of a result that the checks judge. Arrays run over every point of the sweep."""

    s: Array
    unsmoothed: Array
    flagged: Array
    disturbed: Array
    """The points that are flagged for their residual."""
    uncertainty_95: Array | None
    switch_terms: str
    """How they were dealt with, as in `Result.switch_terms`."""
    switch_terms_unknown: bool = False
    """They were to be estimated, but these standards cannot show them."""
    others: Mapping[str, "Outcome"] = field(default_factory=dict)
    """The cross-checks that share its reference planes, by method."""

    @property
    def states_uncertainty(self) -> bool:
        return self.uncertainty_95 is not None
