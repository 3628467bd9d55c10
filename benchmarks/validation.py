"""python -m benchmarks.validation: prints the tables that docs/validation.md is taken from, and draws its figures."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import boards
from benchmarks.comparison import Outcome, Session
from benchmarks.figures import draw_all
from benchmarks.synthetic import KITS, rms
from unfixture.plan.load import builtin_plan, parse_plan, template
from unfixture.readout.comparison import PARAMETERS
from unfixture.readout.smoothing import rolling_average
from unfixture.sim.options import SimOptions

_ROOT = Path(__file__).parent.parent
_NOISE = 1e-3
_SCATTER = 0.003
_WINDOW = 10


def _options(seed: int, scatter: float = _SCATTER) -> SimOptions:
    return SimOptions(seed=seed, noise=_NOISE, scatter=scatter)


def _errors(outcomes: list[Outcome], window: int) -> np.ndarray:
    return np.concatenate(
        [rolling_average(outcome.s, window, np.ones(len(outcome.s), bool)) - outcome.truth for outcome in outcomes]
    )


def _cell(value: float, scale: float = 1000, unit: str = "") -> str:
    return "-" if np.isnan(value) else f"{scale * value:.1f}{unit}"


def rmse_tables(kit: str, seeds: int) -> Iterator[str]:
    plan = builtin_plan(kit)
    runs = [Session(plan, _options(seed)).outcomes() for seed in range(seeds)]
    quiet = [Session(plan, _options(seed, scatter=0)).outcomes() for seed in range(seeds)]
    yield "| RMSE × 1000 | " + " | ".join(runs[0]) + " |"
    yield "| --- " * (1 + len(runs[0])) + "|"

    def row(label: str, cells: Iterator[str]) -> str:
        return f"| {label} | {' | '.join(cells)} |"

    def each(source: list[dict[str, Outcome]], window: int) -> list[np.ndarray]:
        return [_errors([run[method] for run in source], window) for method in runs[0]]

    def rmse(label: str, errors: list[np.ndarray], name: str) -> str:
        return row(label, (_cell(rms(error[:, *PARAMETERS[name]])) for error in errors))

    for suffix, source, window in (("", runs, 0), (", averaged", runs, _WINDOW), (", no scatter", quiet, 0)):
        yield from (rmse(name.upper() + suffix, each(source, window), name) for name in ("s11", "s21"))
    yield row("connections", (str(outcome.connections) for outcome in runs[0].values()))
    yield row(
        "wrong signs", (_cell(sum(run[method].wrong_signs for run in runs) / seeds, 100, " %") for method in runs[0])
    )


def two_lines(seeds: int) -> Iterator[str]:
    texts = (template("waveguide").replace("9.4 mm", length) for length in ("9.4 mm", "10.16 mm"))
    plans = [parse_plan(text, Path("waveguide.yaml")) for text in texts]
    gaps = []
    for seed in range(seeds):
        # The same fixtures, but other noise and other contacts, as on another day.
        first, second = (Session(plan, _options(seed), day).result("`fit`", _WINDOW) for day, plan in enumerate(plans))
        gaps.append(np.abs(first.network.s - second.network.s).max())
    yield f"Largest difference anywhere: {np.median(gaps):.3f} in the median run, {max(gaps):.3f} in the worst."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--figures", type=Path, default=_ROOT / "docs" / "images")
    parser.add_argument("--data", type=Path, default=_ROOT.parent / "shared" / "data")
    given = parser.parse_args()
    tables = {
        "Boards": boards.table(given.data) if given.data.is_dir() else iter([f"Skipped: {given.data} is absent."])
    }
    tables |= {kit: rmse_tables(kit, given.seeds) for kit in KITS} | {"9.4 mm and 10.16 mm": two_lines(given.seeds)}
    for title, rows in tables.items():
        print(f"\n## {title}\n", *rows, sep="\n", flush=True)
    given.figures.mkdir(parents=True, exist_ok=True)
    sessions = {kit: Session(builtin_plan(kit), _options(0)) for kit in KITS}
    draw_all(sessions, Session(builtin_plan("microstrip"), SimOptions()), given.figures)


if __name__ == "__main__":
    main()
