import socket

import pytest

import unfixture


def test_a_simulator_without_memory_says_so_through_its_client(plan, monkeypatch, capfd):
    def exhausted(_):
        raise MemoryError

    def client():
        with unfixture.simulate(plan, "", 0) as server, socket.create_connection(("127.0.0.1", server.port)) as link:
            monkeypatch.setattr(server.instrument, "execute", exhausted)
            link.sendall(b"*IDN?\n")
            assert link.recv(1) == b""
            raise unfixture.InstrumentError("No reply.")

    with pytest.raises(MemoryError):
        client()
    assert capfd.readouterr().err == ""
