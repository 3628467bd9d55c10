"""How often the 95 % interval holds the truth when every option of a plan is drawn at random.

The truth is cascaded by scikit-rf. Each kit is made anywhere within the tolerances that its plan states, and its
contacts err in one of several ways. The tests hold each row of the table.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import skrf
import yaml

from benchmarks.synthetic import Scene, rms, scene
from unfixture.checks.evidence import Evidence
from unfixture.engine.loading import as_set, load_steps
from unfixture.engine.options import planned_steps
from unfixture.engine.pipeline import checked, extract_result
from unfixture.engine.result import Result
from unfixture.plan.load import parse_plan, template
from unfixture.plan.schema import Plan
from unfixture.sim.manufacturing_errors import as_made
from unfixture.sim.parts import Parts, series, shunt, two_port

_POINTS = 61
_NOISE = 5e-4
_SCATTER = (0.003, 0.008)
"""The range of a bench's RMS reflection per mating, in the middle of the band."""

_TOLERANCES = {
    "microstrip": (
        {"length": "0.05 mm", "permittivity": "4 %", "height": "4 %", "width": "0.03 mm"},
        {"length": "0.03 mm", "loss_tangent": "20 %"},
    ),
    "waveguide": ({"length": "0.02 mm"}, {"length": "0.02 mm", "permittivity": "1 %"}),
    "coax": ({"length": "0.05 mm", "impedance": "1 %"}, {"length": "0.05 mm", "impedance": "1 %"}),
}
"""Of the line and of the R-line, by medium."""

_NEW_OHM = {"microstrip": 50, "waveguide": 500, "coax": 75}

Contact = Callable[[np.ndarray, np.random.Generator, float], skrf.Network]


def _general(hz: np.ndarray, random: np.random.Generator, size: float) -> skrf.Network:
    s11, s22, s21 = size * (random.normal(size=3) + 1j * random.normal(size=3)) / np.sqrt(2)
    return two_port(hz, s11, 1 + s21, 1 + s21, s22)


_CONTACTS: dict[str, Contact] = {
    "series inductance": lambda hz, random, size: series(hz, 2j * size * random.normal() * hz / hz.mean()),
    "shunt capacitance": lambda hz, random, size: shunt(hz, 2j * size * random.normal() * hz / hz.mean()),
    "series resistance": lambda hz, random, size: series(hz, 2 * size * random.exponential()),
    "any two-port": _general,
}


class Trial(NamedTuple):
    options: dict[str, object]
    errors: np.ndarray
    """Of the real and the imaginary parts, at the unflagged points."""
    half_widths: np.ndarray


class Row(NamedTuple):
    plans: int
    coverage: float
    width: float
    """The RMS half-width over the RMS error, of the plans with step d and without smoothing, if there are any."""


def _draw_options(random: np.random.Generator) -> dict[str, Any]:
    def one_of(*choices: object) -> object:
        return choices[random.integers(len(choices))]

    return {
        "medium": one_of(*_TOLERANCES),
        "method": one_of("fit", "joint with two lines", "joint with a TRL kit"),
        "step d": one_of(True, True, True, False),
        "thru": one_of(True, False),
        "shifts": one_of(True, False, False),
        "impedance": one_of(True, False, False),
        "smoothing": one_of(True, False, False),
        "closing": one_of(True, False, False),
        "contacts": one_of(*_CONTACTS),
        "pad": one_of(True, False, False, False),
    }


def _plan_text(options: dict[str, Any], random: np.random.Generator) -> str:
    tree = yaml.safe_load(template(options["medium"]))
    kit = tree["kit"]
    kit["line"]["tolerance"], kit["reflecting_line"]["tolerance"] = _TOLERANCES[options["medium"]]
    line_mm = float(kit["line"]["length"].split()[0])
    tree["sequence"] = {"reverse": options["step d"], "thru": options["thru"], "closing": options["closing"]}
    tree["extraction"] = {"method": options["method"].split()[0], "smooth": 5 if options["smoothing"] else 0}
    if options["method"] == "joint with two lines":
        kit["extra_lines"] = [f"{0.6 * line_mm:.2f} mm"]
    if options["method"] == "joint with a TRL kit":
        del kit["reflecting_line"]
    if options["shifts"]:
        tree["extraction"] |= {f"shift_{port}": f"{line_mm * random.uniform(-1, 2):.2f} mm" for port in (1, 2)}
    if options["impedance"]:
        tree["extraction"]["reference_impedance"] = _NEW_OHM[options["medium"]]
    return yaml.safe_dump(tree)


