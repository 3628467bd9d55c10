"""The table of simulated analyzers."""

from unfixture.plan.schema import Sweep
from unfixture.sim.analyzer import SimulatedAnalyzer
from unfixture.sim.bench import Bench
from unfixture.sim.fieldfox import SimulatedFieldFox
from unfixture.sim.librevna import SimulatedLibreVna
from unfixture.sim.pna import SimulatedPna
from unfixture.sim.znb import SimulatedZnb

FAMILIES: dict[str, type[SimulatedAnalyzer]] = {
    "fieldfox": SimulatedFieldFox,
    "pna": SimulatedPna,
    "znb": SimulatedZnb,
    "librevna": SimulatedLibreVna,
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
