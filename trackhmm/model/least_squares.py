"""The least squares estimator (Algorithm 2 of Lehéricy 2018), for a ladder of nested models.

The initial law and the rows of the transition matrix are probability vectors. Each density has
mass one, and its coefficients keep to the bounds that those of any density obey.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from trackhmm.decode.chain import Floats, Integers
from trackhmm.model.basis import Basis
from trackhmm.model.contrast import contract_series, contract_tensor, factors
from trackhmm.model.family import Family, aligned
from trackhmm.model.moments import measure_moments
from trackhmm.model.series import Series
from trackhmm.progress import progress

LARGEST_TENSOR = 64
# The dimension fitted first: rich enough to tell states apart, small enough to be stable.
_FIRST_DIMENSION = 12
_SMALLEST_WEIGHT = 1e-6

Contraction = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Parameters:
    """One model: coefficients (dimension + 1, K), initial law (K,) and transitions (K, K)."""

    coefficients: Floats
    initial: Floats
    transitions: Floats

    def resized(self, dimension: int) -> "Parameters":
        kept = self.coefficients[: dimension + 1]
        coefficients = np.pad(kept, [(0, dimension + 1 - len(kept)), (0, 0)])
        return Parameters(coefficients, self.initial, self.transitions)

    def packed(self) -> Floats:
        """The free parameters, K to a row. The constant's coefficient follows from the mass."""
        return np.vstack([self.initial, self.transitions, np.delete(self.coefficients, 1, axis=0)])

    @classmethod
    def unpacked(cls, free: Floats) -> "Parameters":
        states = free.shape[1]
        laws, rest = free[: states + 1], free[states + 1 :]
        laws = laws / laws.sum(axis=1, keepdims=True)
        return cls(np.insert(rest, 1, 1 - rest[0], axis=0), laws[0], laws[1:])


def least_squares_family(
    series: Series, basis: Basis, start: Parameters, budget: int
) -> tuple[Family, bool]:
    """Fit up to the dimension of `start`, each model from its neighbour; say if all converged."""
    largest = len(start.coefficients) - 1
    dimensions = _ladder(len(start.initial), largest)
    first = min(int(np.searchsorted(dimensions, _FIRST_DIMENSION)), len(dimensions) - 1)
    # Beyond this size, a pass over the series is cheaper than one over the tensor.
    size = min(largest, LARGEST_TENSOR, int(4 * np.cbrt(len(series))))
    triples = measure_moments(series, basis, size, size).triples
    fits: dict[int, Parameters] = {}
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
    model = Parameters.unpacked(free)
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
    start: Parameters, contract: Contraction, series: Series, budget: int
) -> tuple[Parameters, bool]:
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
    return Parameters.unpacked(result.x.reshape(free.shape)), bool(result.success)


def _ladder(smallest: int, largest: int) -> Integers:
    """Every small dimension, then steps of about a tenth."""
    steps = 1 + int(np.ceil(np.log(largest / smallest) / np.log(1.1)))
    return np.unique(np.geomspace(smallest, largest, steps).round().astype(int))
