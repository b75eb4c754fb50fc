"""The weights' posterior with the hyperparameters integrated out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.inference import evidence
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.memory import spans

_AT_ONCE = 200_000  # numbers, which stay in the processor's cache


class Moments(NamedTuple):
    """The first two moments of the posterior of P series, in normalised flux.

    Attributes:
        weights: (P, R), the mean weights of the R removed columns.
        covariance: (P, R, R), the covariance of those weights.
        signal: (P, N), the mean of the star's signal.
        signal_variance: (P, N), the variance of the signal about its average over time.
    """

    weights: Array
    covariance: Array
    signal: Array
    signal_variance: Array


def conditionals(likelihood: Likelihood, points: Sequence[Values]) -> evidence.WeightPosterior:
    """The weights' Gaussian posteriors at D sets of hyperparameters, each part shaped (D, P, …)."""
    values = {name: np.concatenate([point[name] for point in points]) for name in points[0]}
    stats = evidence.Statistics(*(np.concatenate([x] * len(points)) for x in likelihood.stats))
    solution = evidence.solve(
        stats, values["lambda_l"], likelihood.regression.term_precisions(values)
    )
    return evidence.WeightPosterior(
        *(x.reshape(len(points), likelihood.n_series, *x.shape[1:]) for x in solution)
    )


def draw_weights(
    likelihood: Likelihood, points: Sequence[Values], rng: np.random.Generator
) -> Array:
    """An exact draw at each point, (D, P, K + M), with the predictors in their eigenbasis."""
    stats, draws = likelihood.stats, []
    for run in spans(len(points), stats.Xy.size + stats.XT.size + stats.TT.size, _AT_ONCE):
        _, _, w_x, w_t, g, F, R = conditionals(likelihood, points[run])
        sigma = np.array([point["sigma"] for point in points[run]])[..., None]
        z, u = (sigma * rng.standard_normal(w.shape) for w in (w_x, w_t))
        of_x, of_t = ((u[..., None, :] @ root)[..., 0, :] for root in (F, R))
        draws.append(np.concatenate([w_x + np.sqrt(g) * z - of_x, w_t + of_t], -1, dtype="f4"))
    return np.concatenate(draws)


def average_over(likelihood: Likelihood, points: Sequence[Values], shares: Array) -> Moments:
    """Mix the conditional posteriors at several sets of hyperparameters."""
    regression = likelihood.regression
    k, r = regression.n_predictors, regression.n_removed - regression.n_predictors
    solutions = [
        evidence.WeightPosterior(*parts)
        for parts in zip(*conditionals(likelihood, points), strict=True)
    ]
    variance = shares[:, None] * np.array([values["sigma"] for values in points]) ** 2
    columns = np.vstack(
        [np.zeros((0, len(regression.time))), *(t.columns for t in regression.signals)]
    )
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
