"""Triangular algebra built from NumPy's matrix product.

SciPy's BLAS wrappers would hold the interpreter lock, so pixels could not share the cores, and
importing them would take longer than a fit.
"""

from itertools import pairwise

import numpy as np

from unpopular_bayes.arrays import Array

_SMALL = 40  # below this size a general inverse beats recursion
_PANEL = 64  # columns of a triangular product done at a time


def inverse_cholesky(A: Array) -> Array:
    """L⁻¹, where A = L Lᵀ, for one matrix or a stack. Raises `LinAlgError` unless A is definite."""
    n = A.shape[-1]
    if n <= _SMALL:
        return np.tril(np.linalg.inv(np.linalg.cholesky(A)))
    h = n // 2
    inverse = np.zeros_like(A)
    inverse[..., :h, :h] = top = inverse_cholesky(A[..., :h, :h])
    L21 = A[..., h:, :h] @ top.mT
    inverse[..., h:, h:] = bottom = inverse_cholesky(A[..., h:, h:] - L21 @ L21.mT)
    inverse[..., h:, :h] = -bottom @ (L21 @ top)
    return inverse


def whiten(Xt: Array, Linv: Array) -> Array:
    """X L⁻ᵀ, shaped (N, K), from Xᵀ and a lower-triangular L⁻¹, skipping the zeros."""
    k, n = Xt.shape
    B = np.empty((n, k))
    edges = np.linspace(0, k, max(1, round(k / _PANEL)) + 1).astype(int)
    for start, stop in pairwise(edges):
        np.matmul(Xt[:stop].T, Linv[start:stop, :stop].T, out=B[:, start:stop])
    return B


def row_norms2(A: Array) -> Array:
    """The sum of squares along the last axis."""
    return np.vecdot(A, A)


def matrix_root(covariance: Array) -> Array:
    """An R with R Rᵀ = covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0.0))
