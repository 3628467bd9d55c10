"""Plans from and to files.

All of a plan's problems are reported at once, each with its line, so that one round of editing can cure them.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources
from pathlib import Path

import yaml
from pydantic import ValidationError

from unfixture.errors import InputError
from unfixture.formats.files import MEGABYTE, PathLike, as_path, read_bytes
from unfixture.formats.text import decode, refuse_other_code_pages
from unfixture.plan.document import Unreadable, parse_document
from unfixture.plan.rules import Problems, broken_rules
from unfixture.plan.schema import Extraction, Plan, Sweep

PLAN_FILE = "plan.yaml"
"""The name of a run's copy of its plan."""

_LARGEST_PLAN = MEGABYTE
"""A plan takes a kilobyte or two. A file far beyond that is something else, and is refused unread."""

_MOST_PROBLEMS = 40
"""The list of problems ends after this many, which is judged to fill a screen."""

# By the type of pydantic's error, what to say where its own message speaks of Python.
_ADVICE = {
    "missing": "is missing. Add it",
    "model_type": "should be a section of 'key: value' lines",
    "bool_parsing": "should be true or false",
    "bool_type": "should be true or false",
    "tuple_type": "should be a list, like [a, b]",
}


def load_plan(path: PathLike) -> Plan:
    """Read and validate a plan, and the files that it names.

    Parameters
    ----------
    path : path
        A YAML file, like the commented one that ``unfixture init`` writes. Only its section `kit` is required.
        Frequencies and lengths need a unit. Other files are named relative to this one.

    Returns
    -------
    Plan
        The plan, frozen, with every default filled in and every quantity in SI units.

    Raises
    ------
    InputError
        If the file cannot be read or is wrong. The message lists each problem with its line.

    Examples
    --------
    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> plan = unfixture.load_plan("plan.yaml")
    >>> plan.sweep.start_hz, plan.kit.line.width_m, plan.extraction.method
    (1500000000.0, 0.003, 'fit')
    """
    return read_plan(as_path(path, "The plan"))


def read_plan(path: Path, confined: bool = False) -> Plan:
    """Read a plan's file. A `confined` plan, as a run's is, may name only files in its own folder."""
    data = read_bytes(path, _LARGEST_PLAN)
    refuse_other_code_pages(data, str(path))
    return parse_plan(decode(data, str(path)), path, confined)


def parse_plan(text: str, path: Path, confined: bool = False) -> Plan:
    """Validate a plan's text. `path` names it in messages, and the files that it names lie relative to that."""
    try:
        document = parse_document(text)
    except Unreadable as error:
        raise InputError(f"{path}, line {error.line}: {error}.") from None
    if not isinstance(document.tree, dict):
        raise InputError(f"{path}, line 1: this is not a plan. 'unfixture init' writes one to start from.")

    plan = None
    try:
        plan = Plan.model_validate(document.tree, context={"folder": path.parent, "confined": confined})
        messages_by_key = dict(_uncovered_band(plan))
    except ValidationError as error:
        messages_by_key = dict(_explained(error))
    messages_by_key.update(broken_rules(document.tree))  # A key gets one message, and a rule's wins.

    problems = list(document.problems)
    for key, message in messages_by_key.items():
        dotted_key = ".".join(map(str, key))
        problems.append((document.line_of(key), f"{dotted_key}: {message}"))
    if problems or plan is None:
        lines = [f"{path}, line {line}: {_as_sentence(message)}" for line, message in sorted(problems)]
        raise InputError("\n".join(lines[:_MOST_PROBLEMS]))
    return plan


def _as_sentence(message: str) -> str:
    return message if message.endswith(("?", ".")) else f"{message}."


def _explained(error: ValidationError) -> Problems:
    """Put pydantic's errors in the plan's terms."""
    for problem in error.errors():
        kind = problem["type"]
        if kind == "extra_forbidden":
            hint = problem["input"]  # The section has put it in the place of the key's value.
            message = f"unknown key. {hint}"
        elif kind == "literal_error":
            message = f"{str(problem['input'])[:40]!r} is unknown. Give {problem['ctx']['expected']}"
        else:
            message = _ADVICE.get(kind, problem["msg"].removeprefix("Value error, "))
        yield problem["loc"], message


def _uncovered_band(plan: Plan) -> Problems:
    """Yield a problem for each of the kit's files that does not cover the sweep."""
    if plan.sweep is None:
        return
    for key, file in plan.kit.files().items():
        try:
            file.require_band(plan.sweep.start_hz, plan.sweep.stop_hz)
        except InputError as error:
            yield ("kit", *key), str(error)


def as_plan(plan: Plan | PathLike) -> Plan:
    """Return the plan, loading it first if it is given as a path."""
    return plan if isinstance(plan, Plan) else load_plan(plan)


def override_extraction(plan: Plan, overrides: Mapping[str, object]) -> Plan:
    """Replace keys of the plan's extraction, validated as in a file. A value of None leaves its key as it is."""
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        validated = Extraction.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(f"{key[0]}: {message}." for key, message in _explained(error))) from None
    extraction = plan.extraction.model_copy(update={key: getattr(validated, key) for key in given})
    return plan.model_copy(update={"extraction": extraction})


def plan_files(plan: Plan) -> dict[str, bytes]:
    """Return plan.yaml and the files that it names. Every default is written out, so that it keeps its meaning."""
    named_files: dict[str, bytes] = {}  # Each file adds itself here as its key is written.
    tree = plan.model_dump(mode="python", by_alias=True, exclude_none=True, context=named_files)
    return {PLAN_FILE: yaml.safe_dump(tree, sort_keys=False).encode("ascii"), **named_files}


def template(bench: str) -> str:
    """Return the text of the commented plan that ships for a bench."""
    return resources.files("unfixture_configs").joinpath(f"{bench}.yaml").read_text(encoding="utf-8")


@cache
def builtin_plan(bench: str) -> Plan:
    """Return the plan that ships for a bench."""
    return parse_plan(template(bench), Path(f"{bench}.yaml"))


def require_sweep(plan: Plan) -> Sweep:
    """Return the plan's sweep, for a job that cannot do without it."""
    if plan.sweep is None:
        raise InputError("The plan has no sweep section. Add one, like: sweep: {start: 1.5 GHz, stop: 2.5 GHz}")
    return plan.sweep


def with_ideal_steps(plan: Plan) -> Plan:
    """Return the plan with the R-line's steps in width left out of its model."""
    r_line = plan.kit.reflecting_line
    if r_line is None:
        return plan
    ideal_r_line = r_line.model_copy(update={"steps": "ideal"})
    kit = plan.kit.model_copy(update={"reflecting_line": ideal_r_line})
    return plan.model_copy(update={"kit": kit})
