"""Plans from and to files."""

from importlib import resources
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from unfixture.errors import InputError
from unfixture.formats.files import MEGABYTE, PathLike, as_path, read_bytes
from unfixture.formats.text import decode, refuse_other_code_pages
from unfixture.plan.document import Unreadable, parse_document
from unfixture.plan.rules import Problems, broken_rules
from unfixture.plan.schema import Extraction, Plan, Sweep

PLAN_FILE = "plan.yaml"
_LARGEST_PLAN = MEGABYTE
_MOST_PROBLEMS = 40
_ADVICE = {
    "missing": "is missing. Add it",
    "model_type": "should be a section of 'key: value' lines",
    "bool_parsing": "should be true or false",
    "bool_type": "should be true or false",
    "tuple_type": "should be a list, like [a, b]",
}


def load_plan(path: PathLike) -> Plan:
    """Read and validate a plan, and the files it names. Raises InputError with every problem and its line."""
    return read_plan(as_path(path, "The plan"))


def read_plan(path: Path, confined: bool = False) -> Plan:
    """A `confined` plan, as a run's is, may name only files in its own folder."""
    data = read_bytes(path, _LARGEST_PLAN)
    refuse_other_code_pages(data, str(path))
    return parse_plan(decode(data, str(path)), path, confined)


def parse_plan(text: str, path: Path, confined: bool = False) -> Plan:
    try:
        document = parse_document(text)
    except Unreadable as error:
        raise InputError(f"{path}, line {error.line}: {error}.") from None
    if not isinstance(document.tree, dict):
        raise InputError(f"{path}, line 1: this is not a plan. 'unfixture init' writes one to start from.")
    plan = None
    try:
        plan = Plan.model_validate(document.tree, context={"folder": path.parent, "confined": confined})
        found = dict(_uncovered_band(plan))
    except ValidationError as error:
        found = dict(_explained(error))
    found |= broken_rules(document.tree)
    problems = document.problems + [
        (document.line_of(key), f"{'.'.join(map(str, key))}: {message}") for key, message in found.items()
    ]
    if problems or plan is None:
        lines = (f"{path}, line {line}: {text}{'' if text[-1] in '?.' else '.'}" for line, text in sorted(problems))
        raise InputError("\n".join(list(lines)[:_MOST_PROBLEMS]))
    return plan


def _explained(error: ValidationError) -> Problems:
    for problem in error.errors():
        kind = problem["type"]
        if kind == "extra_forbidden":
            message = f"unknown key. {problem['input']}"
        elif kind == "literal_error":
            message = f"{str(problem['input'])[:40]!r} is unknown. Give {problem['ctx']['expected']}"
        else:
            message = _ADVICE.get(kind, problem["msg"].removeprefix("Value error, "))
        yield problem["loc"], message


def _uncovered_band(plan: Plan) -> Problems:
    for key, file in plan.kit.files().items():
        try:
            if plan.sweep:
                file.require_band(plan.sweep.start_hz, plan.sweep.stop_hz)
        except InputError as error:
            yield ("kit", *key), str(error)


def as_plan(plan: Plan | PathLike, **extraction: Any) -> Plan:
    """The plan, with those of its extraction keys replaced that are not None."""
    loaded = plan if isinstance(plan, Plan) else load_plan(plan)
    given = {key: value for key, value in extraction.items() if value is not None}
    try:
        checked = Extraction.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(f"{key[0]}: {message}." for key, message in _explained(error))) from None
    changed = loaded.extraction.model_copy(update={key: getattr(checked, key) for key in given})
    return loaded.model_copy(update={"extraction": changed})


def plan_files(plan: Plan) -> dict[str, bytes]:
    """plan.yaml with every default written out, so that it keeps its meaning, and the files that it names."""
    files: dict[str, bytes] = {}
    tree = plan.model_dump(mode="python", by_alias=True, exclude_none=True, context=files)
    return {PLAN_FILE: yaml.safe_dump(tree, sort_keys=False).encode("ascii"), **files}


def template(bench: str) -> str:
    """The commented plan that ships for a bench."""
    return resources.files("unfixture_configs").joinpath(f"{bench}.yaml").read_text(encoding="utf-8")


def builtin_plan(bench: str) -> Plan:
    return parse_plan(template(bench), Path(f"{bench}.yaml"))


def require_sweep(plan: Plan) -> Sweep:
    if plan.sweep is None:
        raise InputError("The plan has no sweep section. Add one, like: sweep: {start: 1.5 GHz, stop: 2.5 GHz}")
    return plan.sweep


def with_ideal_steps(plan: Plan) -> Plan:
    piece = plan.kit.reflecting_line and plan.kit.reflecting_line.model_copy(update={"steps": "ideal"})
    return plan.model_copy(update={"kit": plan.kit.model_copy(update={"reflecting_line": piece})})
