"""A Result as .s2p and .csv."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from unfixture.checks.flag_words import describe_flags
from unfixture.engine.result import Result
from unfixture.errors import InputError
from unfixture.formats.files import decode, read_bytes, write_whole
from unfixture.formats.touchstone import LARGEST_SWEEP, RESULT_MARK, format_touchstone, read_sweep
from unfixture.readout.comparison import PARAMETERS
from unfixture.solve.flags import MEANING
from unfixture.twoport.matrix import Array
from unfixture.version import VERSION


def write_result(result: Result, path: Path) -> list[Path]:
    """Each cross-check goes into a folder beside the file, named after its method."""
    network, table = result.network, path.with_suffix(".csv")
    if _is_foreign_sweep(path):
        raise InputError(
            f"{path} holds a sweep that is not a result of unfixture, and it would be lost. Choose another --out."
        )
    write_whole(path, format_touchstone(network.f, network.s, _comments(result), network.z0[0, 0].real))
    write_whole(table, _csv(result))
    written = [path, table]
    for method, other in result.cross_checks.items():
        written += write_result(other, path.parent / method / path.name)
    return written


def _is_foreign_sweep(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return RESULT_MARK.encode() not in file.read(100) and bool(read_sweep(path))
    except (OSError, InputError):
        return False


def _comments(result: Result) -> Iterator[str]:
    yield f"{RESULT_MARK}, version {VERSION}"
    yield f"Device: {result.name}"
    yield f"Method: {result.method}; anchor: {result.anchor or 'none'}; switch terms: {result.switch_terms}"
    yield f"Rolling average: {f'{result.smooth} points' if result.smooth > 1 else 'none'}"
    yield f"Referred to {result.reference}."
    if result.reference.endswith("own impedance"):
        yield "The R in the option line is only a label: nothing was renormalised."
    if result.line and result.line.refined_permittivity:
        yield f"Substrate permittivity, refined from the line: {result.line.refined_permittivity}"
    yield from (f"Flagged, {text}" for text in describe_flags(result.network.f, result.flags))
    yield from (f"Warning: {finding.message}" for finding in result.warnings)
    yield from (f"Failed check, accepted: {finding.message}" for finding in result.accepted)
    for step, source in result.sources.items():
        yield f"Sweep {step}: {source['file']} {source['sha256'] and 'SHA-256'} {source['sha256']}".rstrip()


def _columns(result: Result) -> Iterator[tuple[str, Array | None]]:
    s, line = result.network.s, result.line
    yield "frequency_hz", result.network.f
    for name, (i, j) in PARAMETERS.items():
        yield f"{name}_re", s[:, i, j].real
        yield f"{name}_im", s[:, i, j].imag
        yield f"{name}_u", None if result.uncertainty is None else result.uncertainty[:, i, j]
    yield "line_alpha_np_per_m", line.gamma_per_m.real if line else None
    yield "line_beta_rad_per_m", line.gamma_per_m.imag if line else None
    yield "line_phase_deg", line.phase_deg if line else None
    yield "eps_eff_re", line.effective_permittivity.real if line else None
    yield "eps_eff_im", line.effective_permittivity.imag if line else None
    yield "residual", result.residual
    for name, (i, j) in PARAMETERS.items():
        yield (
            f"{name}_u_anchor",
            None if result.anchor_uncertainty is None else result.anchor_uncertainty[:, i, j],
        )


def _csv(result: Result) -> bytes:
    """No cell holds a user's text, so none can become a formula."""
    points, columns = len(result.network.f), dict(_columns(result))
    flags = np.full(points, "", dtype=object)
    for flag, mask in result.flags.items():
        flags[mask] += " " + flag
    cells = [[""] * points if values is None else map(repr, map(float, values)) for values in columns.values()]
    text = io.BytesIO()
    text.write(",".join([*columns, "flags"]).encode() + b"\n")
    text.writelines(",".join(row).encode() + b"\n" for row in zip(*cells, map(str.strip, flags), strict=True))
    return text.getvalue()


def read_flagged(table: Path, points: int) -> Array:
    """The flagged points of a result, from its .csv."""
    cure = "Keep the .csv that unfixture wrote beside the result, unchanged."
    if not table.is_file():
        raise InputError(f"{table} is missing, and it holds the flags. {cure}")
    text = decode(read_bytes(table, 4 * LARGEST_SWEEP), str(table))
    if "flags" not in text.lower():
        raise InputError(f"{table} has no column 'flags'. {cure}")
    # A spreadsheet may have changed separators and decimal marks, but flags stay the only words in a row.
    rows = (row for row in text.split("\n") if row.lstrip('" ')[:1].isdigit())
    flagged = np.array([any(flag in row for flag in MEANING) for row in rows], dtype=bool)
    if flagged.size != points:
        raise InputError(f"{table} has {flagged.size} rows, but the result has {points} points. {cure}")
    return flagged
