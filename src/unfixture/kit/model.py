"""What the solver is told about the standards."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from unfixture.kit.connections import THRU, line_lengths_m
from unfixture.kit.microstrip import Propagation
from unfixture.kit.pieces import AS_DECLARED, Deviations, RLine, line_model, r_line_model
from unfixture.plan.schema import Kit, Reflect
from unfixture.twoport.matrix import Array, Index

_CURVES = ("line_exponent", "reflection", "transmission", "asymmetry", "reflect", "ratio_uncertainty")


@dataclass(frozen=True)
class KitModel:
    """Only the anchor, the asymmetry and the thru's length enter a result. The rest chooses between two signs."""

    line_exponent: Array
    """γ·length of the first line: P0 = exp(-line_exponent)."""
    reflection: Array
    """S11 of the R-line."""
    transmission: Array
    """S21 of the R-line."""
    asymmetry: Array
    """S22/S11 of the R-line."""
    reflect: Array
    ratio_uncertainty: Array
    """The standard uncertainty of the R-line's S11/S21."""
    lengths: Mapping[str, float]
    """Of each plain piece, in lengths of the first line."""
    anchor: str = "s21"

    def exponent(self, pieces: Iterable[str]) -> Array:
        return self.line_exponent * sum(self.lengths[piece] for piece in pieces)

    def at(self, index: Index) -> KitModel:
        return replace(self, **{name: getattr(self, name)[index] for name in _CURVES})

    def with_delay_scaled(self, scale: float | Array) -> KitModel:
        return replace(self, line_exponent=self.line_exponent * scale)


def kit_model(
    kit: Kit, frequency_hz: Array, line: Propagation | None = None, deviations: Deviations = AS_DECLARED
) -> KitModel:
    line = line or line_model(kit, frequency_hz, deviations)
    one = np.ones_like(line.gamma_per_m)
    r_line = r_line_model(kit, frequency_hz, line, deviations) if kit.reflecting_line else RLine(0 * one, one, one)
    reflect = kit.reflect or Reflect()
    end = np.exp(-2 * line.gamma_per_m * reflect.offset_m) if reflect.offset_m else one
    lengths_m = {THRU: kit.thru.length_m, **line_lengths_m(kit)}
    return KitModel(
        line.gamma_per_m * kit.line.length_m,
        *r_line,
        reflect=end if reflect.type == "open" else -end,
        ratio_uncertainty=np.zeros(one.shape),
        lengths={piece: length_m / kit.line.length_m for piece, length_m in lengths_m.items()},
        anchor=kit.anchor,
    )
