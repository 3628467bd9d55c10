"""How a command ends: every expected failure becomes a message, a JSON object and an exit status."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib import import_module
from typing import Any

from unfixture.cli.output import Output
from unfixture.errors import CheckError, InputError, Interrupted, UnfixtureError


class Finished(SystemExit):
    """The exit of a command that has reported its own failure, unlike the parser's exit after wrong usage."""


@contextmanager
def reporting(as_json: bool) -> Iterator[Output]:
    """Give a command its output, and report how the command ended."""
    output = Output(as_json)
    try:
        # Every command needs numpy. At the bottom of a deep chain of imports it was measured to load 35 ms slower.
        import_module("numpy")
        yield output
    except UnfixtureError as error:
        _report_failure(output, error)
        _show_advice(output, error)
    except KeyboardInterrupt as interrupt:
        _report_failure(output, Interrupted("Interrupted."))
        _show_advice(output, interrupt)
    output.print_json()
    if output.exit_code:
        raise Finished(output.exit_code)


def _report_failure(output: Output, error: UnfixtureError) -> None:
    if error.results:
        from unfixture.cli.summaries import show_results  # It imports the engine, which --help does without.

        show_results(output, error.results)
    output.exit_code = error.exit_code
    output.payload["error"] = describe_error(error)

    if isinstance(error, Interrupted):
        message = str(error)
    elif isinstance(error, CheckError):
        message = f"Check failed: {error}"
    else:
        message = f"Error: {error}"
    if output.stream.isatty():
        message = f"\n{message}"
    output.say(message, error=True)


def _show_advice(output: Output, error: BaseException) -> None:
    """Print the error's notes. A note's first line explains; any further ones are commands, which are not wrapped."""
    for note in getattr(error, "__notes__", ()):
        explanation, _, commands = note.partition("\n")
        output.say(explanation, error=True)
        for command in commands.splitlines():
            output.verbatim(f"  {command}", error=True)


def describe_error(error: UnfixtureError) -> dict[str, Any]:
    """Return the JSON's `error`."""
    findings = error.findings if isinstance(error, CheckError) else ()
    return {"type": type(error).__name__, "message": str(error), "findings": [asdict(finding) for finding in findings]}


def print_usage_error_as_json() -> None:
    """Print the JSON for a command line that the parser refused, so that no command ran."""
    error = InputError("Wrong usage. See standard error.")
    output = Output(as_json=True)
    output.exit_code = error.exit_code
    output.payload["error"] = describe_error(error)
    output.print_json()
