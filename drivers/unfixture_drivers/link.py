"""A SCPI link through PyVISA, with all traffic logged in one place.

After any failure the link is closed, never reused: a late reply would answer the next query, and
`clear()` on a socket neither prevents that nor returns once the peer has gone.
"""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyvisa

from unfixture.bench.protocols import Connection
from unfixture.errors import InputError, InstrumentError

_log = logging.getLogger("unfixture.scpi")
logging.getLogger("pyvisa").addHandler(logging.NullHandler())
_ERROR_REPLY = re.compile(r'([+\-]?\d+),\s*"(.*)"')
_MOST_QUEUED_ERRORS = 100


class LinkFault(InstrumentError):
    """Something that a new connection may cure."""


class Link:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._is_socket = connection.resource.upper().endswith("::SOCKET")
        self._resource: Any = None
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
                    "TCPIP0::HOST::inst0::INSTR or TCPIP0::HOST::5025::SOCKET, or give sim."
                ) from None

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        self.close()
        _log.debug("open %s", self._connection.resource)
        with self._guard("connecting"):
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
                self._resource.clear()  # here a reply can outlive the connection that asked for it

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    @contextmanager
    def _guard(self, doing: str, timeout_s: float | None = None) -> Iterator[None]:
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
                timed_out = getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout
                cause = "no reply in time" if timed_out else " ".join(str(error).split())[:300] or repr(error)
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
        _log.debug("< %s", reply)
        return reply

    def query_numbers(self, message: str, count: int) -> np.ndarray:
        """A block of little-endian doubles."""
        _log.debug("> %s", message)
        with self._guard(f"asking {message[:40]}", self._connection.timeout_s * (1 + count / 20_000)):
            values = np.array(self._resource.query_binary_values(message, datatype="d", container=np.array))
            _log.debug("< block of %d numbers", values.size)
            if values.size != count:
                raise LinkFault(f"a block held {values.size} numbers instead of {count}")
        return values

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
        return first and "; ".join([first, *self.errors()])

    def errors(self) -> list[str]:
        """Empty the error queue."""
        found: list[str] = []
        while len(found) < _MOST_QUEUED_ERRORS and (error := self._parse_error(self.query("SYST:ERR?"))):
            found.append(error)
        return found

    def _parse_error(self, reply: str) -> str | None:
        match = _ERROR_REPLY.fullmatch(reply)
        if not match:
            raise self.out_of_step(reply, "SYST:ERR?")
        return reply if int(match[1]) else None

    def out_of_step(self, reply: str, query: str) -> LinkFault:
        self.close()
        return LinkFault(f"the reply {reply[:40]!r} does not answer {query[:40]}")
