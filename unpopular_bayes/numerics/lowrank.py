"""The leading modes of a covariance that is known only through its products."""

from collections.abc import Callable

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.parallel import single_threaded_blas

_SPARE = 16  # extra probes, which sharpen the last modes kept
_NEGLIGIBLE = 1e-12  # of the largest eigenvalue


def _eigen(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues that stand above rounding, largest first, and their vectors."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > _NEGLIGIBLE * values.max(initial=0.0))[::-1]
    return values[kept], vectors[:, kept]


def truncate(factor: Array, rank: int = const.MOST_MODES) -> Array:
    """The factor of at most `rank` columns whose F Fᵀ is closest to this one's."""
    return factor @ _eigen(factor.T @ factor)[1][:, :rank]


def leading_modes(times: Callable[[Array], Array], size: int) -> Array:
    """An F with F Fᵀ ≈ C and never above it, given `times(V) = C V` (Nyström's method).

    It is exact when the rank of C is at most `MOST_MODES`, but for modes a million times weaker
    than the first.
    """
    probes = np.random.default_rng(0).standard_normal((size, min(const.MOST_MODES + _SPARE, size)))
    basis = times(probes)
    with single_threaded_blas():
        values, vectors = _eigen(basis.T @ basis)
        basis = basis @ (vectors / np.sqrt(values))
    image = times(basis)
    with single_threaded_blas():
        values, vectors = _eigen(basis.T @ image)
        return truncate(image @ (vectors / np.sqrt(values)))
