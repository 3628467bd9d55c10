"""Measure a two-port without calibrating the VNA or knowing the fixtures.

These names are the public interface; docs/automation.md describes them. The library never prints,
prompts or exits. Each name is imported on first use, which keeps `unfixture --help` quick.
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
    from unfixture.api.compare import compare
    from unfixture.api.design import design
    from unfixture.api.extract import extract
    from unfixture.api.extract_many import extract_many
    from unfixture.api.material import material
    from unfixture.api.measure import measure
    from unfixture.api.probe import probe
    from unfixture.api.replay import replay
    from unfixture.api.resume import resume
    from unfixture.api.simulate import simulate
    from unfixture.bench.prompts import Prompt
    from unfixture.bench.protocols import Operator
    from unfixture.engine.result import Result, Results
    from unfixture.formats.reading import read_sweep
    from unfixture.plan.fields import MethodName, SwitchTermChoice
    from unfixture.plan.load import load_plan
    from unfixture.plan.schema import Plan
    from unfixture.readout.material import Material
    from unfixture.readout.resonances import Resonance

_HOMES = {
    "compare": "api.compare",
    "design": "api.design",
    "extract": "api.extract",
    "probe": "api.probe",
    "simulate": "api.simulate",
    "measure": "api.measure",
    "resume": "api.resume",
    "extract_many": "api.extract_many",
    "material": "api.material",
    "Material": "readout.material",
    "Resonance": "readout.resonances",
    "MethodName": "plan.fields",
    "SwitchTermChoice": "plan.fields",
    "replay": "api.replay",
    "Prompt": "bench.prompts",
    "Operator": "bench.protocols",
    "Result": "engine.result",
    "Results": "engine.result",
    "load_plan": "plan.load",
    "Plan": "plan.schema",
    "read_sweep": "formats.reading",
}

__all__ = [
    "CheckError",
    "Finding",
    "InputError",
    "InstrumentError",
    "Interrupted",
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
    "compare",
    "design",
    "extract",
    "extract_many",
    "load_plan",
    "material",
    "measure",
    "probe",
    "read_sweep",
    "replay",
    "resume",
    "simulate",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'unfixture' has no attribute {name!r}")
    return getattr(import_module(f"unfixture.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
