"""The simulator's settings, as written after `sim:` in a resource."""

import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from unfixture.errors import InputError

Mistake = Literal[
    "nothing_connected",
    "not_reconnected",
    "stale_trace",
    "not_turned",
    "wrong_order",
    "swapped_b_e",
    "loose_connector",
    "wrong_line",
    "correction_changed",
    "device_changed",
]


def _read_samples(text: object) -> object:
    """Read a list like air:1/oil:2.2/wet:4.3:0.05, of names with a permittivity and perhaps a loss tangent."""
    if not isinstance(text, str):
        return text
    samples = {}
    for item in text.split("/"):
        name, *numbers = item.split(":")
        try:
            permittivity, loss_tangent = map(float, numbers if len(numbers) > 1 else [*numbers, "0"])
        except ValueError:
            permittivity = loss_tangent = math.nan
        if not (1 <= permittivity <= 1000 and 0 <= loss_tangent <= 10):
            raise ValueError(f"{item[:40]!r} is not like oil:2.2, or wet:4.3:0.05 with a loss tangent")
        samples[name.strip()] = permittivity * complex(1, -loss_tangent)
    return samples


class SimOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    device: str | None = None
    """sensor, slab, dielectric or a .s2p file. By default it follows the plan."""
    seed: int = Field(default=0, ge=0)
    noise: float | None = Field(default=None, ge=0, le=1)
    """The RMS of white noise on every reading, in place of the analyzer's own."""
    scatter: float = Field(default=0.0, ge=0, le=0.5)
    """The RMS reflection that a connector adds each time it is mated."""
    match_db: float = Field(default=20.0, ge=3)
    """The return loss of each fixture, seen from the device."""
    switch_terms: Annotated[float, Field(ge=0, le=0.5)] | None = None
    """The magnitude of the switch terms. By default it is 0.12 while correction is off, and else zero."""
    drift: float = Field(default=0.0, ge=0, le=1)
    """Radians by which the cables lengthen with every sweep."""
    mistake: Mistake | None = None
    pace: float = Field(default=0.0, ge=0, le=100)
    """A sweep takes this share of the time that a real one would."""
    battery: float = Field(default=100.0, ge=0, le=100)
    boards: Literal["real", "ideal"] = "real"
    """Real boards have steps that fringe, and deviate a little from the plan's dimensions."""
    permittivity: float = Field(default=2.55, ge=1, le=1000)
    loss_tangent: float = Field(default=0.01, ge=0, le=1)
    """The permittivity and the loss tangent are those of the device `dielectric`."""
    analyzer: Literal["fieldfox", "pna", "znb", "librevna", "nanovna"] | None = None
    model: Annotated[str, Field(pattern=r"^[A-Za-z0-9\-]{1,20}$")] | None = None
    after_error: Literal["stop", "continue"] = "stop"
    """Whether an error ends its message."""
    error_queue: Literal["shared", "connection"] = "shared"
    block_end: Literal["lf", "crlf", "none"] = "lf"
    samples: Annotated[dict[str, Any], BeforeValidator(_read_samples)] = {}
    """The complex permittivity of samples, by name."""
    placement: float = Field(default=0.0, ge=0, le=0.05)
    """The RMS share by which placing a sample moves the resonance."""
    creep: float = Field(default=0.0, ge=-0.05, le=0.05)
    """The share by which the resonance rises with every further sweep of one connection."""


def is_simulated(resource: str) -> bool:
    return resource.lower() == "sim" or (resource.lower().startswith("sim:") and "::" not in resource)


def parse_options(text: str) -> SimOptions:
    """Read options that are written as `key=value,key=value`."""
    pairs = [item.partition("=") for item in text.split(",") if item.strip()]
    try:
        return SimOptions.model_validate({key.strip(): value.strip() for key, _, value in pairs})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"The simulator's option {first['loc'][0]}: {first['msg']}. Write key=value, separated by commas; "
            f"the keys are {', '.join(SimOptions.model_fields)}."
        ) from None
