"""Cutouts drawn from the model itself, and the dense textbook formulae to check fits against."""

from typing import NamedTuple

import numpy as np

import unpopular_bayes as ub

LEVEL = 1000.0
PRIORS = {"lambda_l": (np.log(3e-3), 1.0), "lambda_p": (np.log(0.5), 1.0), "sigma": (-6.0, 0.3)}


class Drawn(NamedTuple):
    """Row 0 of the cutout is the aperture, and all the pixels of row 1 and below predict it."""

    cutout: ub.Cutout
    options: dict
    X: np.ndarray
    powers: np.ndarray
    y: np.ndarray
    truth: dict
    systematics: np.ndarray

    def model(self, **changes):
        return ub.CPM(self.cutout, **{"signal": ub.Polynomial(3), **self.options, **changes})


def draw(seed=0, *, n=200, pixels=3, rows=4, shared_noise=0.0, noise_shape=None, **fixed):
    """Each aperture pixel gets its own hyperparameters from `PRIORS`, unless they are given."""
    rng = np.random.default_rng(seed)
    time = 1400 + np.arange(n) / 48 + 1.0 * (np.arange(n) >= n // 2)
    k = rows * pixels
    common = np.cumsum(rng.standard_normal((4, n)), axis=1) / np.sqrt(n)
    curves = LEVEL * (1 + 0.02 * rng.standard_normal((k, 4)) @ common)
    curves = (curves + 2 * rng.standard_normal((k, n))).astype("f4").astype(float)
    X = (curves / np.median(curves, axis=1, keepdims=True) - 1).T
    powers = (2 * (time - time[0]) / np.ptp(time) - 1)[:, None] ** [1, 2, 3]

    truth = {name: rng.lognormal(*prior, pixels) for name, prior in PRIORS.items()}
    truth |= {name: np.full(pixels, value) for name, value in fixed.items()}
    sigma = truth["sigma"]
    systematics = (X @ rng.standard_normal((k, pixels)) * sigma / np.sqrt(truth["lambda_l"])).T
    trend = (powers @ rng.standard_normal((3, pixels)) * sigma / np.sqrt(truth["lambda_p"])).T
    noise = np.sqrt(1 - shared_noise) * rng.standard_normal((pixels, n))
    noise += np.sqrt(shared_noise) * rng.standard_normal(n)
    y = systematics + trend + sigma[:, None] * noise * (1 if noise_shape is None else noise_shape)
    y -= np.median(y, axis=1, keepdims=True)

    flux = np.vstack([LEVEL * (1 + y), curves]).T.reshape(n, rows + 1, pixels)
    errors = None if noise_shape is None else noise_shape[:, None, None] * np.ones_like(flux)
    cutout = ub.Cutout(time, flux, errors)
    aperture = np.zeros(cutout.shape, dtype=bool)
    aperture[0] = True
    options = {"aperture": aperture, "n_predictors": k, "exclusion": 0, "zone": "rows"}
    y = cutout.curves[:pixels] / cutout.median[0, :, None] - 1
    return Drawn(cutout, options, X, powers, y, truth, LEVEL * systematics)


def dense_log_evidence(y, covariance):
    """The log density of y ~ N(b, covariance), integrated over a flat b."""
    inverse = np.linalg.inv(covariance)
    ones = inverse.sum()
    quadratic = y @ inverse @ y - (inverse @ y).sum() ** 2 / ones
    log_det = np.linalg.slogdet(covariance)[1]
    return -(quadratic + log_det + np.log(ones) + (len(y) - 1) * np.log(2 * np.pi)) / 2


def calibration(seed, *, pixels, draws, sections):
    """One round of simulation-based calibration: the truth's ranks, and the bands' z-scores."""
    from numpyro import distributions

    drawn = draw(seed, pixels=pixels, rows=1)
    priors = {name: distributions.LogNormal(*prior) for name, prior in PRIORS.items()}
    fit = drawn.model().sample(seed=seed, priors=priors, chains=2, draws=draws, sections=sections)
    posterior = fit.inference_data.posterior
    ranks = {k: (posterior[k].values < v).mean(axis=(0, 1)) for k, v in drawn.truth.items()}
    error = fit.pixels.systematics - drawn.systematics
    return ranks, (error - error.mean(axis=1, keepdims=True)) / fit.pixels.systematics_err
