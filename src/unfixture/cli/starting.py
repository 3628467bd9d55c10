"""The commands that need no bench: demo, init and simulate."""

import time
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

import unfixture
from unfixture.cli.console import Narrator
from unfixture.cli.output import Output, command_line
from unfixture.cli.summaries import show_results
from unfixture.errors import InputError
from unfixture.formats.files import write_whole, writing
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.touchstone import format_touchstone
from unfixture.plan.load import builtin_plan, template
from unfixture.sim.bench import Bench, Hookup
from unfixture.sim.options import SimOptions

_BENCHES = ("microstrip", "waveguide", "coax")


def _known(bench: str) -> str:
    if bench.lower() not in _BENCHES:
        raise InputError(f"There is no bench {bench!r}. Choose from {', '.join(_BENCHES)}.")
    return bench.lower()


def run_demo(output: Output, bench: str, folder: Path | None, **overrides: Any) -> None:
    bench = _known(bench)
    plan = builtin_plan(bench)
    names = (Path(f"demo-{bench}" + (f"-{number}" if number > 1 else "")) for number in count(1))
    folder = folder or next(name for name in names if not name.exists())
    output.say(
        f"A simulated {bench} bench, made a little off its plan. The device is a circuit model, not the paper's data."
    )
    results = unfixture.measure(plan, "sim", folder, Narrator(output), **overrides)
    result = next(iter(results.values()))
    truth = Bench(plan, SimOptions()).truth(result.network.f, at_connectors=result.method == "solt")
    truth_file = folder / "truth.s2p"
    write_whole(
        truth_file, format_touchstone(truth.f, truth.s, ["The simulator's model of the device", SIMULATED_MARK])
    )
    show_results(output, unfixture.Results(results.by_device, (*results.files, truth_file)))
    error = unfixture.compare(result, truth)
    output.say(f"\nError against the simulator's truth: {error.rms:.2g} RMS, {error.worst['difference']:.2g} at worst.")
    output.payload |= {"run": str(folder), "rms_error": error.rms}
    if result.uncertainty_95 is not None:
        gap = result.network.s - truth.s
        held = float((np.abs([gap.real, gap.imag]) <= result.uncertainty_95).mean())
        output.say(
            f"The stated interval, typically +/- {result.typical_uncertainty_95:.2g}, holds {100 * held:.0f} % of "
            "the errors."
        )
        output.payload["within_interval"] = held


def write_plan(output: Output, bench: str, path: Path | None) -> None:
    if path is None and bench.lower().endswith((".yaml", ".yml")):
        bench, path = _BENCHES[0], Path(bench)
    path, text = path or Path("plan.yaml"), template(_known(bench))
    with writing(path):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} already exists. Give another name, like: unfixture init {bench} other.yaml")
    write_whole(path, text.encode())
    output.say(f"Wrote {path}. Edit it to match your kit, then check it and rehearse:")
    output.verbatim(f"  {command_line('design', path)}")
    output.verbatim(f"  {command_line('measure', path, '--resource', 'sim', '--out', 'rehearsal')}")
    output.payload["plan"] = str(path)


def serve(output: Output, plan: Path, port: int, step: str, options: str) -> None:
    with unfixture.simulate(plan, options, port) as server:
        bench = server.instrument.bench
        if step not in bench.steps:
            raise InputError(f"There is no step {step!r}. Choose from {', '.join(bench.steps)}.")
        bench.connect(Hookup(step))
        output.verbatim(f"Simulated {server.instrument.name} at {server.resource}")
        output.say(
            f'Step {step} is connected. Send SIM:CONN "a" to connect another: {", ".join(bench.steps)}. Ctrl-C stops.'
        )
        output.payload |= {"resource": server.resource, "port": server.port, "steps": bench.steps}
        output.print_json()
        while True:
            time.sleep(3600)
