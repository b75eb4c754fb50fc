"""The marginal likelihood, with every weight integrated out.

The offset's flat prior is integrated out by centring. In the eigenbasis of the predictors' Gram
matrix their block of A = XᵀWX + Λ is diagonal at every λ_L, and the M other columns leave an M×M
Schur complement. So an evaluation costs K M² + M³, whatever the number of cadences.

The same formulae run on NumPy and on JAX: `Backend` holds the two things that differ.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.regression import Regression
from unpopular_bayes.parallel import thread_map

_JITTER = 1e-11  # of the Gram matrix's diagonal: what the Schur complement loses to rounding
_ROUNDING = 3e-14  # of the largest eigenvalue: more than the error of any other


class Backend(NamedTuple):
    """An array namespace, and L⁻¹ for a stack of matrices L Lᵀ."""

    xp: Any
    inverse_root: Callable[[Any], Any]


def _inverse_root(stack: Array) -> Array:
    if stack.shape[-1] <= 16:
        return np.linalg.inv(np.linalg.cholesky(stack))
    from scipy.linalg.lapack import dpotrf, dtrtri

    roots = np.empty_like(stack)
    for root, S in zip(roots, stack, strict=True):
        U, failed = dpotrf(S.T)
        if failed:
            raise np.linalg.LinAlgError("the Schur complement is not positive definite")
        root[:] = dtrtri(U, overwrite_c=True)[0].T
    return roots


NUMPY = Backend(np, _inverse_root)


class Statistics(NamedTuple):
    """All that the likelihood needs of P series. X is the predictors in their eigenbasis.

    Attributes:
        XX: (P, K), the eigenvalues.
        XT: (P, K, M), where T is the terms' columns.
        TT: (P, M, M).
        Xy: (P, K).
        Ty: (P, M).
        yy: (P,).
        dof: (P,), the cadences trained on, less one for the offset.
        constant: (P,), the part of the log evidence that no hyperparameter changes.
    """

    XX: Any
    XT: Any
    TT: Any
    Xy: Any
    Ty: Any
    yy: Any
    dof: Any
    constant: Any


class WeightPosterior(NamedTuple):
    """The weights' Gaussian posterior at given hyperparameters, in units of σ².

    For unit normal z and u, the predictors' weights (in the eigenbasis) are
    `w_x + √g z − Fᵀu` and the terms' are `w_t + Rᵀu`.

    Attributes:
        log_det: (P,), log |A| − log |Λ|.
        misfit: (P,), the penalised sum of squares at its minimum.
    """

    log_det: Any
    misfit: Any
    w_x: Any
    w_t: Any
    g: Any
    F: Any
    R: Any


class Slopes(NamedTuple):
    """`log_det` and `misfit`, and their derivatives (P, 1 + M) by log λ_L and log precision."""

    log_det: Any
    misfit: Any
    d_log_det: Any
    d_misfit: Any


def centred(regression: Regression, series: int) -> tuple[Array, Array]:
    """One series' columns (K + M, N) and y (N,), less their weighted means, times √weight."""
    weights = regression.weights(series)
    rows = regression.columns(series)
    rows[-1] = np.where(
        weights > 0, regression.y[series], 0.0
    )  # in the place of the offset's column
    rows -= (rows @ weights)[:, None] / weights.sum()
    rows *= np.sqrt(weights)
    return rows[:-1], rows[-1]


def compress(regression: Regression) -> tuple[Statistics, Array]:
    """The statistics of a regression, and the eigenvectors (P, K, K) of its predictors."""
    k = regression.n_predictors

    def one(series: int) -> tuple[Any, ...]:
        columns, y = centred(regression, series)
        gram, projection = columns @ columns.T, columns @ y
        values, vectors = np.linalg.eigh(gram[:k, :k])
        TT = gram[k:, k:] + np.diag(_JITTER * np.diag(gram)[k:])
        weights = regression.weights(series)
        weights = weights[weights > 0]
        dof = len(weights) - 1.0
        constant = (np.log(weights).sum() - np.log(weights.sum()) - dof * np.log(2 * np.pi)) / 2
        XX = np.maximum(values, 0.0) + _ROUNDING * values[-1]
        XT, Xy = vectors.T @ gram[:k, k:], vectors.T @ projection[:k]
        return XX, XT, TT, Xy, projection[k:], y @ y, dof, constant, vectors

    *stats, vectors = map(np.array, zip(*thread_map(one, range(len(regression.y))), strict=True))
    return Statistics(*stats), vectors


def solve(
    stats: Statistics, lambda_l: Any, precision: Any, backend: Backend = NUMPY
) -> WeightPosterior:
    """The posterior at λ_L, shaped (P,), and the terms' precisions, shaped (P, M)."""
    xp = backend.xp
    g = 1 / (stats.XX + lambda_l[:, None])
    E = (stats.XT * g[..., None]).mT
    S = stats.TT - E @ stats.XT + precision[..., None] * xp.eye(precision.shape[1])
    R = backend.inverse_root(S) if precision.shape[1] else S
    F = R @ E
    u = _times(R, stats.Ty - _times(E, stats.Xy))
    w_t = _times(R.mT, u)
    w_x = g * stats.Xy - _times(F.mT, u)
    log_det = -xp.log(g * lambda_l[:, None]).sum(axis=1)
    log_det -= xp.log(xp.diagonal(R, axis1=1, axis2=2) ** 2 * precision).sum(axis=1)
    misfit = stats.yy - (g * stats.Xy**2).sum(axis=1) - (u**2).sum(axis=1)
    return WeightPosterior(log_det, xp.maximum(misfit, 1e-15 * stats.yy), w_x, w_t, g, F, R)


def slopes(
    solution: WeightPosterior, lambda_l: Any, precision: Any, backend: Backend = NUMPY
) -> Slopes:
    """Closed-form derivatives, which cost far less than differentiating the factorisation."""
    log_det, misfit, w_x, w_t, g, F, R = solution

    def scaled(of_predictors: Any, of_terms: Any) -> Any:
        parts = [(lambda_l * of_predictors)[:, None], precision * of_terms]
        return backend.xp.concatenate(parts, axis=1)

    counts = np.array([g.shape[1], *[1] * precision.shape[1]])
    variances = scaled(g.sum(axis=1) + (F**2).sum(axis=(1, 2)), (R**2).sum(axis=1))
    return Slopes(log_det, misfit, variances - counts, scaled((w_x**2).sum(axis=1), w_t**2))


def log_evidence(stats: Statistics, log_det: Any, misfit: Any, sigma: Any, xp: Any = np) -> Any:
    """The log marginal likelihood of each series, shaped (P,)."""
    return stats.constant - stats.dof * xp.log(sigma) - (log_det + misfit / sigma**2) / 2


def _times(matrices: Any, vectors: Any) -> Any:
    return (matrices @ vectors[..., None])[..., 0]
