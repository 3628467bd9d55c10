"""The simulated operator: makes each connection, and on request one mistake, which a retake cures."""

import zlib
from dataclasses import replace

import numpy as np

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
    def __init__(self, instrument: SimulatedAnalyzer, samples: list[str]) -> None:
        self._instrument = instrument
        self._samples = list(dict.fromkeys(samples))
        self._has_right_line = False

    def connect(self, step: str, device: str | None, take: int, sample: str | None = None) -> None:
        """Make a step's connection. `sample` is what the device holds, where that is not the device's own name."""
        sample = sample or device
        if sample is not None and sample not in self._samples:
            self._samples.append(sample)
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
        if device is not None and sample is not None:
            hookup = self._with_sample(hookup, device, sample)
        with instrument.lock:
            instrument.frozen = mistake == "stale_trace" and step == "c"
            if mistake == "correction_changed" and step == "c":
                instrument.toggle_correction()
            if mistake == "not_reconnected" and step == "e":
                return
            instrument.bench.connect(hookup)

    def _with_sample(self, hookup: Hookup, device: str, sample: str) -> Hookup:
        options = self._instrument.bench.options
        # The draw follows from the device's name, so that c and d meet one placing, even across a resumed run.
        placing = np.random.default_rng([options.seed, zlib.crc32(device.encode())]).normal()
        hookup = replace(hookup, misplaced=options.placement * placing)
        if sample in options.samples:
            return replace(hookup, permittivity=options.samples[sample])
        return replace(hookup, sample=hookup.sample + self._samples.index(sample))
