"""What the solver is told about the standards.

Only the anchor, the R-line's asymmetry and the thru's length enter a result. The rest chooses between two signs and
flags points, so it need only be roughly right.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from unfixture.kit.connections import THRU, line_lengths_m
from unfixture.kit.microstrip import Propagation
from unfixture.kit.pieces import AS_DECLARED, Deviations, RLine, line_model, r_line_model
from unfixture.plan.schema import Kit, Reflect
from unfixture.twoport.matrix import Array, Index

_CURVES = ("line_exponent", "reflection", "transmission", "asymmetry", "reflect", "ratio_uncertainty", "model_weight")
"""These fields of a KitModel run over frequency."""


@dataclass(frozen=True)
class KitModel:
    """The standards as modelled, at each point of a sweep."""

    line_exponent: Array
    """γ·length of the first line: P0 = exp(-line_exponent), which is equation (5) of Hasar et al."""
    reflection: Array
    """S11 of the R-line."""
    transmission: Array
    """S21 of the R-line."""
    asymmetry: Array
    """S22/S11 of the R-line."""
    reflect: Array
    """S11 of the reflect, at the reference plane."""
    ratio_uncertainty: Array
    """The standard uncertainty of the R-line's S11/S21."""
    lengths: Mapping[str, float]
    """The length of each plain piece, in lengths of the first line."""
    anchor: str = "s21"
    """The R-line's parameter that fixes the reference planes where no thru does: s21 or s11."""
    forward_only: bool = False
    """Whether the analyzer drives port 1 alone, so that a sweep has only S11 and S21."""
    model_weight: Array | None = None
    """If given, the fit holds the R-line's S11/S21 to the model, with this weight against a reading's."""

    @property
    def points(self) -> int:
        return self.asymmetry.size

    def repeats_device(self, steps: Collection[str]) -> bool:
        """Tell whether step d measures again what c did. A forward d does not: it gives the other two parameters."""
        return "d" in steps and not self.forward_only

    def exponent(self, pieces: Iterable[str]) -> Array:
        """Return γ·length of these plain pieces in a row."""
        return self.line_exponent * sum(self.lengths[piece] for piece in pieces)

    def at(self, index: Index) -> KitModel:
        curves = {name: getattr(self, name) for name in _CURVES}
        return replace(self, **{name: curve[index] for name, curve in curves.items() if curve is not None})

    def with_delay_scaled(self, scale: float | Array) -> KitModel:
        """Return the model with every plain piece that many times as long."""
        return replace(self, line_exponent=self.line_exponent * scale)


def kit_model(
    kit: Kit,
    frequency_hz: Array,
    line: Propagation | None = None,
    deviations: Deviations = AS_DECLARED,
    forward_only: bool = False,
) -> KitModel:
    """Model a plan's kit. A caller that already has the line's model passes it, to save working it out again."""
    line = line or line_model(kit, frequency_hz, deviations)
    unity = np.ones_like(line.gamma_per_m)
    if kit.reflecting_line:
        r_line = r_line_model(kit, frequency_hz, line, deviations)
    else:
        r_line = RLine(s11=np.zeros_like(unity), s21=unity, asymmetry=unity)
    reflect = kit.reflect or Reflect()
    round_trip = np.exp(-2 * line.gamma_per_m * reflect.offset_m) if reflect.offset_m else unity
    lengths_m = {THRU: kit.thru.length_m, **line_lengths_m(kit)}
    return KitModel(
        line_exponent=line.gamma_per_m * kit.line.length_m,
        reflection=r_line.s11,
        transmission=r_line.s21,
        asymmetry=r_line.asymmetry,
        reflect=round_trip if reflect.type == "open" else -round_trip,
        ratio_uncertainty=np.zeros(unity.shape),
        lengths={piece: length_m / kit.line.length_m for piece, length_m in lengths_m.items()},
        anchor=kit.anchor,
        forward_only=forward_only,
    )
