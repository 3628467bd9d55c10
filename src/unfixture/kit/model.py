"""What the solver is told about the standards."""

from __future__ import annotations

from dataclasses import dataclass, replace

from unfixture.twoport.matrix import Array, Index


@dataclass(frozen=True)
class KitModel:
    """Only the anchor and the asymmetry enter a result. The rest chooses between two signs."""

    line_exponent: Array
    """γ·length of the line: P0 = exp(-line_exponent)."""
    reflection: Array
    """S11 of the R-line."""
    transmission: Array
    """S21 of the R-line."""
    asymmetry: Array
    """S22/S11 of the R-line."""
    anchor: str = "s21"

    def at(self, index: Index) -> KitModel:
        arrays = (self.line_exponent, self.reflection, self.transmission, self.asymmetry)
        line_exponent, reflection, transmission, asymmetry = (array[index] for array in arrays)
        return KitModel(line_exponent, reflection, transmission, asymmetry, self.anchor)

    def with_delay_scaled(self, scale: float | Array) -> KitModel:
        return replace(self, line_exponent=self.line_exponent * scale)
