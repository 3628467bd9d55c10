"""The table of simulated analyzers."""

from collections.abc import Callable

from unfixture.errors import InputError
from unfixture.plan.schema import Sweep
from unfixture.sim.analyzer import SimulatedAnalyzer
from unfixture.sim.bench import Bench
from unfixture.sim.fieldfox import SimulatedFieldFox
from unfixture.sim.librevna import SimulatedLibreVna
from unfixture.sim.nanovna_binary import BINARY_MODELS, SimulatedBinaryUnit
from unfixture.sim.nanovna_shell import SHELL_MODELS, SimulatedShellUnit
from unfixture.sim.pna import SimulatedPna
from unfixture.sim.znb import SimulatedZnb


def _nanovna(bench: Bench) -> SimulatedAnalyzer:
    """The model decides the protocol. Its name may be in any case, and may lack the "NanoVNA-"."""
    wanted = (bench.options.model or "NanoVNA-V2").lower()
    for name in (*BINARY_MODELS, *SHELL_MODELS):
        if name.lower() in (wanted, f"nanovna-{wanted}"):
            return SimulatedBinaryUnit(bench, name) if name in BINARY_MODELS else SimulatedShellUnit(bench, name)
    raise InputError(
        f"The simulator's option model: there is no NanoVNA called {bench.options.model}. "
        f"Choose from {', '.join([*BINARY_MODELS, *SHELL_MODELS])}."
    )


FAMILIES: dict[str, Callable[[Bench], SimulatedAnalyzer]] = {
    "fieldfox": SimulatedFieldFox,
    "pna": SimulatedPna,
    "znb": SimulatedZnb,
    "librevna": SimulatedLibreVna,
    "nanovna": _nanovna,
}


def simulated_analyzer(bench: Bench, sweep: Sweep | None) -> SimulatedAnalyzer:
    """Build the analyzer that the options name, or else the plan's. `auto` is a FieldFox if two ports will do."""
    name = bench.options.analyzer or (sweep.analyzer if sweep else "")
    if name not in FAMILIES:
        name = "pna" if sweep and max(sweep.ports) > 2 else "fieldfox"
    analyzer = FAMILIES[name](bench)
    if sweep and sweep.correction == "user":
        analyzer.set_up(None)
        if isinstance(analyzer, SimulatedFieldFox):
            analyzer.state["user_correction"] = 1
    return analyzer
