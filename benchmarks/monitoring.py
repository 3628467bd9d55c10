"""What a reading of `monitor` costs beside its sweep, and whether memory grows with the log."""

import gc
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import patch

import unfixture
from unfixture.plan.load import builtin_plan
from unfixture.runs.folder import Reading
from unfixture_drivers.fieldfox import FieldFox

_READINGS = 10_000
_REAL_SWEEPS = 50
_SAMPLES = {"air": 1, "a": 3, "b": 6, "c": 10, "d": 15}


def _resident_mb() -> str:
    status = Path("/proc/self/statm")
    return f"{int(status.read_text(encoding='ascii').split()[1]) * 4096 / 1e6:.0f} MB" if status.exists() else "-"


def table() -> Iterator[str]:
    """The analyzer's first sweeps are given again and again, so that the simulator's own work is not counted."""
    real_sweep = FieldFox.sweep
    stored: list[Reading] = []
    again = cycle(range(_REAL_SWEEPS))

    def sweep(analyzer: FieldFox) -> Reading:
        if len(stored) < _REAL_SWEEPS:
            stored.append(real_sweep(analyzer))
        return stored[next(again)]

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        listed = "/".join(f"{sample}:{value}" for sample, value in _SAMPLES.items())
        results = unfixture.measure(
            builtin_plan("microstrip"), f"sim:samples={listed}", folder / "run", devices=list(_SAMPLES), report=False
        )
        rows = ["name,permittivity", *(f"{sample},{value}" for sample, value in _SAMPLES.items())]
        (folder / "samples.csv").write_text("\n".join(rows), encoding="utf-8")
        curve = unfixture.curve(folder / "samples.csv", results)

        yield "| after readings | CPU for each | resident memory | Python's blocks |"
        yield "| --- | --- | --- | --- |"
        with patch.object(FieldFox, "sweep", sweep):
            log = unfixture.monitor(folder / "run", device="b", curve=curve)
            done = sum(1 for _ in islice(log, _REAL_SWEEPS))
            for total in (_READINGS // 10, _READINGS // 2, _READINGS):
                started_s = time.process_time()
                count = sum(1 for _ in islice(log, total - done))
                each_ms = 1e3 * (time.process_time() - started_s) / count
                done = total
                gc.collect()
                yield f"| {total:,} | {each_ms:.0f} ms | {_resident_mb()} | {sys.getallocatedblocks():,} |"
            log.close()
