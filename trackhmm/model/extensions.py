"""Carry a pooled fit further: with covariates, group by group, or by resampling its data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.model.em import Run, expect, maximise, run_em, with_pooled
from trackhmm.model.logit import constant_logits, free_coefficients, logit_score
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series
from trackhmm.model.smoothing import SeriesSmoother, histogram_densities

# In log-likelihood, where a change of 1/2 is one standard error.
_LOGIT_TOLERANCE = 0.05
_MOST_LOGIT_ROUNDS = 100
# Few rounds: left to converge, a group that never shows a behaviour would give its state another.
_GROUP_ROUNDS = 5
# A coefficient along which the likelihood is flat gets a variance of the inverse of this.
_LEAST_INFORMATION = 1e-3
# A block spans this many relaxation times of the chain, unless that leaves too few blocks.
_RELAXATIONS_PER_BLOCK = 8
_FEWEST_BLOCKS = 15


def with_covariates(model: Parameters, series: Series) -> Run:
    """Let the covariates drive the moves between states, leaving the densities as they are."""
    assert series.design is not None
    logits = constant_logits(model.state_transitions()[0], series.design.shape[1])
    start = replace(model, logits=logits)
    return run_em(start, series, None, _MOST_LOGIT_ROUNDS, tolerance=_LOGIT_TOLERANCE)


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
        return logit_score(logits, series.design, model.parts.T @ moves @ model.parts)[free].ravel()

    shifts = nudge * np.eye(centre[free].size)
    information = (score(0 * shifts[0]) - np.array([score(shift) for shift in shifts])) / nudge
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    return (vectors / np.maximum(values, _LEAST_INFORMATION)) @ vectors.T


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
