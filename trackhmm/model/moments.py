"""Moments of three consecutive observations, for all the nested models in one pass.

Summing the tensor term by term costs n m² M. Here the outer products of the two neighbours are
added up by the cell of the middle observation, for n m², and the basis is applied once at the end.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trackhmm.compiled import compiled
from trackhmm.decode.chain import Floats, Integers
from trackhmm.decode.threads import in_threads
from trackhmm.model.basis import Basis
from trackhmm.model.series import Series

TRIPLES_PER_PIECE = 2**19


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of φ_a(Y₁) φ_b(Y₂) φ_c(Y₃) over `count` triples, indexed [a, b, c].

    They add up across sequences, folds and machines. Functions 0 and 1 add up to one everywhere,
    so the moments of lower order are margins of the same sums.
    """

    sums: Floats
    count: int

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.sums + other.sums, self.count + other.count)

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.sums - other.sums, self.count - other.count)

    @property
    def triples(self) -> Floats:
        """The paper's M."""
        return self.sums / self.count

    @property
    def neighbours(self) -> Floats:
        """The paper's N: first and second observations."""
        return self.sums[:, :, :2].sum(axis=2) / self.count

    @property
    def ends(self) -> Floats:
        """The paper's P: first and third observations."""
        return self.sums[:, :2].sum(axis=1) / self.count

    @property
    def singles(self) -> Floats:
        """The paper's L: the first observation."""
        return self.ends[:, :2].sum(axis=1)


def measure_moments(series: Series, basis: Basis, outer: int, dimension: int) -> Moments:
    """Moments up to `outer` (the paper's m) for the neighbours and `dimension` for the middle."""
    # The kernel is faster on a multiple of four functions, and without an atom that never occurs.
    first = 0 if series.counts[0] else 1
    size = outer + 1 - first
    functions = np.zeros((basis.n_cells + 1, size + -size % 4))
    functions[:, :size] = basis.values(np.eye(outer + 1))[:, first:]
    complete = series.starts_triple

    def work(start: int) -> Floats:
        piece = complete[start : start + TRIPLES_PER_PIECE]
        by_cell = np.zeros((len(functions), size, functions.shape[1]))
        _add_by_middle_cell(series.rows[start:], piece, functions, by_cell)
        return by_cell

    by_cell = np.zeros((len(functions), size, size))
    for part in in_threads(work, range(0, len(complete), TRIPLES_PER_PIECE)):
        by_cell += part[:, :, :size]
    transformed = basis.coefficients(by_cell.reshape(len(functions), -1), dimension)
    sums = np.zeros((outer + 1, dimension + 1, outer + 1))
    sums[first:, :, first:] = transformed.reshape(-1, size, size).swapaxes(0, 1)
    return Moments(sums, series.n_triples)


@compiled
def _add_by_middle_cell(
    rows: Integers, complete: NDArray[np.bool_], functions: Floats, sums: Floats
) -> None:
    """Sort the triples by middle cell, so that each cell's sum stays in cache while it grows."""
    cells = len(functions)
    ends = np.zeros(cells + 1, np.int64)
    for step in range(len(complete)):
        if complete[step]:
            ends[rows[step + 1] + 1] += 1
    for cell in range(cells):
        ends[cell + 1] += ends[cell]
    sides = np.empty((len(complete), 2), np.uint32)
    for step in range(len(complete)):
        if complete[step]:
            place = ends[rows[step + 1]]
            sides[place, 0], sides[place, 1] = rows[step], rows[step + 2]
            ends[rows[step + 1]] += 1
    place = 0
    for cell in range(cells):
        while place + 4 <= ends[cell]:
            right0, right1 = functions[sides[place, 1]], functions[sides[place + 1, 1]]
            right2, right3 = functions[sides[place + 2, 1]], functions[sides[place + 3, 1]]
            for a in range(sums.shape[1]):
                left0, left1 = functions[sides[place, 0], a], functions[sides[place + 1, 0], a]
                left2, left3 = functions[sides[place + 2, 0], a], functions[sides[place + 3, 0], a]
                for c in range(sums.shape[2]):
                    sums[cell, a, c] += (left0 * right0[c] + left1 * right1[c]) + (
                        left2 * right2[c] + left3 * right3[c]
                    )
            place += 4
        while place < ends[cell]:
            for a in range(sums.shape[1]):
                for c in range(sums.shape[2]):
                    sums[cell, a, c] += (
                        functions[sides[place, 0], a] * functions[sides[place, 1], c]
                    )
            place += 1
