"""State-by-state selection of a dimension, calibrated by the dimension jump.

Sections 2.2, 4.2 and 4.3 of Lehéricy (2018). The penalty of dimension M is ρ √M.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trackhmm.arrays import Floats, Integers
from trackhmm.errors import InputError
from trackhmm.options.runs import CALIBRATIONS, SELECTION_RULES
from trackhmm.options.table import one_of

# Enough that neighbouring penalty constants differ by only some percent.
_CONSTANTS_TRIED = 200

Chooser = Callable[[Floats], Integers]
"""From penalty constants to the position in the family that each one selects."""

# 6! orders are quick to try; beyond that, states are matched by the Hungarian method.
_MOST_STATES_TO_ENUMERATE = 6
# A model this many times further from the reference than the median one has failed.
_STRAY_FACTOR = 3


@dataclass(frozen=True, eq=False)
class Selection:
    """The estimate selected for each of K states, and the evidence for it.

    Attributes
    ----------
    dimensions : (K,)
        The selected dimensions.
    coefficients : (largest size, K)
        The selected estimates, padded with zeros.
    constants : (K,)
        The calibrated penalty constants.
    jump_constants, jump_dimensions : (G,) and (G, K)
        The dimension that each of G penalty constants would select. The calibration can be
        trusted where this curve has one clear drop.
    """

    dimensions: Integers
    coefficients: Floats
    constants: Floats
    jump_constants: Floats
    jump_dimensions: Integers

    def reordered(self, order: Integers) -> "Selection":
        """The same selection, with old state `order[k]` as state k."""
        return Selection(
            self.dimensions[order],
            self.coefficients[:, order],
            self.constants[order],
            self.jump_constants,
            self.jump_dimensions[:, order],
        )


def select_dimensions(
    family: Iterable[ArrayLike],
    dimensions: ArrayLike | None = None,
    *,
    selection: str = "standard",
    calibration: str = "eachjump",
) -> Selection:
    """Select for each state, from a family of estimates, the one that balances bias and variance.

    The estimates may come from any method. Their states are first put in the same order, that of
    the first estimate. The calibration needs the family to reach dimensions at which the estimates
    mostly add noise; if it stops short, the selected dimensions are too small.

    Parameters
    ----------
    family
        One array (size, K) for each nested model, smallest first: the coefficients of K functions
        in one orthonormal basis.
    dimensions
        The dimension of each model, increasing. By default its size.
    selection : "standard", "pos" or "max"
        How a model's bias is estimated: from all larger models, the same but never negative, or
        from the largest alone.
    calibration : "eachjump", "jumpmax" or "jumpmean"
        A penalty constant for each state, or the largest or the mean of them for all.

    Returns
    -------
    Selection
        The `dimensions` and `coefficients` selected, with the curves of the dimension jump.

    Examples
    --------
    >>> estimate = np.random.default_rng(0).normal(0, 0.01, (100, 2))
    >>> estimate[:3, 0] += 1
    >>> estimate[:12, 1] -= 1
    >>> family = [estimate[:size] for size in range(1, 101)]
    >>> select_dimensions(family, selection="max").dimensions.tolist()
    [3, 12]
    """
    one_of(*SELECTION_RULES).check("selection", selection)
    one_of(*CALIBRATIONS).check("calibration", calibration)
    estimates = [np.asarray(estimate, dtype=float) for estimate in family]
    coefficients = _padded(estimates)
    sizes = np.array([len(each) for each in estimates] if dimensions is None else dimensions)
    if sizes.shape != (len(estimates),) or not (np.diff(sizes, prepend=0) > 0).all():
        raise InputError(
            "The models' dimensions must be positive and increasing, one for each estimate. "
            "Put the smallest model first, or give `dimensions`."
        )
    orders = matching_orders(coefficients, coefficients[most_typical(coefficients)])
    aligned = np.take_along_axis(coefficients, orders[:, None, orders[0].argsort()], axis=2)
    return select_among(aligned, sizes, selection, calibration)


def select_among(
    coefficients: Floats,
    dimensions: Integers,
    selection: str,
    calibration: str,
    latest_jumps: Floats | float = np.inf,
) -> Selection:
    """Select within an aligned family given as one padded array (F, size, K).

    `latest_jumps` bounds each state's jump, where a bound on the noise is known.
    """
    shape = np.sqrt(dimensions)
    by_state = np.ascontiguousarray(coefficients.transpose(2, 0, 1))
    to_largest = np.linalg.norm(by_state - by_state[:, -1:], axis=2)
    if selection == "max":
        rules = [_max_rule(distances, shape) for distances in to_largest]
    else:
        rules = [_pairwise_rule(_distances(own), shape, selection == "pos") for own in by_state]
    grid = _constants_to_try(to_largest, shape)
    curves = np.column_stack([dimensions[rule(grid)] for rule in rules])
    constants = _calibrate(grid, curves, calibration, latest_jumps)
    chosen = np.array([rule(constants[[state]])[0] for state, rule in enumerate(rules)])
    selected = by_state[np.arange(len(rules)), chosen].T
    return Selection(dimensions[chosen], selected, constants, grid, curves)


def _padded(estimates: list[Floats]) -> Floats:
    if len({each.shape[1:] for each in estimates}) != 1 or estimates[0].ndim != 2:
        raise InputError("A family is one or more arrays (size, K), all with the same K.")
    if not all(np.isfinite(each).all() for each in estimates):
        raise InputError("The family has coefficients that aren't finite. Leave those models out.")
    size = max(map(len, estimates))
    return np.stack([np.pad(each, [(0, size - len(each)), (0, 0)]) for each in estimates])


def _constants_to_try(to_largest: Floats, shape: Floats) -> Floats:
    """From a constant that selects the largest model to one that selects the smallest."""
    apart = to_largest[to_largest > 1e-9 * to_largest.max()]
    if not len(apart):
        return np.geomspace(0.5, 1, _CONSTANTS_TRIED)
    low, high = apart.min() / (3 * shape[-1]), 2 * apart.max() / (shape[1] - shape[0])
    return np.geomspace(low, high, _CONSTANTS_TRIED)


def _calibrate(
    grid: Floats, curves: Integers, calibration: str, latest_jumps: Floats | float
) -> Floats:
    """Twice the constant at which each state's dimension drops most, pooled as asked."""
    drops = (curves[:-1] - curves[1:]).argmax(axis=0)
    jumps = np.minimum(grid[drops + 1], latest_jumps)
    if calibration != "eachjump":
        jumps[:] = jumps.max() if calibration == "jumpmax" else jumps.mean()
    return 2 * jumps


