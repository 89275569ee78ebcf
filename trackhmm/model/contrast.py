"""The least squares contrast of a model against the triples of a series (the paper's section 3.3).

The law of three consecutive observations is a sum over the middle state of products of three
functions. The contrast is its squared norm minus twice its mean over the triples. Neither term
needs the M × M × M tensor of moments.
"""

import numpy as np
from numpy.typing import NDArray

from trackhmm.compiled import compiled
from trackhmm.decode.chain import Floats, Integers
from trackhmm.model.basis import Basis
from trackhmm.model.family import Family
from trackhmm.model.series import Series


def factors(coefficients: Floats, initial: Floats, transitions: Floats) -> Floats:
    """(3, ..., size, K): the functions of the first, second and third observation."""
    first = coefficients * initial[..., None, :] @ transitions
    return np.stack([first, coefficients, coefficients @ transitions.mT])


def contrasts(family: Family, series: Series, basis: Basis) -> Floats:
    """The contrast of each estimate of a family."""
    functions = factors(family.coefficients, family.initial, family.transitions)
    squared_norms = (functions.mT @ functions).prod(axis=0).sum(axis=(1, 2))
    sums = [
        _sum_over_triples(series.rows, series.starts_triple, _on_cells(estimate, basis))
        for estimate in functions.swapaxes(0, 1)
    ]
    return squared_norms - 2 * np.array(sums) / series.n_triples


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


def _on_cells(functions: Floats, basis: Basis) -> Floats:
    return np.ascontiguousarray([basis.values(each) for each in functions])


@compiled
def _sum_over_triples(rows: Integers, complete: NDArray[np.bool_], values: Floats) -> float:
    total = 0.0
    for k in range(values.shape[2]):
        # One state at a time, its three functions stay in the processor's cache.
        first, middle, last = values[0, :, k].copy(), values[1, :, k].copy(), values[2, :, k].copy()
        before, here = np.uint32(rows[0]), np.uint32(rows[1])
        for step in range(len(complete)):
            after = np.uint32(rows[step + 2])
            if complete[step]:
                total += first[before] * middle[here] * last[after]
            before, here = here, after
    return total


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
