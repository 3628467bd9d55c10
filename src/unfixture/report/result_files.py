"""A Result as .s2p and .csv, and its fixtures as .s2p."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from unfixture.checks.sweeps import Loaded
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.formats.files import read_bytes
from unfixture.formats.numbers import format_rows
from unfixture.formats.ownership import ACCEPTED_MARK, FLAGGED_MARK, RESULT_MARK, SIMULATED_MARK
from unfixture.formats.reading import LARGEST_SWEEP
from unfixture.formats.text import decode
from unfixture.formats.touchstone import format_touchstone
from unfixture.readout.comparison import PARAMETERS
from unfixture.report.facts import uncertainty_facts
from unfixture.solve.flags import MEANING, describe_flags
from unfixture.twoport.matrix import Array
from unfixture.version import VERSION

CsvColumn = tuple[str, Array | None]
"""None is a column of empty cells."""

_LEFT_OUT_PER_LINE = 6


def result_touchstone(result: Result) -> bytes:
    return _without_invalid_points(result.network.f, result.network.s, _comments(result), result)


def fixture_touchstone(result: Result, number: int) -> bytes:
    ports = "the analyzer's port 1, port 2 the device" if number == 1 else "the device, port 2 the analyzer's port 2"
    comments = [
        f"{RESULT_MARK}: fixture {number}, by the method {result.method}",
        f"Port order: port 1 faces {ports}.",
        "A sweep is the cascade fixture_1, device, fixture_2. Turn fixture_2 round for an analyzer that wants port 1 "
        "outward.",
        "Split of the transmission: only products are measured. fixture_1 has S21 = S12, with a phase that runs to "
        "zero",
        "at DC; fixture_2 has the rest, and so all that is not reciprocal in the analyzer.",
        f"The inner ports are referred to {result.reference}.",
    ]
    if result.error_boxes and result.error_boxes.switch_terms:
        comments.append("Switch terms are not in these files. Remove them from a sweep first.")
    comments += [FLAGGED_MARK + text for text in describe_flags(result.network.f, result.flags)]
    return _without_invalid_points(result.network.f, result.fixtures[number - 1].s, comments, result)


def _without_invalid_points(frequency_hz: Array, s: Array, comments: Iterable[str], result: Result) -> bytes:
    """List the invalid points in the comments, since a row of nan makes some simulators refuse the whole file."""
    valid = np.isfinite(s).all(axis=(1, 2))
    left_out = [f"{hz:.12g}" for hz in frequency_hz[~valid]]
    listing = (
        f"Invalid, left out (Hz): {' '.join(left_out[first : first + _LEFT_OUT_PER_LINE])}"
        for first in range(0, len(left_out), _LEFT_OUT_PER_LINE)
    )
    return format_touchstone(frequency_hz[valid], s[valid], [*comments, *listing], result.network.z0[0, 0].real)


def _comments(result: Result) -> Iterator[str]:
    yield f"{RESULT_MARK}, version {VERSION}"
    yield f"Device: {result.name}"
    yield f"Method: {result.method}; anchor: {result.anchor or 'none'}; switch terms: {result.switch_terms}"
    yield f"Rolling average: {f'{result.smooth} points' if result.smooth > 1 else 'none'}"
    yield f"Referred to {result.reference}."
    if result.line and not result.renormalised:
        yield "The R in the option line is only a label: nothing was renormalised."
    if result.simulated:
        yield SIMULATED_MARK
    yield from (f"{label}: {text}" for label, text in uncertainty_facts(result))
    if result.line and result.line.refined_permittivity:
        yield f"Substrate permittivity, refined from the line: {result.line.refined_permittivity}"
    yield from (FLAGGED_MARK + text for text in describe_flags(result.network.f, result.flags))
    yield from (f"Warning: {finding.message}" for finding in result.warnings)
    yield from (f"{ACCEPTED_MARK}: {finding.message}" for finding in result.accepted)
    for step, source in result.sources.items():
        digest = f" SHA-256 {source['sha256']}" if source["sha256"] else ""
        yield f"Sweep {step}: {source['file']}{digest}".rstrip()


def _entries(suffix: str, values: Array | None) -> Iterator[CsvColumn]:
    return ((f"{name}_{suffix}", None if values is None else values[:, i, j]) for name, (i, j) in PARAMETERS.items())


def result_csv(result: Result) -> bytes:
    s = result.network.s
    line = result.line
    parts = zip(_entries("re", s.real), _entries("im", s.imag), _entries("u", result.uncertainty), strict=True)
    decibels = 20 * np.log10(np.maximum(np.abs(s), 1e-20))  # a spreadsheet cannot read -inf
    polar = zip(_entries("db", decibels), _entries("deg", np.angle(s, deg=True)), strict=True)
    return format_csv(
        [
            ("frequency_hz", result.network.f),
            *(column for columns in parts for column in columns),
            ("line_alpha_np_per_m", line.gamma_per_m.real if line else None),
            ("line_beta_rad_per_m", line.gamma_per_m.imag if line else None),
            ("line_phase_deg", line.phase_deg if line else None),
            ("eps_eff_re", line.effective_permittivity.real if line else None),
            ("eps_eff_im", line.effective_permittivity.imag if line else None),
            ("residual", result.residual),
            *_entries("u_anchor", result.anchor_uncertainty),
            flag_column(result.flags),
            *_entries("u95", result.uncertainty_95),
            *(column for columns in polar for column in columns),
        ]
    )


def flag_column(flags: dict[str, Array]) -> CsvColumn:
    cells = np.full(len(flags["invalid"]), "", dtype=object)
    for flag, mask in flags.items():
        cells[mask] += " " + flag
    return "flags", np.array([cell.strip().encode() for cell in cells], dtype=object)


def format_csv(columns: list[CsvColumn]) -> bytes:
    """No cell holds a user's text, so none can become a formula."""
    curves = [values for _, values in columns]
    points = len(next(values for values in curves if values is not None))
    blocks = []
    for are_numbers, group in groupby(curves, lambda values: values is not None and values.dtype != object):
        if are_numbers:
            blocks.append(format_rows(np.column_stack([values for values in group if values is not None]), b","))
        else:
            blocks += [[b""] * points if values is None else values.tolist() for values in group]
    return b"\n".join([",".join(name for name, _ in columns).encode(), *map(b",".join, zip(*blocks, strict=True)), b""])


