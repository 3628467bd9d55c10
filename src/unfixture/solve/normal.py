"""The normal equations JᴴJ δ = Jᴴr of every point at once, by a Cholesky factorisation that skips zeros.

Every point has the same small, sparse pattern. The matrix is therefore a dict of its non-zero entries, each an array
over frequency: Python loops over the pattern, and NumPy over the points. A singular point gives NaN, where NumPy's
own Cholesky would raise for the whole sweep.

The residual r rides along as a last column of J. The last row of the matrix then holds (Jᴴr)ᴴ and the cost rᴴr, and
factorising also does the forward substitution.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from unfixture.solve.sweep_model import Row
from unfixture.twoport.matrix import Array

_LEAST_DIAGONAL = 1e-12
"""Damping is in proportion to the diagonal plus this, so that an unknown which no reading shows still has a pivot."""

_SparseVector = list[tuple[int, Array]]
"""The non-zero entries of a row or column, each after its index, in rising order."""


class NormalEquations:
    """The damped equations, factorised as L Lᴴ."""

    def __init__(self, rows: Iterable[Row], unknowns: Sequence[str], damping: Array | float) -> None:
        self._count = len(unknowns)
        self._lower: dict[tuple[int, int], Array] = {}
        """The lower triangle by (row, column): first that of JᴴJ, and then, in place, that of L."""
        self._inverse_pivots: list[Array] = []
        """The inverse of L's diagonal."""

        column_of = {name: column for column, name in enumerate(unknowns)}
        for residual, gradient in rows:
            entries = sorted((column_of[name], value) for name, value in gradient.items() if name in column_of)
            entries.append((self._count, residual))
            self._add_outer_product([(column, value.conj()) for column, value in entries], entries)
        self.cost: Array = self._lower[self._count, self._count].real.copy()
        """The sum of squared residuals before the step."""
        self._damp(damping)
        self._factorise()

    def step(self) -> Array:
        """Return δ, with the shape (unknowns, points)."""
        last_row = {j: value for (i, j), value in self._lower.items() if i == self._count}
        return self._substitute_back(last_row, first=0)

    def error_vectors(self, last: int) -> Array:
        """Return independent errors of the last unknowns per unit of noise, with the shape (vector, unknown, points).

        They are the columns of L⁻ᴴ, so the sum of vector·vectorᴴ is those unknowns' block of (JᴴJ)⁻¹.
        """
        first = self._count - last
        unity = np.ones_like(self._inverse_pivots[0])
        return np.array([self._substitute_back({j: unity}, first) for j in range(first, self._count)])

    def _add_outer_product(self, column: _SparseVector, row: _SparseVector) -> None:
        """Add column·row to the lower triangle. Both have the same pattern."""
        lower = self._lower
        # This is the fit's innermost loop, so the products reuse one buffer and the sums are in place.
        scratch = np.empty_like(column[0][1], dtype=complex)
        for place, (i, left) in enumerate(column):
            for j, right in row[: place + 1]:
                total = lower.get((i, j))
                if total is None:
                    lower[i, j] = left * right
                else:
                    total += np.multiply(left, right, out=scratch)

    def _damp(self, damping: Array | float) -> None:
        """Raise each diagonal entry in proportion to itself, as Marquardt does, so that no unknown's scale matters."""
        for j in range(self._count):
            diagonal = self._lower.get((j, j), np.zeros_like(self.cost, dtype=complex))
            self._lower[j, j] = diagonal + damping * (diagonal.real + _LEAST_DIAGONAL)

    def _factorise(self) -> None:
        """Scale each column by its pivot, and subtract its outer product from the columns after it."""
        for j in range(self._count):
            inverse_pivot = (1 / np.sqrt(self._lower[j, j].real)).astype(complex)
            self._inverse_pivots.append(inverse_pivot)
            below = [i for i in range(j + 1, self._count + 1) if (i, j) in self._lower]
            for i in below:
                self._lower[i, j] *= inverse_pivot
            column = [(i, self._lower[i, j]) for i in below]
            if column:
                self._add_outer_product(column, [(i, -value.conj()) for i, value in column])

    def _substitute_back(self, conjugate_right_side: dict[int, Array], first: int) -> Array:
        """Solve Lᴴx = y for the unknowns from `first` on. Working on conjugates saves conjugating all of L."""
        solution: dict[int, Array] = {}
        for j in reversed(range(first, self._count)):
            total = conjugate_right_side.get(j, np.zeros_like(self._inverse_pivots[j]))
            for i, known in solution.items():
                if (i, j) in self._lower:
                    total = total - self._lower[i, j] * known
            solution[j] = total * self._inverse_pivots[j]
        return np.array([solution[j] for j in range(first, self._count)]).conj()
