"""Coordinates v in which a posterior is nearly a unit Gaussian, so that NUTS takes long steps.

    u = centre + axes @ w(v) + bends @ h(v),    w = sinh(asinh(v) + skew),    h = √(1 + v²)

A parameter that the data push against a bound, such as an impact parameter, has a long tail on one
side of u and a wall on the other. The skew widens that wall, at which trajectories would diverge.
The bends straighten a curved ridge, such as that of a planet's radius with its impact parameter.
Each coordinate bends only later ones, so they change no volume.
"""

from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array, namespace


def _skewed(v: Any, skew: Any) -> Any:
    xp = namespace(v, skew)
    return v * xp.cosh(skew) + xp.sqrt(1 + v**2) * xp.sinh(skew)


class ChainFrame(NamedTuple):
    """The `centre` and the `skew` (P,), and the `axes` and the `bends` (P, P) above."""

    centre: Any
    axes: Any
    skew: Any
    bends: Any

    @classmethod
    def gaussian(cls, centre: Array, axes: Array) -> "ChainFrame":
        """The frame of a Gaussian."""
        return cls(centre, axes, np.zeros_like(centre), np.zeros_like(axes))

    def place(self, v: Any) -> Any:
        """u, for one v or for several (…, P)."""
        return self.centre + _skewed(v, self.skew) @ self.axes.T + (1 + v**2) ** 0.5 @ self.bends.T

    def log_volume(self, v: Any) -> Any:
        """log |du / dv|, apart from a constant."""
        xp = namespace(v)
        return xp.log(xp.cosh(self.skew) + xp.sinh(self.skew) * v / xp.sqrt(1 + v**2)).sum()

    def coordinates(self, u: Array) -> Array:
        """The v of one u. Each round of substitution settles one more coordinate."""
        v = np.zeros(len(u))
        for _ in u:
            straight = u - self.centre - self.bends @ np.sqrt(1 + v**2)
            v = _skewed(np.linalg.solve(self.axes, straight), -self.skew)
        return v

    def refitted(self, draws: Array) -> "ChainFrame":
        """The frame of these draws (D, P) of u, with this one's axes counting as a few more."""
        (count, size), mean = draws.shape, draws.mean(axis=0)
        weight = const.FRAME_WEIGHT * size
        scatter = (draws - mean).T @ (draws - mean) + weight * self.axes @ self.axes.T
        # The most skewed parameter gets an axis of its own, and each later one what is left of it.
        order = np.argsort(-np.abs(_skews(draws)))
        axes = np.empty((size, size))
        axes[order] = np.linalg.cholesky(scatter[np.ix_(order, order)] / (count + weight))
        own = _of_white(np.linalg.solve(axes, (draws - mean).T), count / (count + weight))
        return ChainFrame(mean + axes @ own.centre, axes @ own.axes, own.skew, axes @ own.bends)


def _of_white(draws: Array, trust: float) -> ChainFrame:
    """The frame of uncorrelated draws (P, D) of unit variance. Skews count with this `trust`."""
    frame = ChainFrame.gaussian(np.zeros(len(draws)), np.eye(len(draws)))
    deviates = np.random.default_rng(0).standard_normal(1000)
    shapes: list[Array] = []
    for i, values in enumerate(draws):
        # Bend it by the earlier coordinate that explains the most of it, if any does.
        fits = [np.linalg.lstsq(shape.T, values)[0] for shape in shapes]
        left = [
            np.var(values - fit @ x) / values.var() for fit, x in zip(fits, shapes, strict=True)
        ]
        if left and min(left) < 1 - const.BENT_SHARE:
            j = int(np.argmin(left))
            frame.centre[i], frame.axes[i, j], frame.bends[i, j] = fits[j]
            frame.axes[i, i], values = np.sqrt(min(left)), values - fits[j] @ shapes[j]
        frame.skew[i] = trust * _skews(values)
        w = _skewed(deviates, frame.skew[i])
        frame.axes[i, i] /= w.std()
        frame.centre[i] -= frame.axes[i, i] * w.mean()
        w = values / frame.axes[i, i] + w.mean()
        shapes.append(np.array([np.ones(len(w)), w, np.hypot(1, _skewed(w, -frame.skew[i]))]))
    return frame


def _skews(draws: Array) -> Array:
    """The skew of each column: that at which w(±2) lie as unevenly about w(0) as its quantiles."""
    low, middle, high = np.percentile(draws, [2.3, 50, 97.7], axis=0)
    uneven = (high + low - 2 * middle) / np.maximum(high - low, 1e-300)
    return np.arctanh(np.clip(uneven * 2 / (5**0.5 - 1), -0.9, 0.9))
