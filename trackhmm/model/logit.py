"""Transitions as a multinomial logit of covariates, with staying put as the reference."""

import numpy as np

from trackhmm.arrays import Floats

# A wide normal prior on coefficients of standardised covariates: a move never seen stays finite.
PRIOR_PRECISION = 1 / 10**2
_MOST_NEWTON_STEPS = 50


def transition_matrices(logits: Floats, design: Floats) -> Floats:
    """(T, K, K) from coefficients (K, K, P) whose diagonal is zero, and covariates (T, P)."""
    scores = np.einsum("ijp,tp->tij", logits, design)
    odds = np.exp(np.maximum(scores - scores.max(axis=2, keepdims=True), -30))
    return odds / odds.sum(axis=2, keepdims=True)


def constant_logits(transitions: Floats, n_terms: int) -> Floats:
    """Coefficients under which the covariates change nothing."""
    logits = np.zeros((*transitions.shape, n_terms))
    logits[..., 0] = np.log(transitions / np.diag(transitions)[:, None])
    return logits


def free_coefficients(n_states: int) -> tuple[np.ndarray, ...]:
    """Indices of the moves that have coefficients: all but staying."""
    return np.nonzero(~np.eye(n_states, dtype=bool))


def logit_score(logits: Floats, design: Floats, moves: Floats) -> Floats:
    """Gradient (K, K, P) of the penalised log-likelihood of counts of moves (T, K, K)."""
    surprise = moves - moves.sum(axis=2, keepdims=True) * transition_matrices(logits, design)
    return np.einsum("tij,tp->ijp", surprise, design) - PRIOR_PRECISION * logits


def fit_logits(logits: Floats, design: Floats, moves: Floats) -> Floats:
    """Maximise that likelihood by Newton's method, starting from `logits`."""
    logits = logits.copy()
    n_states, _, n_terms = logits.shape
    size = (n_states - 1) * n_terms
    for _ in range(_MOST_NEWTON_STEPS):
        score, matrices = logit_score(logits, design, moves), transition_matrices(logits, design)
        largest = 0.0
        for origin in range(n_states):
            others = np.arange(n_states) != origin
            chance = matrices[:, origin, others]
            spread = chance[:, :, None] * (np.eye(n_states - 1) - chance[:, None, :])
            spread *= moves[:, origin].sum(axis=1)[:, None, None]
            information = np.einsum("tjk,tp,tq->jpkq", spread, design, design).reshape(size, size)
            information += PRIOR_PRECISION * np.eye(size)
            step = np.linalg.solve(information, score[origin, others].ravel())
            # Far from the top a full Newton step can overshoot.
            logits[origin, others] += step.reshape(-1, n_terms) / max(1, np.abs(step).max())
            largest = max(largest, np.abs(step).max())
        if largest < 1e-4:
            break
    return logits
