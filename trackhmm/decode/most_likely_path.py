"""Viterbi's algorithm."""

from typing import Any

import numpy as np

from trackhmm.compiled import compiled
from trackhmm.decode.chain import Chain, Integers, Sequences, for_each_batch, require_possible


def viterbi(chain: Chain, sequences: Sequences) -> Integers:
    """(n,): the most likely path of states, counted from 0. Ties go to the lower state."""
    path = np.empty(len(sequences), np.int32)
    with np.errstate(divide="ignore"):
        logarithms = np.log(chain.initial), np.log(chain.matrices), np.log(chain.table)

    def work(arrays: tuple[Any, ...], bounds: Integers) -> float:
        sources = np.empty((bounds[-1] - bounds[0], chain.n_states), np.int16)
        return _trace(logarithms + arrays[len(logarithms) :], bounds, sources, path)

    require_possible(sum(for_each_batch(work, chain, sequences)))
    return path


@compiled
def _trace(arrays: tuple[Any, ...], bounds: Integers, sources: Integers, path: Integers) -> float:
    """Write the best path through logarithms of probabilities, and return its score."""
    initial, matrices, table, rows, index = arrays
    states, offset = len(initial), bounds[0]
    before, scores = np.empty(states), np.empty(states)
    total = 0.0
    for sequence in range(len(bounds) - 1):
        start, stop = bounds[sequence], bounds[sequence + 1]
        for step in range(start, stop):
            matrix = index[step - 1] if len(index) and step > start else 0
            for state in range(states):
                best, origin = initial[state], 0
                if step > start:
                    best = -np.inf
                    for source in range(states):
                        score = before[source] + matrices[matrix, source, state]
                        if score > best:
                            best, origin = score, source
                for stream in range(rows.shape[1]):
                    best += table[rows[step, stream], state]
                scores[state], sources[step - offset, state] = best, origin
            for state in range(states):
                before[state] = scores[state]
        current = 0
        for state in range(states):
            if scores[state] > scores[current]:
                current = state
        total += scores[current]
        for step in range(stop - 1, start - 1, -1):
            path[step] = current
            current = sources[step - offset, current]
    return total
