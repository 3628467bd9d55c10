"""The number that a command prints, such as a temperature, to log beside each sweep."""

import re
import subprocess

from unfixture.bench.operators import stop_with_children
from unfixture.errors import InputError
from unfixture.plan.units import NUMBER

_LIMIT_S = 10.0
"""A thermometer answers within a second or two. A command that takes longer is stopped, so that the log goes on."""

# The digits in a name like DS18B20 or T1 are no number, but a unit may follow one at once: 21.5C.
_NUMBER = re.compile(r"(?<![\w.])(?<!\d,)[+\-]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][+\-]?\d+)?(?![\d.,]*\d)")


class AlsoCommand:
    def __init__(self, command: str) -> None:
        if not command.strip():
            raise InputError("--also is empty. Give a command that prints one number.")
        self._command = command

    def __call__(self) -> float:
        """Run the command in the shell. Raises ValueError, with the reason, unless its last line has one number."""
        with subprocess.Popen(
            self._command, shell=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, start_new_session=True
        ) as process:
            try:
                printed, _ = process.communicate(timeout=_LIMIT_S)
            except subprocess.TimeoutExpired:
                stop_with_children(process)
                raise ValueError(f"the command was stopped after {_LIMIT_S:g} s") from None
            except KeyboardInterrupt:  # The terminal's Ctrl-C does not reach another session.
                stop_with_children(process)
                raise
        if process.returncode:
            raise ValueError(f"the command exited with status {process.returncode}")
        last_line = printed.decode(errors="replace").replace("\u2212", "-").strip().rpartition("\n")[2]
        numbers = _NUMBER.findall(last_line)
        if len(numbers) != 1:
            raise ValueError(f"the command printed {last_line[:40]!r}, and should print one number")
        return NUMBER.parse(numbers[0])
