"""A path in the plane, estimated from fixes with errors: the model of Johnson and others (2008).

Along each axis, the velocity v forgets itself over the time τ and has the standard deviation s:

    dv = −v dt/τ + s √(2/τ) dW,    dx = v dt

A fix is x plus an error from Student's distribution, so that a wild one counts for little. One walk
can't suit both grazing and flight, so a step may also have a `leap` of its own.
"""

from dataclasses import dataclass

import numpy as np

from trackhmm.arrays import Floats
from trackhmm.compiled import compiled

_DEGREES_OF_FREEDOM = 4.0
# Each round weighs the fixes again by how far they lie from the path.
_ROUNDS = 3
# Before its first fix, a run's position has this many times the variance of that fix.
_UNKNOWN = 1e6
# What the filter keeps of each fix for the smoother: columns of a table.
_GAIN, _INVERSE, _SURPRISE, _REACH, _MEMORY, _KEPT = 0, 8, 12, 14, 15, 16


@dataclass(frozen=True, eq=False)
class Sightings:
    """Runs of fixes, end to end. Entry i of an array about steps is for the one into fix i."""

    moves: Floats
    """(n, 2): metres east and north from the fix before."""
    seconds: Floats
    """NaN at the start of a run."""
    covariance: Floats
    """(n, 2, 2): of each fix's error."""
    leap: Floats
    """The variance, along each axis, of a move beyond the walk's own."""


def log_likelihood(seen: Sightings, speed: float, memory: float) -> float:
    """Of a walk with s = `speed` and τ = `memory`, up to a constant."""
    arrays = seen.moves, seen.seconds, seen.covariance, seen.leap
    return _filter(*arrays, speed, memory, np.zeros(len(seen.leap)), np.empty((0, _KEPT)))


def corrections(seen: Sightings, speed: float, memory: float) -> tuple[Floats, Floats]:
    """Metres (n, 2) from each fix to the path, and the path's standard error along an axis."""
    n = len(seen.leap)
    weights, kept, shift, error = np.zeros(n), np.empty((n, _KEPT)), np.empty((n, 2)), np.empty(n)
    for _ in range(_ROUNDS):
        _filter(seen.moves, seen.seconds, seen.covariance, seen.leap, speed, memory, weights, kept)
        _smooth(seen.seconds, seen.covariance, kept, weights, shift, error)
    return shift, error


@compiled
def _filter(
    moves: Floats,
    seconds: Floats,
    covariance: Floats,
    leap: Floats,
    speed: float,
    memory: float,
    weights: Floats,
    kept: Floats,
) -> float:
    """Kalman's filter, in which a fix's covariance is divided by its weight.

    A weight of 0 is set from how surprising the fix is. The state is the position, from the latest
    fix, and the velocity: east, north, east, north.
    """
    state, spread, gain = np.zeros(4), np.zeros((4, 4)), np.empty((4, 2))
    total, interval, nu = 0.0, -1.0, _DEGREES_OF_FREEDOM
    decay = reach = of_position = of_both = of_velocity = 0.0
    for fix in range(len(seconds)):
        is_first = np.isnan(seconds[fix])
        if is_first:
            state[:], spread[:] = 0, 0
            for axis in range(2):
                spread[axis, axis] = _UNKNOWN * covariance[fix, axis, axis]
                spread[axis + 2, axis + 2] = speed**2
        else:
            if seconds[fix] != interval:
                interval, x = seconds[fix], seconds[fix] / memory
                lost = -np.expm1(-x)
                decay, reach = 1 - lost, memory * lost
                # The exact form cancels to nothing for a short step.
                growth = 2 * (x - lost) - lost**2 if x > 1e-3 else 2 * x**3 / 3
                of_position = (speed * memory) ** 2 * growth
                of_both, of_velocity = speed**2 * reach * lost, speed**2 * (1 - decay**2)
            for axis in range(2):
                state[axis] += reach * state[axis + 2] - moves[fix, axis]
                state[axis + 2] *= decay
                for other in range(4):
                    spread[axis, other] += reach * spread[axis + 2, other]
                    spread[axis + 2, other] *= decay
            for axis in range(2):
                for other in range(4):
                    spread[other, axis] += reach * spread[other, axis + 2]
                    spread[other, axis + 2] *= decay
            for axis in range(2):
                spread[axis, axis] += of_position + leap[fix]
                spread[axis, axis + 2] += of_both
                spread[axis + 2, axis] += of_both
                spread[axis + 2, axis + 2] += of_velocity

        east, north = -state[0], -state[1]
        if weights[fix] == 0:
            ee, en, nn, determinant = _inverse(spread, covariance, fix, 1.0)
            squared = ee * east**2 + 2 * en * east * north + nn * north**2
            weights[fix] = min((nu + 2) / (nu + squared), 1.0)
            if not is_first:
                total -= np.log(determinant) / 2 + (nu + 2) / 2 * np.log1p(squared / nu)
        ee, en, nn, _ = _inverse(spread, covariance, fix, weights[fix])
        for row in range(4):
            gain[row, 0] = spread[row, 0] * ee + spread[row, 1] * en
            gain[row, 1] = spread[row, 0] * en + spread[row, 1] * nn
            state[row] += gain[row, 0] * east + gain[row, 1] * north
        for column in range(4):
            with_east, with_north = spread[0, column], spread[1, column]
            for row in range(4):
                spread[row, column] -= gain[row, 0] * with_east + gain[row, 1] * with_north
        # Rounding errors that are not symmetric would grow.
        for row in range(4):
            for column in range(row):
                spread[row, column] = spread[column, row]
        if len(kept):
            for row in range(4):
                kept[fix, _GAIN + 2 * row], kept[fix, _GAIN + 2 * row + 1] = (
                    gain[row, 0],
                    gain[row, 1],
                )
            kept[fix, _INVERSE], kept[fix, _INVERSE + 3] = ee, nn
            kept[fix, _INVERSE + 1] = kept[fix, _INVERSE + 2] = en
            kept[fix, _SURPRISE] = ee * east + en * north
            kept[fix, _SURPRISE + 1] = en * east + nn * north
            kept[fix, _REACH], kept[fix, _MEMORY] = reach, decay
    return total


