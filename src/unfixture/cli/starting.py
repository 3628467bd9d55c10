"""The commands that need no bench: demo, init and simulate."""

import time
from itertools import count
from pathlib import Path

import numpy as np
import skrf

import unfixture
from unfixture.cli.console import Narrator
from unfixture.cli.output import Output, command_line
from unfixture.cli.summaries import show_results
from unfixture.engine.options import Options
from unfixture.engine.result import Result, Results
from unfixture.errors import InputError
from unfixture.formats.files import write_whole, writing
from unfixture.formats.ownership import SIMULATED_MARK
from unfixture.formats.touchstone import format_touchstone
from unfixture.plan.load import builtin_plan, template
from unfixture.sim.bench import Bench, Hookup
from unfixture.sim.options import SimOptions

_DEFAULT_BENCH = "microstrip"
_BENCHES = (_DEFAULT_BENCH, "waveguide", "coax", "nanovna")


def _known_bench(typed: str) -> str:
    bench = typed.lower()
    if bench not in _BENCHES:
        raise InputError(f"There is no bench {typed!r}. Choose from {', '.join(_BENCHES)}.")
    return bench


def run_demo(output: Output, bench: str, folder: Path | None, options: Options) -> None:
    """Measure a built-in plan on the simulator, and hold the result against the simulator's own device."""
    from unfixture.api.measure import measure_run  # `init` starts sooner without it.

    if bench.lower() == "curve":
        from unfixture.cli.curve_demo import run_curve_demo

        run_curve_demo(output, folder or _unused_folder("demo-curve"), options)
        return
    bench = _known_bench(bench)
    plan = builtin_plan(bench)
    folder = folder or _unused_folder(f"demo-{bench}")
    output.say(
        f"A simulated {bench} bench, made a little off its plan. The device is a circuit model, not the paper's data."
    )
    results = measure_run(plan, "sim", folder, Narrator(output), options)
    (result,) = results.values()

    truth = Bench(plan, SimOptions()).truth(result.network.f, at_connectors=result.method == "solt")
    truth_file = folder / "truth.s2p"
    comments = ["The simulator's model of the device", SIMULATED_MARK]
    write_whole(truth_file, format_touchstone(truth.f, truth.s, comments))
    show_results(output, Results(results.by_device, (*results.files, truth_file)))
    output.payload["run"] = str(folder)
    _show_error(output, result, truth)


def _unused_folder(name: str) -> Path:
    folder = Path(name)
    number = 1
    while folder.exists():
        number += 1
        folder = Path(f"{name}-{number}")
    return folder


def _show_error(output: Output, result: Result, truth: skrf.Network) -> None:
    comparison = unfixture.compare(result, truth)
    worst = comparison.worst["difference"]
    output.say(f"\nError against the simulator's truth: {comparison.rms:.2g} RMS, {worst:.2g} at worst.")
    output.payload["rms_error"] = comparison.rms
    if result.uncertainty_95 is None:
        return
    error = result.network.s - truth.s
    is_within = np.abs([error.real, error.imag]) <= result.uncertainty_95
    coverage = float(is_within.mean())
    output.say(f"The stated interval, typically {result.headline}, holds {100 * coverage:.0f} % of the errors.")
    output.payload["within_interval"] = coverage


def write_plan(output: Output, bench: str, path: Path | None) -> None:
    """Write a bench's commented plan into a new file."""
    if path is None and bench.lower().endswith((".yaml", ".yml")):  # `init my.yaml` leaves out the bench.
        path = Path(bench)
        bench = _DEFAULT_BENCH
    path = path or Path("plan.yaml")
    text = template(_known_bench(bench))
    with writing(path):
        if path.exists() or path.is_symlink():
            names = (Path(f"other{number if number > 1 else ''}.yaml") for number in count(1))
            free = next(name for name in names if not name.exists())
            raise InputError(f"{path} already exists. Give another name, like: {command_line('init', bench, free)}")
    write_whole(path, text.encode())
    output.say(f"Wrote {path}. Edit it to match your kit, then check it and rehearse:")
    output.verbatim(f"  {command_line('design', path)}")
    output.verbatim(f"  {command_line('measure', path, '--resource', 'sim', '--out', 'rehearsal')}")
    output.payload["plan"] = str(path)


def serve(output: Output, plan: Path, port: int, step: str, options: str) -> None:
    """Serve the simulator, with `step` connected, until Ctrl-C."""
    with unfixture.simulate(plan, options, port) as server:
        bench = server.instrument.bench
        if step not in bench.steps:
            raise InputError(f"There is no step {step!r}. Choose from {', '.join(bench.steps)}.")
        bench.connect(Hookup(step))
        output.verbatim(f"Simulated {server.instrument.name} at {server.resource}")
        where = " on a TCP connection of its own" if server.resource.startswith("ASRL") else ""
        output.say(
            f'Step {step} is connected. Send SIM:CONN "a"{where} to connect another: {", ".join(bench.steps)}. '
            "Ctrl-C stops."
        )
        output.payload |= {"resource": server.resource, "port": server.port, "steps": bench.steps}
        output.print_json()  # A script needs the port now, and not when the command ends.
        while True:
            time.sleep(3600)
