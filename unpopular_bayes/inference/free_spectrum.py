"""The posterior of the coefficients, for a star that is a Gaussian process of unknown spectrum.

The curve is y = star + Xᵀb + noise. The image has given each coefficient b a Student t prior of
variance 1 − s + s ρ², where s is the share of it that is lost light, and ρ is the unknown rate of
that loss, as a share of the most that is likely.

In a `FrequencyBasis` the star and the noise are independent, with one variance in each frequency
bin. Its prior is a Markov chain over frequency, which mostly stays or falls and may jump for a
peak. A Gibbs sampler draws the spectrum, ρ and the coefficients in turn.

One step is approximate. The coefficients' conditional mean is held within ±`BOUND`, and the usual
Gaussian scatter is then added to it, so the draws are a little wider than a truncated prior's.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.frequency_basis import FrequencyBasis

BOUND = 3.0  # errors of the image by which time may move a coefficient: its 3σ
_LOG_POWER = np.r_[0, np.arange(0.3, 30, 0.6)]  # a bin's levels: up to 10¹³ times the noise
_LOG_RATE = (math.log(0.003), 0.0)  # ρ is log-uniform, from a simulator's loss to real stars'
_TAILS = 4.0  # degrees of freedom: a Student t with these has about the tails of real stamps
_CHAINS, _STEPS = 16, 5  # steps in a round; more of either changes no benchmark


class Posterior(NamedTuple):
    """The posterior of K coefficients and of the star's spectrum.

    Attributes:
        mean: (K,).
        covariance: (K, K), with the error of sampling.
        prior: (K,), the standard deviation that the image alone leaves, once ρ is known.
        power: The star's variance over the noise, in each mode.
        converged: Whether the last two rounds of draws gave the same curve, within half its band.
    """

    mean: Array
    covariance: Array
    prior: Array
    power: Array
    converged: bool


@cache
def _transitions() -> Array:
    """The odds of each step in power from one bin to the next, as the injection benchmark asks."""
    step = _LOG_POWER - _LOG_POWER[:, None]
    odds = np.exp(-np.where(step < 0, -step / 3.0, step / 0.7))
    odds += 0.003 * np.exp(-np.abs(step) / 5)  # a peak
    odds[:, 0] += 0.3 * np.exp(-_LOG_POWER / 3)  # the end of the star's power
    return odds / odds.sum(axis=1, keepdims=True)


def _draw_spectra(squares: Array, counts: Array, rng: np.random.Generator) -> Array:
    """The variance (bins, chains) of each bin, given the sum of its squared modes."""
    seen = np.log(np.maximum(squares / counts[:, None], 1))
    levels = _LOG_POWER[: np.searchsorted(_LOG_POWER, seen.max() + 10)]  # no higher one is likely
    transitions = _transitions()[: len(levels), : len(levels)].copy()
    terms = np.column_stack([squares.ravel(), np.repeat(counts, squares.shape[1])])
    log_odds = (terms @ np.array([np.exp(-levels), levels]) / -2).reshape(*squares.shape, -1)
    log_odds -= log_odds.max(axis=2, keepdims=True)
    # The floor keeps denormal numbers, which are slow, out of the products.
    odds = np.exp(np.maximum(log_odds, -60, dtype=np.float32)).astype(float)
    for index in range(len(odds) - 2, -1, -1):
        odds[index] *= odds[index + 1] @ transitions.T
        if not index % 8:
            odds[index] /= odds[index].sum(axis=1, keepdims=True)
    # Of odds over exponential draws, the largest is a draw by those odds.
    odds /= rng.standard_exponential(odds.shape, np.float32) + 1e-30
    state, prior = np.empty(squares.shape, int), np.gradient(levels)
    for index, chances in enumerate(odds):
        state[index] = (chances * prior).argmax(axis=1)
        prior = transitions[state[index]]
    return np.exp(_LOG_POWER[state])


def bounded(precision: Array, pull: Array) -> Array:
    """The most probable b within `BOUND`, for a log density pull·b − bᵀ precision b / 2.

    A prior alone is no bound, since a thousand cadences can outvote it.
    """
    best = np.linalg.solve(precision, pull)
    if np.abs(best).max(initial=0) <= BOUND:
        return best
    from scipy.optimize import nnls

    # The dual problem has only bounds at zero, which are quicker to solve for.
    root = np.linalg.inv(np.linalg.cholesky(precision))
    slack = np.r_[BOUND - best, BOUND + best]
    system = np.vstack([np.hstack([-root, root]), -slack])
    residual = system @ nnls(system, np.eye(len(system))[-1], maxiter=1000)[0]
    return np.clip(best + root.T @ residual[:-1] / max(1 - residual[-1], 1e-300), -BOUND, BOUND)


def beyond_bound(covariance: Array, means: Array) -> Array:
    """(K, K), the further error of coefficients whose `means` (draws, K) are held at the bound.

    Image and time then contradict each other. Either the signal has leaked into the vector, and
    the truth is near zero, or the image is wrong, and it lies beyond. The others follow each one.
    """
    held = np.mean(np.abs(means) > 0.999 * BOUND, axis=0)
    following = covariance / np.diag(covariance)
    # Those two cases put the truth about two errors of the image from the bound.
    return 2.0**2 * following * held @ following.T


def usual_prior(lossy: Array) -> Array:
    """(K,), the standard deviation of each coefficient before anything is known of ρ."""
    return np.sqrt(1 - lossy + lossy * np.mean(np.exp(2 * np.linspace(*_LOG_RATE, 200))))


def rough_coefficients(basis: FrequencyBasis, modes: Array) -> Array:
    """(K,), by taking each bin's variance from what they leave. `modes` are those of y and X."""
    products, count = basis.bin_products(modes), len(modes) - 1
    mean, covariance = np.zeros(count), np.eye(count)
    for _ in range(4):
        mix = np.r_[1, -mean]
        squares = products @ mix @ mix + np.tensordot(products[:, 1:, 1:], covariance)
        moments = np.tensordot(1 / np.maximum(squares / basis.counts, 1), products, 1)
        precision = moments[1:, 1:] + np.eye(count)
        mean, covariance = bounded(precision, moments[1:, 0]), np.linalg.inv(precision)
    return mean


