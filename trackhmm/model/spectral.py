"""The spectral estimator (Lehéricy 2018, Appendix A), for all the nested models at once.

It starts from the moments of three consecutive observations. Summing their tensor term by term
costs n m² M. Here the outer products of the two neighbours are added up by the cell of the middle
observation, for n m², and the basis is applied once at the end.

Arrays have one leading entry for each model. Products are stacks of small matrices, which BLAS
never shares among threads, so the result doesn't depend on their number.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd

import numpy as np
from numpy.typing import NDArray

from trackhmm.arrays import Floats, Integers
from trackhmm.compiled import compiled
from trackhmm.decode import project_on_simplex
from trackhmm.model.basis import Basis
from trackhmm.model.selection import Family, aligned
from trackhmm.model.series import Series
from trackhmm.threads import in_threads

# No coefficient of a probability density exceeds √2; the rest is room for noise.
LARGEST_COEFFICIENT = 3.0
# A singular value this far below the largest is rounding error.
_SINGULAR = 1e-7
_MODELS_PER_PIECE = 50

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


def measure_moments(series: Series, basis: Basis, moment_dimension: int, dimension: int) -> Moments:
    """Moments up to `moment_dimension` (the paper's m) at the ends, `dimension` in the middle."""
    first = 0 if series.counts[0] else 1  # No work for an atom that never occurs.
    size, complete = moment_dimension + 1 - first, series.starts_triple
    # The last row, of zeros, is for padding.
    functions = np.pad(basis.values(np.eye(moment_dimension + 1))[:, first:], [(0, 1), (0, 0)])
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
    sums = np.zeros((moment_dimension + 1, dimension + 1, moment_dimension + 1))
    sums[first:, :, first:] = transformed.reshape(-1, size, size).swapaxes(0, 1)
    return Moments(sums, series.n_triples)


def spectral_family(moments: Moments, n_states: int, seed: int = 0) -> Family:
    """Estimate every model from dimension K up, and align their states.

    A model whose matrices are singular, whose eigenvalues are complex at every attempt, or whose
    result is far from any density, is left out. The family can thus be empty.
    """
    dimensions = np.arange(n_states, moments.sums.shape[1])
    attempts = np.ceil(2 * np.log(moments.count) + 2 * np.log(dimensions)).astype(int)
    # All models try the same rotations, so that they differ by their data alone.
    normals = np.random.default_rng(seed).normal(size=(attempts[-1], n_states, n_states))
    rotations = np.linalg.qr(normals).Q

    def work(first: int) -> tuple[Integers, Floats, Floats, Floats]:
        models = slice(first, first + _MODELS_PER_PIECE)
        left, right = _singular_vectors(moments.neighbours, dimensions[models], n_states)
        operators = _operators(moments, left, right[:, : dimensions[models][-1] + 1])
        coefficients = right @ _diagonalise(operators, rotations, attempts[models])
        sound = np.abs(coefficients).max(axis=(1, 2)) < LARGEST_COEFFICIENT
        chain = _chain(moments, left[sound], right[sound], coefficients[sound])
        return dimensions[models][sound], coefficients[sound], *chain

    pieces = in_threads(work, range(0, len(dimensions), _MODELS_PER_PIECE))
    return aligned(Family(*map(np.concatenate, zip(*pieces, strict=True))))


def _singular_vectors(
    neighbours: Floats, dimensions: Integers, states: int
) -> tuple[Floats, Floats]:
    """Step 2: U and V of each model's N, with m lowered to M where M is smaller."""
    moment_dimension, size = neighbours.shape
    within = np.arange(size) <= dimensions[:, None]
    # N Nᵀ grows by one outer product from each model to the next.
    columns = neighbours.T[: dimensions[-1] + 1]
    grams = np.cumsum(columns[:, :, None] * columns[:, None], axis=0)[dimensions]
    squares, vectors = np.linalg.eigh(
        grams * within[:, :moment_dimension, None] * within[:, None, :moment_dimension]
    )
    squares, left = squares[:, : -states - 1 : -1], vectors[:, :, : -states - 1 : -1]
    squares = np.where(squares > _SINGULAR**2 * squares[:, :1], squares, np.nan)
    return left, neighbours.T @ left * within[:, :, None] / np.sqrt(squares)[:, None]


def _operators(moments: Moments, left: Floats, right: Floats) -> Floats:
    """Step 3, already combined along V: Σ_b V(b, k) B(b), indexed [model, k, :, :]."""
    combined = (right.mT[:, None] @ moments.triples[:, : right.shape[1]]).swapaxes(1, 2)
    inverse = _inverse(left.mT @ moments.ends @ left)
    return (inverse @ left.mT)[:, None] @ combined @ left[:, None]


def _diagonalise(operators: Floats, rotations: Floats, attempts: Integers) -> Floats:
    """Steps 4 to 6: Θ Λ of the attempt with the best separated eigenvalues, or NaN if none."""
    models, states = operators.shape[:2]
    usable = np.isfinite(operators.sum(axis=(1, 2, 3)))
    rotations = rotations[: attempts.max()]
    flat = np.where(usable[:, None, None], operators.reshape(models, states, -1), 0)
    rotated = (rotations.mT @ flat[:, None]).reshape(models, -1, states, states, states)
    values, vectors = np.linalg.eig(rotated[:, :, 0])
    vectors = np.ascontiguousarray(vectors.real)
    diagonals = ((_inverse(vectors)[:, :, None] @ rotated) * vectors.mT[:, :, None]).sum(axis=-1)
    gaps = np.diff(np.sort(diagonals), axis=-1).min(axis=(2, 3), initial=np.inf)
    valid = (values.imag == 0).all(axis=-1) & (np.arange(len(rotations)) < attempts[:, None])
    gaps = np.where(valid & usable[:, None] & (gaps > 0), gaps, 0)
    best = gaps.argmax(axis=1)
    result = rotations[best] @ diagonals[np.arange(models), best]
    return np.where(gaps.max(axis=1)[:, None, None] > 0, result, np.nan)


def _chain(
    moments: Moments, left: Floats, right: Floats, coefficients: Floats
) -> tuple[Floats, Floats]:
    """Steps 8 and 9: each model's initial law and transition matrix."""
    unmix = _inverse(left.mT @ coefficients[:, : left.shape[1]]) @ left.mT
    initial = project_on_simplex(np.nan_to_num(unmix @ moments.singles), axis=1)
    joint = unmix @ moments.neighbours @ right @ _inverse(coefficients.mT @ right)
    # A state of probability zero has no row to speak of.
    rows = np.nan_to_num(joint / np.where(initial > 0, initial, np.nan)[:, :, None])
    return initial, project_on_simplex(rows, axis=2)


def _inverse(matrices: Floats) -> Floats:
    """Invert a stack of matrices, with NaN for the singular ones in place of an exception."""
    with np.errstate(invalid="ignore"):
        regular = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
    inverses = np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[-1])))
    return np.where(regular, inverses, np.nan)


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
