"""The posterior of the coefficients, for a star that is a Gaussian process of unknown spectrum.

The curve is y = star + Xᵀb + noise. The image has given each coefficient b a Student t prior of
variance 1 − s + s ρ², where s is the share of it that is lost light, and ρ is the unknown rate of
that loss, as a share of the most that is likely.

In a `FrequencyBasis` the star and the noise are independent, with one variance in each frequency
bin. Its prior is a Markov chain over frequency, which mostly stays or falls and may jump for a
peak. A Gibbs sampler draws the spectrum, ρ and the coefficients in turn.

One step is approximate. The coefficients' conditional mean is held within ±`COEFFICIENT_BOUND`, and
the usual Gaussian scatter is then added to it, so the draws are a little wider than a truncated
prior's.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.frequency_basis import FrequencyBasis
from unpopular_bayes.numerics.linalg import diagonal_of

_LOG_POWER = np.r_[0, np.arange(*const.LOG_POWER_LEVELS)]
_LOG_RATE = (math.log(const.LEAST_LOSS_RATE), 0.0)


class SpectrumPosterior(NamedTuple):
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
    """The probability of each step in power from one bin to the next."""
    step = _LOG_POWER - _LOG_POWER[:, None]
    odds = np.exp(-np.where(step < 0, -step / const.FALL_SCALE, step / const.RISE_SCALE))
    odds += const.PEAK_ODDS * np.exp(-np.abs(step) / const.PEAK_SCALE)
    odds[:, 0] += const.END_ODDS * np.exp(-_LOG_POWER / const.END_SCALE)
    return odds / odds.sum(axis=1, keepdims=True)


def _draw_spectra(squares: Array, counts: Array, rng: np.random.Generator) -> Array:
    """The variance (bins, chains) of each bin, given the sum of its squared modes.

    The bins form a hidden Markov chain, which is drawn by backward filtering and forward sampling.
    """
    seen = np.log(np.maximum(squares / counts[:, None], 1))
    levels = _LOG_POWER[: np.searchsorted(_LOG_POWER, seen.max() + const.LEVEL_HEADROOM)]
    transitions = _transitions()[: len(levels), : len(levels)].copy()
    terms = np.column_stack([squares.ravel(), np.repeat(counts, squares.shape[1])])
    log_odds = (terms @ np.array([np.exp(-levels), levels]) / -2).reshape(*squares.shape, -1)
    log_odds -= log_odds.max(axis=2, keepdims=True)
    # The floor keeps denormal numbers, which are slow, out of the products.
    odds = np.exp(np.maximum(log_odds, -60, dtype=np.float32)).astype(float)
    for index in range(len(odds) - 2, -1, -1):
        odds[index] *= odds[index + 1] @ transitions.T
        if index % 8 == 0:  # often enough to keep the products from underflowing
            odds[index] /= odds[index].sum(axis=1, keepdims=True)
    # The Gumbel-max trick: of odds over exponential draws, the largest is a draw by those odds.
    odds /= rng.standard_exponential(odds.shape, np.float32) + 1e-30
    state, prior = np.empty(squares.shape, int), np.gradient(levels)
    for index, chances in enumerate(odds):
        state[index] = (chances * prior).argmax(axis=1)
        prior = transitions[state[index]]
    return np.exp(_LOG_POWER[state])


def bounded(precision: Array, pull: Array) -> Array:
    """The most probable b within the bound, for a log density pull·b − bᵀ precision b / 2.

    A prior alone is no bound, since a thousand cadences can outvote it.
    """
    best = np.linalg.solve(precision, pull)
    if np.abs(best).max(initial=0) <= const.COEFFICIENT_BOUND:
        return best
    from scipy.optimize import nnls

    # The dual problem has only bounds at zero, which are quicker to solve for.
    root = np.linalg.inv(np.linalg.cholesky(precision))
    slack = np.r_[const.COEFFICIENT_BOUND - best, const.COEFFICIENT_BOUND + best]
    system = np.vstack([np.hstack([-root, root]), -slack])
    residual = system @ nnls(system, np.eye(len(system))[-1], maxiter=1000)[0]
    best = best + root.T @ residual[:-1] / max(1 - residual[-1], 1e-300)
    return np.clip(best, -const.COEFFICIENT_BOUND, const.COEFFICIENT_BOUND)


def beyond_bound(covariance: Array, means: Array) -> Array:
    """(K, K), the further error of coefficients whose `means` (draws, K) are held at the bound.

    Image and time then contradict each other. Either the signal has leaked into the vector, and
    the truth is near zero, or the image is wrong, and it lies beyond. The others follow each one.
    """
    held = np.mean(np.abs(means) > 0.999 * const.COEFFICIENT_BOUND, axis=0)
    following = covariance / np.diag(covariance)
    return const.BEYOND_BOUND_ERROR**2 * following * held @ following.T


def usual_prior(lossy: Array) -> Array:
    """(K,), the standard deviation of each coefficient before anything is known of ρ."""
    return np.sqrt(1 - lossy + lossy * np.mean(np.exp(2 * np.linspace(*_LOG_RATE, 200))))


def rough_coefficients(basis: FrequencyBasis, modes: Array) -> Array:
    """(K,), by taking each bin's variance from what they leave. `modes` are those of y and X."""
    products, count = basis.bin_products(modes), len(modes) - 1
    mean, covariance = np.zeros(count), np.eye(count)
    for _ in range(const.ROUGH_COEFFICIENT_ROUNDS):
        mix = np.r_[1, -mean]
        squares = products @ mix @ mix + np.tensordot(products[:, 1:, 1:], covariance)
        moments = np.tensordot(1 / np.maximum(squares / basis.counts, 1), products, 1)
        precision = moments[1:, 1:] + np.eye(count)
        mean, covariance = bounded(precision, moments[1:, 0]), np.linalg.inv(precision)
    return mean


