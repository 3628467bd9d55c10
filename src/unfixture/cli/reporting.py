"""How a command ends: every failure becomes a message, a JSON object and an exit status."""

import errno
import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib import import_module
from typing import Any

from unfixture.cli.output import Output
from unfixture.errors import CheckError, InputError, Interrupted, StorageError, UnfixtureError

TRACEBACK_VARIABLE = "UNFIXTURE_TRACEBACK"

_SIGNS_OF_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread", "paging file")
"""A library or a thread that finds no room raises no MemoryError. Only the system's words tell the cause."""


class OutOfMemoryError(UnfixtureError):
    """A command's name for a lack of memory. Its status is that of a full disk."""


class InternalError(UnfixtureError):
    """A command's name for an exception that nobody foresaw. Its status is Python's own for that."""

    exit_code = 1


class Finished(SystemExit):
    """The exit of a command that has reported its own failure, unlike the parser's exit after wrong usage."""


@contextmanager
def reporting(as_json: bool) -> Iterator[Output]:
    """Give a command its output, and report how the command ended."""
    output = Output(as_json)
    try:
        # Every command needs numpy. At the bottom of a deep chain of imports it was measured to load 35 ms slower.
        numpy = import_module("numpy")
        # OpenBLAS takes its workspace on first use, and ends the process if there is no room. Now there still is.
        numpy.linalg.inv(numpy.eye(2))
        yield output
    except Exception as error:
        _report_failure(output, as_failure(error))
        _show_advice(output, error)
    except KeyboardInterrupt as interrupt:
        _report_failure(output, Interrupted("Interrupted."))
        _show_advice(output, interrupt)
    output.print_json()
    if output.write_error and not output.exit_code:
        cause = output.write_error.strerror
        _report_failure(output, StorageError(f"The output cannot be written ({cause}). Send it elsewhere."))
    if output.exit_code:
        raise Finished(output.exit_code)


def as_failure(error: Exception) -> UnfixtureError:
    """Give any exception a sentence and an exit status."""
    if isinstance(error, UnfixtureError):
        return error
    if os.environ.get(TRACEBACK_VARIABLE):
        traceback.print_exception(error)
    if _is_out_of_memory(error):
        traceback.clear_frames(error.__traceback__)  # They hold the arrays, and the message needs some room.
        return OutOfMemoryError("The computer ran out of memory. Close other programs, or use fewer points or devices.")
    return InternalError(
        f"An internal error stopped unfixture ({type(error).__name__}: {error}). Please report it, with the "
        f"traceback that is shown when the environment variable {TRACEBACK_VARIABLE} is 1."
    )


def _is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    return any(sign in str(error).lower() for sign in _SIGNS_OF_NO_MEMORY)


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
    # A script knows only the kinds that the manual lists, and not those that derive from them.
    kind = next((kind for kind in type(error).__mro__ if UnfixtureError in kind.__bases__), UnfixtureError)
    return {"type": kind.__name__, "message": str(error), "findings": [asdict(finding) for finding in findings]}


def print_usage_error_as_json(refusal: BaseException | None) -> None:
    """Print the JSON for a command line that the parser refused, so that no command ran."""
    # The parser's exception has no public class in every version of typer, so it is known by its method.
    format_message = getattr(refusal, "format_message", None)
    error = InputError(format_message() if format_message else "Wrong usage. See standard error.")
    output = Output(as_json=True)
    output.exit_code = error.exit_code
    output.payload["error"] = describe_error(error)
    output.print_json()
