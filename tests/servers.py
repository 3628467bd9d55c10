"""The simulator behind other links: one that fails on cue, VXI-11 and HiSLIP."""

import socket
import struct
import threading
import time

from unfixture.sim.scpi import block
from unfixture.sim.server import ScpiServer


class FaultyServer(ScpiServer):
    """Commits `fault` on the next `times` messages that hold `trigger`."""

    fault, trigger, times = None, "", 0

    def __init__(self, instrument):
        super().__init__(instrument)
        self._changed, self._clients, self._last = threading.Condition(), 0, ""

    def serve(self, peer):
        with self._changed:
            self._clients += 1
        try:
            super().serve(peer)
        finally:
            with self._changed:
                self._clients -= 1
                self._changed.notify_all()

    def settled(self):
        """Return the instrument once all that was sent to it is done."""
        with self._changed:
            assert self._changed.wait_for(lambda: not self._clients, timeout=5)
        return self.instrument

    def wait_for(self, words):
        with self._changed:
            assert self._changed.wait_for(lambda: words in self._last, timeout=5)

    def arm(self, fault, trigger, times=1):
        self.fault, self.trigger, self.times = fault, trigger, times

    def answer(self, message, peer):
        if not self.times or self.trigger not in message:
            super().answer(message, peer)
            self._note(message)
            return None
        self.times -= 1
        if self.fault == "unplugged":
            self.instrument.has_device = False
            return None
        reply = self.instrument.execute(message) or b""
        self._commit(peer)
        spoilt = {
            "silent": b"",
            "cut": reply[: len(reply) // 2],
            "short": block(bytes(32)) + b"\n",
            "twice": (reply + b"\n") * 2,
        }
        return peer.sendall(spoilt.get(self.fault, reply + b"\n" * bool(reply)))

    def exchange(self, unit, received, peer):
        """The same on a NanoVNA's serial port, where a message is whatever came at once."""
        message = received.decode("latin-1")
        if not self.times or self.trigger not in message:
            super().exchange(unit, received, peer)
            self._note(message)
            return
        self.times -= 1
        reply = b"".join(unit.receive(received))
        self._commit(peer)
        half = len(reply) // 2
        spoilt = {
            "silent": b"",
            "cut": reply[:half],
            "added byte": reply[:half] + b"x" + reply[half:],
            "wrong bit": reply[:9] + bytes([reply[9] ^ 1]) + reply[10:],
        }
        self.send(spoilt.get(self.fault, reply))

    def _note(self, message):
        with self._changed:
            self._last = message
            self._changed.notify_all()

    def _commit(self, peer):
        """Commit those faults that leave the reply as it is."""
        if self.fault == "reset":
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            socket.close(peer.detach())
            raise OSError
        if self.fault == "closed":
            raise OSError
        if self.fault == "late":
            time.sleep(0.8)
        if self.fault == "preset":
            self.instrument.preset()
            self.instrument.execute('INST "NA"')
        if self.fault == "correction":
            self.instrument.toggle_correction()


class Vxi11Server(ScpiServer):
    """The core channel of VXI-11 over ONC RPC. Like an instrument, it has one output queue for all links."""

    CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
    output, withhold = b"", None

    @property
    def resource(self):
        return f"TCPIP::127.0.0.1,{self.port}::INSTR"

    def serve(self, peer):
        with peer.makefile("rb") as stream:
            while mark := stream.read(4):
                call = stream.read(int.from_bytes(mark) & 0x7FFFFFFF)
                xid, *_, procedure = struct.unpack(">6I", call[:24])
                reply = struct.pack(">6I", xid, 1, 0, 0, 0, 0) + self._result(procedure, call[40:])
                peer.sendall((0x80000000 | len(reply)).to_bytes(4) + reply)

    def _result(self, procedure, arguments):
        if procedure == self.CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == self.WRITE:
            size = int.from_bytes(arguments[16:20])
            self.last_message = arguments[20 : 20 + size].decode().strip()
            reply = self.instrument.execute(self.last_message)
            self.output += b"" if reply is None else reply + self.instrument.line_end(reply)
            return struct.pack(">2I", 0, size)
        if procedure == self.READ:
            return self._read(*struct.unpack(">6I", arguments))
        if procedure == self.CLEAR:
            self.output = b""
        return struct.pack(">I", 0)

    def _read(self, link, size, timeout, lock_timeout, flags, terminator):
        if late := self.withhold and self.withhold in self.last_message:
            self.withhold = None
        if late or not self.output:
            return struct.pack(">3I", 15, 0, 0)
        line_end = self.output.find(terminator, 0, size) + 1 if flags & 0x80 else 0
        data, self.output = self.output[: line_end or size], self.output[line_end or size :]
        reason = 2 * bool(line_end) + 4 * (not self.output) or 1
        return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


class HislipServer(ScpiServer):
    """As much of HiSLIP as pyvisa-py uses. It may say that it prefers overlapped mode, but stays synchronized."""

    HEADER = struct.Struct("!2sBBIQ")
    INITIALIZE, DATA_END, MAXIMUM_SIZE = 0, 7, 15
    ANSWERS = ((INITIALIZE, 1), (8, 9), (MAXIMUM_SIZE, 16), (17, 18), (19, 23), (DATA_END, DATA_END))
    prefers_overlap = False

    @property
    def resource(self):
        return f"TCPIP::127.0.0.1::hislip0,{self.port}::INSTR"

    def serve(self, peer):
        with peer.makefile("rb") as stream:
            while header := stream.read(self.HEADER.size):
                _, kind, _, number, length = self.HEADER.unpack(header)
                payload = stream.read(length)
                if kind == self.DATA_END:
                    if (reply := self.instrument.execute(payload.decode().strip())) is None:
                        continue
                    payload = reply + b"\n"
                elif kind != self.MAXIMUM_SIZE:
                    payload = b""
                control = kind == self.INITIALIZE and self.prefers_overlap
                peer.sendall(self.HEADER.pack(b"HS", dict(self.ANSWERS)[kind], control, number, len(payload)) + payload)


def is_released(instrument):
    for _ in range(200):  # the last command has no reply to wait for
        if instrument.state["continuous"] and not instrument.panel_locked:
            return True
        time.sleep(0.01)
    return False