def _max_rule(distances: Floats, shape: Floats) -> Chooser:
    """MAX: the bias of a model is taken to be its distance from the largest."""
    return lambda constants: (distances + constants[:, None] * shape).argmin(axis=1)


def _pairwise_rule(distances: Floats, shape: Floats, positive: bool) -> Chooser:
    """Standard and POS: the bias is the most that a larger model differs, beyond its penalty."""

    def choose(constant: float) -> int:
        penalty = constant * shape
        # A smaller model is compared with itself: the smallest gives the least possible bias.
        least = 0 if positive else -penalty[0]
        # The largest model alone gives a lower bound, which rules out most of the candidates.
        bounds = np.maximum(distances[:, -1] - penalty[-1], least) + 2 * penalty
        guess = bounds.argmin()
        to_beat = max((distances[guess] - penalty).max(), least) + 2 * penalty[guess]
        rivals = np.flatnonzero(bounds <= to_beat)
        biases = np.maximum((distances[rivals] - penalty).max(axis=1), least)
        return int(rivals[(biases + 2 * penalty[rivals]).argmin()])

    return lambda constants: np.array([choose(constant) for constant in constants])


def _distances(estimates: Floats) -> Floats:
    """[i, j]: the distance between estimates j and min(i, j)."""
    # Centring spares the subtraction below from rounding; vecdot, unlike @, uses no threads.
    centred = estimates - estimates[-1]
    products = np.vecdot(centred[:, None], centred)
    squares = np.diag(products)
    return np.triu(np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0)), 1)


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
        """The estimates where `kept` is true."""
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
    return (worst > _STRAY_FACTOR * np.median(worst)) & (distances > between.min(axis=1) / 2).any(
        axis=1
    )
