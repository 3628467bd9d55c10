"""A SCPI link through PyVISA, with all traffic logged in one place.

After any failure the link is closed, never reused: a late reply would answer the next query, and
`clear()` on a socket neither prevents that nor returns once the peer has gone.
"""

import io
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import numpy as np
import pyvisa

from unfixture.bench.protocols import Connection, InputError, InstrumentError

_log = logging.getLogger("unfixture.scpi")
logging.getLogger("pyvisa").addHandler(logging.NullHandler())
_ERROR_REPLY = re.compile(r'([+\-]?\d+),\s*"(.*)"')
_MOST_QUEUED_ERRORS = 100
"""Emptying the error queue ends here, in case an instrument repeats an error for ever."""
_NUMBERS_PER_TIMEOUT = 20_000
"""A block gets one more timeout for each so many numbers. At the default 3 s that allows a link of about 50 kB/s."""


class LinkFault(InstrumentError):
    """Something that a new connection may cure."""


class NoReply(LinkFault):
    """The time ran out."""


class Link:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._is_socket = connection.resource.upper().endswith("::SOCKET")
        self._resource: Any = None
        self._has_warned = False
        self._after_block = False
        """On a socket, the line end of a block may or may not be still to come."""
        try:
            self._manager = pyvisa.ResourceManager(connection.visa_library)
        except (OSError, ValueError) as error:
            raise InstrumentError(
                f"The VISA library {connection.visa_library!r} cannot be loaded ({error}). Install it, or "
                "leave out --visa-library to use pyvisa-py."
            ) from error
        if connection.visa_library == "@py":  # a vendor's VISA also knows aliases
            try:
                pyvisa.rname.parse_resource_name(connection.resource)
            except ValueError:
                raise InputError(
                    f"{connection.resource!r} is not a VISA resource. Write it like "
                    "TCPIP0::HOST::inst0::INSTR, TCPIP0::HOST::5025::SOCKET or, for a serial port, ASRL3::INSTR; or "
                    "give folder:DIR or sim."
                ) from None

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        self.close()
        _log.debug("open %s", self._connection.resource)
        # pyvisa-py prints while it opens HiSLIP, which would break a script's JSON.
        with self._guard("connecting"), redirect_stdout(io.StringIO()) as printed:
            self._resource = self._manager.open_resource(
                self._connection.resource,
                open_timeout=int(1000 * self._connection.timeout_s),
                read_termination="\n",
                write_termination="\n",
                chunk_size=2**20,
                encoding="latin-1",
            )
            self._resource.timeout = 1000 * self._connection.timeout_s
            if not self._is_socket:
                self._clear()
        if printed.getvalue():
            _log.debug("! %s", printed.getvalue().strip())
        if "overlap" in printed.getvalue() and not self._has_warned:
            self._has_warned = True
            self._connection.notify(
                "Warning: the instrument prefers HiSLIP's overlapped mode, in which pyvisa-py can lose replies. If it "
                "does, use TCPIP0::HOST::5025::SOCKET, or a vendor's VISA."
            )

    def _clear(self) -> None:
        """Off a socket, a reply can outlive the connection that asked for it. pyvisa-py cannot clear over USB."""
        try:
            self._resource.clear()
        except pyvisa.VisaIOError as error:
            if error.error_code != pyvisa.constants.StatusCode.error_nonsupported_operation:
                raise

    def close(self) -> None:
        resource = self._resource
        self._resource = None
        self._after_block = False
        if resource is not None:
            with suppress(Exception):
                resource.close()

    @contextmanager
    def _guard(self, doing: str, timeout_s: float | None = None) -> Iterator[None]:
        """Set the timeout. After a failure within, close the link and raise a LinkFault that names the action."""
        try:
            if self.is_open:
                self._resource.timeout = 1000 * (timeout_s or self._connection.timeout_s)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about malformed replies, which are caught here anyway
                yield
        except BaseException as error:
            _log.debug("! %r", error)
            self.close()
            # pyvisa-py raises OSError, ValueError, its RPC errors and plain Exception besides VISA errors.
            if isinstance(error, Exception) and not isinstance(error, LinkFault):
                if getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout:
                    raise NoReply(f"no reply in time, while {doing}") from error
                cause = " ".join(str(error).split())[:300] or repr(error)
                raise LinkFault(f"{cause}, while {doing}") from error
            raise

    def write(self, message: str) -> None:
        _log.debug("> %s", message)
        with self._guard(f"sending {message[:40]}"):
            self._resource.write(message)

    def query(self, message: str, timeout_s: float | None = None) -> str:
        for line in message.split("\n"):
            _log.debug("> %s", line)
        with self._guard(f"asking {message[:40].splitlines()[0]}", timeout_s):
            reply = str(self._resource.query(message)).strip()
            if self._after_block and not reply:
                reply = str(self._resource.read()).strip()
            self._after_block = False
        _log.debug("< %s", reply)
        return reply

    def query_numbers(self, message: str, count: int) -> np.ndarray:
        """Ask for a block of `count` little-endian doubles."""
        _log.debug("> %s", message)
        with self._guard(f"asking {message[:40]}", self._connection.timeout_s * (1 + count / _NUMBERS_PER_TIMEOUT)):
            self._resource.write(message)
            values = np.frombuffer(self._read_block(), "<f8").copy()
            _log.debug("< block of %d numbers", values.size)
            if values.size != count:
                raise LinkFault(f"a block held {values.size} numbers instead of {count}")
        return values

    def _read_block(self) -> bytes:
        """Read a block: #, the count of digits in its length, that length, and the data. LF or CR LF may follow."""
        if self._is_socket:
            while (mark := self._resource.read_bytes(1)) in b"\r\n":
                pass
            head = mark + self._resource.read_bytes(1)
            self._after_block = True
            length = int(self._resource.read_bytes(_length_digits(head)))
            return bytes(self._resource.read_bytes(length))
        self._resource.read_termination = None  # the message has an end of its own, and an LF may be data
        data = self._resource.read_raw()
        self._resource.read_termination = "\n"
        start = 2 + _length_digits(data[:2])
        return bytes(data[start : start + int(data[2:start])])

    def read_line(self) -> str:
        """Read a further line of a reply that has several."""
        with self._guard("reading a reply"):
            line = str(self._resource.read()).strip()
        _log.debug("< %s", line)
        return line

    def query_all(self, units: Sequence[str]) -> list[str]:
        """Send the units as one message, and return a reply for each query among them."""
        message = ";:".join(units)
        queries = [unit for unit in units if "?" in unit]
        replies = self.query(message).split(";")
        if len(replies) != len(queries):
            raise self.out_of_step(";".join(replies), message)
        return replies

    def ask_if_known(self, query: str) -> str | None:
        """Return the reply, or None if the query is refused.

        The error is asked for in the same message, since a queue may belong to its connection. *OPC? goes first, so
        that there is a reply even from an instrument that drops the rest of a message at an error.
        """
        first, _, rest = self.query(f"*OPC?;:{query};:SYST:ERR?").partition(";")
        if first.lstrip("+") != "1":
            raise self.out_of_step(first, "*OPC?")
        if not rest or _ERROR_REPLY.fullmatch(rest):
            self.errors()
            return None
        match = re.fullmatch(rf"(.*?);{_ERROR_REPLY.pattern}", rest)
        if not match:
            raise self.out_of_step(rest, query)
        reply, error_code, _ = match.groups()
        if int(error_code):
            self.errors()
            return None
        return reply.strip()

    def command(self, message: str, timeout_s: float | None = None) -> str | None:
        """Send a command, and return the error that it caused, if any.

        The error query is a message of its own, since a refused command ends its message. On a socket
        both share one packet, which saves the 40 ms that Nagle's algorithm would hold the second back.
        """
        if self._is_socket:
            reply = self.query(f"{message}\nSYST:ERR?", timeout_s)
        else:
            self.write(message)
            reply = self.query("SYST:ERR?", timeout_s)
        first = self._parse_error(reply)
        if first is None:
            return None
        return "; ".join([first, *self.errors()])

    def errors(self) -> list[str]:
        """Empty the error queue."""
        queued: list[str] = []
        while len(queued) < _MOST_QUEUED_ERRORS and (error := self._parse_error(self.query("SYST:ERR?"))):
            queued.append(error)
        return queued

    def _parse_error(self, reply: str) -> str | None:
        match = _ERROR_REPLY.fullmatch(reply)
        if not match:
            raise self.out_of_step(reply, "SYST:ERR?")
        return reply if int(match[1]) else None

    def out_of_step(self, reply: str, query: str) -> LinkFault:
        """Close the link, whose replies can no longer be trusted, and return the fault to raise."""
        self.close()
        return LinkFault(f"the reply {reply[:40]!r} does not answer {query[:40]}")


def _length_digits(head: bytes) -> int:
    if not re.fullmatch(rb"#[1-9]", head):
        raise LinkFault(f"a reply that starts with {head!r} came in place of a block")
    return int(head[1:])
