"""The least squares contrast of a model against the triples of a series (the paper's section 3.3).

The law of three consecutive observations is a sum over the middle state of products of three
functions. The contrast is its squared norm minus twice its mean over the triples. Neither term
needs the M × M × M tensor of moments.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from trackhmm.compiled import compiled
from trackhmm.decode.chain import Floats, Integers
from trackhmm.model.basis import Basis
from trackhmm.model.family import Family
from trackhmm.model.series import Series

# So few functions at a time that their values on all cells stay in the processor's cache.
_COLUMNS_AT_ONCE = 64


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
