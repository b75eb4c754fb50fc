"""How much of each basis vector's map is the source: the image prior on the coefficients.

A map is L = c φ + n, where φ is the source's PRF and n a Gaussian field whose covariance Σ is a
sum of kernels. With a flat prior on c,

    ĉ = φᵀΣ⁻¹L / φᵀΣ⁻¹φ,        e² = 1 / φᵀΣ⁻¹φ,

and the kernels' sizes maximise what is left of the marginal likelihood.

Principal components mix the sky with the pointing and with other stars, so the errors of their maps
would be correlated. The same likelihood therefore also chooses combinations of them whose fields
are independent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.linalg import half_inverse, whole


class MapFit(NamedTuple):
    """K maps of C cells, fitted with J kernels.

    Attributes:
        amount: (K,), ĉ.
        error: (K,), e, with the photon noise.
        sizes: (K, J), the variance that each kernel adds.
        precision: (K, C, C), Σ⁻¹ with the source marginalised.
        pulls: (K, C), that times the map. A kernel explains size × kernel @ pull of a map.
        rows: (K, K), the unit combinations of the given maps that all this is of.
        converged: Whether the last round left the amounts and their errors as they were.
    """

    amount: Array
    error: Array
    sizes: Array
    precision: Array
    pulls: Array
    rows: Array
    converged: bool


def psf_weights(prf: Array, variance: Array) -> Array:
    """The weights (C,) that measure a source best where there is only white noise."""
    return prf / variance / (prf @ (prf / variance))


def fit_maps(
    maps: Array,
    kernels: Sequence[Array],
    variance: Array,
    areas: Array,
    prf: Array,
    *,
    rows: Array | None = None,
    sizes: Array | None = None,
    largest: Array | float = np.inf,
    known: Array | None = None,
    prf_error: Array | None = None,
) -> MapFit:
    """Find the kernels' sizes by MacKay's fixed-point iteration.

    Each size s has the prior log p(log s) = a (log s − 2 √(s / 3P)) / 2, where a is its degrees of
    freedom, `HYPERPRIOR_DOF`, and P is the mean square of the map less its source, so that the
    prior is blind to the star. It is broad, and peaks at 3P. The sizes start at a small share of P,
    and cannot pass ten times that peak.

    Args:
        maps: (K, C).
        kernels: (J, C, C), each with a mean variance of 1.
        variance: (C,), the photon noise of a map.
        areas: (C,), the pixels in each cell.
        prf: (C,), φ.
        rows: (K, K). If they are given, the maps are unmixed, starting from these combinations.
        sizes: (K, J or fewer), where to start.
        largest: (J,), the most that each size can be.
        known: (C, C), a covariance that every map has. By default it is a free level of the sky.
        prf_error: (C, C), the covariance of φ, if its error is to be allowed for.
    """
    count, given, unmix = len(maps), maps, rows is not None
    rows, plain = np.eye(count) if rows is None else rows, maps @ psf_weights(prf, variance)
    amount, error, rests = rows @ plain, np.full(count, np.inf), maps - np.outer(plain, prf)
    power = np.mean((rows @ rests) ** 2, axis=1, keepdims=True) + variance.min()
    first = np.minimum(const.FIRST_KERNEL_SIZE * power * np.ones(len(kernels)), largest)
    sizes = first if sizes is None else np.hstack([sizes, first[:, sizes.shape[1] :]])
    # The terms whose sizes are not fitted follow the kernels, so that one product gives each Σ.
    # They are the photon noise, the known covariance, and the PRF's error times the amount².
    fixed, level = np.ones((count, 3)), np.outer(areas, areas)
    others = np.diag(variance), level if known is None else known, prf_error
    terms = np.array([*kernels, *(np.zeros_like(level) if x is None else x for x in others)])

    for _ in range(const.MAP_ROUNDS):
        if known is None:
            fixed[:, 1:2] = const.SKY_LEVEL_POWER * power + const.SKY_LEVEL_NOISE * variance.mean()
        fixed[:, 2] = np.maximum(amount**2 - error**2, 0)
        precision, weights = _precisions(np.tensordot(np.hstack([sizes, fixed]), terms, 1), prf)
        before = np.linalg.solve(rows, amount), error
        if unmix:
            rows = _unmixed(rows, given @ precision @ given.T)
            maps = rows @ given
            power = np.mean((rows @ rests) ** 2, axis=1, keepdims=True) + variance.min()
        error = 1 / (weights @ prf)
        amount, pulls = error * np.vecdot(weights, maps), (precision @ maps[..., None])[..., 0]
        moves = np.r_[(amount - rows @ before[0]) / 2, error - before[1]] / np.tile(error, 2)
        if converged := bool(moves @ moves <= count * const.MAP_SETTLED**2):
            break
        sizes = _better_sizes(sizes, terms[: len(kernels)], precision, pulls, power)
        most = np.minimum(const.LARGEST_KERNEL_SIZE * power, largest)
        sizes = np.maximum(np.minimum(sizes, most), const.SMALLEST_KERNEL_SIZE * variance.mean())
    return MapFit(amount, error, sizes, precision, pulls, rows, converged)


def _precisions(covariances: Array, prf: Array) -> tuple[Array, Array]:
    """Π = Σ⁻¹ − w wᵀ (K, C, C), in which the source is marginalised; and w = e Σ⁻¹φ (K, C)."""
    for covariance in covariances:
        half_inverse(covariance)  # in place
    inverses = whole(covariances)
    weights = inverses @ prf
    weights /= np.sqrt(weights @ prf)[:, None]
    inverses -= weights[..., None] * weights[:, None]
    return inverses, weights


def _better_sizes(
    sizes: Array, kernels: Array, precision: Array, pulls: Array, power: Array
) -> Array:
    """One step of MacKay's. Each kernel G has used (ΠL)ᵀG(ΠL), and has the freedom tr ΠG."""
    used = np.vecdot(pulls @ kernels, pulls).T
    freedom = np.maximum(np.tensordot(precision, kernels, ((1, 2), (1, 2))), 0)
    dof, peak = const.HYPERPRIOR_DOF, const.HYPERPRIOR_PEAK * power
    return sizes * (sizes * used + dof) / (sizes * freedom + dof * np.sqrt(sizes / peak))


def _unmixed(rows: Array, moments: Array) -> Array:
    """Better rows, by one sweep of iterative projection. `moments` (K, K, K) are each LΠLᵀ."""
    rows = rows.copy()
    for k, moment in enumerate(moments):
        row = np.linalg.solve(rows @ moment, np.eye(len(rows))[k])
        rows[k] = row / np.linalg.norm(row)
    return rows
