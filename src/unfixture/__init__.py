"""Measure a two-port without calibrating the VNA or knowing the fixtures.

The method is that of Hasar et al. (2024), https://doi.org/10.1038/s41598-024-60640-3. A plan describes a kit of two
standards that fit between the fixtures: a plain line, and a reflecting one, the R-line. Five sweeps give the device:

a
    The R-line alone.
b
    The line, then the R-line.
e
    The R-line, then the line.
c
    The device.
d
    The device turned round, which is optional.

`load_plan` reads a plan, `design` judges its kit, and `boards` draws it. `measure`, `resume` and `replay` work on a
run, a folder that holds every raw sweep. `extract` and `extract_many` work on sweeps saved elsewhere. `resonances`,
`material` and `compare` take any calibrated sweep. `curve` turns resonances into a sample's value, and `monitor` logs
them over time. `probe` tests an instrument, and `simulate` stands in for one.

The names in `__all__` are the public interface. A path is a str or an os.PathLike. The library never prints, prompts
or exits, and its errors derive from `UnfixtureError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from unfixture.errors import (
    CheckError,
    Finding,
    InputError,
    InstrumentError,
    Interrupted,
    StorageError,
    UnfixtureError,
)
from unfixture.version import VERSION as __version__

if TYPE_CHECKING:
    from unfixture.api.boards import boards
    from unfixture.api.compare import compare
    from unfixture.api.curve import curve
    from unfixture.api.design import design
    from unfixture.api.extract import extract
    from unfixture.api.extract_many import extract_many
    from unfixture.api.material import material
    from unfixture.api.measure import measure
    from unfixture.api.monitor import monitor
    from unfixture.api.probe import probe
    from unfixture.api.replay import replay
    from unfixture.api.resonances import resonances
    from unfixture.api.resume import resume
    from unfixture.api.simulate import simulate
    from unfixture.bench.prompts import Prompt
    from unfixture.bench.protocols import Operator
    from unfixture.engine.following import LogReading
    from unfixture.engine.result import Result, Results
    from unfixture.formats.reading import read_sweep
    from unfixture.plan.fields import MethodName, SwitchTermChoice
    from unfixture.plan.load import load_plan
    from unfixture.plan.schema import Plan
    from unfixture.readout.curve.result import Curve, Estimate
    from unfixture.readout.material import Material
    from unfixture.readout.resonances import Resonance

# Each of these names is imported from its module on first use, which keeps `unfixture --help` quick.
_HOMES = {
    "boards": "api.boards",
    "compare": "api.compare",
    "curve": "api.curve",
    "design": "api.design",
    "extract": "api.extract",
    "extract_many": "api.extract_many",
    "material": "api.material",
    "measure": "api.measure",
    "monitor": "api.monitor",
    "probe": "api.probe",
    "replay": "api.replay",
    "resonances": "api.resonances",
    "resume": "api.resume",
    "simulate": "api.simulate",
    "Prompt": "bench.prompts",
    "Operator": "bench.protocols",
    "LogReading": "engine.following",
    "Result": "engine.result",
    "Results": "engine.result",
    "read_sweep": "formats.reading",
    "MethodName": "plan.fields",
    "SwitchTermChoice": "plan.fields",
    "load_plan": "plan.load",
    "Plan": "plan.schema",
    "Curve": "readout.curve.result",
    "Estimate": "readout.curve.result",
    "Material": "readout.material",
    "Resonance": "readout.resonances",
}

__all__ = [
    "CheckError",
    "Curve",
    "Estimate",
    "Finding",
    "InputError",
    "InstrumentError",
    "Interrupted",
    "LogReading",
    "Material",
    "MethodName",
    "Operator",
    "Plan",
    "Prompt",
    "Resonance",
    "Result",
    "Results",
    "StorageError",
    "SwitchTermChoice",
    "UnfixtureError",
    "__version__",
    "boards",
    "compare",
    "curve",
    "design",
    "extract",
    "extract_many",
    "load_plan",
    "material",
    "measure",
    "monitor",
    "probe",
    "read_sweep",
    "replay",
    "resonances",
    "resume",
    "simulate",
]

# Importing a subpackage binds its name here, which would hide the function `boards`. That happens only on the first
# import, so it is done now, while the package is still empty, and undone.
import_module("unfixture.boards")
globals().pop("boards", None)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'unfixture' has no attribute {name!r}")
    return getattr(import_module(f"unfixture.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
