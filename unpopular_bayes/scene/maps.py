"""How much of each component's map is the source: the image prior on the weights.

A map is L = c φ + n, where φ is the source's image and n a Gaussian field whose covariance C is a
sum of kernels. With a flat prior on c,

    ĉ = φᵀC⁻¹L / φᵀC⁻¹φ,        e² = 1 / φᵀC⁻¹φ,

and the kernels' sizes maximise what is left of the marginal likelihood.
"""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.linalg import half_inverse, whole

FLAT_FIELD = 0.01  # the scatter of the pixels' response
_SETTLED = 0.05  # of its error: a change of a map's fit that is not worth another iteration
_CAUTION = 0.2  # degrees of freedom that keep a kernel on while the map does not rule it out


class MapFit(NamedTuple):
    """K maps of C cells, fitted with J kernels.

    Attributes:
        amount: (K,), ĉ.
        error: (K,), e, with the photon noise.
        sizes: (K, J), the variance that each kernel adds.
        covariance: (K, C, C), of n.
        precision: (K, C, C), its inverse with the source marginalised.
    """

    amount: Array
    error: Array
    sizes: Array
    covariance: Array
    precision: Array


def psf_weights(image: Array, variance: Array) -> Array:
    """The weights (C,) that measure a source best where there is only white noise."""
    return image / variance / (image @ (image / variance))


def fit_maps(
    maps: Array,
    kernels: Array,
    variance: Array,
    areas: Array,
    image: Array,
    *,
    sizes: Array | None = None,
    image_error: Array | None = None,
    iterations: int = 6,
) -> MapFit:
    """Find the kernels' sizes by MacKay's fixed point.

    Args:
        maps: (K, C).
        kernels: (J, C, C), each with a mean variance of 1.
        variance: (C,), the photon noise of a map.
        areas: (C,), the pixels in each cell.
        image: (C,), φ.
        sizes: (K, J), where to start.
        image_error: (C, C), the covariance of φ, if its error is to be allowed for.
        iterations: The most steps.
    """
    from scipy.linalg.blas import dsymv

    count, cells = maps.shape
    # The last kernel is a sky that is free.
    flat = np.vstack([kernels.reshape(len(kernels), -1), np.outer(areas, areas).ravel()])
    diagonals = np.diagonal(kernels, axis1=1, axis2=2)
    amount, error = maps @ psf_weights(image, variance), np.full(count, np.inf)
    power = np.mean((maps - np.outer(amount, image)) ** 2, axis=1, keepdims=True) + variance.min()
    sizes = 0.03 * power * np.ones(len(kernels)) if sizes is None else sizes.copy()
    free, white = 0.1 * power + 100 * variance.mean(), np.empty((count, cells))
    upper, readers = np.empty((count, cells, cells)), np.empty((count, cells))

    def covariances(own: Array) -> Array:
        total = (np.hstack([sizes[own], free[own]]) @ flat).reshape(-1, cells, cells)
        np.einsum("kii->ki", total)[:] += white[own]
        return total

    active = np.arange(count)
    for iteration in range(iterations + 1):
        change = maps[active] - np.outer(amount[active], image)
        change -= np.outer(np.median(change / areas, axis=1), areas)
        white[active] = variance + (FLAT_FIELD * change) ** 2
        before, pulls = (amount[active], error[active]), np.empty((len(active), cells))
        for k, total, pull in zip(active, covariances(active), pulls, strict=True):
            if image_error is not None:
                total += max(amount[k] ** 2 - error[k] ** 2, 0) * image_error
            upper[k] = weights = half_inverse(total)
            u = dsymv(1.0, weights.T, image, lower=True)
            error[k], amount[k] = (u @ image) ** -0.5, u @ maps[k] / (u @ image)
            readers[k] = u * error[k]
            pull[:] = dsymv(1.0, weights.T, maps[k] - amount[k] * image, lower=True)
        moving = np.abs(error[active] - before[1]) > _SETTLED * error[active]
        moving |= np.abs(amount[active] - before[0]) > 2 * _SETTLED * error[active]
        if iteration == iterations or not len(active := active[moving]):
            break
        # With P = C⁻¹ − reader readerᵀ, each kernel K has used (PL)ᵀK(PL), and has freedom tr PK.
        vectors = np.vstack([pulls[moving], readers[active]])
        spread = (vectors @ kernels.reshape(-1, cells).T).reshape(len(vectors), -1, cells)
        used, taken = np.split(np.vecdot(spread, vectors[:, None]), 2)
        own, now = upper[active], sizes[active]
        trace = 2 * own.reshape(len(own), -1) @ flat[:-1].T
        trace -= np.einsum("kii->ki", own) @ diagonals.T + taken
        ratio = (now * used + _CAUTION) / (
            now * np.maximum(trace, 0) + _CAUTION * np.sqrt(now / (3 * power[active]))
        )
        sizes[active] = np.clip(now * ratio, 1e-4 * variance.mean(), 30 * power[active])
    precision = whole(upper)
    precision -= readers[..., None] * readers[:, None]
    return MapFit(amount, error, sizes, covariances(np.arange(count)), precision)


def unmixing(maps: Array, precision: Array) -> Array:
    """(K, K) unit rows that recombine the maps into ones with independent fields.

    Principal components mix the sky with the pointing and with other stars, so their errors would
    be correlated. This raises the maps' joint likelihood one row at a time.
    """
    moments = maps @ precision @ maps.T
    rows = np.eye(len(maps))
    for _ in range(5):
        for k, moment in enumerate(moments):
            row = np.linalg.solve(rows @ moment, np.eye(len(maps))[k])
            rows[k] = row / np.linalg.norm(row)
    return rows
