"""The marginal likelihood in JAX. It compiles once for each shape, whatever the cadences."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference import evidence
from unpopular_bayes.inference.evidence import Backend, Slopes, Statistics

_UNROLLED = 6


def _inverse_root(S: Any) -> Any:
    size = S.shape[-1]
    identity = jnp.eye(size)
    if size <= _UNROLLED:
        # Gaussian elimination, which XLA fuses: a LAPACK call would cost more than all the rest.
        R, below = jnp.broadcast_to(identity, S.shape), np.tri(size, k=-1)
        for j in range(size):
            factor = (below[:, j] * S[:, :, j] / S[:, j, j, None])[..., None]
            S, R = S - factor * S[:, None, j], R - factor * R[:, None, j]
        return R / jnp.sqrt(jnp.diagonal(S, axis1=1, axis2=2))[..., None]
    # One matrix at a time: a batched LAPACK call waits on the thread pool that parallel chains use.
    return jax.lax.map(lambda A: solve_triangular(jnp.linalg.cholesky(A), identity, lower=True), S)


JAX = Backend(jnp, _inverse_root)


@jax.jit
def _slopes(stats: Statistics, lambda_l: Any, precision: Any) -> Slopes:
    solution = evidence.solve(stats, lambda_l, precision, JAX)
    return evidence.slopes(solution, lambda_l, precision, JAX)


def jax_kernel(stats: Statistics, lambda_l: Array, precision: Array) -> Slopes:
    """The kernel for `Likelihood`, in float64 whatever the caller's JAX settings are."""
    with jax.enable_x64(True):
        return Slopes(*map(np.asarray, _slopes(stats, lambda_l, precision)))


def _terms(stats: Statistics, data: tuple[Any, Any, Any], lambda_l: Any, precision: Any) -> Any:
    Xy, Ty, yy = data
    return evidence.solve(stats._replace(Xy=Xy, Ty=Ty, yy=yy), lambda_l, precision, JAX)


@jax.custom_jvp
def _log_det_and_misfit(*arguments: Any) -> tuple[Any, Any]:
    return _terms(*arguments)[:2]


@_log_det_and_misfit.defjvp
def _closed_form_tangents(primals: Any, tangents: Any) -> Any:
    _, _, lambda_l, precision = primals
    _, (dXy, dTy, dyy), d_lambda, d_precision = tangents
    solution = _terms(*primals)
    slopes = evidence.slopes(solution, lambda_l, precision, JAX)
    change = jnp.hstack([(d_lambda / lambda_l)[:, None], d_precision / precision])
    of_data = dyy - 2 * (solution.w_x * dXy).sum(axis=1) - 2 * (solution.w_t * dTy).sum(axis=1)
    return solution[:2], (
        (slopes.d_log_det * change).sum(axis=1),
        (slopes.d_misfit * change).sum(axis=1) + of_data,
    )


def log_evidence(stats: Statistics, lambda_l: Any, precision: Any, sigma: Any) -> Any:
    """Each series' log evidence. It is differentiable in the hyperparameters and y alone."""
    data = stats.Xy, stats.Ty, stats.yy
    log_det, misfit = _log_det_and_misfit(stats, data, lambda_l, precision)
    return evidence.log_evidence(stats, log_det, misfit, sigma, jnp)
