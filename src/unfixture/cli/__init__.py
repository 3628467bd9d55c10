"""The command line. Heavy modules are imported inside the commands, so that --help is quick."""

import io
import signal
import sys

from unfixture.cli.commands import app
from unfixture.cli.reporting import Finished, print_usage_error_as_json


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe may lack a name's letters
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # hand the instrument back, as Ctrl-C does
    try:
        app(prog_name="unfixture", windows_expand_args=False)  # it would read sample1.s2p for sample[1].s2p
    except SystemExit as stop:
        if stop.code == 2 and "--json" in sys.argv and not isinstance(stop, Finished):
            print_usage_error_as_json()
        raise
