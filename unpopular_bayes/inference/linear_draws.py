"""What is linear, given each draw of the rest: the systematics, the star, and each cadence's fit.

In the terms of `marginal.py`, the weights of the columns are Gaussian, of mean A⁻¹h and covariance
A⁻¹. The residual x has the precision matrix Q = W − WUA⁻¹UᵀW. Taken back to time, it gives the
density of cadence i given all the others:

    xᵢ − its prediction = (Qx)ᵢ / Qᵢᵢ,        with the variance 1 / Qᵢᵢ.
"""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.marginal import Block, Factor, Hyperparameters
from unpopular_bayes.inference.star_process import StarProcess
from unpopular_bayes.inference.terms import Rule
from unpopular_bayes.parallel import thread_map


class LinearDraws(NamedTuple):
    """For D draws of a curve of N points. Series are in its unit, where it has a flux.

    Attributes:
        means: (K,) for each block, the mean of z.
        covariances: (K, K) for each block, its covariance.
        components: (N,) each, by name. `model`, `star` and `residuals` are means that sum to the
            flux less its systematics, so `star` holds the levels. `model_err`, `star_err` and
            `total_err` are the standard deviations of the first two and of their sum.
        predictive: (D, N), the flux again, with new white noise.
        left_out: (D, N), the log density of each point given all the others.
    """

    means: list[Array]
    covariances: list[Array]
    components: dict[str, Array]
    predictive: Array
    left_out: Array


class _Given(NamedTuple):
    """A block given one draw. `star` and `predictive` are draws too, and the rest is exact."""

    mean: Array
    covariance: Array
    residuals: Array
    star: Array
    predictive: Array
    left_out: Array


class _Diagonal:
    """Qᵢᵢ of a block, for any hyperparameters."""

    def __init__(self, block: Block) -> None:
        self._block, self._shares, self._of_bins = block, block.shares, None
        if block.rotation is not None:
            self._shares = block.rotation.diagonals(block.shares)
            # Each bin's part of U is taken to time once, in place of WU for every draw.
            if len(block.shares) * block.columns.size <= const.MOST_STORED_VALUES:
                self._of_bins = np.empty((len(block.shares), *block.columns.shape), np.float32)
                for part, share in zip(self._of_bins, block.shares, strict=True):
                    part[:] = block.in_time(share * block.columns)

    def __call__(self, factor: Factor) -> Array:
        block, (weights, root, _) = self._block, factor
        diagonal = weights @ self._shares
        if self._of_bins is None:
            W = weights @ block.shares
            for rows in np.array_split(root, 4):  # a few at a time, for memory
                diagonal -= np.sum(block.in_time(rows @ block.columns * W) ** 2, axis=0)
        else:
            spread = root @ np.tensordot(weights.astype(np.float32), self._of_bins, 1)
            diagonal -= np.einsum("kn,kn->n", spread, spread)
        # A point that is alone with its level cannot be predicted at all.
        return np.maximum(diagonal, 1e-12 * weights.min())


def _given(
    block: Block,
    diagonal: _Diagonal,
    rules: Sequence[Rule],
    values: Hyperparameters,
    model: Array,
    rng: np.random.Generator,
) -> _Given:
    factor = block.bins.factor(rules, values)
    root, precision = factor.root, diagonal(factor)
    white, power = (variance @ block.shares for variance in block.bins.variances(values))
    x, W, count = block.coordinates(model), 1 / (white + power), len(block.bins.systematics)
    mean = root @ (block.columns @ (W * x)) @ root
    pull = W * (x - mean @ block.columns)  # Qx

    # Draw the weights, and then split what they leave between the spectrum and the noise.
    weights = mean + rng.standard_normal(len(mean)) @ root
    systematics = weights[:count] @ block.columns[:count]
    rest, (scatter, fresh) = x - weights @ block.columns, rng.standard_normal((2, len(x)))
    noise = white * W * rest + np.sqrt(white * power * W) * scatter
    pull, *series = block.in_time(
        np.array([pull, white * pull, systematics, noise, white**0.5 * fresh])
    )
    residuals, systematics, noise, fresh = block.noise * np.array(series)
    return _Given(
        mean=mean[:count],
        covariance=root[:, :count].T @ root[:, :count],
        residuals=residuals,
        star=block.flux - model[block.points] - systematics - noise,
        predictive=block.flux - noise + fresh,
        left_out=(np.log(precision / (2 * np.pi * block.noise**2)) - pull**2 / precision) / 2,
    )


def _of_block(
    block: Block,
    rules: Sequence[Rule],
    draws: Sequence[Hyperparameters],
    models: Array,
    rng: np.random.Generator,
) -> LinearDraws:
    """The result for one block's points."""
    diagonal, count = _Diagonal(block), len(block.bins.systematics)
    rngs, means = rng.spawn(len(draws)), np.empty((len(draws), count))
    predictive, left_out = np.empty((2, len(draws), len(block.points)), np.float32)
    sums, lock = np.zeros((2, 4, len(block.points))), threading.Lock()

    def covariance_of(i: int) -> Array:
        given = _given(block, diagonal, rules, draws[i], models[i], rngs[i])
        means[i], predictive[i], left_out[i] = given.mean, given.predictive, given.left_out
        model = models[i, block.points]
        series = np.array([model, given.star, model + given.star, given.residuals])
        with lock:
            sums[:] += series, series**2
        return given.covariance

    within = sum(thread_map(covariance_of, range(len(draws))))
    mean = means.mean(axis=0)
    covariance = (within + (means - mean).T @ (means - mean)) / len(draws)
    systematics = block.noise * block.in_time(mean @ block.columns[:count])
    centres, squares = sums / len(draws)
    (model, _, _, left), errors = centres, np.sqrt(np.maximum(squares - centres**2, 0))
    components = {
        "model": model,
        "model_err": errors[0],
        "star": block.flux - systematics - model - left,
        "star_err": errors[1],
        "total_err": errors[2],
        "residuals": left,
    }
    return LinearDraws([mean], [covariance], components, predictive, left_out)


def linear_draws(
    process: StarProcess,
    draws: Sequence[Hyperparameters],
    models: Array,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> LinearDraws:
    """Over D draws of the hyperparameters, and of the model's flux (D, N)."""
    predictive, left_out = np.empty((2, *models.shape), np.float32)
    whole = LinearDraws([], [], {}, predictive, left_out)
    for block in process.blocks:
        part = _of_block(block, process.rules, draws, models, rng)
        whole.means.extend(part.means)
        whole.covariances.extend(part.covariances)
        predictive[:, block.points], left_out[:, block.points] = part.predictive, part.left_out
        for name, values in part.components.items():
            series = whole.components.setdefault(name, np.full(models.shape[1], np.nan))
            series[block.points] = values
        report(1 / len(process.blocks))
    return whole
