"""Carry a pooled fit further: with known labels, with covariates, or group by group."""

from dataclasses import replace

import numpy as np

from trackhmm.arrays import Floats, Integers
from trackhmm.decode import expected_counts
from trackhmm.model.smoothing import SeriesSmoother
from trackhmm.model.streams.data import StreamData
from trackhmm.model.streams.em import StreamFit, counts_by_row, run_stream_em
from trackhmm.model.streams.fitting import MOST_ROUNDS
from trackhmm.model.streams.logit import constant_logits, free_coefficients, logit_score
from trackhmm.model.streams.parameters import Emission, StreamModel

_STEPS_FOR_HALF = 1000
_LARGEST_SHARE = 0.35
# Few rounds: left to converge, a group that never shows a behaviour would give its state another.
GROUP_ROUNDS = 5


def with_labels(
    model: StreamModel, data: StreamData, smoother: SeriesSmoother, n_labels: int
) -> StreamFit:
    """Give each state the known label that suits it, and refit with those steps pinned."""
    assert data.known is not None
    probabilities = model.probabilities(replace(data, known=None))
    overlap = counts_by_row(data.known, probabilities, n_labels + 1)
    labels = _match_labels(overlap)
    model = replace(
        model, labels=labels, label_weight=_label_weight(probabilities, data.known, labels)
    )
    return run_stream_em(model, data, smoother, MOST_ROUNDS, select=False)


def with_covariates(model: StreamModel, data: StreamData, smoother: SeriesSmoother) -> StreamFit:
    """Let the covariates drive the transitions, leaving the densities as they are."""
    assert data.design is not None
    logits = constant_logits(model.transitions[0], data.design.shape[1])
    return run_stream_em(
        replace(model, logits=logits), data, smoother, MOST_ROUNDS, emissions=False
    )


def with_groups(
    model: StreamModel, data: StreamData, smoother: SeriesSmoother, n_groups: int
) -> StreamModel:
    """Give each group densities and transitions of its own, close to the pooled ones."""

    def spread(values: Floats) -> Floats:
        return values.repeat(n_groups + 1, axis=0)

    emissions = {
        name: Emission(spread(old.values), old.dimensions.repeat(n_groups + 1, axis=0), old.weight)
        for name, old in model.emissions.items()
    }
    model = replace(
        model,
        initial=spread(model.initial),
        transitions=spread(model.transitions),
        emissions=emissions,
    )
    return run_stream_em(model, data, smoother, GROUP_ROUNDS).model


def logit_covariance(model: StreamModel, data: StreamData) -> Floats:
    """Covariance of the free coefficients, in the order of `free_coefficients` and then by term.

    It is the inverse of the observed information, with the densities held fixed. The score is that
    of the expected moves (Fisher's identity), so its slope allows for the states being hidden.
    """
    assert model.logits is not None
    sequences, free = model.sequences(data), free_coefficients(model.n_states)
    centre, nudge = model.logits, 1e-4

    def score(shift: Floats) -> Floats:
        assert data.design is not None
        logits = centre.copy()
        logits[free] += shift.reshape(len(free[0]), -1)
        moves = expected_counts(replace(model, logits=logits).chain(data), sequences).transitions
        return logit_score(logits, data.design, moves)[free].ravel()

    shifts = nudge * np.eye(centre[free].size)
    information = (score(0 * shifts[0]) - np.array([score(shift) for shift in shifts])) / nudge
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    # Along a direction where the likelihood is flat, or not quite at its top, nothing is known.
    return (vectors / np.maximum(values, 1e-3)) @ vectors.T


def _label_weight(probabilities: Floats, known: Integers, labels: Integers) -> float:
    """Extra weight for labelled steps, without which EM drifts away from them.

    Their share of the evidence grows with their number, since a few stretches are no fair sample.
    It vanishes where the unsupervised fit errs on them no more often than it expects to: the
    model is then right, and to weigh them more would only add noise.
    """
    chances = probabilities[known > 0]
    said = labels[chances.argmax(axis=1)]
    errors = np.mean(said != known[known > 0])
    expected = np.mean((chances * (labels != said[:, None])).sum(axis=1))
    surprise = max(errors - expected, 0) / max(errors, 1e-9)
    share = surprise * min(len(chances) / (len(chances) + _STEPS_FOR_HALF), _LARGEST_SHARE)
    return max(float(share / (1 - share)) * (len(known) - len(chances)) / len(chances) - 1, 0)


def _match_labels(overlap: Floats) -> Integers:
    """The label of each state, from expected counts by label (0 for none) and state.

    Every label gets a state. A spare state shares the label that it meets most, unless labelled
    steps seldom fall in it: it is then a behaviour that nobody labelled.
    """
    from scipy.optimize import linear_sum_assignment

    known = overlap[1:]
    seen = known.sum(axis=0) / known.sum() > 0.25 * overlap.sum(axis=0) / overlap.sum()
    recall = known / (known.sum(axis=1, keepdims=True) + 1e-9)
    labels = np.where(seen, recall.argmax(axis=0) + 1, 0)
    label, state = linear_sum_assignment(recall, maximize=True)
    labels[state] = label + 1
    return labels
