"""A family of estimates, one for each nested model, with the states in the same order in all."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from trackhmm.decode.chain import Floats, Integers

_MOST_STATES_TO_ENUMERATE = 6


@dataclass(frozen=True, eq=False)
class Family:
    """F estimates of a model with K states, by increasing dimension."""

    dimensions: Integers
    """(F,)"""
    coefficients: Floats
    """(F, largest dimension + 1, K), zero beyond each estimate's own dimension."""
    initial: Floats
    """(F, K)"""
    transitions: Floats
    """(F, K, K)"""

    def __len__(self) -> int:
        return len(self.dimensions)

    def only(self, kept: NDArray[np.bool_]) -> "Family":
        return Family(
            self.dimensions[kept],
            self.coefficients[kept],
            self.initial[kept],
            self.transitions[kept],
        )

    def reordered(self, orders: Integers) -> "Family":
        """State k of estimate f becomes its former state `orders[f, k]`."""
        estimates = np.arange(len(self))[:, None, None]
        return Family(
            self.dimensions,
            np.take_along_axis(self.coefficients, orders[:, None], axis=2),
            np.take_along_axis(self.initial, orders, axis=1),
            self.transitions[estimates, orders[:, :, None], orders[:, None]],
        )


def aligned(family: Family) -> Family:
    """Order the states like those of a typical model, and drop the models that stray from it."""
    if not len(family):
        return family
    # The leading coefficients tell the states apart; the later ones mostly add noise.
    rows = min(4 * family.initial.shape[1] + 8, family.coefficients.shape[1])
    leading = family.coefficients[:, :rows]
    typical = most_typical(leading)
    reference = leading[typical]
    family = family.reordered(matching_orders(leading, reference))
    shared = np.arange(rows) <= np.minimum(family.dimensions, family.dimensions[typical])[:, None]
    differences = (family.coefficients[:, :rows] - reference) * shared[:, :, None]
    return family.only(~_strays(np.linalg.norm(differences, axis=1), reference))


def most_typical(coefficients: Floats) -> int:
    """The estimate nearest to the family's median, whatever the order of its states."""
    unordered = np.sort(coefficients, axis=2)
    return int(np.square(unordered - np.median(unordered, axis=0)).sum(axis=(1, 2)).argmin())


def matching_orders(coefficients: Floats, reference: Floats) -> Integers:
    """(F, K): for each estimate, the order that brings its worst state nearest to `reference`."""
    gaps = np.square(coefficients[:, :, None, :] - reference[:, :, None]).sum(axis=1)
    states = np.arange(reference.shape[1])
    if len(states) > _MOST_STATES_TO_ENUMERATE:
        # Least total distance: the same order wherever the states can be told apart.
        from scipy.optimize import linear_sum_assignment

        return np.array([linear_sum_assignment(gap)[1] for gap in gaps])
    orders = np.array(list(permutations(states)))
    matched = gaps[:, states, orders]
    # The worst state alone would leave the order of the others open.
    return orders[np.lexsort((matched.sum(axis=2), matched.max(axis=2)))[:, 0]]


def _strays(distances: Floats, reference: Floats) -> NDArray[np.bool_]:
    """Models unusually far from the reference, with a state more than half-way to another."""
    between = np.linalg.norm(reference[:, :, None] - reference[:, None], axis=0)
    np.fill_diagonal(between, np.inf)
    worst = distances.max(axis=1)
    return (worst > 3 * np.median(worst)) & (distances > between.min(axis=1) / 2).any(axis=1)
