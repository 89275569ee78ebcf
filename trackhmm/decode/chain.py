"""The two things that inference needs: a chain, and the sequences to run it over."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from trackhmm.arrays import Floats, Integers
from trackhmm.compiled import LARGEST_SCRATCH, for_kernels
from trackhmm.errors import FitError, InputError
from trackhmm.threads import in_threads

Result = TypeVar("Result")

STEPS_PER_BATCH = 2**16
# A chain forgets where it began within 2³² steps, which at one a second is over a century.
_DOUBLINGS = 32


@dataclass(frozen=True, eq=False)
class Chain:
    """A hidden chain of K states, with a table of likelihoods.

    Attributes
    ----------
    initial : (K,)
        Law of the first state of every sequence.
    transitions : (K, K) or (T, K, K)
        One transition matrix, or T of them for the steps to choose from.
    table : (R, K)
        Likelihood in each state of each of R outcomes. A missing value is a row of ones.
    """

    initial: Floats
    transitions: Floats
    table: Floats

    def __post_init__(self) -> None:
        for name in ("initial", "transitions", "table"):
            values = for_kernels(getattr(self, name), np.float64)
            if not (np.isfinite(values).all() and (values >= 0).all()):
                raise InputError(f"A chain's `{name}` must be finite and not negative.")
            object.__setattr__(self, name, values)
        states = self.initial.shape
        if len(self.initial) > LARGEST_SCRATCH:
            raise InputError(f"A chain may have at most {LARGEST_SCRATCH} states.")
        square = self.transitions.ndim in (2, 3) and self.transitions.shape[-2:] == 2 * states
        if not (square and self.table.shape[1:] == states):
            raise InputError(
                f"A chain needs shapes (K,), (K, K) or (T, K, K), and (R, K), not {states}, "
                f"{self.transitions.shape} and {self.table.shape}."
            )

    @property
    def n_states(self) -> int:
        """The number of hidden states."""
        return len(self.initial)

    @property
    def matrices(self) -> Floats:
        """The transitions as (T, K, K), even where T is 1."""
        return self.transitions.reshape(-1, self.n_states, self.n_states)


class Sequences:
    """Sequences laid end to end, each step pointing at rows of a chain's table.

    Parameters
    ----------
    rows : (n,) or (n, S) integers
        The likelihood of step t in state k is the product over s of `table[rows[t, s], k]`.
    lengths : integers adding up to n, optional
        The chain restarts with each sequence. By default there is only one.
    transition_index : (n,) integers, optional
        Which transition matrix leads from step t to step t + 1. By default the first.
    """

    def __init__(
        self,
        rows: ArrayLike,
        lengths: ArrayLike | None = None,
        transition_index: ArrayLike | None = None,
    ) -> None:
        rows = for_kernels(rows, np.int32)
        self.rows: Integers = rows[:, None] if rows.ndim == 1 else rows
        if self.rows.ndim != 2 or self.rows.shape[1] == 0:
            raise InputError(f"`rows` must have shape (n,) or (n, S), not {rows.shape}.")
        self.lengths = checked_lengths(lengths, len(rows))
        self.transition_index: Integers | None = None
        if transition_index is not None:
            self.transition_index = for_kernels(transition_index, np.int32)
            if self.transition_index.shape != (len(rows),):
                raise InputError(
                    f"`transition_index` needs one entry for each of {len(rows)} steps."
                )

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def batches(self) -> list[Integers]:
        """Boundaries of the sequences, in groups large enough to be worth a thread."""
        bounds = np.concatenate([[0], np.cumsum(self.lengths[self.lengths > 0])])
        _, firsts = np.unique(bounds[:-1] // STEPS_PER_BATCH, return_index=True)
        return [bounds[first : last + 1] for first, last in pairwise([*firsts, len(bounds) - 1])]

    @cached_property
    def extent(self) -> tuple[int, int]:
        """How many table rows and transition matrices a chain must have."""
        return _extent(self.rows), 1 if self.transition_index is None else _extent(
            self.transition_index
        )


def stationary_law(matrices: Floats) -> Floats:
    """The long-run share of each state, for transition matrices Γ (..., K, K).

    It is the δ with δΓ = δ and Σδ = 1, which solves δ(I − Γ + U) = 1 for a U of ones.
    """
    system = np.eye(matrices.shape[-1]) - matrices + 1
    law = np.linalg.solve(np.swapaxes(system, -1, -2), np.ones((*matrices.shape[:-1], 1)))
    return np.asarray(law[..., 0], float)


def cyclic_law(matrices: Floats, step: float) -> Floats:
    """(..., N, K): the long-run share of each state at N evenly spaced phases of a cycle.

    `matrices` (..., N, K, K) are Γ(t) at those phases, and `step` is Δ, the share of the cycle
    that a move takes. The law is periodically stationary (Koslik and others 2023):

        δ(t + Δ) = δ(t) Γ(t)

    So δ(t) is any row of the product of very many matrices that end at t. Doubling the length of
    the product, with interpolation between phases, gets there in a few steps for any Δ.
    """
    n_phases = matrices.shape[-3]

    def earlier(products: Floats, lag: float) -> Floats:
        whole, part = divmod(lag * n_phases % n_phases, 1)
        nearer, further = (np.roll(products, int(whole) + more, axis=-3) for more in (0, 1))
        return (1 - part) * nearer + part * further

    products = earlier(matrices, step)
    for doubling in range(_DOUBLINGS):
        products = earlier(products, step * 2**doubling) @ products
        products /= products.sum(axis=-1, keepdims=True)
    return products.mean(axis=-2)


def checked_lengths(lengths: ArrayLike | None, total: int) -> Integers:
    """The lengths of sequences that share out `total` steps; one sequence if None."""
    given = np.atleast_1d([total] if lengths is None else lengths)
    if given.ndim != 1 or given.dtype.kind not in "iuf" or (given < 0).any() or (given % 1).any():
        raise InputError("`lengths` must be a list of whole numbers, none negative.")
    if given.sum() != total:
        raise InputError(
            f"`lengths` adds up to {given.sum():,} but there are {total:,} observations. "
            "Give the length of every sequence, missing observations included."
        )
    return given.astype(np.int64)


def for_each_batch(
    work: Callable[[tuple[Any, ...], Integers], Result], chain: Chain, sequences: Sequences
) -> Iterator[Result]:
    """Call `work(arrays, bounds)` on each batch, with the arrays that every kernel starts with."""
    # Kernels don't check their indices.
    rows, matrices = sequences.extent
    if rows > len(chain.table) or matrices > len(chain.matrices):
        raise InputError(
            f"The sequences need {rows} table rows and {matrices} transition matrices; "
            f"the chain has {len(chain.table)} and {len(chain.matrices)}."
        )
    index = sequences.transition_index
    index = np.empty(0, np.int32) if index is None else index
    arrays = (chain.initial, chain.matrices, chain.table, sequences.rows, index)
    return in_threads(lambda bounds: work(arrays, bounds), sequences.batches)


def require_possible(log_likelihood: float) -> None:
    """Refuse to decode sequences that have no path of positive probability."""
    if not np.isfinite(log_likelihood):
        raise FitError(
            "The observations are impossible under this model. "
            "Put a small floor under its densities and transitions."
        )


def _extent(indices: Integers) -> int:
    if indices.min(initial=0) < 0:
        raise InputError("Indices can't be negative. Point a missing value at a row of ones.")
    return int(indices.max(initial=0)) + 1
