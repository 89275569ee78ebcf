"""Learn behaviours from known labels, and calibrate the probabilities on labels left out.

Two models compete. One is fitted without the labels, which only say what its sub-states mean. The
other is learnt from the labelled steps, and can tell apart two behaviours at one speed. With few
labels it is kept only if it is clearly better on stretches that it was not shown.
"""

from dataclasses import dataclass, replace

import numpy as np

from trackhmm.arrays import Floats, Integers, Mask
from trackhmm.behaviour.recipe import (
    COMPARED_STEPS,
    FitProblem,
    temper_for,
    with_selected_dimensions,
)
from trackhmm.model.checks import persistence
from trackhmm.model.em import Counts, expect, run_em
from trackhmm.model.fitting import Estimate
from trackhmm.model.parameters import Parameters
from trackhmm.model.series import Series, spread_out
from trackhmm.model.starts import split_by_level

# Labelled stretches are gathered into so many blocks, which are left out in so many turns.
_BLOCKS, _FOLDS = 12, 4
# Steps on either side of a labelled one that are decoded with it: a behaviour shows in its context.
_CONTEXT = 10
# A bout counts as at least this many steps in the calibration's prior: short ones say little.
_SHORTEST_BOUT = 15
# A behaviour with fewer labelled steps can't be learnt, nor its learning be tested.
_FEWEST_TO_LEARN = 20
# Enough for the calibration's own EM to settle to within 0.001.
_CALIBRATION_ROUNDS = 30
# A spare state is a behaviour that nobody labelled, if labels fall in it at under this share of
# the rate that its share of time would give.
_SELDOM = 0.25


@dataclass(frozen=True)
class HeldOut:
    """How well the known labels were predicted where the model had not been shown them."""

    steps: int
    accuracy: float
    balanced_accuracy: float
    learnt: bool
    """Whether the behaviours were learnt from the labels, rather than only named by them."""


def with_known_labels(
    unsupervised: Estimate, problem: FitProblem, may_learn: bool
) -> tuple[Estimate, HeldOut]:
    """The better of the two models, with a label for each state that has one.

    Behaviours can be learnt only where each state has a label of its own.
    """
    whole = problem.series
    assert whole.known is not None
    n_labels = int(whole.known.max())
    series = _around_labels(whole)
    assert series.known is not None
    known, block = series.known[series.known > 0], _blocks(series)
    bouts = 1 + np.count_nonzero(np.diff(known) | np.diff(block))
    weight = problem.recipe.calibration_bouts * max(len(known) / bouts, _SHORTEST_BOUT)

    fit = _named(unsupervised, whole, n_labels)
    posterior = fit.model.substate_probabilities(replace(series, known=None))[series.known > 0]
    right, learnt = _held_out_hits(fit.model, posterior, known, block, weight), False
    enough = np.bincount(known)[1:].min() >= _FEWEST_TO_LEARN
    if may_learn and enough and n_labels == fit.model.n_states:
        rival = _learn(problem, series, select=True)
        left_out = _left_out_posteriors(problem, series, block, rival.model.temper)
        rival_right = _held_out_hits(rival.model, left_out, known, block, weight)
        gain, error = _gain_and_error(rival_right, right, known, block)
        # Only the model without labels has seen every step. That is worth two standard errors
        # where few are labelled; from a fifth on, it must itself be better by one.
        share = np.count_nonzero(whole.known) / len(whole)
        if gain > error * max(2 - 15 * share, -1):
            fit, posterior, right, learnt = rival, left_out, rival_right, True
    model = calibrated(fit.model, posterior, known, weight)
    if learnt:
        # The labelled steps are no fair sample of the time that each behaviour takes.
        time = expect(model, whole.thinned(COMPARED_STEPS)).main.sum(axis=0) + 1
        model = replace(model, initial=time[None] / time.sum())
    balanced = float(right @ _balancing_weights(known))
    return replace(fit, model=model), HeldOut(len(known), float(right.mean()), balanced, learnt)


def calibrated(model: Parameters, posterior: Floats, known: Integers, weight: float) -> Parameters:
    """Estimate each sub-state's probabilities of the states, from labels that it had not seen.

    This is the MAP estimate of a mixture, under a prior of `weight` steps that agree with the
    model. Where some state has no label, the labels are no evidence against it, and it is skipped.
    """
    assert model.labels is not None
    if not model.labels.all():
        return model
    centre = model.parts if model.membership is None else model.membership
    allowed = (known[:, None] == model.labels).astype(float)
    membership = (centre + 1 / model.n_states) / 2
    for _ in range(_CALIBRATION_ROUNDS):
        predicted = (np.einsum("ts,sk->tk", posterior, membership) * allowed).sum(axis=1)
        counts = membership * np.einsum("ts,tk->sk", posterior, allowed / predicted[:, None])
        counts += weight * centre + 1e-6
        membership = counts / counts.sum(axis=1, keepdims=True)
    state_of = membership.argmax(axis=1)
    if len(np.unique(state_of)) < model.n_states:
        state_of = model.state_of
    return replace(model, membership=membership, state_of=state_of)


