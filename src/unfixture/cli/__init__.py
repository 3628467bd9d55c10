"""The command line. Heavy modules are imported inside the commands, so that --help is quick."""

import atexit
import gc
import io
import os
import signal
import sys

from unfixture.cli.commands import app
from unfixture.cli.reporting import Finished, print_usage_error_as_json, reporting

_WRONG_USAGE = 2
"""The parser's exit status when it refuses a command line."""

_OBJECTS_PER_COLLECTION = 100_000
"""Python looks for garbage after every 700 new objects. The imports make many and leave none, so that only slows the
start of a command."""


def main() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Every file is closed by then, so Python's last search for garbage only costs time.
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # The caller has closed it.
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115 - It stays open.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A Windows pipe may lack a name's letters.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # It then hands the instrument back, as Ctrl-C does.
    # So does a terminal that closes, unless the command runs under nohup. Windows has no such signal.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    try:
        # The parser's own expansion of patterns would read sample1.s2p for sample[1].s2p.
        app(prog_name="unfixture", windows_expand_args=False)
    except SystemExit as stop:
        parser_refused = stop.code == _WRONG_USAGE and not isinstance(stop, Finished)
        if parser_refused and "--json" in sys.argv:
            print_usage_error_as_json(stop.__context__)
        raise
    except Exception:
        # This came from the parser or its help, before any command could report it.
        with reporting("--json" in sys.argv) as output:
            output.write("", sys.stdout)  # This drops the help, if that is what could not be written.
            raise
