"""The normal equations JᴴJ δ = Jᴴr of every point at once, by a Cholesky factorisation that skips zeros."""

from collections.abc import Iterable, Sequence

import numpy as np

from unfixture.solve.sweep_model import Row
from unfixture.twoport.matrix import Array


class NormalEquations:
    """The residual rides along as a last column of J, so factorising also substitutes forward."""

    def __init__(self, rows: Iterable[Row], unknowns: Sequence[str], damping: Array | float) -> None:
        self._count = len(unknowns)
        position = {name: index for index, name in enumerate(unknowns)}
        self._lower: dict[tuple[int, int], Array] = {}
        for residual, gradient in rows:
            entries = sorted((position[name], slope) for name, slope in gradient.items() if name in position)
            entries.append((self._count, residual))
            self._add_products([(place, slope.conj()) for place, slope in entries], entries)
        self.cost: Array = self._lower[self._count, self._count].real.copy()
        """The sum of squared residuals before the step."""
        self._factorise(damping)

    def _add_products(self, column: list[tuple[int, Array]], row: list[tuple[int, Array]]) -> None:
        lower, scratch = self._lower, np.empty_like(column[0][1], dtype=complex)
        for place, (i, first) in enumerate(column):
            for j, second in row[: place + 1]:
                if (total := lower.get((i, j))) is None:
                    lower[i, j] = first * second
                else:
                    total += np.multiply(first, second, out=scratch)

    def _factorise(self, damping: Array | float) -> None:
        for j in range(self._count):
            diagonal = self._lower.get((j, j), np.zeros_like(self.cost, dtype=complex))
            self._lower[j, j] = diagonal + damping * (diagonal.real + 1e-12)
        self._inverse_pivots: list[Array] = []
        for j in range(self._count):
            inverse_pivot = (1 / np.sqrt(self._lower[j, j].real)).astype(complex)
            self._inverse_pivots.append(inverse_pivot)
            below = [i for i in range(j + 1, self._count + 1) if (i, j) in self._lower]
            for i in below:
                self._lower[i, j] *= inverse_pivot
            column = [(i, self._lower[i, j]) for i in below]
            if column:
                self._add_products(column, [(i, -value.conj()) for i, value in column])

    def _substitute_back(self, conjugate_right_side: dict[int, Array], first: int) -> Array:
        solution: dict[int, Array] = {}
        for j in reversed(range(first, self._count)):
            total = conjugate_right_side.get(j, np.zeros_like(self._inverse_pivots[j]))
            for i, known in solution.items():
                if (i, j) in self._lower:
                    total = total - self._lower[i, j] * known
            solution[j] = total * self._inverse_pivots[j]
        return np.array([solution[j] for j in range(first, self._count)]).conj()

    def step(self) -> Array:
        """Shape (unknowns, points)."""
        return self._substitute_back({j: v for (i, j), v in self._lower.items() if i == self._count}, 0)

    def error_vectors(self, last: int) -> Array:
        """Independent errors of the last unknowns per unit of noise, shape (mode, unknown, points).

        Summing mode·modeᴴ gives their block of (JᴴJ)⁻¹.
        """
        first, one = self._count - last, np.ones_like(self._inverse_pivots[0])
        return np.array([self._substitute_back({j: one}, first) for j in range(first, self._count)])