def _around_labels(series: Series) -> Series:
    """The labelled steps with their context; of very many, an even sample."""
    assert series.known is not None
    near = np.convolve(series.known > 0, np.ones(2 * _CONTEXT + 1))[_CONTEXT:-_CONTEXT]
    close = np.flatnonzero(near)
    steps = close[spread_out(len(close), COMPARED_STEPS, 100)]
    # Thinning must not lose a rare label.
    for label in np.setdiff1d(series.known[close], [0, *np.unique(series.known[steps])]):
        steps = np.union1d(steps, np.flatnonzero(series.known == label))
    return series.excerpt(steps)


def _blocks(series: Series) -> Integers:
    """The block of each labelled step. A stretch is cut only where it would fill more than one."""
    assert series.known is not None
    steps = np.flatnonzero(series.known)
    place = np.arange(len(steps))
    starts_stretch = np.diff(steps, prepend=-2 * _CONTEXT) > _CONTEXT
    starts_stretch |= np.diff(series.starts.cumsum()[steps], prepend=-1) > 0
    first = np.maximum.accumulate(place * starts_stretch)
    size = max(len(steps) // _BLOCKS, 1)
    return np.unique((place - (place - first) % size) // size, return_inverse=True)[1]


def _named(fit: Estimate, series: Series, n_labels: int) -> Estimate:
    """Give each state the label that suits it.

    Every label gets a state. A spare state shares the label that it meets most, unless labelled
    steps seldom fall in it: it is then a behaviour that nobody labelled.
    """
    from scipy.optimize import linear_sum_assignment

    assert series.known is not None
    probabilities = fit.model.probabilities(replace(series, known=None))
    overlap = np.array([np.bincount(series.known, one, n_labels + 1) for one in probabilities.T]).T
    known = overlap[1:]
    seen = known.sum(axis=0) / known.sum() > _SELDOM * overlap.sum(axis=0) / overlap.sum()
    recall = known / (known.sum(axis=1, keepdims=True) + 1e-9)
    labels = np.where(seen, recall.argmax(axis=0) + 1, 0)
    label, state = linear_sum_assignment(recall, maximize=True)
    labels[state] = label + 1
    return replace(fit, model=replace(fit.model, labels=labels))


def _learn(problem: FitProblem, series: Series, select: bool, n_labels: int = 0) -> Estimate:
    """Split each label's steps into sub-states, and run EM with those steps held to their label."""
    assert series.known is not None
    recipe, smoother = problem.recipe, problem.smoother
    n_labels = n_labels or int(series.known.max())
    labelled = (series.known[:, None] == np.arange(1, n_labels + 1)).astype(float)
    guess = split_by_level(labelled, problem.levels(series), recipe.known_substates)
    state_of = np.arange(n_labels).repeat(recipe.known_substates)
    by_label = Counts.of_guess(labelled, series)
    # One move of each kind, as no stretch may happen to show a change of behaviour.
    by_label = replace(by_label, moves=by_label.moves + 1)
    prior = by_label.as_prior(recipe.state_steps, 1, state_of)
    counts = Counts.of_guess(guess, series)
    model = problem.coarse_model(counts, state_of, prior)
    model = replace(model, labels=np.arange(1, n_labels + 1))
    run = run_em(model, series, smoother, recipe.rounds // (1 + select), prior=prior)
    fit = Estimate(run.model, rounds=run.rounds)
    if select:
        fit = with_selected_dimensions(run.model, series, smoother, recipe.rounds // 2, prior)
    model = replace(fit.model, temper=temper_for(persistence(series, labelled), recipe))
    return replace(fit, model=model, start="known labels", rounds=recipe.rounds)


def _left_out_posteriors(
    problem: FitProblem, series: Series, block: Integers, temper: float
) -> Floats:
    """The sub-states of each labelled step, by a model learnt without that step's block."""
    assert series.known is not None
    steps, n_labels = np.flatnonzero(series.known), int(series.known.max())
    posterior = np.empty((len(steps), n_labels * problem.recipe.known_substates))
    for fold in np.unique(block % _FOLDS):
        hidden, known = block % _FOLDS == fold, series.known.copy()
        known[steps[hidden]] = 0
        model = _learn(problem, replace(series, known=known), False, n_labels).model
        found = replace(model, temper=temper).substate_probabilities(replace(series, known=None))
        posterior[hidden] = found[steps[hidden]]
    return posterior


def _held_out_hits(
    model: Parameters, posterior: Floats, known: Integers, block: Integers, weight: float
) -> Mask:
    """Whether each labelled step is predicted rightly, its block left out of calibration."""
    assert model.labels is not None
    right = np.empty(len(known), bool)
    for fold in np.unique(block % _FOLDS):
        hidden = block % _FOLDS == fold
        trained = calibrated(model, posterior[~hidden], known[~hidden], weight)
        membership = trained.parts if trained.membership is None else trained.membership
        states = np.einsum("ts,sk->tk", posterior[hidden], membership).argmax(axis=1)
        right[hidden] = model.labels[states] == known[hidden]
    return right


def _gain_and_error(
    first: Mask, second: Mask, known: Integers, block: Integers
) -> tuple[float, float]:
    """By how much `first` has the higher balanced accuracy, and the standard error over blocks."""
    gains = np.bincount(block, (first.astype(float) - second) * _balancing_weights(known))
    error = np.sqrt(len(gains)) * gains.std(ddof=1) if len(gains) > 1 else np.inf
    return float(gains.sum()), float(error)


def _balancing_weights(known: Integers) -> Floats:
    """Weights that add up to one, and to the same for each label."""
    weights = 1 / np.bincount(known)[known]
    return weights / weights.sum()
