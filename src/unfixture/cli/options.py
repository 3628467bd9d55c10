"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


PlanFile = Annotated[Path, argument("PLAN", "The plan, as 'init' writes it.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")]
Method = Annotated[str | None, option("NAME", "fit, trace, trl or solt. Overrides the plan.", "--method")]
Smooth = Annotated[int | None, option("N", "Points in the rolling average. Overrides the plan.", "--smooth")]
SwitchTerms = Annotated[str | None, option("MODE", "auto, estimate or none. Overrides the plan.", "--switch-terms")]
Accept = Annotated[bool, typer.Option("--accept", help="Write the result although a check failed.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html, which is slow to draw.")]
Resource = Annotated[str, option("R", "A VISA resource, like TCPIP0::HOST::inst0::INSTR, or sim.", "--resource")]
OnStep = Annotated[
    str | None,
    option(
        "COMMAND",
        "Run this before each sweep, in place of the prompts. UNFIXTURE_STEP and UNFIXTURE_DEVICE are set.",
        "--on-step",
    ),
]
VisaLibrary = Annotated[str, option("LIB", "A vendor's VISA: @ivi or its path. Default: pyvisa-py.", "--visa-library")]
Timeout = Annotated[float, option("SECONDS", "How long a reply may take, sweeps aside. Default: 3.", "--timeout")]
Transcript = Annotated[Path | None, option("FILE", "Append all SCPI traffic to this file.", "--transcript")]
