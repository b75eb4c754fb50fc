"""Coordinates v in which a posterior is nearly a unit Gaussian, so that NUTS takes long steps.

    u = centre + axes @ w(v),        w(v) = sinh(asinh(v) + skew)

w is the sinh-arcsinh transform. A parameter that the data push against a
bound, such as an impact parameter, has a long tail on one side of u and a wall on the other. The
skew widens that wall, at which trajectories would diverge.
"""

from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array, namespace


def _skewed(v: Any, skew: Any) -> Any:
    xp = namespace(v, skew)
    return v * xp.cosh(skew) + xp.sqrt(1 + v**2) * xp.sinh(skew)


class ChainFrame(NamedTuple):
    """The `centre` (P,), the `axes` (P, P) and the `skew` (P,) above."""

    centre: Any
    axes: Any
    skew: Any

    def place(self, v: Any) -> Any:
        """u, for one v or for several (…, P)."""
        return self.centre + _skewed(v, self.skew) @ self.axes.T

    def log_volume(self, v: Any) -> Any:
        """log |du / dv|, apart from a constant."""
        xp = namespace(v)
        return xp.log(xp.cosh(self.skew) + xp.sinh(self.skew) * v / xp.sqrt(1 + v**2)).sum()

    def coordinates(self, u: Array) -> Array:
        """The v of one u."""
        return _skewed(np.linalg.solve(self.axes, u - self.centre), -self.skew)

    def refitted(self, draws: Array) -> "ChainFrame":
        """The frame of these draws (D, P) of u, with this one's axes counting as a few more."""
        (count, size), mean = draws.shape, draws.mean(axis=0)
        weight = const.FRAME_WEIGHT * size
        scatter = (draws - mean).T @ (draws - mean) + weight * self.axes @ self.axes.T
        # The most skewed parameter gets an axis of its own, and each later one what is left of it.
        order = np.argsort(-np.abs(_skews(draws)))
        axes = np.empty((size, size))
        axes[order] = np.linalg.cholesky(scatter[np.ix_(order, order)] / (count + weight))
        skew = _skews(np.linalg.solve(axes, draws.T).T) * count / (count + weight)
        # Give w(v) the mean 0 and the variance 1.
        w = _skewed(np.random.default_rng(0).standard_normal((1000, 1)), skew)
        axes /= w.std(axis=0)
        return ChainFrame(mean - axes @ w.mean(axis=0), axes, skew)


def _skews(draws: Array) -> Array:
    """The skew of each column: that at which w(±2) lie as unevenly about w(0) as its quantiles."""
    low, middle, high = np.percentile(draws, [2.3, 50, 97.7], axis=0)
    uneven = (high + low - 2 * middle) / np.maximum(high - low, 1e-300)
    return np.arctanh(np.clip(uneven * 2 / (5**0.5 - 1), -0.9, 0.9))
