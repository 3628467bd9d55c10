"""The HTML report: one file that works offline and prints well.

The words go to the templates, where Jinja escapes them, so no name becomes markup. The numbers go into the page as
JSON, for its scripts to draw. Plotly is embedded whole, so the page fetches nothing.
"""

from datetime import UTC, datetime
from importlib import resources
from typing import Any

import jinja2
import orjson

from unfixture.engine.result import Results
from unfixture.plan.load import PLAN_FILE, plan_files
from unfixture.plan.schema import Plan
from unfixture.readout.material import Material
from unfixture.report.curve_facts import value_note, value_table
from unfixture.report.curves import Curves
from unfixture.report.facts import (
    REPEAT_HEADINGS,
    REPEAT_NOTE,
    SHIFT_HEADINGS,
    facts,
    grade,
    material_facts,
    repeat_rows,
    resonances_by_device,
    shift_note,
    shift_rows,
    values_of,
    verdict,
)
from unfixture.report.overview import SLAB_NOTE, slab_table
from unfixture.runs.folder import Run
from unfixture.runs.journal import Decision, Note
from unfixture.runs.reuse import age
from unfixture.version import VERSION

_PLOTLY_MARK = b"/*plotly*/"
"""Plotly's script replaces this mark in base.html."""


def render_results(plan: Plan, results: Results, run: Run | None) -> bytes:
    """Render the report of one or more devices. Without a run, its provenance is the list of input files."""
    is_simulated = any(result.simulated for result in results.values()) or (run is not None and run.is_simulated)
    values = values_of(results)
    return render(
        "results.html",
        _plot_data(results),
        title=_title(plan, results),
        simulated=is_simulated,
        devices=_device_sections(results),
        headings=SHIFT_HEADINGS,
        shift_note=shift_note(resonances_by_device(results)),
        repeats=(REPEAT_HEADINGS, list(repeat_rows(results)), REPEAT_NOTE),
        values=value_table(values, "Device") if values else [],
        value_note=value_note(values),
        slabs=(slab_table(results), SLAB_NOTE),
        has_modes=any(result.resonances for result in results.values()),
        left_out=[name for name in run.named_devices if name not in results] if run else [],
        run=_provenance(run) if run else None,
        sources=_input_files(results),
        plan=plan_files(plan)[PLAN_FILE].decode(),
    )


def render_material(material: Material, title: str, simulated: bool, holder: list[tuple[str, str]]) -> bytes:
    """Render the page of one slab. `holder` lists its dimensions, each as a label and a text."""
    curves = Curves()
    plots = curves.of_material(material)
    plot_data = {"material": plots, "curves": curves.encoded, "devices": []}
    warnings = [("Warning", text) for text in material.warnings]
    return render(
        "material.html",
        plot_data,
        title=title,
        simulated=simulated,
        facts=[*warnings, *material_facts(material), *holder],
        grade="warned" if material.warnings or material.flagged.any() else "passed",
    )


def render(template: str, plot_data: dict[str, Any], **values: Any) -> bytes:
    """Fill a template with `values`, and embed the `plot_data` for its script."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("unfixture.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    # With "<" escaped, no name can end the script element that holds the data.
    data = orjson.dumps(plot_data, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c")
    page = environment.get_template(template).render(version=VERSION, written=datetime.now(UTC), data=data, **values)
    # A user's text may hold the mark too, but all of it comes before the template's own.
    head, _, tail = page.encode("utf-8", errors="replace").rpartition(_PLOTLY_MARK)
    plotly = resources.files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
    return head + plotly + tail


def _title(plan: Plan, results: Results) -> str:
    if plan.name:
        return plan.name
    if len(results) == 1:
        return next(iter(results))
    return f"{len(results)} devices"


def _plot_data(results: Results) -> dict[str, Any]:
    curves = Curves()
    devices = [curves.of_result(result) for result in results.values()]
    for device in devices:
        # A name that comes from a file's name may hold bytes that are no text, which orjson refuses.
        device["name"] = device["name"].encode(errors="replace").decode()
    shifts = [[[mode, *shift] for mode, shift in by_mode.items()] for by_mode in results.mode_shifts().values()]
    return {"devices": devices, "shifts": shifts, "curves": curves.encoded}


def _device_sections(results: Results) -> list[dict[str, Any]]:
    mode_rows = dict(shift_rows(resonances_by_device(results)))
    return [
        {
            "result": result,
            "verdict": verdict(result),
            "grade": grade(result),
            "facts": list(facts(result)),
            "modes": mode_rows[name],
        }
        for name, result in results.items()
    ]


def _input_files(results: Results) -> list[tuple[str, str, str]]:
    """List the step, file and SHA-256 of each input. The standards, which all devices share, appear once."""
    inputs = set()
    for result in results.values():
        for step, source in result.sources.items():
            inputs.add((step, source["file"], source["sha256"]))
    return sorted(inputs)


def _provenance(run: Run) -> dict[str, Any]:
    step_of_file = {take.file: step for (_, step), take in run.current_takes().items()}
    takes = []
    for take in run.takes:
        age_when_copied = age(take, run.start.time) if take.copied_from else None
        takes.append((take, step_of_file.get(take.file), age_when_copied))
    return {
        "start": run.start,
        "takes": takes,
        "events": [entry for entry in run.journal.entries if isinstance(entry, Decision | Note)],
    }