class _Step(NamedTuple):
    """Each chain's mean and precision of b given the rest, its prior variance and its spectrum."""

    mean: Array
    precision: Array
    variance: Array
    power: Array


class _GibbsSampler:
    """Many chains at once. Each holds the coefficients b, the log of ρ, and each prior's scale."""

    def __init__(self, products: Array, counts: Array, lossy: Array, lambda_l: float) -> None:
        self._products, self._counts = products, counts
        self._lossy, self._lambda_l = lossy, lambda_l
        self._rng = np.random.default_rng(0)
        self._log_rate = np.linspace(*_LOG_RATE, const.GIBBS_CHAINS)
        self._scales = np.ones((const.GIBBS_CHAINS, len(lossy)))
        self._b = self._rng.normal(0, np.sqrt(self._variance(self._log_rate)))

    def _variance(self, log_rate: Array) -> Array:
        lost = self._lossy * np.expm1(2 * log_rate[..., None])
        return self._scales * (1 + lost) / self._lambda_l

    def step(self) -> _Step:
        """Draw the spectrum, ρ, the coefficients and their priors' scales in turn."""
        rng, (chains, count) = self._rng, self._b.shape
        mix = np.column_stack([np.ones(chains), -self._b])
        squares = np.einsum("bkc,ck->bc", self._products @ mix.T, mix)
        power = _draw_spectra(squares, self._counts, rng)

        # The weighted products of X and y, with y moved to the last row and column.
        moments = np.roll(np.tensordot(1 / power.T, self._products, 1), (-1, -1), (1, 2))
        variance, precision, root = self._draw_rate(moments)

        pull, noise = moments[:, :-1, -1], root @ rng.standard_normal((chains, count, 1))
        mean, scatter = np.moveaxis(np.linalg.solve(precision, np.dstack([pull, noise])), 2, 0)
        for chain in np.flatnonzero(np.abs(mean).max(axis=1) > const.COEFFICIENT_BOUND):
            mean[chain] = bounded(precision[chain], pull[chain])
        self._b = mean + scatter

        # A Student t is a Gaussian whose variance has an inverse χ² prior.
        dof, squares = const.COEFFICIENT_DOF, self._b**2 * self._scales / variance
        self._scales = (dof - 2 + squares) / rng.chisquare(dof + 1, squares.shape)
        return _Step(mean, precision, variance, power.T)

    def _draw_rate(self, moments: Array) -> tuple[Array, Array, Array]:
        """A Metropolis step in ρ, with b integrated out and the prior as the proposal.

        Returns:
            The prior variance of b at the new ρ, its posterior precision, and the root of that.
        """
        chains = len(moments)
        rates = np.array([self._log_rate, self._rng.uniform(*_LOG_RATE, chains)])
        variance, both = self._variance(rates), np.array([moments, moments])
        # The corner gets a constant, which keeps the matrix positive definite.
        added = np.dstack([1 / variance, 1e-9 * both[..., -1, -1] + 1])
        diagonal_of(both)[...] += added
        # With y as the last row, the Cholesky factor's diagonal holds both terms of the evidence.
        roots = np.linalg.cholesky(both)
        diagonal = diagonal_of(roots)
        cost = np.log(diagonal[..., :-1] ** 2 * variance).sum(axis=2) + diagonal[..., -1] ** 2
        accepted = cost[1] - cost[0] < 2 * self._rng.standard_exponential(chains)
        kept = accepted.astype(int), np.arange(chains)
        self._log_rate = rates[kept]
        return variance[kept], both[kept][:, :-1, :-1], roots[kept][:, :-1, :-1]


def posterior(
    basis: FrequencyBasis, modes: Array, lossy: Array, lambda_l: float = 1.0
) -> SpectrumPosterior:
    """The posterior given the `modes` (1 + K, …) of y and X. It is seeded, so it repeats.

    `lambda_l` multiplies the prior precision of each coefficient.
    """
    products, length = basis.bin_products(modes), const.GIBBS_STEPS
    sampler = _GibbsSampler(products, basis.counts, lossy, lambda_l)
    gram = products.sum(axis=0)[1:, 1:]
    steps = [sampler.step() for _ in range(2 * length)]
    for _ in range(const.GIBBS_ROUNDS):
        steps += [sampler.step() for _ in range(length)]
        means, precisions, variances, powers = map(
            np.array, zip(*steps[-2 * length :], strict=True)
        )
        # Rao–Blackwell: the conditionals' mean covariance, plus the scatter of their means.
        spread = np.reshape(means - means.mean(axis=(0, 1)), (-1, len(lossy)))
        within = np.linalg.inv(precisions[::3]).mean(axis=(0, 1))
        covariance = within + spread.T @ spread / len(spread)
        drift = means[length:].mean(axis=(0, 1)) - means[:length].mean(axis=(0, 1))
        converged = drift @ gram @ drift <= const.CONVERGED_DRIFT**2 * np.sum(covariance * gram)
        if converged:
            break
    # The error of the mean, from the scatter between the chains.
    each = means.mean(axis=0) - means.mean(axis=(0, 1))
    covariance += each.T @ each / const.GIBBS_CHAINS**2
    covariance += beyond_bound(covariance, means.reshape(len(spread), -1))
    power = np.median(powers, axis=(0, 1))
    star = np.repeat(np.where(power > const.LEAST_STAR_POWER, power - 1, 0), basis.counts)
    prior = np.sqrt(variances.mean(axis=(0, 1)) * lambda_l)
    return SpectrumPosterior(means.mean(axis=(0, 1)), covariance, prior, star, bool(converged))
