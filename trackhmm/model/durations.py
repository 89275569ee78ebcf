"""Moves of the chain over steps that last more or less than its time step.

A step of n + f time steps, with n whole and 0 ≤ f < 1, is n moves by Γ and one more with chance f:

    Γ(n + f) = Γⁿ (I + f (Γ − I))

The moves inside a step are hidden, as the states are, so EM counts them in expectation.
"""

from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats, Integers, Mask

# A step within this share of the time step is one, with the logger's jitter.
_JITTER = 0.2
# Durations are rounded to four binary digits, so that steps share their matrices. The usual
# multiples of a schedule are then exact: 2 to 16, 20, 24, 30, 60.
_OCTAVES = np.arange(-16, 20)
_LADDER = (2.0 ** _OCTAVES[:, None] * np.arange(8, 16) / 8).ravel()
DURATIONS = np.tile(_LADDER, 2)
"""In time steps, by code. The codes of the second half are for steps spent in one place."""
_ONE = int(_LADDER.searchsorted(1))


def duration_codes(durations: Floats, is_rest: Mask) -> Integers | None:
    """The place in `DURATIONS` of each step's; None if every step is one time step."""
    uneven = np.flatnonzero(np.abs(durations - 1) > _JITTER)
    if not len(uneven):
        return None
    codes = np.full(len(durations), _ONE, np.int32)
    codes[uneven] = np.sqrt(_LADDER[1:] * _LADDER[:-1]).searchsorted(durations[uneven])
    codes[is_rest & (codes > _ONE)] += len(_LADDER)
    return codes


@dataclass(frozen=True, eq=False)
class Spans:
    """The distinct pairs of a transition matrix and a duration that some steps have."""

    matrix: Integers
    code: Integers
    of_step: Integers

    @classmethod
    def of(cls, codes: Integers, matrices: Integers | None) -> "Spans":
        """From each step's duration, and which matrix it has if there are several."""
        if matrices is None:
            # This spares the sorting.
            is_used = np.bincount(codes) > 0
            distinct, of_step = np.flatnonzero(is_used), (is_used.cumsum() - 1)[codes]
        else:
            keys = matrices.astype(np.int64) * len(DURATIONS) + codes
            distinct, of_step = np.unique(keys, return_inverse=True)
        return cls(*np.divmod(distinct, len(DURATIONS)), of_step.astype(np.int32))

    def transitions(self, matrices: Floats) -> Floats:
        """Γ(d) for each span, from the matrices (T, S, S) of one time step."""
        found = matrices[self.matrix]
        for code in np.setdiff1d(self.code, [_ONE]):
            own, (whole, part) = self.code == code, divmod(DURATIONS[code], 1)
            found[own] = np.linalg.matrix_power(found[own], int(whole)) @ _partly(found[own], part)
        return found

    def single_moves(self, matrices: Floats, moves: Floats) -> Floats:
        """(T, S, S): the moves of one time step that are expected within the spans' `moves` N.

        They are Γ ∘ ∂/∂Γ Σ N log Γ(d). But a logger that stayed in one place hides no other
        behaviour, so all but the last move of its step are stays.
        """
        found = np.zeros_like(matrices)
        for code in np.unique(self.code):
            own, (whole, part) = self.code == code, divmod(DURATIONS[code], 1)
            seen, one = moves[own], matrices[self.matrix[own]]
            if code >= len(_LADDER):
                stays = (DURATIONS[code] - 1) * seen.sum(axis=-1, keepdims=True)
                seen = seen + stays * np.eye(seen.shape[-1])
            elif code != _ONE:
                power, rest = np.linalg.matrix_power(one, int(whole)), _partly(one, part)
                slope = seen / np.maximum(power @ rest, np.finfo(float).tiny)
                within = _slope_of_power(one.mT, slope @ rest.mT, int(whole))
                seen = one * (within + part * power.mT @ slope)
            found[self.matrix[own]] += seen
        return found


def _partly(matrices: Floats, chance: float) -> Floats:
    return chance * matrices + (1 - chance) * np.eye(matrices.shape[-1])


def _slope_of_power(matrices: Floats, direction: Floats, n: int) -> Floats:
    """Σₖ Aᵏ D Aⁿ⁻¹⁻ᵏ, which is the top right block of [[A, D], [0, A]]ⁿ."""
    size = matrices.shape[-1]
    block = np.block([[matrices, direction], [0 * matrices, matrices]])
    return np.linalg.matrix_power(block, n)[:, :size, size:]
