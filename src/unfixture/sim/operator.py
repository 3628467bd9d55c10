"""The simulated operator: makes each connection, and on request one mistake, which a retake cures."""

from dataclasses import replace

from unfixture.sim.analyzer import SimulatedAnalyzer
from unfixture.sim.bench import Hookup

_WRONG_HOOKUPS = {
    "nothing_connected": {"b": Hookup("nothing")},
    "not_turned": {"d": Hookup("c")},
    "wrong_order": {"a": Hookup("b"), "b": Hookup("a")},
    "swapped_b_e": {"b": Hookup("e"), "e": Hookup("b")},
    "loose_connector": {"d": Hookup("d", loose=True)},
    "device_changed": {"d": Hookup("d", sample=1)},
    "wrong_line": {step: Hookup(step, line_scale=1.5) for step in "be"},
}
"""For each mistake, what is connected in place of a step. A `sample` counts on from the device that was asked for."""


class SimulatedOperator:
    def __init__(self, instrument: SimulatedAnalyzer, devices: list[str]) -> None:
        self._instrument = instrument
        self._devices = list(devices)
        self._has_right_line = False

    def connect(self, step: str, device: str | None, take: int) -> None:
        if device is not None and device not in self._devices:
            self._devices.append(device)
        instrument = self._instrument
        mistake = instrument.bench.options.mistake if take == 1 else None
        # The line is picked up once for b and e. Whoever has exchanged it to retake b goes on with the right one.
        if step == "b" and take > 1:
            self._has_right_line = True
        if mistake == "wrong_line" and self._has_right_line:
            mistake = None

        hookup = Hookup(step)
        if mistake in _WRONG_HOOKUPS:
            hookup = _WRONG_HOOKUPS[mistake].get(step, hookup)
        if device is not None:
            hookup = replace(hookup, sample=hookup.sample + self._devices.index(device))
        with instrument.lock:
            instrument.frozen = mistake == "stale_trace" and step == "c"
            if mistake == "correction_changed" and step == "c":
                instrument.toggle_correction()
            if mistake == "not_reconnected" and step == "e":
                return
            instrument.bench.connect(hookup)
