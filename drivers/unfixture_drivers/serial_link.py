"""A serial port through PyVISA, as plain bytes, with all traffic logged.

Closing a port does not stop the instrument: the reply to an abandoned command comes to whoever opens it next. So a new
link is of no use until `drain` has found it quiet.
"""

import logging
import re
import time
from dataclasses import replace

import pyvisa

from unfixture.bench.protocols import Connection, InputError
from unfixture_drivers.link import Link, LinkFault

_log = logging.getLogger("unfixture.scpi")
_SOCKET_URL = re.compile(r"ASRLsocket://([^:/]+):(\d+)(?:::INSTR)?", re.IGNORECASE)
_BARE_PORT = re.compile(r"(?:ASRL)?COM(\d+)(?:::INSTR)?|(/dev/.+)", re.IGNORECASE)

_QUIET_S = 0.15
"""A port that is silent for so long has no more to send. It is four times the 35 ms that a V2's point may take."""
_LONGEST_REPLY = 100_000
"""Bytes. The longest that a NanoVNA sends is a scan of 1001 points as text, at about 65 bytes each."""
_MOST_LOGGED = 40
"""Of a longer binary reply, the transcript has only the length and so many bytes."""


def is_serial(resource: str) -> bool:
    return resource.upper().startswith("ASRL") or bool(_BARE_PORT.fullmatch(resource))


def _visa_name(connection: Connection) -> str:
    """Return the resource to open. A pyserial socket URL becomes a VISA socket, since Windows cannot open it."""
    resource = connection.resource
    if url := _SOCKET_URL.fullmatch(resource):
        return f"TCPIP0::{url[1]}::{url[2]}::SOCKET"
    if connection.visa_library != "@py":  # A vendor's VISA also knows aliases, such as COM3.
        return resource
    if port := _BARE_PORT.fullmatch(resource):
        raise InputError(f"{resource!r} is not a VISA resource. Write it as ASRL{port[1] or port[2]}::INSTR.")
    if not is_serial(resource) and not resource.upper().endswith("::SOCKET"):
        raise InputError(
            f"A NanoVNA is on a serial port, and {resource!r} is none. Write it like ASRL/dev/ttyACM0::INSTR, or "
            "ASRL3::INSTR for COM3. For another analyzer, change sweep.analyzer in the plan."
        )
    return resource


class SerialLink(Link):
    """It takes from `Link` the loading of VISA and the handling of faults, and none of its SCPI."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(replace(connection, resource=_visa_name(connection)))
        self._busy_until_s = 0.0

    @property
    def timeout_s(self) -> float:
        return self._connection.timeout_s

    def open(self) -> None:
        self.close()
        _log.debug("open %s", self._connection.resource)
        with self._guard("connecting"):
            self._resource = self._manager.open_resource(
                self._connection.resource, open_timeout=int(1000 * self.timeout_s)
            )
            # A read returns at a prompt's ">", and not at the space that ends it. Reads by count go on past it.
            self._resource.read_termination = ">"

    def send(self, data: bytes, shown: str, busy_s: float = 0.0) -> None:
        """Write the bytes, which keep the instrument busy for up to `busy_s`. `shown` names them for people."""
        _log.debug("> %s", shown)
        self._busy_until_s = max(self._busy_until_s, time.monotonic() + busy_s)
        with self._guard(f"sending {shown[:40]}"):
            self._resource.write_raw(data)

    def _patience_s(self) -> float:
        """The wait for a reply includes what is left of the last long command, even one sent on an earlier link."""
        return self.timeout_s + max(0.0, self._busy_until_s - time.monotonic())

    def note_idle(self) -> None:
        """The instrument has answered all that it was sent."""
        self._busy_until_s = 0.0

    def read_exactly(self, count: int, doing: str) -> bytes:
        with self._guard(doing, self._patience_s()):
            data = bytes(self._resource.read_bytes(count))
        _log.debug("< %s", data.hex(" ") if count <= _MOST_LOGGED else f"{count} bytes: {data[:_MOST_LOGGED].hex(' ')}")
        return data

    def read_through(self, prompt: bytes, doing: str, start: bytes = b"") -> str:
        """Return the text before a prompt that ends in "> ". `start` is what has been read of it already."""
        data = start
        with self._guard(doing, self._patience_s()):
            while not data.endswith(prompt):
                if data.endswith(b">"):
                    data += self._resource.read_bytes(1)
                else:
                    data += self._resource.read_bytes(_LONGEST_REPLY, break_on_termchar=True)
                if len(data) > _LONGEST_REPLY:
                    raise LinkFault(f"a reply did not end, while {doing}")
        text = data.removesuffix(prompt).decode("latin-1")
        for line in filter(None, text.splitlines()):
            _log.debug("< %s", ascii(line)[1:-1] if not line.isprintable() else line)
        return text

    def drain(self) -> bytes:
        """Read until the port is quiet. It goes byte by byte, since a timeout loses what was read with it."""
        data = bytearray()
        deadline_s = time.monotonic() + self._patience_s() + _QUIET_S
        with self._guard("waiting for the port to fall quiet", _QUIET_S):
            try:
                while time.monotonic() < deadline_s or not data:
                    data += self._resource.read_bytes(1)
            except pyvisa.VisaIOError as error:
                if error.error_code != pyvisa.constants.StatusCode.error_timeout:
                    raise
            else:
                raise LinkFault("the port sends data without end")
        if data:
            _log.debug("< %d bytes, ending in %r", len(data), bytes(data[-_MOST_LOGGED:]))
        return bytes(data)
