"""Time and memory, each beside its yardstick in the same run."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import skrf
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.keysight import FieldFox as OutsideFieldFox

import unfixture
from benchmarks.synthetic import KITS, scene
from unfixture.bench.protocols import Connection
from unfixture.formats.touchstone import format_touchstone
from unfixture.plan.load import builtin_plan, require_sweep
from unfixture_drivers.fieldfox import FieldFox

_EMPTY_TYPER = "import typer; app = typer.Typer(); app.command()(lambda: None); app()"


def best_time_s(action: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_mb(action: Callable[[], object]) -> float:
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _trl(thru: skrf.Network, short: skrf.Network, line: skrf.Network, c: skrf.Network) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        skrf.calibration.TRL([thru, short, line]).apply_cal(c)


def extraction() -> Iterator[str]:
    yield "| kit | method | 10,001 points | times as fast as TRL | 100,001 points | its peak memory |"
    yield "| --- | --- | --- | --- | --- | --- |"
    for kit in KITS:
        trl_s = best_time_s(partial(_trl, **scene(kit, 10_001).sweeps(("thru", "short", "line", "c"), 1e-3)), 3)
        yield f"| {kit} | scikit-rf's `TRL` | {1e3 * trl_s:.0f} ms | 1 | | |"
        for method, switch_terms in (("trace", 0.0), ("fit", 0.0), ("fit", 0.12)):
            small, large = (
                partial(unfixture.extract, truth.plan, **truth.sweeps(noise=1e-3), method=method)
                for truth in (scene(kit, points, switch_terms=switch_terms) for points in (10_001, 100_001))
            )
            small_s, label = (
                best_time_s(small, 9),
                f"`{method}`{', estimating switch terms' * bool(switch_terms)}",
            )
            yield (
                f"| {kit} | {label} | {1e3 * small_s:.0f} ms | {trl_s / small_s:.0f} "
                f"| {1e3 * best_time_s(large, 3):.0f} ms | {peak_mb(large):.0f} MB |"
            )


def reading() -> Iterator[str]:
    yield "| points | file | time | peak memory |"
    yield "| --- | --- | --- | --- |"
    with tempfile.TemporaryDirectory() as folder:
        for points in (10_001, 100_001):
            path, sweep = Path(folder, "sweep.s2p"), scene("microstrip", points).sweeps(("c",), 1e-3)["c"]
            size_mb = path.write_bytes(format_touchstone(sweep.f, sweep.s, [])) / 1e6
            read = partial(unfixture.read_sweep, path)
            yield f"| {points:,} | {size_mb:.1f} MB | {best_time_s(read, 3):.2f} s | {peak_mb(read):.0f} MB |"


def fetching() -> Iterator[str]:
    plan = builtin_plan("microstrip")
    with unfixture.simulate(plan) as server:
        server.instrument.execute('SIM:CONN "c"')
        with closing(FieldFox(Connection(server.resource))) as driver:
            driver.open()
            driver.configure(require_sweep(plan))
            ours_s = best_time_s(driver.sweep, 9)
        outside = OutsideFieldFox(server.resource)
        outside.query_format = ValuesFormat.BINARY_64
        theirs_s = best_time_s(outside.get_snp_network, 3)
    yield "| client | time |"
    yield "| --- | --- |"
    yield f"| unfixture, settings verified before and after | {1e3 * ours_s:.0f} ms |"
    yield f"| scikit-rf's `FieldFox` | {1e3 * theirs_s:.0f} ms, {theirs_s / ours_s:.0f} times as long |"


def starting() -> Iterator[str]:
    ours_s, empty_s = (
        best_time_s(partial(subprocess.run, [sys.executable, *program, "--help"], capture_output=True, check=True), 15)
        for program in (["-m", "unfixture"], ["-c", _EMPTY_TYPER])
    )
    yield "| program | `--help` |"
    yield "| --- | --- |"
    yield f"| an empty typer program | {1e3 * empty_s:.0f} ms |"
    yield f"| unfixture | {1e3 * ours_s:.0f} ms, {ours_s / empty_s:.2f} times as long |"
