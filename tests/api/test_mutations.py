"""Whatever happens to a file, the outcome is a result or one of our errors."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import ROOT, make_plan, plan_text, some, write_s2p

SNIPPETS = [
    *(b"", b"\n", b" ", b",", b"-", b"0", b"9", b"e300", b"e-300", b"nan", b"\0", b"\xff\xfe", b"#", b"!", b'"', b"\\"),
    *(b"[", b"]", b"{", b"}", b":", b": ", b"- ", b"? ", b"&a ", b"*a", b"!!", b"null", b"../", b"\\ud800", b"\\u0000"),
    *(b"[Reference]", b"[End]", b"[Matrix Format] Lower\n", b"# GHz\n", b"---\n", b"file: x\n"),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from([0, 0, 1, 2, 7, 60]), st.sampled_from(SNIPPETS)),
    min_size=1,
    max_size=3,
)


def mutated(data, edits):
    for place, length, snippet in edits:
        start = place * 7919 % len(data)
        data = data[:start] + snippet + data[start + length :]
    return data


@pytest.mark.parametrize("step", ["a", "c"])
@settings(max_examples=len(some(range(200))))
@given(edits=EDITS)
def test_mutated_sweeps(step, edits):
    truth = scene("coax", 7)
    sweeps = truth.sweeps(noise=1e-3)
    path = write_s2p("sweep.s2p", sweeps[step])
    path.write_bytes(mutated(path.read_bytes(), edits))
    with suppress(unfixture.UnfixtureError):
        result = unfixture.extract(truth.plan, **sweeps | {step: path}, accept=True, out="out.s2p")
        assert np.isfinite(result.network.s[~result.flagged]).all()
        assert result.summary()["points"] == 7


@pytest.mark.parametrize("bench", ["microstrip", "waveguide"])
@settings(max_examples=len(some(range(300))))
@given(edits=EDITS)
def test_mutated_plans(bench, edits):
    lines = (line.partition("#")[0].rstrip() for line in plan_text(bench).splitlines())
    Path("plan.yaml").write_bytes(mutated("\n".join(filter(None, lines)).encode(), edits))
    with suppress(unfixture.UnfixtureError):
        plan = unfixture.load_plan("plan.yaml")
        result = unfixture.extract(plan, **scene(make_plan(bench), 7).sweeps(), accept=True)
        assert np.isfinite(result.network.s[~result.flagged]).all()


@settings(max_examples=len(some(range(250))))
@given(edits=EDITS)
def test_mutated_journals(edits):
    run = shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", Path("run"), dirs_exist_ok=True)
    path = run / "journal.jsonl"
    path.write_bytes(mutated(path.read_bytes(), edits))
    with suppress(unfixture.UnfixtureError):
        results = unfixture.replay(run, report=False)
        assert all(file.resolve().is_relative_to(run.resolve()) for file in results.files)
