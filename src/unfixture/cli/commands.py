"""Every command's arguments and help. A function's docstring is its line in --help.

Each command gathers its arguments and hands them on. It imports the modules that do the work only when it runs, so
that --help needs none of them.
"""

from pathlib import Path
from typing import Annotated

import typer

import unfixture
from unfixture.cli import options as shared
from unfixture.cli.arguments import StrictCommand, expanded
from unfixture.cli.options import argument, option
from unfixture.cli.reporting import reporting

app = typer.Typer(
    help="Measure a two-port without calibrating the VNA or knowing the fixtures.",
    epilog="New here? Run 'unfixture demo', then 'unfixture init'.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
command = app.command(cls=StrictCommand)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"unfixture {unfixture.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@command
def demo(
    bench: Annotated[
        str, argument("BENCH", "microstrip (default), waveguide, coax or nanovna; or curve.")
    ] = "microstrip",
    out: Annotated[Path | None, option("RUN", "The new run folder. Default: demo-BENCH.", "--out")] = None,
    method: shared.MethodFlag = None,
    smooth: shared.SmoothFlag = None,
    accept: shared.AcceptFlag = False,
    json: shared.JsonFlag = False,
) -> None:
    """Run the paper's bench on the simulator."""
    with reporting(json) as output:
        from unfixture.cli.starting import run_demo
        from unfixture.engine.options import Options

        run_demo(output, bench, out, Options(method=method, smooth=smooth, accept=accept))


@command
def init(
    bench: Annotated[str, argument("BENCH", "microstrip (default), waveguide, coax or nanovna.")] = "microstrip",
    plan: Annotated[Path | None, argument("PLAN", "The new file. Default: plan.yaml.")] = None,
    json: shared.JsonFlag = False,
) -> None:
    """Write a commented plan to edit."""
    with reporting(json) as output:
        from unfixture.cli.starting import write_plan

        write_plan(output, bench, plan)


@command
def design(
    plan: shared.PlanArgument,
    fixture_loss: Annotated[
        float, option("DB", "The loss of each fixture and cable. Default: 2.", "--fixture-loss")
    ] = 2.0,
    device: Annotated[Path | None, option("FILE", "Predict for this .s2p as the device.", "--device")] = None,
    noise: Annotated[float, option("RMS", "The noise on each reading. Default: 0.001.", "--noise")] = 1e-3,
    json: shared.JsonFlag = False,
) -> None:
    """Say where the kit works, and propose a better one."""
    with reporting(json) as output:
        from unfixture.cli.designing import show_design

        prediction = unfixture.design(plan, fixture_loss_db=fixture_loss, device=device, noise=noise)
        show_design(output, prediction, fixture_loss, noise)


@command
def boards(
    plan: shared.PlanArgument,
    out: Annotated[Path, option("DIR", "The folder for kit.kicad_pcb, kit.dxf and kit.svg.", "--out")],
    json: shared.JsonFlag = False,
) -> None:
    """Draw the boards of a microstrip kit."""
    with reporting(json) as output:
        from unfixture.api.boards import draw_boards
        from unfixture.cli.designing import show_boards

        show_boards(output, *draw_boards(plan, out))


@command
def probe(
    resource: shared.ResourceFlag,
    transcript: shared.TranscriptFlag = None,
    analyzer: Annotated[str, option("NAME", "The driver. Default: auto, by what answers.", "--analyzer")] = "auto",
    visa_library: shared.VisaLibraryFlag = "@py",
    timeout: shared.TimeoutFlag = 3.0,
    json: shared.JsonFlag = False,
) -> None:
    """Test what the driver needs of an instrument."""
    with reporting(json) as output:
        from unfixture.cli.probing import show_probe
        from unfixture.cli.transcript import logging_traffic

        with logging_traffic(transcript):
            outcome = unfixture.probe(resource, analyzer=analyzer, visa_library=visa_library, timeout_s=timeout)
        show_probe(output, outcome)


@command
def measure(
    plan: shared.PlanArgument,
    resource: shared.ResourceFlag,
    out: Annotated[Path, option("RUN", "The new run folder.", "--out")],
    device: Annotated[
        list[str] | None, option("NAME", "A device or sample; repeatable. A name given twice is a repeat.", "--device")
    ] = None,
    standards: Annotated[Path | None, option("RUN", "Reuse the standards of this run.", "--standards")] = None,
    on_step: shared.OnStepFlag = None,
    on_step_timeout: shared.OnStepTimeoutFlag = None,
    method: shared.MethodFlag = None,
    smooth: shared.SmoothFlag = None,
    switch_terms: shared.SwitchTermsFlag = None,
    accept: shared.AcceptFlag = False,
    no_report: shared.NoReportFlag = False,
    fixtures: shared.FixturesFlag = False,
    curve: shared.CurveFlag = None,
    transcript: shared.TranscriptFlag = None,
    visa_library: shared.VisaLibraryFlag = "@py",
    timeout: shared.TimeoutFlag = 3.0,
    json: shared.JsonFlag = False,
) -> None:
    """Measure step by step, and extract."""
    with reporting(json) as output:
        from unfixture.api.arguments import as_curve
        from unfixture.cli.sessions import ConsoleSession
        from unfixture.engine.options import Options

        options = Options(
            method, smooth, switch_terms, accept, report=not no_report, fixtures=fixtures, curve=as_curve(curve)
        )
        session = ConsoleSession(output, out, options, on_step, transcript, visa_library, timeout, on_step_timeout)
        session.measure(plan, resource, devices=device or (), standards=standards)


@command
def resume(
    run: Annotated[Path, argument("RUN", "The run folder.")],
    resource: Annotated[str | None, option("R", "The instrument, if its address has changed.", "--resource")] = None,
    retake: Annotated[list[str] | None, option("STEP", "Measure this step again. Repeatable.", "--retake")] = None,
    device: Annotated[
        list[str] | None, option("NAME", "Add a device, or say whose step to retake.", "--device")
    ] = None,
    drop: Annotated[list[str] | None, option("NAME", "Leave this device out. Repeatable.", "--drop")] = None,
    relabel: Annotated[bool, typer.Option("--relabel", help="Take the cure that a failed check proposed.")] = False,
    on_step: shared.OnStepFlag = None,
    on_step_timeout: shared.OnStepTimeoutFlag = None,
    method: shared.MethodFlag = None,
    smooth: shared.SmoothFlag = None,
    switch_terms: shared.SwitchTermsFlag = None,
    accept: shared.AcceptFlag = False,
    no_report: shared.NoReportFlag = False,
    fixtures: shared.FixturesFlag = False,
    curve: shared.CurveFlag = None,
    transcript: shared.TranscriptFlag = None,
    visa_library: shared.VisaLibraryFlag = "@py",
    timeout: shared.TimeoutFlag = 3.0,
    json: shared.JsonFlag = False,
) -> None:
    """Continue a run where it stopped."""
    with reporting(json) as output:
        from unfixture.api.arguments import as_curve
        from unfixture.cli.sessions import ConsoleSession
        from unfixture.engine.options import Options

        options = Options(
            method, smooth, switch_terms, accept, report=not no_report, fixtures=fixtures, curve=as_curve(curve)
        )
        session = ConsoleSession(output, run, options, on_step, transcript, visa_library, timeout, on_step_timeout)
        session.resume(resource, retake=retake or (), devices=device or (), drop=drop or (), relabel=relabel)


@command
def monitor(
    run: Annotated[Path, argument("RUN", "The run whose standards to use.")],
    device: Annotated[str, option("NAME", "Names the log. The same name continues it.", "--device")],
    resource: Annotated[
        str | None, option("R", "The instrument, or folder:DIR. Default: the run's.", "--resource")
    ] = None,
    every: Annotated[
        str | None, option("TIME", "From one sweep to the next, like 10s. Default: no pause.", "--every")
    ] = None,
    duration: Annotated[
        str | None, option("TIME", "End after this time, like 2h. Default: at Ctrl-C.", "--for")
    ] = None,
    count: Annotated[int | None, option("N", "End after this many sweeps.", "--count")] = None,
    also: Annotated[str | None, option("COMMAND", "Log the number that this prints, too.", "--also")] = None,
    curve: shared.CurveFlag = None,
    visa_library: shared.VisaLibraryFlag = "@py",
    timeout: shared.TimeoutFlag = 3.0,
    json: shared.JsonFlag = False,
) -> None:
    """Log one device over time, with a run's standards."""
    with reporting(json) as output:
        from unfixture.cli.monitoring import duration_s, run_monitor

        run_monitor(
            output,
            run,
            device,
            lambda notify: unfixture.monitor(
                run,
                resource,
                device,
                duration_s("--every", every) or 0.0,
                count,
                curve,
                duration_s=duration_s("--for", duration),
                also=also,
                notify=notify,
                visa_library=visa_library,
                timeout_s=timeout,
            ),
        )


@command
def replay(
    runs: Annotated[list[Path], argument("RUN", "Run folders.")],
    plan: Annotated[Path | None, option("PLAN", "Use this plan in place of the stored one.", "--plan")] = None,
    out: Annotated[Path | None, option("DIR", "Write here, not into RUN/results.", "--out")] = None,
    method: shared.MethodFlag = None,
    smooth: shared.SmoothFlag = None,
    switch_terms: shared.SwitchTermsFlag = None,
    accept: shared.AcceptFlag = False,
    no_report: shared.NoReportFlag = False,
    fixtures: shared.FixturesFlag = False,
    curve: shared.CurveFlag = None,
    json: shared.JsonFlag = False,
) -> None:
    """Extract again from stored runs."""
    with reporting(json) as output:
        from unfixture.api.arguments import as_curve
        from unfixture.cli.batch import replay_runs
        from unfixture.engine.options import Options

        options = Options(
            method, smooth, switch_terms, accept, report=not no_report, fixtures=fixtures, curve=as_curve(curve)
        )
        replay_runs(output, expanded(runs), plan, out, options)


@command
def extract(
    plan: shared.PlanArgument,
    out: Annotated[Path, option("PATH", "A .s2p, with a .csv beside it; or a folder, for several devices.", "--out")],
    a: Annotated[Path | None, option("F", "The R-line.", "-a")] = None,
    b: Annotated[
        list[Path] | None, option("F", "The line, then the R-line. For joint, one for each line.", "-b")
    ] = None,
    e: Annotated[list[Path] | None, option("F", "The R-line, then the line. Likewise.", "-e")] = None,
    c: Annotated[list[Path] | None, option("F", "The device. Repeat it for several.", "-c")] = None,
    d: Annotated[list[Path] | None, option("F", "The device turned round: one for each -c, or none.", "-d")] = None,
    thru: Annotated[Path | None, option("F", "The thru. Optional for fit and trace.", "--thru")] = None,
    line: Annotated[
        list[Path] | None, option("F", "For trl, joint and one_path. Repeat it for kit.extra_lines.", "--line")
    ] = None,
    short: Annotated[
        list[Path] | None,
        option(
            "F",
            "The short, or the plan's reflect. Give it twice for a .s1p of each port.",
            "--short",
            "--reflect",
        ),
    ] = None,
    open: Annotated[list[Path] | None, option("F", "For solt. Likewise.", "--open")] = None,
    load: Annotated[list[Path] | None, option("F", "For solt. Likewise.", "--load")] = None,
    switch_forward: Annotated[Path | None, option("F", "a2/b2 while port 1 drives.", "--switch-forward")] = None,
    switch_reverse: Annotated[Path | None, option("F", "a1/b1 while port 2 drives.", "--switch-reverse")] = None,
    ports: Annotated[str | None, option("I,J", "Two ports of larger files, like 1,3.", "--ports")] = None,
    method: shared.MethodFlag = None,
    smooth: shared.SmoothFlag = None,
    switch_terms: shared.SwitchTermsFlag = None,
    accept: shared.AcceptFlag = False,
    report: Annotated[
        bool | None,
        typer.Option(
            "--report/--no-report", help="Write a .html report. Default: only in a folder.", show_default=False
        ),
    ] = None,
    fixtures: shared.FixturesFlag = False,
    curve: shared.CurveFlag = None,
    json: shared.JsonFlag = False,
) -> None:
    """Extract from sweeps that were saved elsewhere."""
    with reporting(json) as output:
        from unfixture.api.arguments import as_curve
        from unfixture.api.offline import GivenStandards
        from unfixture.cli.offline import extract_files
        from unfixture.engine.options import Options

        standards = GivenStandards(
            a=a,
            b=expanded(b) or None,
            e=expanded(e) or None,
            thru=thru,
            line=expanded(line),
            short=expanded(short),
            open=expanded(open),
            load=expanded(load),
            switch_forward=switch_forward,
            switch_reverse=switch_reverse,
            ports=ports,
        )
        options = Options(method, smooth, switch_terms, accept, fixtures=fixtures, curve=as_curve(curve))
        extract_files(output, plan, standards, expanded(c), expanded(d), out, options, report)


@command
def resonances(
    files: Annotated[list[Path], argument("FILE", "Calibrated sweeps, .s1p too. Several give modes and shifts.")],
    parameter: Annotated[
        str, option("NAME", "s11, s21, s12 or s22. Default: s21, or s11 of a one-port.", "--parameter")
    ] = "s21",
    json: shared.JsonFlag = False,
) -> None:
    """Find the notches and peaks of calibrated sweeps."""
    with reporting(json) as output:
        from unfixture.api.resonances import resonances_of_files
        from unfixture.cli.summaries import show_resonances

        show_resonances(output, resonances_of_files(expanded(files), parameter))


@command
def curve(
    samples: Annotated[Path, argument("SAMPLES.csv", "A table of names and known values; empty for an unknown.")],
    sources: Annotated[
        list[Path] | None, argument("[SOURCE]...", "Runs, folders of results or calibrated files.")
    ] = None,
    mode: Annotated[int | None, option("N", "The resonance to use. Default: the deepest.", "--mode")] = None,
    model: Annotated[
        str,
        option(
            "NAME", "auto (default), line, quadratic, inverse_square, inverse_square_quadratic or with_q.", "--model"
        ),
    ] = "auto",
    out: Annotated[Path | None, option("DIR", "Write curve.json, a table and a page here.", "--out")] = None,
    json: shared.JsonFlag = False,
) -> None:
    """Fit known samples, and give the unknowns' values."""
    with reporting(json) as output:
        from unfixture.cli.summaries import show_curve

        show_curve(output, unfixture.curve(samples, expanded(sources), mode, model, out))  # type: ignore[arg-type]


@command
def material(
    file: Annotated[Path, argument("FILE", "A calibrated two-port of the slab.")],
    length: Annotated[str, option("L", "The slab's length, like 2mm.", "--length")],
    offset_1: Annotated[
        str | None, option("L", "Empty line between port 1's plane and the slab.", "--offset-1")
    ] = None,
    offset_2: Annotated[str | None, option("L", "The same at port 2.", "--offset-2")] = None,
    waveguide_width: Annotated[str | None, option("W", "Like 22.86mm. Without it, coax.", "--waveguide-width")] = None,
    guess: Annotated[float | None, option("EPS", "A rough permittivity, to choose the branch.", "--guess")] = None,
    magnetic: Annotated[bool, typer.Option("--magnetic", help="Find the permeability too.")] = False,
    length_tolerance: Annotated[
        str | None, option("L", "Its standard uncertainty. Default: 0.02mm.", "--length-tolerance")
    ] = None,
    offset_tolerance: Annotated[
        str | None, option("L", "That of each offset. Default: 0.03mm.", "--offset-tolerance")
    ] = None,
    uncertainty: Annotated[
        float | None, option("U", "The file's 95 % half-width. Default: 0.01.", "--uncertainty")
    ] = None,
    out: Annotated[Path | None, option("F.csv", "Write the table, and a page of plots beside it.", "--out")] = None,
    json: shared.JsonFlag = False,
) -> None:
    """Find the permittivity of a slab in waveguide or coax."""
    with reporting(json) as output:
        from unfixture.cli.offline import length_m, optional_length_m, tolerance_m
        from unfixture.cli.summaries import show_material

        slab_length_m = length_m("--length", length)
        offsets_m = (optional_length_m("--offset-1", offset_1), optional_length_m("--offset-2", offset_2))
        slab = unfixture.material(
            file,
            slab_length_m,
            offset_1_m=offsets_m[0] or 0.0,
            offset_2_m=offsets_m[1] or 0.0,
            waveguide_width_m=optional_length_m("--waveguide-width", waveguide_width),
            guess=guess,
            magnetic=magnetic,
            length_tolerance_m=tolerance_m("--length-tolerance", length_tolerance, slab_length_m),
            offset_tolerance_m=tolerance_m("--offset-tolerance", offset_tolerance, *offsets_m),
            uncertainty_95=uncertainty,
            out=out,
        )
        show_material(output, slab, slab_length_m, in_waveguide=waveguide_width is not None)


@command
def compare(
    result: Annotated[Path, argument("RESULT", "A .s2p file.")],
    reference: Annotated[Path, argument("REFERENCE", "A .s2p file, on any grid.")],
    skip_flagged: Annotated[
        bool, typer.Option("--skip-flagged", help="Leave out the result's flagged points.")
    ] = False,
    json: shared.JsonFlag = False,
) -> None:
    """Tabulate the RMSE against a reference."""
    with reporting(json) as output:
        from unfixture.cli.summaries import show_comparison

        show_comparison(output, unfixture.compare(result, reference, skip_flagged=skip_flagged))


@command
def simulate(
    plan: shared.PlanArgument,
    port: Annotated[int, option("N", "The TCP port, or 0 for any. Default: 5025.", "--port")] = 5025,
    connect: Annotated[str, option("STEP", "What is connected at the start. Default: c.", "--connect")] = "c",
    options: Annotated[str, option("LIST", "Like noise=0.001,scatter=0.01,device=my.s2p", "--options")] = "",
    json: shared.JsonFlag = False,
) -> None:
    """Serve a simulated analyzer on loopback."""
    with reporting(json) as output:
        from unfixture.cli.starting import serve

        serve(output, plan, port, connect, options)
