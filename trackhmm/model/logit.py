"""Transitions as a multinomial logit of covariates, with staying put as the reference.

At covariates z, the chance of moving from state i to j is exp(βᵢⱼ·z) / Σₖ exp(βᵢₖ·z), with βᵢᵢ = 0.
"""

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.compiled import compiled, for_kernels

# A wide normal prior on coefficients of standardised covariates: a move never seen stays finite.
PRIOR_PRECISION = 1 / 10**2
_MOST_NEWTON_STEPS = 50
# Against the likeliest move, so that none is ever impossible.
_LEAST_LOG_ODDS = -30.0


def transition_matrices(logits: Floats, design: Floats) -> Floats:
    """(T, K, K) from coefficients (K, K, P) whose diagonal is zero, and covariates (T, P)."""
    return _matrices(for_kernels(logits), for_kernels(design))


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
    return score_and_information(logits, design, moves)[0] - PRIOR_PRECISION * logits


def score_and_information(logits: Floats, design: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """With no prior: that gradient, and for each state the curvature in its free coefficients."""
    matrices = transition_matrices(logits, design)
    score, blocks = _derivatives(matrices, for_kernels(design), for_kernels(moves))
    n_states, _, n_terms = logits.shape
    by_term = blocks.reshape(*blocks.shape[:3], n_terms, n_terms).swapaxes(2, 3)
    return score, by_term.reshape(n_states, (n_states - 1) * n_terms, -1)


def fit_logits(logits: Floats, design: Floats, moves: Floats) -> Floats:
    """Maximise that likelihood by Newton's method, starting from `logits`."""
    logits = logits.copy()
    n_states, _, n_terms = logits.shape
    prior = PRIOR_PRECISION * np.eye((n_states - 1) * n_terms)
    for _ in range(_MOST_NEWTON_STEPS):
        score, curvatures = score_and_information(logits, design, moves)
        score, largest = score - PRIOR_PRECISION * logits, 0.0
        for origin, information in enumerate(curvatures):
            others = np.arange(n_states) != origin
            step = np.linalg.solve(information + prior, score[origin, others].ravel())
            # Far from the top a full Newton step can overshoot.
            logits[origin, others] += step.reshape(-1, n_terms) / max(1, np.abs(step).max())
            largest = max(largest, np.abs(step).max())
        if largest < 1e-4:
            break
    return logits


@compiled
def _matrices(logits: Floats, design: Floats) -> Floats:
    n_states, _, n_terms = logits.shape
    matrices = np.empty((len(design), n_states, n_states))
    for t in range(len(design)):
        for origin in range(n_states):
            highest, total = -np.inf, 0.0
            for target in range(n_states):
                score = 0.0
                for term in range(n_terms):
                    score += logits[origin, target, term] * design[t, term]
                matrices[t, origin, target], highest = score, max(highest, score)
            for target in range(n_states):
                below = max(matrices[t, origin, target] - highest, _LEAST_LOG_ODDS)
                matrices[t, origin, target] = np.exp(below) if below else 1.0
                total += matrices[t, origin, target]
            for target in range(n_states):
                matrices[t, origin, target] /= total
    return matrices


@compiled
def _derivatives(matrices: Floats, design: Floats, moves: Floats) -> tuple[Floats, Floats]:
    n_states, n_terms = matrices.shape[1], design.shape[1]
    score = np.zeros((n_states, n_states, n_terms))
    blocks = np.zeros((n_states, n_states - 1, n_states - 1, n_terms**2))
    products = np.empty(n_terms**2)
    for t in range(len(design)):
        for p in range(n_terms):
            for q in range(n_terms):
                products[p * n_terms + q] = design[t, p] * design[t, q]
        for origin in range(n_states):
            visits = 0.0
            for target in range(n_states):
                visits += moves[t, origin, target]
            for target in range(n_states):
                surprise = moves[t, origin, target] - visits * matrices[t, origin, target]
                for p in range(n_terms):
                    score[origin, target, p] += surprise * design[t, p]
            # j and k count the states other than the origin.
            for j in range(n_states - 1):
                for k in range(n_states - 1):
                    spread = visits * matrices[t, origin, j + (j >= origin)]
                    spread *= (j == k) - matrices[t, origin, k + (k >= origin)]
                    for pair in range(n_terms**2):
                        blocks[origin, j, k, pair] += spread * products[pair]
    return score, blocks
