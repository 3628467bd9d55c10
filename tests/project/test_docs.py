"""The docs' examples run. A `console` block needs hardware or never ends, so only its flags are checked."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel

import unfixture
from tests.helpers import ROOT, plan_text
from unfixture.checks.table import OF_RESULTS, OF_SWEEPS
from unfixture.plan import schema
from unfixture.sim.options import SimOptions

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks_of(text):
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def commands_of(block):
    return [shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(cli, page):
    text = page.read_text(encoding="utf-8")
    for language, block in blocks_of(text) if page.name != "walkthrough.md" else ():
        if language == "python":
            exec(block, {})
        elif language == "yaml":
            Path("example.yaml").write_text(block, encoding="utf-8")
            cli("measure", "example.yaml", "--resource", "sim", "--out", "example", "--no-report")
        elif language in ("sh", "console"):
            for program, *words in commands_of(block):
                if program == "make":
                    assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text(encoding="utf-8")
                elif program == "unfixture":
                    cli(*words, *(["--help"] if language == "console" else []))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists(), target
        assert not anchor or re.search(
            rf"(?im)^#+ {anchor.replace('-', '.')}$",
            (page.parent / target).read_text(encoding="utf-8").replace("`", ""),
        ), anchor


def test_the_walk_through_ends_in_the_unknowns_value(cli):
    shown = None
    for language, block in blocks_of(text_of("walkthrough.md")):
        if language == "sh":
            ((_, *words),) = commands_of(block)
            shown = cli(*words, "--json")
            assert "Warning" not in shown.stderr and "USE WITH CARE" not in shown.stderr
            assert keys_not_described(shown.json) == set()
        elif language == "text":
            assert block in shown.stderr
            plan = Path("plan.yaml")
            plan.write_text(
                re.sub(r"  line:.*\n  reflecting_line:.*\n", block, plan.read_text(encoding="utf-8")), encoding="utf-8"
            )
        else:
            Path({"yaml": "plan.yaml", "csv": "samples.csv"}[language]).write_text(block, encoding="utf-8")
    resin = shown.json["last"]["value"]
    assert abs(resin["value"] - 3.4) < resin["u95"] < 0.2 and abs(resin["loss_tangent"] - 0.3) < 0.01


def keys_not_described(data, key=""):
    """Return the keys that automation.md lacks, or that are null without its mark. Some objects are keyed by names."""
    text = text_of("automation.md")
    if isinstance(data, list):
        return set().union(*(keys_not_described(item) for item in data[:2]))
    if not isinstance(data, dict):
        return {key} if data is None and f"`{key}`°" not in text else set()
    by_name = key in ("devices", "repeats", "boards", "unknowns", "cross_checks", "rmse") or key.endswith(
        ("_by_model", "_by_parameter", "bands_hz")
    )
    lacking = set() if by_name else {name for name in data if f"`{name}`" not in text}
    return lacking.union(*(keys_not_described(value, "" if by_name else name) for name, value in data.items()))


def test_the_other_commands_json_keys_are_described(cli):
    Path("plan.yaml").write_text(
        plan_text("waveguide", ("cross_check: []", "cross_check: [trl]")) + "sample: {length: 5 mm}", encoding="utf-8"
    )
    slab = ("--length", "5mm", "--waveguide-width", "22.86mm", "--magnetic")
    for words, status in (
        (("measure", "plan.yaml", "--resource", "sim", "--out", "run", "--no-report"), 0),
        (("replay", "run", "--method", "trl", "--out", "trl", "--no-report"), 0),
        (("measure", "plan.yaml", "--resource", "sim:mistake=nothing_connected", "--out", "bad"), 4),
        (("material", "run/results/device.s2p", *slab), 0),
        (("compare", "run/results/device.s2p", "trl/device.s2p"), 0),
        (("resonances", "trl/device.s2p"), 0),
        (("probe", "--resource", "sim"), 0),
    ):
        assert keys_not_described(cli(*words, "--json", exits=status).json) == set()


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) < 16_000


@pytest.mark.slow
def test_the_example_script():
    Path("plan.yaml").write_text(plan_text(points=401), encoding="utf-8")
    shown = subprocess.check_output(
        [sys.executable, ROOT / "docs/examples/automated_run.py", "plan.yaml", "run"], text=True
    )
    found = dict(re.findall(r"(\w+): ([\d.]+) GHz", shown))
    assert {name: float(ghz) for name, ghz in found.items()} == pytest.approx(
        {"air": 2.19, "ethanol": 2.168, "water": 2.146}, abs=1e-3
    )


def test_the_public_names_are_those_described():
    text = text_of("automation.md")
    assert [name for name in unfixture.__all__ if not re.search(rf"`{name}[`(]", text)] == []
    described = re.findall(r"(?m)^\| `(\w+)\(", text.partition("| function |")[2].partition("###")[0])
    assert sorted(described) == sorted(name for name in unfixture.__all__ if name[0].islower())
    assert all(getattr(unfixture, name) for name in unfixture.__all__)


def test_every_key_and_option_is_described():
    sections = [kind for kind in vars(schema).values() if isinstance(kind, type) and BaseModel in kind.__mro__[1:]]
    keys = {key for section in sections for key in section.keys_in_plan()}
    assert [key for key in keys if not re.search(rf"[`.]{key}`", text_of("plan.md"))] == []
    assert [key for key in SimOptions.model_fields if f"| `{key}` |" not in text_of("instrument.md")] == []


def test_the_bench_guide_has_every_check_as_the_table_has_it():
    rows = [f"| `{check.name}` | {check.seen} | {check.cure} |" for check in (*OF_SWEEPS, *OF_RESULTS)]
    assert [row for row in rows if row not in text_of("bench.md")] == []


def test_the_architectures_examples_are_real():
    def squeezed(text):
        return re.sub(r"[\s,]", "", text)

    source = squeezed("".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py")))
    examples = re.findall(r"```text\n(.*?)```", text_of("architecture.md"), re.DOTALL)
    assert len(examples) == 4 and all(squeezed(example) in source for example in examples)


@pytest.mark.slow
def test_the_python_examples_pass_mypy_and_a_misspelt_method_does_not():
    blocks = [
        block
        for page in PAGES
        for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    ]
    files = {f"example{number}.py": block for number, block in enumerate(blocks)}
    files["partial_results.py"] = (
        "import unfixture\n"
        "def salvage(error: unfixture.CheckError) -> unfixture.Results:\n"
        "    print(error.results['x'].network, error.results.summary())\n"
        "    results: unfixture.Results = error.results\n"
        "    return results\n"
    )
    files["misspelt.py"] = 'import unfixture\nunfixture.replay("run", method="trase")\n'
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    words = [
        "--strict",
        "--cache-dir",
        ROOT / ".mypy_cache" / "docs",
        *files,
        *(ROOT / "docs" / "examples").glob("*.py"),
    ]
    shown = subprocess.run([sys.executable, "-m", "mypy", *words], capture_output=True, text=True, check=False).stdout
    assert blocks and re.findall(r"(?m)^(.*):\d+: error", shown) == ["misspelt.py"], shown
