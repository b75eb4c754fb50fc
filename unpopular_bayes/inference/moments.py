"""The weights' posterior with the hyperparameters integrated out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference import evidence
from unpopular_bayes.inference.optimize import Likelihood, Values


class Moments(NamedTuple):
    """The first two moments of the posterior of P series, in normalised flux.

    Attributes:
        weights: (P, R), the mean weights of the R removed columns.
        covariance: (P, R, R), theirs.
        signal: (P, N), the mean of the star's signal.
        signal_variance: (P, N), of the signal about its average over time.
    """

    weights: Array
    covariance: Array
    signal: Array
    signal_variance: Array


def conditional(likelihood: Likelihood, values: Values) -> evidence.Solution:
    """The weights' Gaussian posterior at these hyperparameters."""
    precision = likelihood.design.term_precisions(values)
    return evidence.solve(likelihood.stats, values["lambda_l"], precision)


def draw_weights(likelihood: Likelihood, values: Values, rng: np.random.Generator) -> Array:
    """One exact draw, shaped (P, K + M), with the predictors' weights in their eigenbasis."""
    _, _, w_x, w_t, g, F, R = conditional(likelihood, values)
    sigma = values["sigma"][:, None]
    z, u = sigma * rng.standard_normal(w_x.shape), sigma * rng.standard_normal(w_t.shape)
    u = u[:, None]
    return np.hstack([w_x + np.sqrt(g) * z - (u @ F)[:, 0], w_t + (u @ R)[:, 0]])


def average_over(likelihood: Likelihood, points: Sequence[Values], shares: Array) -> Moments:
    """Mix the conditional posteriors at several sets of hyperparameters."""
    design = likelihood.design
    k, r = design.n_predictors, design.n_removed - design.n_predictors
    solutions = [conditional(likelihood, values) for values in points]
    variance = shares[:, None] * np.array([values["sigma"] for values in points]) ** 2
    columns = np.vstack([np.zeros((0, len(design.time))), *(t.columns for t in design.signals)])
    shapes = columns - columns.mean(axis=1, keepdims=True)

    moments = []
    for p, vectors in enumerate(likelihood.vectors):
        means = np.array([np.concatenate([s.w_x[p], s.w_t[p]]) for s in solutions])
        mean = shares @ means
        # Rows whose outer products add up to the covariance, but for the diagonal g.
        rows = np.vstack(
            [np.sqrt(shares)[:, None] * (means - mean)]
            + [
                np.sqrt(v[p]) * np.hstack([-s.F[p], s.R[p]])
                for s, v in zip(solutions, variance, strict=True)
            ]
        )
        removed, kept = rows[:, : k + r], rows[:, k + r :]
        covariance = removed.T @ removed
        covariance[range(k), range(k)] += variance[:, p] @ np.array([s.g[p] for s in solutions])
        rotation = np.eye(k + r)
        rotation[:k, :k] = vectors
        moments.append(
            (
                rotation @ mean[: k + r],
                rotation @ covariance @ rotation.T,
                mean[k + r :] @ columns,
                np.vecdot(shapes.T @ (kept.T @ kept), shapes.T),
            )
        )
    return Moments(*map(np.array, zip(*moments, strict=True)))