def _sweeps(truth: Scene, options: dict[str, Any]) -> dict[str, skrf.Network]:
    """With a closing sweep, a cable stretches by up to 2 degrees once the standards are measured."""
    random, hz = truth.random, truth.hz
    size = random.uniform(*_SCATTER)
    stretch = np.exp(-1j * np.radians(random.uniform(0, 2)) * hz / hz.mean())
    if options["pad"]:  # as behind an amplifier
        truth.y = two_port(hz, 0, 0.2, 0.2, 0) ** truth.y
    steps = planned_steps(truth.plan)
    sweeps = {}
    for step in steps:
        if step == "c" and options["closing"]:
            truth.x = two_port(hz, 0, stretch, stretch, 0) ** truth.x
        inner = truth.inner(("a" if "a" in steps else "thru") if step == "closing" else step)
        first, second = (_CONTACTS[options["contacts"]](hz, random, size) for _ in range(2))
        sweeps[step] = truth.raw(first**inner**second, _NOISE)
    return sweeps


def _expected(truth: Scene, seed: int) -> np.ndarray:
    """The device at the plan's planes and in its impedance, along the line as it was really made."""
    extraction = truth.plan.extraction
    parts = Parts(as_made(truth.plan.kit, seed), truth.hz)
    s = (parts.line(-extraction.shift_1_m) ** truth.device ** parts.line(-extraction.shift_2_m)).s
    if not extraction.reference_impedance_ohm:
        return np.asarray(s)
    line_ohm = np.repeat(parts.line_ohm[:, None], 2, axis=1)
    return np.asarray(skrf.network.renormalize_s(s, line_ohm, extraction.reference_impedance_ohm, s_def="pseudo"))


def extracted(plan: Plan, sweeps: dict[str, skrf.Network]) -> Result:
    """As from a stored run, since `extract` takes no closing sweep."""
    evidence = Evidence(plan, as_set(load_steps(sweeps, None), {}, accept=False))
    return extract_result(evidence, checked(evidence, None, lambda _: True), "device")


def trial(seed: int) -> Trial:
    random = np.random.default_rng([seed, 20])
    options = _draw_options(random)
    truth = scene(parse_plan(_plan_text(options, random), Path("plan.yaml")), _POINTS, seed, as_built=True)
    result = extracted(truth.plan, _sweeps(truth, options))
    assert result.uncertainty_95 is not None
    error = (result.network.s - _expected(truth, seed))[~result.flagged]
    half_width = result.uncertainty_95[~result.flagged]
    return Trial(options, np.ravel([error.real, error.imag]), np.ravel([half_width, half_width]))


def by_option(trials: list[Trial]) -> dict[tuple[str, object], Row]:
    groups: dict[tuple[str, object], list[Trial]] = defaultdict(list)
    for one in trials:
        for choice in one.options.items():
            groups[choice].append(one)
    names = list(trials[0].options)
    return {choice: _row(groups[choice]) for choice in sorted(groups, key=lambda c: (names.index(c[0]), str(c[1])))}


def _row(trials: list[Trial]) -> Row:
    coverage = np.concatenate([np.abs(one.errors) <= one.half_widths for one in trials]).mean()
    with_d = [one for one in trials if one.options["step d"]] or trials
    # The average blunts a notch by far more than any other error, and would hide the rest.
    with_d = [one for one in with_d if not one.options["smoothing"]] or with_d
    half_widths = np.concatenate([one.half_widths for one in with_d])
    return Row(len(trials), float(coverage), rms(half_widths) / rms(np.concatenate([one.errors for one in with_d])))


def table() -> Iterator[str]:
    yield "| option | plans | in the 95 % interval | half-width / RMS error |"
    yield "| --- " * 4 + "|"
    for (name, value), row in by_option([trial(seed) for seed in range(1000)]).items():
        if value is not False or name == "step d":
            label = value if isinstance(value, str) else name if value else f"without {name}"
            yield f"| {label} | {row.plans} | {100 * row.coverage:.1f} % | {row.width:.1f} |"
