"""Curves drawn from the model that `LightCurve.sample` assumes, with their truth."""

import numpy as np
import numpyro
from numpyro import distributions as dist

import unpopular_bayes as ub

PRIORS = {
    "lambda_l": dist.LogNormal(0.0, 1.0),
    "jitter": dist.HalfNormal(1.0),
    "depth": dist.Normal(2.0, 1.0),
}


def times(size):
    return 1400 + np.arange(size) / 48 + 1.0 * (np.arange(size) >= size // 2)


def in_box(time):
    return np.abs(time - 1400.6) < 0.15


def box(time):
    return -numpyro.sample("depth", PRIORS["depth"]) * in_box(time)


def matern(time, amplitude, timescale):
    """The covariance of a Matérn-3/2 process."""
    lag = np.sqrt(3) * np.abs(time - time[:, None]) / timescale
    return amplitude**2 * (1 + lag) * np.exp(-lag)


def drawn(seed, size=300, star=0.0, timescale=0.3, **held):
    """A curve in units of its noise, with a box, and the values that were drawn from `PRIORS`.

    The `star` is a Matérn process of that RMS, which is not how `sample` describes one. Any
    values that are `held` replace the drawn ones.
    """
    rng, time = np.random.default_rng(seed), times(size)
    truth = {
        "lambda_l": rng.lognormal(0, 1),
        "jitter": abs(rng.normal()),
        "depth": rng.normal(2, 1),
    } | held
    walks = np.cumsum(rng.standard_normal((size, 4)), axis=0) / np.sqrt(size)
    columns = np.column_stack([3 * walks, 0.3 * rng.standard_normal((size, 4))]).astype("f4")
    noise = np.exp(0.1 * np.sin(time))
    truth["systematics"] = columns @ rng.standard_normal(8) / np.sqrt(truth["lambda_l"])
    flux = 100 + truth["systematics"] - truth["depth"] * in_box(time)
    flux += rng.normal(0, np.hypot(noise, truth["jitter"]))
    if star:
        root = np.linalg.cholesky(matern(time, 1.0, timescale) + 1e-9 * np.eye(size))
        flux += star * root @ rng.standard_normal(size)
    error = np.sqrt(noise**2 + np.sum(columns.astype(float) ** 2, axis=1))
    return ub.LightCurve(time, flux, error, modes=columns), truth


def depth_and_error(lc, shape, **options):
    """The best amount of a shape and its error, from the parabola that `log_likelihood` is."""
    unit = np.nanmedian(lc.noise)
    low, middle, high = (lc.log_likelihood(x * unit * shape, **options) for x in (-1, 0, 1))
    curvature = 2 * middle - low - high
    return unit * (high - low) / 2 / curvature, unit / np.sqrt(curvature)
