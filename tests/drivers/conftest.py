import pytest

from unfixture_drivers import nanovna_binary, scpi_analyzer, serial_link


@pytest.fixture(autouse=True)
def _no_long_waits(monkeypatch):
    """A simulator on loopback needs no time to recover, and little for a short sweep."""
    monkeypatch.setattr(scpi_analyzer, "_RETRY_PAUSE_S", 0)
    monkeypatch.setattr(scpi_analyzer, "_LEAST_SWEEP_TIMEOUT_S", 2)
    monkeypatch.setattr(serial_link, "_QUIET_S", 0.005)
    monkeypatch.setattr(nanovna_binary, "_MOST_RECORD_S", 0.001)