def flagged_points(sweep: Loaded) -> Array:
    """Return the mask of a sweep's flagged points. Only a result's file has any, and its .csv holds them."""
    comments = sweep.network.comments or ""
    points = len(sweep.network.s)
    is_file = bool(sweep.sha256)
    if is_file and comments.startswith(RESULT_MARK) and f"\n{FLAGGED_MARK}" in comments:
        return read_flagged(Path(sweep.label).with_suffix(".csv"), points)
    return np.zeros(points, dtype=bool)


def read_flagged(table: Path, points: int) -> Array:
    """Read the mask of a result's flagged points from its .csv."""
    cure = "Keep the .csv that unfixture wrote beside the result, unchanged."
    if not table.is_file():
        raise InputError(f"{table} is missing, and it holds the flags. {cure}")
    text = decode(read_bytes(table, 4 * LARGEST_SWEEP), str(table))
    if "flags" not in text.lower():
        raise InputError(f"{table} has no column 'flags'. {cure}")
    # A spreadsheet may have changed separators and decimal marks, but flags stay the only words in a row.
    rows = [row for row in text.split("\n") if row.lstrip('" ')[:1].isdigit()]
    if len(rows) != points:  # the .s2p leaves these out
        rows = [row for row in rows if "invalid" not in row]
    flagged = np.array([any(flag in row for flag in MEANING) for row in rows], dtype=bool)
    if flagged.size != points:
        raise InputError(f"{table} has {flagged.size} rows, but the result has {points} points. {cure}")
    return flagged
