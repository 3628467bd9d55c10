"""The HTML report: one file that works offline and prints well. Jinja escapes all text, so no name becomes markup."""

from datetime import UTC, datetime
from importlib import resources
from typing import Any

import jinja2
import orjson

from unfixture.engine.result import Results
from unfixture.plan.load import PLAN_FILE, plan_files
from unfixture.plan.schema import Plan
from unfixture.readout.material import Material
from unfixture.report.curves import Curves
from unfixture.report.facts import SHIFT_HEADINGS, facts, grade, material_facts, shift_note, shift_rows, verdict
from unfixture.runs.folder import Run
from unfixture.runs.journal import Decision, Note
from unfixture.runs.reuse import age
from unfixture.version import VERSION


def render_results(plan: Plan, results: Results, run: Run | None) -> bytes:
    curves, rows = Curves(), dict(shift_rows(results))
    data = {
        "devices": [curves.of_result(result) for result in results.values()],
        "shifts": [[[mode, *shift] for mode, shift in shifts.items()] for shifts in results.mode_shifts().values()],
    }
    devices = [
        {
            "result": result,
            "verdict": verdict(result),
            "grade": grade(result),
            "facts": list(facts(result)),
            "modes": rows[name],
        }
        for name, result in results.items()
    ]
    sources = {(step, *source.values()) for result in results.values() for step, source in result.sources.items()}
    return _render(
        "results.html",
        data | {"curves": curves.encoded},
        title=plan.name or (next(iter(results)) if len(results) == 1 else f"{len(results)} devices"),
        simulated=any(result.simulated for result in results.values()) or bool(run and run.is_simulated),
        devices=devices,
        headings=SHIFT_HEADINGS,
        shift_note=shift_note(results),
        left_out=[name for name in run.named_devices if name not in results] if run else [],
        run=run and _provenance(run),
        sources=sorted(sources),
        plan=plan_files(plan)[PLAN_FILE].decode(),
    )


def render_material(material: Material, title: str, simulated: bool, holder: list[tuple[str, str]]) -> bytes:
    curves = Curves()
    data = {"material": curves.of_material(material), "curves": curves.encoded}
    rows = [*(("Warning", text) for text in material.warnings), *material_facts(material), *holder]
    is_clean = not material.warnings and not material.flagged.any()
    return _render(
        "material.html", data, title=title, simulated=simulated, facts=rows, grade="passed" if is_clean else "warned"
    )


def _render(template: str, data: dict[str, Any], **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("unfixture.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    # With "<" escaped, no name can end the script element that holds the data.
    text = orjson.dumps(_encodable(data), option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c")
    page = environment.get_template(template).render(version=VERSION, written=datetime.now(UTC), data=text, **values)
    head, _, tail = page.encode("utf-8", errors="replace").rpartition(b"/*plotly*/")
    return head + resources.files("plotly").joinpath("package_data", "plotly.min.js").read_bytes() + tail


def _encodable(data: dict[str, Any]) -> dict[str, Any]:
    """A name that comes from a file's may hold bytes that are no text."""
    devices = [
        device | {"name": device["name"].encode(errors="replace").decode()} for device in data.get("devices", [])
    ]
    return data | {"devices": devices}


def _provenance(run: Run) -> dict[str, Any]:
    used = {take.file: step for (_, step), take in run.current_takes().items()}
    return {
        "start": run.start,
        "takes": [(take, used.get(take.file), take.copied_from and age(take, run.start.time)) for take in run.takes],
        "events": [entry for entry in run.journal.entries if isinstance(entry, Decision | Note)],
    }
