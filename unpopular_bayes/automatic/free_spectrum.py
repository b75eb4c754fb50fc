"""Narrowing the weights by time, for a star that is a Gaussian process of unknown spectrum.

The curve is y = star + Xᵀb + noise, where the image has given each weight b a unit normal prior.
In a `FrequencyBasis` the star and the noise are independent, with one variance in each band. Its
prior is a Markov chain over frequency, which mostly stays or falls and may jump for a peak. The
variances and the weights are then drawn in turn, each exactly given the other.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.model.frequency_basis import FrequencyBasis

BOUND = 3.0  # errors of the image, by which time may move a weight
_LOG_POWER = np.r_[0, np.arange(0.3, 30, 0.6)]  # the levels of a band, over the white noise
_HEADROOM = 10.0  # above the power that is seen, beyond which no level is likely
_CHAINS, _WARMUP, _KEPT, _ROUGH = 24, 10, 14, 4
_FALL, _RISE, _JUMP = 3.0, 0.7, 5.0  # the usual steps in log power from a band to the next
_JUMP_ODDS, _WHITE_ODDS = 0.003, 0.3


class Weights(NamedTuple):
    """The posterior of K weights, and the star's variance over the noise in each mode."""

    mean: Array
    covariance: Array
    power: Array


@cache
def _transitions() -> Array:
    step = _LOG_POWER - _LOG_POWER[:, None]
    odds = np.exp(-np.where(step < 0, -step / _FALL, step / _RISE))
    odds += _JUMP_ODDS * np.exp(-np.abs(step) / _JUMP)
    odds[:, 0] += _WHITE_ODDS * np.exp(-_LOG_POWER / _FALL)
    return odds / odds.sum(axis=1, keepdims=True)


def _draw_spectra(squares: Array, counts: Array, rng: np.random.Generator) -> Array:
    """The variance (bands, chains) of each band, given the sum of its squared modes."""
    seen = np.log(np.maximum(squares / counts[:, None], 1))
    levels = _LOG_POWER[: np.searchsorted(_LOG_POWER, seen.max() + _HEADROOM)]
    transitions = _transitions()[: len(levels), : len(levels)].copy()
    terms = np.column_stack([squares.ravel(), np.repeat(counts, squares.shape[1])])
    log_odds = (terms @ np.array([np.exp(-levels), levels]) / -2).reshape(*squares.shape, -1)
    log_odds -= log_odds.max(axis=2, keepdims=True)
    # The floor keeps denormal numbers, which are slow, out of the products.
    odds = np.exp(np.maximum(log_odds, -60, dtype=np.float32)).astype(float)
    for band in range(len(odds) - 2, -1, -1):
        odds[band] *= odds[band + 1] @ transitions.T
        if not band % 8:
            odds[band] /= odds[band].sum(axis=1, keepdims=True)
    # Of odds over exponential draws, the largest is a draw by those odds.
    odds /= rng.standard_exponential(odds.shape, np.float32) + 1e-30
    state, prior = np.empty(squares.shape, int), np.gradient(levels)
    for band, chances in enumerate(odds):
        state[band] = (chances * prior).argmax(axis=1)
        prior = transitions[state[band]]
    return np.exp(_LOG_POWER[state])


def bounded(precision: Array, pull: Array) -> Array:
    """The most probable weights within `BOUND`, for a log density pull·b − bᵀ precision b / 2.

    A Gaussian prior alone is no bound, since a thousand cadences can outvote it.
    """
    best = np.linalg.solve(precision, pull)
    if np.abs(best).max(initial=0) <= BOUND:
        return best
    from scipy.optimize import lsq_linear

    root = np.linalg.cholesky(precision).T
    return lsq_linear(root, root @ best, (-BOUND, BOUND), method="bvls").x


def weigh(
    basis: FrequencyBasis, flux: Array, columns: Array, prior: float = 1.0, *, rough: bool = False
) -> Weights:
    """The weights of `columns` (K, N) in `flux` (N,), averaged over the star's spectrum.

    `prior` is the precision of each weight. The draws are seeded, so the result repeats.
    A `rough` one averages over fewer.
    """
    products = basis.band_products(basis.forward(np.vstack([flux, columns])))
    rng, count = np.random.default_rng(0), len(columns)
    weights = rng.standard_normal((_CHAINS, count))
    means, covariances, powers = [], [], []
    for _ in range(_WARMUP + (_ROUGH if rough else _KEPT)):
        mix = np.column_stack([np.ones(_CHAINS), -weights])
        power = _draw_spectra(np.einsum("bkc,ck->bc", products @ mix.T, mix), basis.counts, rng)
        moments = np.tensordot(1 / power.T, products, 1)
        free = np.linalg.inv(moments[:, 1:, 1:] + prior * np.eye(count))
        mean = (free @ moments[:, 1:, :1])[..., 0]
        for chain in np.flatnonzero(np.abs(mean).max(axis=1, initial=0) > BOUND):
            precision = moments[chain, 1:, 1:] + prior * np.eye(count)
            mean[chain] = bounded(precision, moments[chain, 1:, 0])
        free = (free + free.mT) / 2 + 1e-12 * np.eye(count)
        weights = mean + (np.linalg.cholesky(free) @ rng.standard_normal((*mean.shape, 1)))[..., 0]
        means.append(mean)
        covariances.append(free.mean(axis=0))
        powers.append(power)
    draws = np.vstack(means[_WARMUP:])
    spread = draws - draws.mean(axis=0)
    covariance = np.mean(covariances[_WARMUP:], axis=0) + spread.T @ spread / len(draws)
    power = np.median(np.hstack(powers[_WARMUP:]), axis=1)
    # The noise is not known so well that its lowest excess could be called the star's.
    star = np.where(power > 1.5, power - 1, 0)
    return Weights(draws.mean(axis=0), covariance, np.repeat(star, basis.counts))
