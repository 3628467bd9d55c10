"""The simulated instrument on a loopback socket.

For a NanoVNA the socket stands for its serial port. That has no connections of its own: what is left of a command waits
for the next client's bytes, and a late reply goes to whoever has the port by then. A client whose first bytes are
`SIM:` does not get the port, but speaks SCPI to the bench.
"""

import socket
import socketserver
import sys
import threading
from contextlib import suppress
from types import TracebackType
from typing import Any, Self

from unfixture.errors import InputError, InstrumentError
from unfixture.sim.analyzer import SimulatedAnalyzer
from unfixture.sim.nanovna import SimulatedNanoVna

_LONGEST_MESSAGE = 65536
"""A client is dropped after this many bytes without a line end. No driver's message comes near it."""
_TO_THE_BENCH = b"SIM:"


class ScpiServer:
    """The server runs while it is entered as a context manager."""

    def __init__(self, instrument: SimulatedAnalyzer, port: int = 0) -> None:
        self.instrument = instrument
        try:
            self._server = _Server(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} cannot be served ({error}). Choose another --port, or 0 for any.") from None
        self._server.owner = self
        self.port = self._server.server_address[1]
        self._port_holder: socket.socket | None = None
        self._one_at_a_time = threading.Lock()

    @property
    def resource(self) -> str:
        if isinstance(self.instrument, SimulatedNanoVna):
            return f"ASRLsocket://127.0.0.1:{self.port}::INSTR"
        return f"TCPIP0::127.0.0.1::{self.port}::SOCKET"

    def answer(self, message: str, peer: socket.socket) -> None:
        reply = self.instrument.execute(message)
        if reply is not None:
            peer.sendall(reply + self.instrument.line_end(reply))

    def serve(self, peer: socket.socket) -> None:
        """Answer one client until it leaves."""
        start = b""
        if isinstance(self.instrument, SimulatedNanoVna):
            start = _first_bytes(peer)
            if start.upper() != _TO_THE_BENCH:
                self._serve_serial_port(self.instrument, start, peer)
                return
        with peer.makefile("rb") as lines:
            while (line := start + lines.readline(_LONGEST_MESSAGE)).endswith(b"\n"):
                self.answer(line.decode("latin-1").strip(), peer)
                start = b""

    def _serve_serial_port(self, unit: SimulatedNanoVna, received: bytes, peer: socket.socket) -> None:
        if not received:
            return
        self._port_holder = peer
        self.send(unit.greeting)
        while received:
            with self._one_at_a_time:
                self.exchange(unit, received, peer)
            received = peer.recv(_LONGEST_MESSAGE)

    def exchange(self, unit: SimulatedNanoVna, received: bytes, peer: socket.socket) -> None:
        """Pass on what `peer` wrote to the serial port, and send each piece of the reply when it is ready."""
        for piece in unit.receive(received):
            self.send(piece)

    def send(self, piece: bytes) -> None:
        """Write to the serial port. The unit goes on whether or not anybody listens."""
        if self._port_holder:
            with suppress(OSError):
                self._port_holder.sendall(piece)

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._server.shutdown()
        self._server.server_close()
        if self._server.lacked_memory and isinstance(error, InstrumentError):
            raise MemoryError from error  # The client saw only a link that went silent.


def _first_bytes(peer: socket.socket) -> bytes:
    """Read just as far as it takes to tell whether a client addresses the bench."""
    start = b""
    while start.upper() != _TO_THE_BENCH and _TO_THE_BENCH.startswith(start.upper()) and (byte := peer.recv(1)):
        start += byte
    return start


class _Server(socketserver.ThreadingTCPServer):
    # On Windows this option would let two servers share a port.
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")
    daemon_threads = True
    owner: ScpiServer
    lacked_memory = False

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Note a lack of memory for the owner to raise. Anything else is a fault of the simulator, and is printed."""
        error = sys.exception()
        if isinstance(error, MemoryError) or "can't start new thread" in str(error):
            self.lacked_memory = True
        else:
            super().handle_error(request, client_address)


class _Handler(socketserver.BaseRequestHandler):
    server: _Server

    def handle(self) -> None:
        with suppress(OSError):  # a client may leave at any time
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.server.owner.serve(self.request)
