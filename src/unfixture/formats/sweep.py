"""What every reader returns, and the choice of ports."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import skrf
from numpy.typing import ArrayLike

from unfixture.formats.text import FormatError
from unfixture.twoport.matrix import Array

NOMINAL_OHM = 50.0
MOST_COMMENTS = 200
"""Later comments are dropped. The tags that are checked stand at the top, and some simulators comment on every row."""

Ports = tuple[int, int] | None
"""Two ports of a larger file, counted from 1."""


@dataclass(frozen=True)
class SweepFile:
    frequency_hz: Array
    s: Array
    comments: list[str] = field(default_factory=list)
    reference_ohm: Sequence[float] = (NOMINAL_OHM,)


def make_network(frequency_hz: Array, s: Array, reference_ohm: ArrayLike = NOMINAL_OHM) -> skrf.Network:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a frequency may repeat at a segment boundary
        return skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s, z0=reference_ohm)


def wrong_ports(present: int, wanted: int) -> str:
    """Word the error for a file with another number of ports."""
    words = {1: "one", 2: "two", 3: "three", 4: "four"}
    can_choose = wanted == 2 and present > wanted
    cure = "Choose two of its ports, like --ports 1,3." if can_choose else f"Save it as .s{wanted}p."
    return (
        f"this is a {words.get(present, present)}-port file, where a {words.get(wanted, wanted)}-port is needed. {cure}"
    )


def chosen_ports(present: Collection[int], count: int, ports: Ports) -> list[int]:
    """A file that has just the ports needed is taken whole, so that it may stand beside larger ones."""
    if ports and set(ports) <= set(present):
        return list(ports)
    if len(present) == count:
        return sorted(present)
    if ports and len(present) > count:
        raise FormatError(
            f"the file has the ports {', '.join(map(str, sorted(present)))}. Give two of them to --ports."
        )
    raise FormatError(wrong_ports(len(present), count))
