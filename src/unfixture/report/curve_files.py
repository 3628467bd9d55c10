"""A curve's files: curve.json, which a later command reads back, the table of its unknowns, and its page."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from unfixture.errors import InputError
from unfixture.formats.files import MEGABYTE, read_bytes
from unfixture.formats.ownership import CURVE_KEY, UNKNOWN_COLUMNS
from unfixture.formats.text import decode
from unfixture.readout.curve.result import Curve
from unfixture.report.publishing import PlannedFile
from unfixture.report.tables import as_text, table_with_text
from unfixture.version import VERSION

CURVE_FILE = "curve.json"
_FORMAT = 1
"""The file holds the fields of `Curve`. A change to them needs a new format, and a reader for this one."""
_LARGEST_CURVE = 64 * MEGABYTE


@cache
def _adapter() -> TypeAdapter[Curve]:
    return TypeAdapter(Curve)


def curve_files(curve: Curve, folder: Path) -> Iterator[PlannedFile]:
    from unfixture.report.curve_page import render_curve  # jinja2 is slow to import.

    yield folder / CURVE_FILE, partial(curve_json, curve)
    yield folder / "curve.csv", partial(_unknowns_csv, curve)
    yield folder / "curve.html", partial(render_curve, curve)


def curve_json(curve: Curve) -> bytes:
    fields = _adapter().dump_python(curve, mode="json", exclude={"files"})
    summary = {key: value for key, value in curve.summary().items() if key != "files"}
    return json.dumps({CURVE_KEY: _FORMAT, "software": f"unfixture {VERSION}", **summary, **fields}, indent=1).encode()


def read_curve(path: Path) -> Curve:
    """Read curve.json, or the one in a folder."""
    if path.is_dir():
        path = path / CURVE_FILE
    cure = "Give the curve.json that 'unfixture curve --out DIR' wrote."
    try:
        fields = json.loads(decode(read_bytes(path, _LARGEST_CURVE), str(path)), parse_constant=_refuse_constant)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a curve, or is damaged. {cure}") from None
    if not isinstance(fields, dict) or CURVE_KEY not in fields:
        raise InputError(f"{path} is not a curve. {cure}")
    if fields[CURVE_KEY] != _FORMAT:
        raise InputError(f"{path} has a format that this release does not read. Upgrade unfixture.")
    try:
        curve = _adapter().validate_python(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path} is damaged ({'.'.join(map(str, first['loc']))}: {first['msg']}). {cure}") from None
    if len(curve.knowns) < 2 or not all(known.observations for known in curve.knowns) or not curve.sensitivity:
        raise InputError(f"{path} is damaged (it lacks its known samples). {cure}")
    return replace(curve, files=(path,))


def _refuse_constant(name: str) -> None:
    raise ValueError(name)


def _unknowns_csv(curve: Curve) -> bytes:
    columns = (*UNKNOWN_COLUMNS, "loss_tangent", "loss_tangent_u95", "frequency_hz", "readings", "warnings")
    rows = (
        estimate.summary()
        | {
            "name": as_text(name),
            "quantity": as_text(curve.quantity),
            "readings": len(estimate.devices),
            "warnings": " ".join(estimate.warnings),
        }
        for name, estimate in curve.unknowns.items()
    )
    return table_with_text(columns, rows)
