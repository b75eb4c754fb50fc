"""Sums over cadences whose weights depend on a jitter, at a cost that does not grow with them.

The weight σ² / (σ² + jitter²) is a smooth function of log σ². So it is a polynomial through its
values at a few Chebyshev nodes, and any sum over cadences is a sum over those nodes.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from unpopular_bayes.arrays import Array

_DIGITS = 11


def noise_nodes(noise: Array) -> tuple[Array, Array]:
    """The variances (B,) of the nodes, and the share (B, N) that each has in each cadence."""
    x = 2 * np.log(noise)
    middle, reach = (x.max() + x.min()) / 2, max(np.ptp(x) / 2, 1e-12)
    # The weight has its poles at ±iπ, which sets the rate of convergence (Bernstein's ellipse).
    degree = math.ceil(_DIGITS * math.log(10) / math.asinh(math.pi / reach)) - 1
    nodes = chebyshev.chebpts1(degree + 1)
    at_nodes, at_cadences = (
        chebyshev.chebvander(u, degree).T for u in (nodes, (x - middle) / reach)
    )
    return np.exp(middle + reach * nodes), np.linalg.solve(at_nodes, at_cadences)


def shared_products(shares: Array, columns: Array) -> Array:
    """(B, K, K), the products of `columns` (K, N), summed with each node's shares."""
    products = np.empty((len(shares), len(columns), len(columns)))
    for product, share in zip(products, shares, strict=True):
        used = columns if share.all() else columns[:, share != 0]
        product[:] = (used * share[share != 0]) @ used.T
    return products
