import json
import os
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import unfixture
from unfixture.plan.load import parse_plan, template
from unfixture.sim.bench import Bench
from unfixture.sim.options import SimOptions
from unfixture.sim.parts import series, two_port

IDEAL = "sim:boards=ideal"
"""For tests of something other than accuracy: the kit is as planned, so any error is a fault."""
ROOT = Path(__file__).parent.parent
THOROUGH = bool(os.environ.get("UNFIXTURE_THOROUGH"))


def some(cases, share=5):
    """Return the first fifth of a long series of cases, or all of them under `make test-thorough`.

    This is for a test that each case must pass by itself. One of a rate or a mean needs all its cases.
    """
    cases = list(cases)
    return cases if THOROUGH else cases[: -(-len(cases) // share)]


def plan_text(bench="microstrip", *changes, points=61, steps="ideal"):
    """A shipped plan, with each (old, new) text replaced. Its steps suit `scene`, and the simulator's ideal boards."""
    text = re.sub(r"points: \d+", f"points: {points}", template(bench))
    text = text.replace("    # tolerance", f"    steps: {steps}\n    # tolerance")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def make_plan(bench="microstrip", *changes, **more):
    return plan_of(plan_text(bench, *changes, **more))


def plan_of(text):
    return parse_plan(text, Path("plan.yaml")) if ".s" in text else _plan_without_files(text)


@cache
def _plan_without_files(text):
    return parse_plan(text, Path("plan.yaml"))


def with_kit(line):
    return ("  anchor", f"  {line}\n  anchor")


def failure(plan, sweeps, **more):
    with pytest.raises(unfixture.CheckError) as raised:
        unfixture.extract(plan, **sweeps, **more)
    return raised.value.findings[0]


def with_extraction(line):
    return ("extraction:\n", f"extraction:\n  {line}\n")


def devices(truth):
    hz = truth.hz
    delay = np.exp(-2j * np.pi * hz * 1e-10)
    return {
        "asymmetric": truth.device,
        "symmetric": series(hz, 18 / (1 + 300j * (hz / hz.mean() - hz.mean() / hz))),
        "matched": two_port(hz, 0, 0.7 * delay, 0.7 * delay, 0),
        "amplifier": two_port(hz, 0.2j, 0.02, 8 * delay, -0.3),
        "isolator": two_port(hz, 0, 0, delay, 0),
    }


def worst(network, truth):
    return np.abs(network.s - truth.s).max()


def simulator_error(plan, network, sample=0, **where):
    return worst(network, Bench(plan, SimOptions(boards="ideal")).truth(network.f, sample, **where))


def write_s2p(path, network, head="# Hz S RI R 50"):
    """Written here, so that the reader is not tested against the product's own writer."""
    rows = (
        " ".join([repr(float(f)), *(repr(float(part)) for z in s.T.ravel() for part in (z.real, z.imag))])
        for f, s in zip(network.f, network.s, strict=True)
    )
    Path(path).write_text("\n".join([head, *rows, ""]), encoding="utf-8")
    return Path(path)


def step_flags(sweeps):
    """Writes the sweeps, and returns the arguments that give them to `extract`."""
    flags = (("-" if len(step) == 1 else "--") + step for step in sweeps)
    files = (write_s2p(f"{step}.s2p", sweep) for step, sweep in sweeps.items())
    return [word for pair in zip(flags, files, strict=True) for word in pair]


def fr4_files(folder, steps, switch_terms=False):
    files = {step: folder / f"{step}.s2p" for step in steps}
    ways = ("forward", "reverse") if switch_terms else ()
    return files | {f"switch_{way}": folder / f"switch_{way}.s1p" for way in ways}


def journal(run, event=None):
    entries = map(json.loads, Path(run, "journal.jsonl").read_text(encoding="utf-8").splitlines())
    return [entry for entry in entries if event in (None, entry["event"])]


def steps_taken(run):
    return [take["step"] for take in journal(run, "take")]


class Scripted:
    """An operator who gives the listed answers, then the default ones, and remembers what it was told."""

    def __init__(self, connect=(), decide=(), finish=()):
        self.answers = {"connect": iter(connect), "decide": iter(decide), "finish": iter(finish)}
        self.prompts, self.findings, self.notes = [], [], []

    def connect(self, prompt):
        self.prompts.append(prompt)
        return next(self.answers["connect"], None)

    def decide(self, finding):
        self.findings.append(finding)
        return next(self.answers["decide"], None)

    def finish(self, devices, last_step):
        return next(self.answers["finish"], None)

    def notify(self, message):
        self.notes.append(message)
