"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _expand_home(value: Any) -> Any:
    """A Windows shell leaves the ~ of a path as it is. Only paths are expanded, never names."""
    if isinstance(value, list):
        return [_expand_home(item) for item in value]
    if isinstance(value, Path) and len(value.parts) > 1 and value.parts[0] == "~":
        return value.expanduser()
    return value


def option(metavar: str, text: str, *names: str) -> Any:
    """Declare a flag that takes a value. Its `text` gives the default in words, where there is one."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, callback=_expand_home)


def argument(metavar: str, text: str) -> Any:
    """Declare a positional argument."""
    return typer.Argument(metavar=metavar, help=text, show_default=False, callback=_expand_home)


PlanArgument = Annotated[Path, argument("PLAN", "The plan, as 'init' writes it.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")]
MethodFlag = Annotated[
    str | None, option("NAME", "fit, joint, trace, trl, solt or one_path. Overrides the plan.", "--method")
]
SmoothFlag = Annotated[int | None, option("N", "Points in the rolling average. Overrides the plan.", "--smooth")]
SwitchTermsFlag = Annotated[str | None, option("MODE", "auto, estimate or none. Overrides the plan.", "--switch-terms")]
AcceptFlag = Annotated[bool, typer.Option("--accept", help="Write the result although a check failed.")]
NoReportFlag = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
ResourceFlag = Annotated[
    str, option("R", "A VISA resource, like TCPIP0::HOST::inst0::INSTR; folder:DIR; or sim.", "--resource")
]
OnStepFlag = Annotated[
    str | None,
    option(
        "COMMAND",
        "Run this before each sweep, in place of the prompts. UNFIXTURE_STEP and UNFIXTURE_DEVICE are set.",
        "--on-step",
    ),
]
OnStepTimeoutFlag = Annotated[
    float | None,
    option("SECONDS", "Stop an --on-step command that takes longer. Default: no limit.", "--on-step-timeout"),
]
VisaLibraryFlag = Annotated[
    str, option("LIB", "A vendor's VISA: @ivi or its path. Default: pyvisa-py.", "--visa-library")
]
TimeoutFlag = Annotated[float, option("SECONDS", "The wait for a reply, or for a saved file. Default: 3.", "--timeout")]
FixturesFlag = Annotated[bool, typer.Option("--fixtures", help="Also write fixture_1.s2p and fixture_2.s2p.")]
TranscriptFlag = Annotated[Path | None, option("FILE", "Append all SCPI traffic to this file.", "--transcript")]
CurveFlag = Annotated[Path | None, option("FILE", "A curve.json, which gives each sample's value.", "--curve")]
