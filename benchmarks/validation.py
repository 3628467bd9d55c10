"""python -m benchmarks.validation: prints the tables of docs/validation.md, and draws its figures."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import unfixture
from benchmarks.comparison import Outcome, Session
from benchmarks.figures import draw_all
from benchmarks.synthetic import FIVE, KITS, rms
from unfixture.plan.load import builtin_plan, parse_plan, template
from unfixture.readout.comparison import PARAMETERS
from unfixture.readout.smoothing import rolling_average
from unfixture.sim.options import SimOptions

_ROOT = Path(__file__).parent.parent
_NOISE, _SCATTER, _WINDOW = 1e-3, 0.003, 10


def _options(seed: int, scatter: float = _SCATTER) -> SimOptions:
    return SimOptions(seed=seed, noise=_NOISE, scatter=scatter)


def _errors(outcomes: list[Outcome], window: int) -> np.ndarray:
    return np.concatenate([rolling_average(o.s, window, np.ones(len(o.s), bool)) - o.truth for o in outcomes])


def _cell(value: float, scale: float = 1000, unit: str = "") -> str:
    return "-" if np.isnan(value) else f"{scale * value:.1f}{unit}"


def rmse_tables(kit: str, seeds: int) -> Iterator[str]:
    plan = builtin_plan(kit)
    runs, quiet = ([Session(plan, _options(seed, s)).outcomes() for seed in range(seeds)] for s in (_SCATTER, 0))
    yield "| RMSE × 1000 | " + " | ".join(runs[0]) + " |"
    yield "| --- " * (1 + len(runs[0])) + "|"

    def row(label: str, cells: Iterator[str]) -> str:
        return f"| {label} | {' | '.join(cells)} |"

    def each(source: list[dict[str, Outcome]], window: int) -> list[np.ndarray]:
        return [_errors([run[method] for run in source], window) for method in runs[0]]

    def rmse(label: str, errors: list[list[np.ndarray]], entry: tuple[int, int], take: Any) -> str:
        pairs = ([rms(take(one[:, *entry])) for one in pair] for pair in zip(*errors, strict=True))
        return row(label, ("-" if np.isnan(a) else f"{_cell(a)} / {_cell(b)}" for a, b in pairs))

    scattered, unscattered = ([each(source, 0), each(source, _WINDOW)] for source in (runs, quiet))
    for part, take in (("Re", np.real), ("Im", np.imag)):
        yield from (rmse(f"{part} {name.upper()}", scattered, entry, take) for name, entry in PARAMETERS.items())
    for name in ("s11", "s21"):
        yield rmse(f"{name.upper()}, no scatter", unscattered, PARAMETERS[name], np.abs)
    yield row("connections", (str(outcome.connections) for outcome in runs[0].values()))
    yield row("wrong signs", (_cell(sum(run[m].wrong_signs for run in runs) / seeds, 100, " %") for m in runs[0]))


def known_substrate(seeds: int) -> Iterator[str]:
    """The simulated substrate is exactly as declared, so refining it can only add the connectors' scatter."""
    text = template("microstrip") + "  refine_permittivity: false\n"
    sessions = (Session(parse_plan(text, Path("microstrip.yaml")), _options(seed)) for seed in range(seeds))
    errors = np.concatenate([one.result("`fit`").network.s - one.bench.truth(one.hz).s for one in sessions])[:, 1, 0]
    yield f"RMSE × 1000 of `fit`: Re S21 {_cell(rms(errors.real))}, Im S21 {_cell(rms(errors.imag))}."


def two_lines(seeds: int) -> Iterator[str]:
    texts = (template("waveguide").replace("9.4 mm", length) for length in ("9.4 mm", "10.16 mm"))
    plans = [parse_plan(text, Path("waveguide.yaml")) for text in texts]
    gaps = []
    for seed in range(seeds):
        # The same fixtures, but other noise and other contacts, as on another day.
        first, second = (Session(plan, _options(seed), day).result("`fit`", _WINDOW) for day, plan in enumerate(plans))
        gaps.append(np.abs(first.network.s - second.network.s).max())
    yield f"Largest difference anywhere: {np.median(gaps):.3f} in the median run, {max(gaps):.3f} in the worst."


def fr4_table(folder: Path) -> Iterator[str]:
    yield "| band | method | switch terms | unflagged | RMS | worst |"
    yield "| --- | --- | --- | --- | --- | --- |"
    for band in ("narrow", "wide"):
        for method, switch_terms in (
            ("fit", "given"),
            ("fit", "auto"),
            ("fit", "none"),
            ("trace", "given"),
            ("trl", "given"),
        ):
            steps = ("thru", "line", "short", "c") if method == "trl" else FIVE
            files: dict[str, Any] = {step: folder / band / f"{step}.s2p" for step in steps}
            if switch_terms == "given":
                files |= {f"switch_{way}": folder / band / f"switch_{way}.s1p" for way in ("forward", "reverse")}
            else:
                files["switch_terms"] = switch_terms
            result = unfixture.extract(folder / band / "plan.yaml", **files, method=method)
            gap = unfixture.compare(result, folder / band / "reference.s2p", skip_flagged=True)
            share = 100 * (~result.flagged).mean()
            errors = f"{gap.rms:.4f} | {gap.worst['difference']:.3f}"
            yield f"| {band} | `{method}` | {switch_terms} | {share:.0f} % | {errors} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--figures", type=Path, default=_ROOT / "docs" / "images")
    parser.add_argument("--fr4", type=Path, default=_ROOT.parent / "shared" / "data" / "fr4")
    given = parser.parse_args()
    tables = {kit: rmse_tables(kit, given.seeds) for kit in KITS} | {"9.4 mm and 10.16 mm": two_lines(given.seeds)}
    tables["Microstrip without refinement"] = known_substrate(given.seeds)
    tables["FR4"] = fr4_table(given.fr4) if given.fr4.is_dir() else iter([f"Skipped: {given.fr4} is absent."])
    for title, rows in tables.items():
        print(f"\n## {title}\n", *rows, sep="\n", flush=True)
    given.figures.mkdir(parents=True, exist_ok=True)
    sessions = {kit: Session(builtin_plan(kit), _options(0)) for kit in KITS}
    draw_all(sessions, Session(builtin_plan("microstrip"), SimOptions()), given.figures)


if __name__ == "__main__":
    main()
