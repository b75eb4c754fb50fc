"""How much of each component's map is the source: the image prior on the weights.

A map is L = c φ + n, where φ is the source's image and n a Gaussian field whose covariance C is a
sum of kernels. With a flat prior on c,

    ĉ = φᵀC⁻¹L / φᵀC⁻¹φ,        e² = 1 / φᵀC⁻¹φ,

and the kernels' sizes maximise what is left of the marginal likelihood.
"""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.linalg import inverse

FLAT_FIELD = 0.01  # the scatter of the pixels' response
_ITERATIONS = 6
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
    """
    count, cells = maps.shape
    flat, diagonal = kernels.reshape(len(kernels), -1), np.arange(cells)
    amount, error = maps @ psf_weights(image, variance), np.full(count, np.inf)
    power = np.mean((maps - np.outer(amount, image)) ** 2, axis=1, keepdims=True) + variance.min()
    sizes = 0.03 * power * np.ones(len(kernels)) if sizes is None else sizes
    precision, level = np.empty((count, cells, cells)), np.outer(areas, areas)
    for iteration in range(_ITERATIONS + 1):
        covariance = (sizes @ flat).reshape(precision.shape)
        covariance += (0.1 * power[..., None] + 100 * variance.mean()) * level  # a free sky
        change = maps - np.outer(amount, image)
        change -= np.outer(np.median(change / areas, axis=1), areas)
        covariance[:, diagonal, diagonal] += variance + (FLAT_FIELD * change) ** 2
        for k in range(count):
            total = covariance[k]
            if image_error is not None:
                total = total + max(amount[k] ** 2 - error[k] ** 2, 0) * image_error
            weights = inverse(total)
            u = weights @ image
            error[k], amount[k] = (u @ image) ** -0.5, u @ maps[k] / (u @ image)
            np.subtract(weights, np.outer(u, u * error[k] ** 2), out=precision[k])
        if iteration < _ITERATIONS:
            pull = (precision @ maps[..., None])[..., 0]
            used = sizes * np.einsum("jck,kc->kj", kernels @ pull.T, pull)
            freedom = sizes * (precision.reshape(count, cells**2) @ flat.T)
            ratio = (used + _CAUTION) / (freedom + _CAUTION * np.sqrt(sizes / (3 * power)))
            sizes = np.clip(sizes * ratio, 1e-4 * variance.mean(), 30 * power)
    return MapFit(amount, error, sizes, covariance, precision)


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
