"""The least squares estimator (section 3.3 and Algorithm 2 of Lehéricy 2018), for nested models.

The law of three consecutive observations is a sum over the middle state of products of three
functions. The contrast is its squared norm minus twice its mean over the triples. Neither term
needs the M × M × M tensor of moments.

The initial law and the rows of the transition matrix are probability vectors. Each density has
mass one, and its coefficients keep to the bounds that those of any density obey.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from trackhmm.arrays import Floats, Integers
from trackhmm.compiled import compiled
from trackhmm.model.basis import Basis
from trackhmm.model.selection import Family, aligned
from trackhmm.model.series import Series
from trackhmm.model.spectral import measure_moments
from trackhmm.progress import progress

LARGEST_TENSOR = 64
# The dimension fitted first: rich enough to tell states apart, small enough to be stable.
_FIRST_DIMENSION = 12
_SMALLEST_WEIGHT = 1e-6

Contraction = Callable[[Floats], Floats]

# So few functions at a time that their values on all cells stay in the processor's cache.
_COLUMNS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model: coefficients (dimension + 1, K), initial law (K,) and transitions (K, K)."""

    coefficients: Floats
    initial: Floats
    transitions: Floats

    def resized(self, dimension: int) -> "Candidate":
        """The model cut, or padded with zeros, to a dimension."""
        kept = self.coefficients[: dimension + 1]
        coefficients = np.pad(kept, [(0, dimension + 1 - len(kept)), (0, 0)])
        return Candidate(coefficients, self.initial, self.transitions)

    def packed(self) -> Floats:
        """The free parameters, K to a row. The constant's coefficient follows from the mass."""
        return np.vstack([self.initial, self.transitions, np.delete(self.coefficients, 1, axis=0)])

    @classmethod
    def unpacked(cls, free: Floats) -> "Candidate":
        """The inverse of `packed`."""
        states = free.shape[1]
        laws, rest = free[: states + 1], free[states + 1 :]
        laws = laws / laws.sum(axis=1, keepdims=True)
        return cls(np.insert(rest, 1, 1 - rest[0], axis=0), laws[0], laws[1:])


def least_squares_family(
    series: Series, basis: Basis, start: Candidate, budget: int
) -> tuple[Family, bool]:
    """Fit up to the dimension of `start`, each model from its neighbour; say if all converged."""
    largest = len(start.coefficients) - 1
    dimensions = _ladder(len(start.initial), largest)
    first = min(int(np.searchsorted(dimensions, _FIRST_DIMENSION)), len(dimensions) - 1)
    # Beyond this size, a pass over the series is cheaper than one over the tensor.
    size = min(largest, LARGEST_TENSOR, int(4 * np.cbrt(len(series))))
    triples = measure_moments(series, basis, size, size).triples
    fits: dict[int, Candidate] = {}
    converged = True
    order = [*range(first, len(dimensions)), *range(first - 1, -1, -1)]
    for position in progress(order, "Fitting by least squares", len(order)):
        dimension = int(dimensions[position])
        contract = partial(contract_series, series, basis)
        if dimension <= size:
            corner = triples[: dimension + 1, : dimension + 1, : dimension + 1]
            contract = partial(contract_tensor, np.ascontiguousarray(corner))
        neighbour = fits.get(position - 1 if position > first else position + 1, start)
        fits[position], done = _minimise(neighbour.resized(dimension), contract, series, budget)
        converged &= done
    models = [fits[position].resized(largest) for position in sorted(fits)]
    family = Family(
        dimensions,
        np.stack([model.coefficients for model in models]),
        np.stack([model.initial for model in models]),
        np.stack([model.transitions for model in models]),
    )
    return aligned(family), converged


def contrast_and_gradient(free: Floats, contract: Contraction) -> tuple[float, Floats]:
    """The contrast at packed parameters, and its gradient in them."""
    model = Candidate.unpacked(free)
    coefficients, initial, transitions = model.coefficients, model.initial, model.transitions
    functions = factors(coefficients, initial, transitions)
    grams, contracted = functions.mT @ functions, contract(functions)
    value = grams.prod(axis=0).sum() - 2 * (contracted[1] * coefficients).sum()
    others = np.roll(grams, 1, axis=0) * np.roll(grams, 2, axis=0)
    first, middle, last = 2 * (functions @ others - contracted)

    by_coefficient = first @ transitions.T * initial + middle + last @ transitions
    by_coefficient[0] -= by_coefficient[1]
    by_joint = coefficients.T @ first
    by_law = np.vstack(
        [(by_joint * transitions).sum(axis=1), initial[:, None] * by_joint + last.T @ coefficients]
    )
    # Each law is a row of weights divided by their sum.
    by_law -= (by_law * np.vstack([initial, transitions])).sum(axis=1, keepdims=True)
    by_law /= free[: len(by_law)].sum(axis=1, keepdims=True)
    return float(value), np.vstack([by_law, np.delete(by_coefficient, 1, axis=0)])