class _Chains:
    """The state of the sampler."""

    def __init__(self, products: Array, counts: Array, lossy: Array, lambda_l: float) -> None:
        self._products, self._counts = products, counts
        self._lossy, self._lambda_l = lossy, lambda_l
        self._rng = np.random.default_rng(0)
        self._rate, self._tails = np.linspace(*_LOG_RATE, _CHAINS), np.ones((_CHAINS, len(lossy)))
        self._draw = self._rng.normal(0, np.sqrt(self._variance(self._rate)))

    def _variance(self, log_rate: Array) -> Array:
        lost = self._lossy * np.expm1(2 * log_rate[..., None])
        return self._tails * (1 + lost) / self._lambda_l

    def step(self) -> tuple[Array, Array, Array, Array]:
        """Each chain's mean and precision of b given the rest, its prior variance and spectrum."""
        rng, (chains, count) = self._rng, self._draw.shape
        mix = np.column_stack([np.ones(chains), -self._draw])
        squares = np.einsum("bkc,ck->bc", self._products @ mix.T, mix)
        power = _draw_spectra(squares, self._counts, rng)
        # With y as the last row, a Cholesky factor holds the evidence, and a Metropolis step can
        # weigh another ρ with the coefficients integrated out.
        moments = np.roll(np.tensordot(1 / power.T, self._products, 1), (-1, -1), (1, 2))
        rates = np.array([self._rate, rng.uniform(*_LOG_RATE, chains)])
        variance, both = self._variance(rates), np.array([moments, moments])
        np.einsum("...ii->...i", both)[...] += np.dstack(
            [1 / variance, 1e-9 * both[..., -1, -1] + 1]
        )
        roots = np.linalg.cholesky(both)
        diagonal = np.einsum("...ii->...i", roots)
        cost = np.log(diagonal[..., :-1] ** 2 * variance).sum(axis=2) + diagonal[..., -1] ** 2
        pick = 1 * (cost[1] - cost[0] < 2 * rng.standard_exponential(chains)), np.arange(chains)
        self._rate, variance, precision = rates[pick], variance[pick], both[pick][:, :-1, :-1]

        noise = roots[pick][:, :-1, :-1] @ rng.standard_normal((chains, count, 1))
        mean, scatter = np.linalg.solve(precision, np.dstack([moments[:, :-1, -1], noise])).T.mT
        for chain in np.flatnonzero(np.abs(mean).max(axis=1) > BOUND):
            mean[chain] = bounded(precision[chain], moments[chain, :-1, -1])
        self._draw = mean + scatter
        squares = self._draw**2 * self._tails / variance
        self._tails = (_TAILS - 2 + squares) / rng.chisquare(_TAILS + 1, squares.shape)
        return mean, precision, variance, power.T


def posterior(
    basis: FrequencyBasis, modes: Array, lossy: Array, lambda_l: float = 1.0
) -> Posterior:
    """The posterior given the `modes` (1 + K, …) of y and X. It is seeded, so it repeats.

    `lambda_l` multiplies the prior precision of each coefficient.
    """
    products = basis.bin_products(modes)
    chains, gram = _Chains(products, basis.counts, lossy, lambda_l), products.sum(axis=0)[1:, 1:]
    steps = [chains.step() for _ in range(2 * _STEPS)]
    for _ in range(12):
        steps += [chains.step() for _ in range(_STEPS)]
        means, precisions, variances, powers = map(
            np.array, zip(*steps[-2 * _STEPS :], strict=True)
        )
        spread = np.reshape(means - means.mean(axis=(0, 1)), (-1, len(lossy)))
        covariance = np.linalg.inv(precisions[::3]).mean(axis=(0, 1)) + spread.T @ spread / len(
            spread
        )
        drift = means[_STEPS:].mean(axis=(0, 1)) - means[:_STEPS].mean(axis=(0, 1))
        if converged := drift @ gram @ drift <= 0.5**2 * np.sum(covariance * gram):
            break
    each = means.mean(axis=0) - means.mean(axis=(0, 1))
    covariance += each.T @ each / _CHAINS**2
    covariance += beyond_bound(covariance, means.reshape(len(spread), -1))
    # The noise is not known so well that its lowest excess could be called the star's.
    power = np.median(powers, axis=(0, 1))
    star = np.repeat(np.where(power > 1.5, power - 1, 0), basis.counts)
    prior = np.sqrt(variances.mean(axis=(0, 1)) * lambda_l)
    return Posterior(means.mean(axis=(0, 1)), covariance, prior, star, bool(converged))
