"""What goes on the page. Jinja escapes all text, and figures are images, so no name becomes markup."""

import base64
import io
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from unfixture.engine.result import Result, Results
from unfixture.plan.load import plan_files
from unfixture.plan.schema import Plan
from unfixture.report import axes, plots
from unfixture.report.facts import facts, shift_table, verdict
from unfixture.runs.folder import PLAN_FILE, Run
from unfixture.runs.journal import Decision, Note
from unfixture.runs.reuse import age
from unfixture.version import VERSION


def render(plan: Plan, results: Results, run: Run | None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("unfixture.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    several = len(results) > 1
    return environment.get_template("page.html").render(
        title=plan.name or next(iter(results)),
        version=VERSION,
        written=datetime.now(UTC),
        devices=[_device(result) for result in results.values()],
        overlay=_image(partial(plots.overlay, results)) if several else None,
        shifts=shift_table(results) if several else None,
        run=run and _provenance(run),
        plan=plan_files(plan)[PLAN_FILE].decode(),
    )


def _device(result: Result) -> dict[str, Any]:
    bands = " Bands show twice the standard uncertainty." if result.uncertainty is not None else ""
    shading = " Flagged ranges are shaded." if result.flagged.any() else ""
    figures: list[tuple[str, Callable[[], Figure]]] = [
        (f"The de-embedded device.{bands}{shading}", partial(plots.device, result)),
        ("Before and after de-embedding.", partial(plots.before_and_after, result)),
    ]
    if result.line:
        residual = ", and the residual of the fit" if result.residual is not None else ""
        figures.append((f"The line as measured{residual}.", partial(plots.line_and_residual, result)))
    for method, other in result.cross_checks.items():
        caption = f"Cross-check by {method}, referred to {other.reference}."
        figures.append((caption, partial(plots.cross_check, result, other)))
    return {
        "name": result.name,
        "verdict": verdict(result),
        "grade": "failed" if result.accepted else "warned" if result.warnings else "passed",
        "facts": list(facts(result)),
        "figures": [(caption, _image(draw)) for caption, draw in figures],
        "sources": result.sources,
    }


def _image(draw: Callable[[], Figure]) -> str:
    svg = io.BytesIO()
    with matplotlib.rc_context(axes.STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # about glyphs that the browser will supply, and empty ranges
        draw().savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _provenance(run: Run) -> dict[str, Any]:
    used = {take.file: step for (_, step), take in run.current_takes().items()}
    return {
        "start": run.start,
        "simulated": run.start.instrument.serial.startswith("SIM"),
        "takes": [(take, used.get(take.file), take.copied_from and age(take, run.start.time)) for take in run.takes],
        "events": [entry for entry in run.journal.entries if isinstance(entry, Decision | Note)],
    }