def _minimise(
    start: Candidate, contract: Contraction, series: Series, budget: int
) -> tuple[Candidate, bool]:
    from scipy.optimize import Bounds, minimize

    free, states = start.packed(), len(start.initial)
    low, high = np.full(free.shape, -np.sqrt(2)), np.full(free.shape, np.sqrt(2))
    low[: states + 1], high[: states + 1] = _SMALLEST_WEIGHT, np.inf
    low[states + 1], high[states + 1] = 0, series.counts[0] > 0
    free = np.clip(free, low, high)
    # On this scale a change of 1 is about one standard error, and the tolerance is absolute.
    scale, offset = series.n_triples, contrast_and_gradient(free, contract)[0]

    def objective(flat: Floats) -> tuple[float, Floats]:
        value, gradient = contrast_and_gradient(flat.reshape(free.shape), contract)
        return scale * (value - offset), scale * gradient.ravel()

    result = minimize(
        objective,
        free.ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(low.ravel(), high.ravel()),
        options={"maxiter": budget, "ftol": 1e-4, "maxcor": 15},
    )
    return Candidate.unpacked(result.x.reshape(free.shape)), bool(result.success)


def _ladder(smallest: int, largest: int) -> Integers:
    """Every small dimension, then steps of about a tenth."""
    steps = 1 + int(np.ceil(np.log(largest / smallest) / np.log(1.1)))
    return np.unique(np.geomspace(smallest, largest, steps).round().astype(int))


def factors(coefficients: Floats, initial: Floats, transitions: Floats) -> Floats:
    """(3, ..., size, K): the functions of the first, second and third observation."""
    first = coefficients * initial[..., None, :] @ transitions
    return np.stack([first, coefficients, coefficients @ transitions.mT])


def contrasts(family: Family, series: Series, basis: Basis) -> Floats:
    """The contrast of each estimate of a family."""
    functions = factors(family.coefficients, family.initial, family.transitions)
    squared_norms = (functions.mT @ functions).prod(axis=0).sum(axis=(1, 2))
    columns = functions.swapaxes(1, 2).reshape(3, functions.shape[2], -1)
    steps = np.flatnonzero(series.starts_triple)
    steps = steps[np.argsort(series.rows[steps + 1].astype(np.uint16), kind="stable")]
    triples = np.ascontiguousarray(series.rows[steps[:, None] + np.arange(3)], np.uint16)
    sums = np.zeros(columns.shape[2])
    for start in range(0, len(sums), _COLUMNS_AT_ONCE):
        few = slice(start, start + _COLUMNS_AT_ONCE)
        # The pass waits on memory, and single precision is far finer than the noise of a mean.
        _add_products(triples, _on_cells(columns[..., few], basis, np.float32), sums[few])
    return squared_norms - 2 * sums.reshape(len(family), -1).sum(axis=1) / len(steps)


def contract_series(series: Series, basis: Basis, functions: Floats) -> Floats:
    """The gradient, in each of the three factors, of their product's mean over the triples."""
    values = _on_cells(functions, basis)
    sums = np.zeros_like(values)
    _add_partial_products(series.rows, series.starts_triple, values, sums)
    dimension = functions.shape[1] - 1
    return np.stack([basis.coefficients(each, dimension) for each in sums]) / series.n_triples


def contract_tensor(triples: Floats, functions: Floats) -> Floats:
    """The same from the tensor of moments, which is faster while that is small."""
    first, middle, last = functions
    with_last, with_middle = triples @ last, middle.T @ triples
    return np.stack(
        [
            np.einsum("abk,bk->ak", with_last, middle),
            np.einsum("abk,ak->bk", with_last, first),
            np.einsum("akc,ak->ck", with_middle, first),
        ]
    )


def _on_cells(functions: Floats, basis: Basis, dtype: DTypeLike = float) -> NDArray[Any]:
    return np.array([basis.values(each) for each in functions], dtype, order="C")


@compiled
def _add_products(triples: Integers, values: NDArray[np.float32], sums: Floats) -> None:
    """Triples come sorted by middle cell, whose factor is applied once to a whole run of them."""
    run = np.zeros(len(sums), np.float32)
    for step in range(len(triples)):
        first, middle, last = triples[step, 0], triples[step, 1], triples[step, 2]
        for k in range(len(run)):
            run[k] += values[0, first, k] * values[2, last, k]
        # Short runs keep rounding errors small.
        if step % 256 == 0 or step + 1 == len(triples) or triples[step + 1, 1] != middle:
            for k in range(len(run)):
                sums[k] += run[k] * values[1, middle, k]
                run[k] = 0


@compiled
def _add_partial_products(
    rows: Integers, complete: NDArray[np.bool_], values: Floats, sums: Floats
) -> None:
    for step in range(len(complete)):
        if complete[step]:
            first, middle, last = rows[step], rows[step + 1], rows[step + 2]
            for k in range(values.shape[2]):
                sums[0, first, k] += values[1, middle, k] * values[2, last, k]
                sums[1, middle, k] += values[0, first, k] * values[2, last, k]
                sums[2, last, k] += values[0, first, k] * values[1, middle, k]
