"""Moments of three consecutive observations, for all the nested models in one pass.

Summing the tensor term by term costs n m² M. Here the outer products of the two neighbours are
added up by the cell of the middle observation, for n m², and the basis is applied once at the end.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd

import numpy as np
from numpy.typing import NDArray

from trackhmm.compiled import compiled
from trackhmm.decode.chain import Floats, Integers
from trackhmm.decode.threads import in_threads
from trackhmm.model.basis import Basis
from trackhmm.model.series import Series

TRIPLES_PER_PIECE = 2**19
# The outer products of a block add up in one matrix product, too small for BLAS to use threads.
_BLOCK = 48
_BLOCKS_AT_ONCE = 48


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

    @cached_property
    def triples(self) -> Floats:
        """The paper's M."""
        return self.sums / self.count

    @cached_property
    def neighbours(self) -> Floats:
        """The paper's N: first and second observations."""
        return self.sums[:, :, :2].sum(axis=2) / self.count

    @cached_property
    def ends(self) -> Floats:
        """The paper's P: first and third observations."""
        return self.sums[:, :2].sum(axis=1) / self.count

    @cached_property
    def singles(self) -> Floats:
        """The paper's L: the first observation."""
        return self.ends[:, :2].sum(axis=1)


def measure_moments(series: Series, basis: Basis, outer: int, dimension: int) -> Moments:
    """Moments up to `outer` (the paper's m) for the neighbours and `dimension` for the middle."""
    first = 0 if series.counts[0] else 1  # No work for an atom that never occurs.
    size, complete = outer + 1 - first, series.starts_triple
    # The last row, of zeros, is for padding.
    functions = np.pad(basis.values(np.eye(outer + 1))[:, first:], [(0, 1), (0, 0)])
    functions = np.ascontiguousarray(functions)

    def work(start: int) -> Floats:
        piece = complete[start : start + TRIPLES_PER_PIECE]
        cells, before, after = _blocks_by_middle_cell(
            series.rows[start:], piece, len(functions) - 1
        )
        by_cell = np.zeros((len(functions) - 1, size * size))
        for block in range(0, len(cells), _BLOCKS_AT_ONCE):
            few = slice(block, block + _BLOCKS_AT_ONCE)
            products = functions.take(before[few], axis=0).mT @ functions.take(after[few], axis=0)
            _add_rows(products.reshape(-1, size * size), cells[few], by_cell)
        return by_cell

    by_cell = reduce(iadd, in_threads(work, range(0, len(complete), TRIPLES_PER_PIECE)))
    transformed = basis.coefficients(by_cell, dimension)
    sums = np.zeros((outer + 1, dimension + 1, outer + 1))
    sums[first:, :, first:] = transformed.reshape(-1, size, size).swapaxes(0, 1)
    return Moments(sums, series.n_triples)


def _blocks_by_middle_cell(
    rows: Integers, complete: NDArray[np.bool_], n_rows: int
) -> tuple[Integers, Integers, Integers]:
    """Deal the triples into blocks of one middle cell: each block's cell, and its neighbours."""
    counts = np.bincount(rows[1 : len(complete) + 1][complete], minlength=n_rows)
    blocks = -(-counts // _BLOCK)
    sides = np.full((2, blocks.sum() * _BLOCK), n_rows, np.int32)
    _deal(rows, complete, (np.cumsum(blocks) - blocks) * _BLOCK, sides)
    before, after = sides.reshape(2, -1, _BLOCK)
    return np.repeat(np.arange(n_rows), blocks), before, after


@compiled
def _deal(rows: Integers, complete: NDArray[np.bool_], places: Integers, sides: Integers) -> None:
    for step in range(len(complete)):
        if complete[step]:
            place = places[rows[step + 1]]
            sides[0, place], sides[1, place] = rows[step], rows[step + 2]
            places[rows[step + 1]] += 1


@compiled
def _add_rows(values: Floats, targets: Integers, sums: Floats) -> None:
    for row in range(len(values)):
        target = targets[row]
        for column in range(values.shape[1]):
            sums[target, column] += values[row, column]
