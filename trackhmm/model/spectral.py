"""The spectral estimator (Lehéricy 2018, Appendix A), for all the nested models at once.

Arrays have one leading entry for each model. Products are stacks of small matrices, which BLAS
never shares among threads, so the result doesn't depend on their number.
"""

import numpy as np

from trackhmm.decode import project_on_simplex
from trackhmm.decode.chain import Floats, Integers
from trackhmm.decode.threads import in_threads
from trackhmm.model.family import Family, aligned
from trackhmm.model.moments import Moments

# No coefficient of a probability density exceeds √2; the rest is room for noise.
LARGEST_COEFFICIENT = 3.0
_SINGULAR = 1e-7
_MODELS_PER_PIECE = 50


def spectral_family(moments: Moments, n_states: int, seed: int = 0) -> Family:
    """Estimate every model from dimension K up, and align their states.

    A model whose matrices are singular, whose eigenvalues are complex at every attempt, or whose
    result is far from any density, is left out. The family can thus be empty.
    """
    dimensions = np.arange(n_states, moments.sums.shape[1])
    attempts = np.ceil(2 * np.log(moments.count) + 2 * np.log(dimensions)).astype(int)
    # All models try the same rotations, so that they differ by their data and not by luck.
    normals = np.random.default_rng(seed).normal(size=(attempts[-1], n_states, n_states))
    rotations = np.linalg.qr(normals).Q

    def work(first: int) -> tuple[Integers, Floats, Floats, Floats]:
        models = slice(first, first + _MODELS_PER_PIECE)
        left, right = _singular_vectors(moments.neighbours, dimensions[models], n_states)
        operators = _operators(moments, left, right[:, : dimensions[models][-1] + 1])
        coefficients = right @ _diagonalise(operators, rotations, attempts[models])
        sound = np.abs(coefficients).max(axis=(1, 2)) < LARGEST_COEFFICIENT
        chain = _chain(moments, left[sound], right[sound], coefficients[sound])
        return dimensions[models][sound], coefficients[sound], *chain

    pieces = in_threads(work, range(0, len(dimensions), _MODELS_PER_PIECE))
    return aligned(Family(*map(np.concatenate, zip(*pieces, strict=True))))


def _singular_vectors(
    neighbours: Floats, dimensions: Integers, states: int
) -> tuple[Floats, Floats]:
    """Step 2: U and V of each model's N, with m lowered to M where M is smaller."""
    outer, size = neighbours.shape
    within = np.arange(size) <= dimensions[:, None]
    # N Nᵀ grows by one outer product from each model to the next.
    columns = neighbours.T[: dimensions[-1] + 1]
    grams = np.cumsum(columns[:, :, None] * columns[:, None], axis=0)[dimensions]
    squares, vectors = np.linalg.eigh(grams * within[:, :outer, None] * within[:, None, :outer])
    squares, left = squares[:, : -states - 1 : -1], vectors[:, :, : -states - 1 : -1]
    squares = np.where(squares > _SINGULAR**2 * squares[:, :1], squares, np.nan)
    return left, neighbours.T @ left * within[:, :, None] / np.sqrt(squares)[:, None]


def _operators(moments: Moments, left: Floats, right: Floats) -> Floats:
    """Step 3, already combined along V: Σ_b V(b, k) B(b), indexed [model, k, :, :]."""
    combined = (right.mT[:, None] @ moments.triples[:, : right.shape[1]]).swapaxes(1, 2)
    inverse = _inverse(left.mT @ moments.ends @ left)
    return (inverse @ left.mT)[:, None] @ combined @ left[:, None]


def _diagonalise(operators: Floats, rotations: Floats, attempts: Integers) -> Floats:
    """Steps 4 to 6: Θ Λ of the attempt with the best separated eigenvalues, or NaN if none."""
    models, states = operators.shape[:2]
    usable = np.isfinite(operators.sum(axis=(1, 2, 3)))
    rotations = rotations[: attempts.max()]
    flat = np.where(usable[:, None, None], operators.reshape(models, states, -1), 0)
    rotated = (rotations.mT @ flat[:, None]).reshape(models, -1, states, states, states)
    values, vectors = np.linalg.eig(rotated[:, :, 0])
    vectors = np.ascontiguousarray(vectors.real)
    diagonals = ((_inverse(vectors)[:, :, None] @ rotated) * vectors.mT[:, :, None]).sum(axis=-1)
    gaps = np.diff(np.sort(diagonals), axis=-1).min(axis=(2, 3), initial=np.inf)
    valid = (values.imag == 0).all(axis=-1) & (np.arange(len(rotations)) < attempts[:, None])
    gaps = np.where(valid & usable[:, None] & (gaps > 0), gaps, 0)
    best = gaps.argmax(axis=1)
    result = rotations[best] @ diagonals[np.arange(models), best]
    return np.where(gaps.max(axis=1)[:, None, None] > 0, result, np.nan)


def _chain(
    moments: Moments, left: Floats, right: Floats, coefficients: Floats
) -> tuple[Floats, Floats]:
    """Steps 8 and 9: each model's initial law and transition matrix."""
    unmix = _inverse(left.mT @ coefficients[:, : left.shape[1]]) @ left.mT
    initial = project_on_simplex(np.nan_to_num(unmix @ moments.singles), axis=1)
    joint = unmix @ moments.neighbours @ right @ _inverse(coefficients.mT @ right)
    # A state of probability zero has no row to speak of.
    rows = np.nan_to_num(joint / np.where(initial > 0, initial, np.nan)[:, :, None])
    return initial, project_on_simplex(rows, axis=2)


def _inverse(matrices: Floats) -> Floats:
    """Invert a stack of matrices, with NaN for the singular ones in place of an exception."""
    with np.errstate(invalid="ignore"):
        regular = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
    inverses = np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[-1])))
    return np.where(regular, inverses, np.nan)
