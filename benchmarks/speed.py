"""Time and memory, each beside its yardstick in the same run."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import skrf
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.keysight import FieldFox as OutsideFieldFox

import unfixture
from benchmarks.synthetic import KITS, rms, scene
from benchmarks.timing import best_time_s, peak_mb, side_by_side
from unfixture.bench.protocols import Connection
from unfixture.formats.touchstone import format_touchstone
from unfixture.plan.load import builtin_plan, parse_plan, require_sweep, template
from unfixture_drivers.fieldfox import FieldFox


def _trl(thru: skrf.Network, short: skrf.Network, line: skrf.Network, c: skrf.Network) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        skrf.calibration.TRL([thru, short, line]).apply_cal(c)


def extraction() -> Iterator[str]:
    yield "| kit | method | 10,001 points | times as fast as TRL | 100,001 points | its peak memory |"
    yield "| --- | --- | --- | --- | --- | --- |"
    cases: dict[str, tuple[unfixture.MethodName, float]] = {
        "`trace`": ("trace", 0.0),
        "`fit`": ("fit", 0.0),
        "`fit`, estimating switch terms": ("fit", 0.12),
    }

    def ours(kit: str, points: int) -> Iterator[Callable[[], object]]:
        for method, switch_terms in cases.values():
            truth = scene(kit, points, switch_terms=switch_terms, as_built=True)
            yield partial(unfixture.extract, truth.plan, **truth.sweeps(noise=1e-3), method=method)

    for kit in KITS:
        trl = partial(_trl, **scene(kit, 10_001).sweeps(("thru", "short", "line", "c"), 1e-3))
        trl_s, *times_s = side_by_side([trl, *ours(kit, 10_001)], 9)
        yield f"| {kit} | scikit-rf's `TRL` | {1e3 * trl_s:.0f} ms | 1 | | |"
        for label, small_s, large in zip(cases, times_s, ours(kit, 100_001), strict=True):
            yield (
                f"| {kit} | {label} | {1e3 * small_s:.0f} ms | {trl_s / small_s:.1f} "
                f"| {1e3 * best_time_s(large, 3):.0f} ms | {peak_mb(large):.0f} MB |"
            )


def multiline() -> Iterator[str]:
    text = (
        template("coax")
        .replace("start: 1 GHz", "start: 0.2 GHz")
        .replace("kit:\n", "kit:\n  extra_lines: [90 mm, 210 mm]\n")
    )
    truth = scene(parse_plan(text, Path("coax.yaml")), 10_001)
    sweeps = truth.sweeps(("thru", "short", "line", "line2", "line3", "c"), 1e-3)
    networks = {}

    def joint() -> None:
        networks["`joint`"] = unfixture.extract(truth.plan, **truth.given(sweeps), method="joint").network

    def theirs() -> None:
        lines = [sweeps[step] for step in ("thru", "line", "line2", "line3")]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            calibration = skrf.calibration.TUGMultilineTRL(lines, [0, 0.03, 0.09, 0.21], 1, [sweeps["short"]], [-1])
            networks["scikit-rf's `TUGMultilineTRL`"] = calibration.apply_cal(sweeps["c"])

    times_s = side_by_side([joint, theirs], 3)
    yield "| method | time | RMS error per unit of noise |"
    yield "| --- | --- | --- |"
    for (label, network), time_s in zip(networks.items(), times_s, strict=True):
        yield f"| {label} | {1e3 * time_s:.0f} ms | {1e3 * rms(network.s - truth.device.s):.3f} |"


def _as_csv(sweep: skrf.Network) -> bytes:
    head = ["Freq(Hz)", *(f"S{ij}({part})" for ij in (11, 12, 21, 22) for part in ("REAL", "IMAG"))]
    rows = np.column_stack([sweep.f, sweep.s.reshape(-1, 4).copy().view(float)]).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in (head, *rows)).encode()


def _as_citi(sweep: skrf.Network) -> bytes:
    rows = ["CITIFILE A.01.00", f"VAR FREQ MAG {len(sweep)}", *(f"DATA S[{i},{j}] RI" for i in "12" for j in "12")]
    rows += ["VAR_LIST_BEGIN", *map(str, sweep.f), "VAR_LIST_END"]
    for values in sweep.s.reshape(-1, 4).T.tolist():
        rows += ["BEGIN", *(f"{z.real},{z.imag}" for z in values), "END"]
    return "\n".join([*rows, ""]).encode()


def reading() -> Iterator[str]:
    yield "| file | points | time | peak memory | time / scikit-rf's |"
    yield "| --- " * 5 + "|"
    writers = {"s2p": lambda sweep: format_touchstone(sweep.f, sweep.s, []), "csv": _as_csv, "cti": _as_citi}
    with tempfile.TemporaryDirectory() as folder:
        for (suffix, write), points in product(writers.items(), (10_001, 100_001)):
            path = Path(folder, f"sweep.{suffix}")
            path.write_bytes(write(scene("microstrip", points).sweeps(("c",), 1e-3)["c"]))
            read = partial(unfixture.read_sweep, path)
            theirs = [partial(skrf.Network, str(path))] if suffix == "s2p" else []
            ours_s, *theirs_s = side_by_side([read, *theirs], 9 if points < 20_000 else 3)
            ratio = f"{ours_s / theirs_s[0]:.2f} " if theirs_s else ""
            yield f"| .{suffix} | {points:,} | {1e3 * ours_s:.0f} ms | {peak_mb(read):.0f} MB | {ratio}|"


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
