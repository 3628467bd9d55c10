"""Every command's arguments and help. The work is done in the modules that each imports."""

from pathlib import Path
from typing import Annotated

import typer

import unfixture
from unfixture.cli import options as shared
from unfixture.cli.options import argument, option
from unfixture.cli.output import reporting

app = typer.Typer(
    help="Measure a two-port without calibrating the VNA or knowing the fixtures.",
    epilog="New here? Run 'unfixture demo', then 'unfixture init'.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


@app.command()
def demo(
    bench: Annotated[str, argument("BENCH", "microstrip (default) or waveguide.")] = "microstrip",
    out: Annotated[Path | None, option("RUN", "The new run folder. Default: demo-BENCH.", "--out")] = None,
    method: shared.Method = None,
    smooth: shared.Smooth = None,
    accept: shared.Accept = False,
    json: shared.Json = False,
) -> None:
    """Run the paper's bench on the simulator."""
    with reporting(json) as output:
        from unfixture.cli.starting import run_demo

        run_demo(output, bench, out, method=method, smooth=smooth, accept=accept)


@app.command()
def init(
    bench: Annotated[str, argument("BENCH", "microstrip (default), waveguide or coax.")] = "microstrip",
    plan: Annotated[Path | None, argument("PLAN", "The new file. Default: plan.yaml.")] = None,
    json: shared.Json = False,
) -> None:
    """Write a commented plan to edit."""
    with reporting(json) as output:
        from unfixture.cli.starting import write_plan

        write_plan(output, bench, plan)


@app.command()
def design(
    plan: shared.PlanFile,
    fixture_loss: Annotated[
        float, option("DB", "The loss of each fixture and cable. Default: 2.", "--fixture-loss")
    ] = 2.0,
    device: Annotated[Path | None, option("FILE", "Predict for this .s2p as the device.", "--device")] = None,
    json: shared.Json = False,
) -> None:
    """Say where the kit works, and propose lengths."""
    with reporting(json) as output:
        from unfixture.cli.summaries import show_design

        show_design(output, unfixture.design(plan, fixture_loss_db=fixture_loss, device=device), fixture_loss)


@app.command()
def probe(
    resource: shared.Resource,
    transcript: shared.Transcript = None,
    analyzer: Annotated[str, option("NAME", "The driver. Default: fieldfox.", "--analyzer")] = "fieldfox",
    visa_library: shared.VisaLibrary = "@py",
    timeout: shared.Timeout = 3.0,
    json: shared.Json = False,
) -> None:
    """Test what the driver needs of an instrument.

    This changes the instrument's sweep settings.
    """
    with reporting(json) as output:
        from unfixture.cli.sessions import logging_traffic
        from unfixture.cli.summaries import show_probe

        with logging_traffic(transcript):
            show_probe(
                output,
                unfixture.probe(resource, analyzer=analyzer, visa_library=visa_library, timeout_s=timeout),
            )


@app.command()
def measure(
    plan: shared.PlanFile,
    resource: shared.Resource,
    out: Annotated[Path, option("RUN", "The new run folder.", "--out")],
    device: Annotated[
        list[str] | None, option("NAME", "A device to measure. Repeat it for several.", "--device")
    ] = None,
    standards: Annotated[Path | None, option("RUN", "Reuse the standards of this run.", "--standards")] = None,
    on_step: shared.OnStep = None,
    method: shared.Method = None,
    smooth: shared.Smooth = None,
    switch_terms: shared.SwitchTerms = None,
    accept: shared.Accept = False,
    no_report: shared.NoReport = False,
    transcript: shared.Transcript = None,
    visa_library: shared.VisaLibrary = "@py",
    timeout: shared.Timeout = 3.0,
    json: shared.Json = False,
) -> None:
    """Measure step by step, and extract."""
    with reporting(json) as output:
        from unfixture.cli.sessions import Session

        Session(output, out, on_step, transcript, visa_library, timeout, not no_report).measure(
            plan,
            resource,
            devices=device or (),
            standards=standards,
            method=method,
            smooth=smooth,
            switch_terms=switch_terms,
            accept=accept,
        )


@app.command()
def resume(
    run: Annotated[Path, argument("RUN", "The run folder.")],
    resource: Annotated[str | None, option("R", "The instrument, if its address has changed.", "--resource")] = None,
    retake: Annotated[list[str] | None, option("STEP", "Measure this step again. Repeatable.", "--retake")] = None,
    device: Annotated[
        list[str] | None, option("NAME", "Add a device, or say whose step to retake.", "--device")
    ] = None,
    on_step: shared.OnStep = None,
    method: shared.Method = None,
    smooth: shared.Smooth = None,
    switch_terms: shared.SwitchTerms = None,
    accept: shared.Accept = False,
    no_report: shared.NoReport = False,
    transcript: shared.Transcript = None,
    visa_library: shared.VisaLibrary = "@py",
    timeout: shared.Timeout = 3.0,
    json: shared.Json = False,
) -> None:
    """Continue a run where it stopped."""
    with reporting(json) as output:
        from unfixture.cli.sessions import Session

        Session(output, run, on_step, transcript, visa_library, timeout, not no_report).resume(
            resource,
            retake=retake or (),
            devices=device or (),
            method=method,
            smooth=smooth,
            switch_terms=switch_terms,
            accept=accept,
        )


@app.command()
def replay(
    runs: Annotated[list[Path], argument("RUN", "Run folders.")],
    plan: Annotated[Path | None, option("PLAN", "Use this plan in place of the stored one.", "--plan")] = None,
    out: Annotated[Path | None, option("DIR", "Write here, not into RUN/results.", "--out")] = None,
    method: shared.Method = None,
    smooth: shared.Smooth = None,
    switch_terms: shared.SwitchTerms = None,
    accept: shared.Accept = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Extract again from stored runs."""
    with reporting(json) as output:
        from unfixture.cli.batch import replay_runs

        replay_runs(
            output,
            runs,
            out,
            plan=plan,
            method=method,
            smooth=smooth,
            switch_terms=switch_terms,
            accept=accept,
            report=not no_report,
        )


@app.command()
def extract(
    plan: shared.PlanFile,
    out: Annotated[Path, option("FILE", "The result, a .s2p. A .csv goes beside it.", "--out")],
    a: Annotated[Path | None, option("F", "The R-line.", "-a")] = None,
    b: Annotated[Path | None, option("F", "The line, then the R-line.", "-b")] = None,
    e: Annotated[Path | None, option("F", "The R-line, then the line.", "-e")] = None,
    c: Annotated[Path | None, option("F", "The device.", "-c")] = None,
    d: Annotated[Path | None, option("F", "The device turned round. Optional.", "-d")] = None,
    thru: Annotated[Path | None, option("F", "The thru. Optional for fit and trace.", "--thru")] = None,
    line: Annotated[list[Path] | None, option("F", "For trl. Repeat it for kit.extra_lines.", "--line")] = None,
    short: Annotated[Path | None, option("F", "For trl and solt.", "--short")] = None,
    open: Annotated[Path | None, option("F", "For solt.", "--open")] = None,
    load: Annotated[Path | None, option("F", "For solt.", "--load")] = None,
    switch_forward: Annotated[Path | None, option("F", "a2/b2 while port 1 drives.", "--switch-forward")] = None,
    switch_reverse: Annotated[Path | None, option("F", "a1/b1 while port 2 drives.", "--switch-reverse")] = None,
    method: shared.Method = None,
    smooth: shared.Smooth = None,
    switch_terms: shared.SwitchTerms = None,
    accept: shared.Accept = False,
    report: Annotated[bool, typer.Option("--report", help="Also write a .html report beside the result.")] = False,
    json: shared.Json = False,
) -> None:
    """Extract from sweeps that were saved elsewhere."""
    with reporting(json) as output:
        from unfixture.cli.summaries import show_results, unless_accepted

        page = out.parent / f"{out.stem}.html" if report else None
        with unless_accepted():
            result = unfixture.extract(
                plan,
                a,
                b,
                e,
                c,
                d,
                thru=thru,
                line=line,
                short=short,
                open=open,
                load=load,
                switch_forward=switch_forward,
                switch_reverse=switch_reverse,
                method=method,
                smooth=smooth,
                switch_terms=switch_terms,
                accept=accept,
                out=out,
                report=page,
            )
        show_results(output, unfixture.Results({result.name: result}, result.files))


@app.command()
def compare(
    result: Annotated[Path, argument("RESULT", "A .s2p file.")],
    reference: Annotated[Path, argument("REFERENCE", "A .s2p file, on any grid.")],
    skip_flagged: Annotated[
        bool, typer.Option("--skip-flagged", help="Leave out the result's flagged points.")
    ] = False,
    json: shared.Json = False,
) -> None:
    """Tabulate the RMSE against a reference."""
    with reporting(json) as output:
        from unfixture.cli.summaries import show_comparison

        show_comparison(output, unfixture.compare(result, reference, skip_flagged=skip_flagged))


@app.command()
def simulate(
    plan: shared.PlanFile,
    port: Annotated[int, option("N", "The TCP port, or 0 for any. Default: 5025.", "--port")] = 5025,
    connect: Annotated[str, option("STEP", "What is connected at the start. Default: c.", "--connect")] = "c",
    options: Annotated[str, option("LIST", "Like noise=0.001,scatter=0.01,device=my.s2p", "--options")] = "",
    json: shared.Json = False,
) -> None:
    """Serve the simulated FieldFox on loopback."""
    with reporting(json) as output:
        from unfixture.cli.starting import serve

        serve(output, plan, port, connect, options)
