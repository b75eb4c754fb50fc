"""How much of each basis vector's map is the source: the image prior on the coefficients.

A map is L = c φ + n, where φ is the source's PRF and n a Gaussian field whose covariance Σ is a
sum of kernels. With a flat prior on c,

    ĉ = φᵀΣ⁻¹L / φᵀΣ⁻¹φ,        e² = 1 / φᵀΣ⁻¹φ,

and the kernels' sizes maximise what is left of the marginal likelihood.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.linalg import diagonal_of, half_inverse, whole


class MapFit(NamedTuple):
    """K maps of C cells, fitted with J kernels.

    Attributes:
        amount: (K,), ĉ.
        error: (K,), e, with the photon noise.
        sizes: (K, J), the variance that each kernel adds.
        precision: (K, C, C), Σ⁻¹ with the source marginalised.
        pulls: (K, C), that times the map. A kernel explains size × kernel @ pull of a map.
    """

    amount: Array
    error: Array
    sizes: Array
    precision: Array
    pulls: Array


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
    iterations: int,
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
        iterations: The most steps.
        sizes: (K, J or fewer), where to start.
        largest: (J,), the most that each size can be.
        known: (C, C), a covariance that every map has. By default it is a free level of the sky.
        prf_error: (C, C), the covariance of φ, if its error is to be allowed for.
    """
    from scipy.linalg.blas import dsymv

    (count, cells), fitted = maps.shape, len(kernels)
    amount, error = maps @ psf_weights(prf, variance), np.full(count, np.inf)
    power = np.mean((maps - np.outer(amount, prf)) ** 2, axis=1, keepdims=True) + variance.min()
    given, sizes = sizes, np.minimum(const.FIRST_KERNEL_SIZE * power * np.ones(fitted), largest)
    if given is not None:
        sizes[:, : given.shape[1]] = given
    # The terms whose sizes are not fitted follow the kernels, so that one product gives each Σ.
    # They are the photon noise, the known covariance, and the PRF's error times the amount².
    fixed = np.ones((count, 3))
    if known is None:
        known = np.outer(areas, areas)
        fixed[:, 1:2] = const.SKY_LEVEL_POWER * power + const.SKY_LEVEL_NOISE * variance.mean()
    terms = np.array(
        [
            *kernels,
            np.diag(variance),
            known,
            np.zeros_like(known) if prf_error is None else prf_error,
        ]
    )
    flat, diagonals = terms.reshape(len(terms), -1), diagonal_of(terms[:fitted])
    upper, (weights, pulls) = np.empty((count, cells, cells)), np.empty((2, count, cells))

    active = np.arange(count)
    for iteration in range(iterations + 1):
        before, fixed[:, 2] = (amount[active], error[active]), np.maximum(amount**2 - error**2, 0)
        inverses = (np.hstack([sizes, fixed])[active] @ flat).reshape(-1, cells, cells)
        for k, total in zip(active, inverses, strict=True):
            u = dsymv(1.0, half_inverse(total).T, prf, lower=True)  # Σ is inverted in place
            error[k], amount[k] = (u @ prf) ** -0.5, u @ maps[k] / (u @ prf)
            weights[k] = u * error[k]
            pulls[k] = dsymv(1.0, total.T, maps[k] - amount[k] * prf, lower=True)
        unsettled = np.abs(error[active] - before[1]) > const.MAP_SETTLED * error[active]
        unsettled |= np.abs(amount[active] - before[0]) > 2 * const.MAP_SETTLED * error[active]
        unsettled &= iteration < iterations
        upper[active[~unsettled]] = inverses[~unsettled]
        if not len(active := active[unsettled]):
            break
        # With Π = Σ⁻¹ − w wᵀ, each kernel G has used (ΠL)ᵀG(ΠL), and has the freedom tr ΠG.
        vectors = np.vstack([pulls[active], weights[active]])
        spread = (vectors @ terms[:fitted].reshape(-1, cells).T).reshape(len(vectors), -1, cells)
        used, taken = np.split(np.vecdot(spread, vectors[:, None]), 2)
        # Only one triangle of each inverse is stored, so it counts twice, less its diagonal.
        trace = 2 * (inverses.reshape(len(inverses), -1) @ flat[:fitted].T)
        trace = (trace - diagonal_of(inverses) @ diagonals.T)[unsettled] - taken
        now = sizes[active]
        dof, peak = const.HYPERPRIOR_DOF, const.HYPERPRIOR_PEAK * power[active]
        ratio = (now * used + dof) / (now * np.maximum(trace, 0) + dof * np.sqrt(now / peak))
        most = np.minimum(const.LARGEST_KERNEL_SIZE * power[active], largest)
        least = const.SMALLEST_KERNEL_SIZE * variance.mean()
        sizes[active] = np.maximum(np.minimum(now * ratio, most), least)
    precision = whole(upper)
    precision -= weights[..., None] * weights[:, None]
    return MapFit(amount, error, sizes, precision, pulls)


def unmixing(maps: Array, precision: Array) -> Array:
    """(K, K) unit rows that recombine the maps into ones with independent fields.

    Principal components mix the sky with the pointing and with other stars, so their errors would
    be correlated. This raises the maps' joint likelihood one row at a time.
    """
    moments = maps @ precision @ maps.T
    rows = np.eye(len(maps))
    for _ in range(const.UNMIXING_SWEEPS):
        for k, moment in enumerate(moments):
            row = np.linalg.solve(rows @ moment, np.eye(len(maps))[k])
            rows[k] = row / np.linalg.norm(row)
    return rows
