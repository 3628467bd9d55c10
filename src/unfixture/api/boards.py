"""A plan's boards, as files for a board house, a field solver and an etcher."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from unfixture.api.arguments import paths_among
from unfixture.boards.dxf import format_dxf
from unfixture.boards.geometry import lay_out
from unfixture.boards.kicad import format_kicad
from unfixture.boards.shapes import Panel
from unfixture.boards.svg import format_svg
from unfixture.engine.design import kit_warnings, strip_warnings
from unfixture.engine.options import Options, planned_steps
from unfixture.formats.files import PathLike, as_path
from unfixture.plan.schema import Plan
from unfixture.report.publishing import write_files


def boards(plan: Plan | PathLike, out: PathLike) -> tuple[Path, ...]:
    """Draw every board that a microstrip plan's steps need, on one panel. No board has been made from these files.

    The device's board is a plain line between marked reference planes, for you to add the sensing area.

    Parameters
    ----------
    plan : Plan or path
        Gives the kit and the steps. Its optional section `boards` gives the feed line, the width and the launcher.
    out : path
        The folder for kit.kicad_pcb, kit.dxf and kit.svg. A file that another program has saved is never replaced.

    Returns
    -------
    tuple of Path
        The three files.

    Raises
    ------
    InputError
        If the plan is not for microstrip, or its geometry cannot be made.
    StorageError
        If a file cannot be written.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> [file.name for file in unfixture.boards("plan.yaml", "boards")]
    ['kit.kicad_pcb', 'kit.dxf', 'kit.svg']
    """
    return draw_boards(plan, out)[1]


def draw_boards(given: Plan | PathLike, out: PathLike) -> tuple[Panel, tuple[Path, ...]]:
    """Do the work of `boards`, and return the panel too."""
    folder = as_path(out, "out")
    plan = Options().applied_to(given)
    panel = lay_out(plan, planned_steps(plan))
    panel = replace(panel, warnings=(*panel.warnings, *strip_warnings(plan), *kit_warnings(plan)))
    files = [
        (folder / "kit.kicad_pcb", partial(format_kicad, panel)),
        (folder / "kit.dxf", partial(format_dxf, panel)),
        (folder / "kit.svg", partial(format_svg, panel, f"Boards of {plan.name or 'the kit'}")),
    ]
    return panel, write_files(files, paths_among([given]))