@compiled
def _inverse(
    spread: Floats, covariance: Floats, fix: int, weight: float
) -> tuple[float, float, float, float]:
    """The three entries of F⁻¹, and |F|, where F is the covariance of a fix about its forecast."""
    ee = spread[0, 0] + covariance[fix, 0, 0] / weight
    en = spread[0, 1] + covariance[fix, 0, 1] / weight
    nn = spread[1, 1] + covariance[fix, 1, 1] / weight
    determinant = ee * nn - en**2
    return nn / determinant, -en / determinant, ee / determinant, determinant


@compiled
def _smooth(
    seconds: Floats, covariance: Floats, kept: Floats, weights: Floats, shift: Floats, error: Floats
) -> None:
    """The disturbance smoother, going backwards; it then sets the `weights` for the next round.

    With the gain G and the innovation v, and r and N from the later fixes, u = F⁻¹v − Gᵀr and
    D = F⁻¹ + GᵀNG. A fix whose covariance is R has the error ε = Ru, with covariance R − RDR.
    Its next weight is (ν + 2) / (ν + E[εᵀR⁻¹ε]), for R before weighting.
    """
    r, big_n, n_gain = np.zeros(4), np.zeros((4, 4)), np.empty((4, 2))
    u, d, rd = np.empty(2), np.empty((2, 2)), np.empty((2, 2))
    for fix in range(len(seconds) - 1, -1, -1):
        for axis in range(2):
            u[axis] = kept[fix, _SURPRISE + axis]
            for row in range(4):
                u[axis] -= kept[fix, _GAIN + 2 * row + axis] * r[row]
                n_gain[row, axis] = 0
                for column in range(4):
                    n_gain[row, axis] += big_n[row, column] * kept[fix, _GAIN + 2 * column + axis]
        for axis in range(2):
            for other in range(2):
                d[axis, other] = kept[fix, _INVERSE + 2 * axis + other]
                for row in range(4):
                    d[axis, other] += kept[fix, _GAIN + 2 * row + axis] * n_gain[row, other]
        scale, variance, squared = 1 / weights[fix], 0.0, 0.0
        for axis in range(2):
            east, north = scale * covariance[fix, axis, 0], scale * covariance[fix, axis, 1]
            shift[fix, axis] = -(east * u[0] + north * u[1])
            for other in range(2):
                rd[axis, other] = east * d[0, other] + north * d[1, other]
            variance += (
                scale * covariance[fix, axis, axis] - rd[axis, 0] * east - rd[axis, 1] * north
            )
            squared += scale * (1 - rd[axis, axis] - shift[fix, axis] * u[axis])
        error[fix] = np.sqrt(max(variance, 0) / 2)
        weights[fix] = (_DEGREES_OF_FREEDOM + 2) / (_DEGREES_OF_FREEDOM + max(squared, 0))

        if np.isnan(seconds[fix]):
            r[:], big_n[:] = 0, 0
            continue
        for axis in range(2):
            r[axis] += u[axis]
            for row in range(4):
                big_n[row, axis] -= n_gain[row, axis]
                big_n[axis, row] -= n_gain[row, axis]
            for other in range(2):
                big_n[axis, other] += d[axis, other]
        reach, decay = kept[fix, _REACH], kept[fix, _MEMORY]
        for axis in range(2):
            r[axis + 2] = reach * r[axis] + decay * r[axis + 2]
            for other in range(4):
                big_n[axis + 2, other] = reach * big_n[axis, other] + decay * big_n[axis + 2, other]
        for axis in range(2):
            for other in range(4):
                big_n[other, axis + 2] = reach * big_n[other, axis] + decay * big_n[other, axis + 2]
        for row in range(4):
            for column in range(row):
                big_n[row, column] = big_n[column, row]
