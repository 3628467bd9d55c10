"""`demo curve`: the whole route on the simulator, from the standards to an unknown's value."""

from pathlib import Path

import unfixture
from unfixture.api.measure import measure_run
from unfixture.cli.output import Output, command_line
from unfixture.cli.summaries import show_curve
from unfixture.engine.options import Options
from unfixture.formats.files import write_whole
from unfixture.plan.load import builtin_plan

# Each sample's permittivity and loss tangent.
_KNOWNS = {"air": (1, 0), "k1": (3, 0.002), "k2": (6, 0.08), "k3": (10, 0.01), "k4": (15, 0.12), "k5": (22, 0.04)}
_UNKNOWN_NAME = "unknown"
_UNKNOWN = (8.2, 0.05)
_PLACEMENT = 0.0003
"""Placing a sample moves the resonance by this share, which is under a megahertz. It is assumed."""


def run_curve_demo(output: Output, folder: Path, options: Options) -> None:
    samples = _KNOWNS | {_UNKNOWN_NAME: _UNKNOWN}
    listed = "/".join(f"{name}:{permittivity}:{loss_tangent}" for name, (permittivity, loss_tangent) in samples.items())
    output.say(
        f"A simulated sensor, which is a circuit model. Measuring the standards, {len(_KNOWNS)} known samples and an "
        "unknown, each sample twice."
    )
    devices = [name for name in samples for _ in range(2)]
    results = measure_run(
        builtin_plan("microstrip"),
        f"sim:placement={_PLACEMENT},samples={listed}",
        folder,
        None,
        options,
        devices=devices,
    )

    table = folder / "samples.csv"
    rows = [f"{name},{permittivity},{loss_tangent}" for name, (permittivity, loss_tangent) in _KNOWNS.items()]
    write_whole(table, "\n".join(["name,permittivity,loss_tangent", *rows, f"{_UNKNOWN_NAME},,", ""]).encode())
    output.say("The known values are in a table, and the rest is this command:")
    output.verbatim(f"  {command_line('curve', table, folder, '--out', folder / 'curve')}\n")
    show_curve(output, unfixture.curve(table, results, out=folder / "curve"))

    output.say(f"\nThe simulator's unknown has a permittivity of {_UNKNOWN[0]}, and a loss tangent of {_UNKNOWN[1]}.")
    output.say("To log it over time:")
    flags = ("--device", _UNKNOWN_NAME, "--curve", folder / "curve" / "curve.json", "--every", "1s")
    output.verbatim(f"  {command_line('monitor', folder, *flags)}")
    output.payload |= {"run": str(folder), "truth": dict(zip(("value", "loss_tangent"), _UNKNOWN, strict=True))}
