"""Carry a pooled fit further: with covariates, group by group, or by resampling its data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.model.em import expect, maximise, run_em, with_pooled
from trackhmm.model.logit import (
    PRIOR_PRECISION,
    constant_logits,
    fit_logits,
    free_coefficients,
    logit_score,
    score_and_information,
)
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother, histogram_densities

# In log-likelihood, where a change of 1/2 is one standard error.
_LOGIT_TOLERANCE = 0.005
_MOST_LOGIT_ROUNDS = 200
# Enough for the moves between sub-states to adapt to covariates, and too few for them to drift.
_SUBSTATE_ROUNDS = 5
# Few rounds: left to converge, a group that never shows a behaviour would give its state another.
_GROUP_ROUNDS = 5
# A coefficient along which the likelihood is flat gets a variance of the inverse of this.
_LEAST_INFORMATION = 1e-3
# A block spans this many relaxation times of the chain, unless that leaves too few blocks.
_RELAXATIONS_PER_BLOCK = 8
_FEWEST_BLOCKS = 15


def with_covariates(model: Parameters, series: Series) -> tuple[Parameters, bool]:
    """Let the covariates drive the moves between states, and say whether their fit converged.

    The densities stay as they are.
    """
    assert series.design is not None
    logits = constant_logits(model.state_transitions()[0], series.design.shape[1])
    start = run_em(replace(model, logits=logits), series, None, _SUBSTATE_ROUNDS).model
    return fit_effects(start, series)


def fit_effects(model: Parameters, series: Series) -> tuple[Parameters, bool]:
    """EM for the covariates' coefficients alone, and whether it converged."""
    sequences, before = model.sequences(series), -np.inf
    for _ in range(_MOST_LOGIT_ROUNDS):
        assert model.logits is not None
        assert series.design is not None
        counts = expect(model, series, sequences)
        logits = fit_logits(model.logits, series.design, model.between_states(counts.moves))
        model = replace(model, logits=logits)
        if abs(counts.log_likelihood - before) < _LOGIT_TOLERANCE:
            return model, True
        before = counts.log_likelihood
    return model, False


def logit_covariance(model: Parameters, series: Series) -> Floats:
    """Covariance of the free coefficients, in the order of `free_coefficients` and then by term.

    It is the inverse of the observed information, with the densities held fixed. The score is that
    of the expected moves (Fisher's identity), so its slope allows for the states being hidden.
    """
    assert model.logits is not None
    sequences, free = model.sequences(series), free_coefficients(model.n_states)
    centre, nudge = model.logits, 1e-4

    def score(shift: Floats) -> Floats:
        assert series.design is not None
        logits = centre.copy()
        logits[free] += shift.reshape(len(free[0]), -1)
        moves = expect(replace(model, logits=logits), series, sequences).moves
        return logit_score(logits, series.design, model.between_states(moves))[free].ravel()

    shifts = nudge * np.eye(centre[free].size)
    information = (score(0 * shifts[0]) - np.array([score(shift) for shift in shifts])) / nudge
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    return (vectors / np.maximum(values, _LEAST_INFORMATION)) @ vectors.T


def logit_shares(model: Parameters, series: Series, cluster: Integers) -> tuple[Floats, Floats]:
    """Each cluster's score (G, P) and information (G, P, P), had its moves been seen as expected.

    The coefficients are in the order of `logit_covariance`, and the clusters share the prior.
    """
    from scipy.linalg import block_diag

    assert model.logits is not None
    logits, free, n_clusters = model.logits, free_coefficients(model.n_states), cluster.max() + 1
    scores, information = [], []
    for one in range(n_clusters):
        own = series.subset(cluster == one)
        assert own.design is not None
        moves = model.between_states(expect(model, own).moves)
        score, curvatures = score_and_information(logits, own.design, moves)
        scores.append((score - PRIOR_PRECISION / n_clusters * logits)[free].ravel())
        information.append(block_diag(*curvatures))
    prior = PRIOR_PRECISION / n_clusters * np.eye(len(scores[0]))
    return np.array(scores), np.array(information) + prior


def with_groups(
    model: Parameters, series: Series, smoother: SeriesSmoother, n_groups: int
) -> Parameters:
    """Give each group densities and transitions of its own, close to the pooled ones."""
    copies = np.zeros(n_groups + 1, int)
    model = replace(
        model,
        initial=model.initial[copies],
        transitions=model.transitions[copies],
        densities={name: values[copies] for name, values in model.densities.items()},
        dimensions={name: sizes[copies] for name, sizes in model.dimensions.items()},
    )
    counts = expect(model, series)
    # A group's sample is smaller than the pooled one, and may support less detail.
    dimensions = {name: sizes.copy() for name, sizes in model.dimensions.items()}
    for name, sizes in dimensions.items():
        own = [
            smoother.select(one).dimensions for one in with_pooled(counts.cells[name], model)[1:]
        ]
        sizes[1:] = np.minimum(sizes[1:], own)
    model = maximise(replace(model, dimensions=dimensions), counts, smoother, design=series.design)
    return run_em(model, series, smoother, _GROUP_ROUNDS - 1).model


def block_length(model: Parameters, n_steps: int) -> int:
    """Long enough for the chain to forget its state, yet leaving blocks enough to resample."""
    slowest = np.sort(np.abs(np.linalg.eigvals(model.transitions[0])))[-2]
    wanted = _RELAXATIONS_PER_BLOCK / max(1 - slowest, 1e-9)
    return int(max(min(wanted, n_steps / _FEWEST_BLOCKS), 3))


def resamples(series: Series, length: int, replicates: int, seed: int) -> Iterator[Series]:
    """The series of a circular block bootstrap."""
    random, size = np.random.default_rng(seed), len(series)
    for _ in range(replicates):
        starts = random.integers(size, size=-(-size // length))
        yield series.excerpt((starts[:, None] + np.arange(length)).ravel()[:size] % size)


def unsmoothed(model: Parameters, series: Series) -> Parameters:
    """With weighted histograms in place of the series, whose bias no resampling would reveal.

    The result is for reading the pooled model off, not for decoding.
    """
    cells = expect(model, series).cells
    densities = {name: histogram_densities(one.sum(axis=0))[None] for name, one in cells.items()}
    return replace(model, densities=densities)
