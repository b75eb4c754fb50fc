"""The design for an aperture's sum, with a prior that knows what its pixels look like.

A slow signal and a slow systematic can have the same shape, and then only the prior on the weights
tells them apart. The paper's prior is centred on no systematics at all. This one is centred on a
forecast: in every frame the predictors are fitted by a level sky plus the median image shifted a
little, and that fit is read off in the aperture. What the forecast misses in the predictors shows
what it may miss in the aperture, so those misses are the columns that the weights act on.
"""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.model import denoise
from unpopular_bayes.model.cadences import running_median
from unpopular_bayes.model.design import Design, Pool
from unpopular_bayes.model.normalisation import fill_holes, pixel_scale, reported_noise

MOST_COMPONENTS = 64
_FAINTEST = 1e-12  # of the leading component's power: below it lies only rounding
_TILT = 0.25  # each component is scaled by this power of its amplitude


def _image_features(cutout: Cutout) -> Array:
    """How each pixel responds to the sky and to a shift along each axis, shaped (pixels, 3)."""
    from scipy.ndimage import spline_filter1d

    image = np.where(cutout.usable, cutout.median, cutout.sky)
    features = [np.ones(cutout.shape)]
    for axis in (0, 1):
        if cutout.shape[axis] > 2:
            spline = spline_filter1d(image, axis=axis, mode="reflect")
            features.append(np.gradient(spline, axis=axis))
    return np.stack(features, axis=-1).reshape(image.size, -1)


def _fit_frames(features: Array, curves: Array, noise: Array) -> tuple[Array, Array]:
    """The (F, P) operator that fits the features to a frame, and each pixel's RMS misfit.

    Pixels are weighed by that misfit, so a variable star among them counts for little.
    """
    misfit = noise
    for _ in range(4):
        operator = np.linalg.pinv(features / misfit[:, None]) / misfit
        leverage = np.vecdot(features, operator.T)
        residual = curves - features @ (operator @ curves)
        misfit = np.maximum(residual.std(axis=1) / np.maximum(1 - leverage, 0.1), noise)
    return operator, misfit


def _noise_shape(cutout: Cutout, targets: Array, unshared: Array) -> Array:
    """How the aperture's noise varies: by FLUX_ERR, or else as the predictors' own noise does."""
    if (errors := reported_noise(cutout, targets)) is not None:
        variance = (errors**2).sum(axis=0)
    else:
        variance = running_median(cutout.time, (unshared**2).mean(axis=0), 0.5)
    typical = np.median(variance)
    return np.sqrt(np.maximum(variance / typical, 0.25)) if typical > 0 else np.ones_like(variance)


def _components(misses: Array) -> Array:
    """The principal components of curves (P, N), tilted towards the leading ones.

    The leading patterns are smooth across the image, so they add up over an aperture where the
    others average out.
    """
    misses = misses - misses.mean(axis=1, keepdims=True)
    power, vectors = np.linalg.eigh(misses @ misses.T)
    if not power[-1] > 0:
        return np.zeros((1, misses.shape[1]))
    kept = np.flatnonzero(power > _FAINTEST * power[-1])[::-1][:MOST_COMPONENTS]
    return (vectors[:, kept] * (power[kept] / power[-1]) ** (_TILT / 2)).T @ misses


def summed_design(cutout: Cutout, aperture: Array, predictors: Array) -> Design:
    """One series, the sum over `aperture`, on the components of the given flat pixel indices."""
    time, targets = cutout.time, np.flatnonzero(aperture)
    curves = fill_holes(time, cutout.curves[predictors].astype(float))
    curves -= cutout.median.ravel()[predictors, None]
    noise = denoise.own_noise(curves)
    features = _image_features(cutout)
    if len(predictors) < 4 * features.shape[1]:
        features = features[:, :0]  # too few pixels to forecast from and to have misses too
    operator, misfit = _fit_frames(features[predictors], curves, noise)

    curves /= noise[:, None]
    shared = denoise.shared_part(time, curves)
    shape = _noise_shape(cutout, targets, curves - shared)
    shared *= noise[:, None]
    frames = operator @ shared
    forecast = features[targets].sum(axis=0) @ frames
    # Left alone, the brightest star would set the prior; levelled, it would count for too little.
    misses = (shared - features[predictors] @ frames) * np.sqrt(misfit.min() / misfit)[:, None]
    components = _components(misses / np.median(pixel_scale(cutout, predictors)))

    flux = cutout.curves[targets].sum(axis=0, dtype=float)
    flux[~np.isfinite(flux)] = np.nan
    level, scale = np.nanmedian(flux), pixel_scale(cutout, targets).sum()
    count = len(components)
    return Design(
        time=time,
        y=(flux - forecast - level)[None] / scale,
        forecast=forecast[None] / scale,
        level=np.array([level]),
        scale=np.array([scale]),
        pool=Pool(components, np.zeros(count), np.ones(count)),
        chosen=np.arange(count)[None],
        noise=shape[None],
        weighted=True,
        trained=np.ones(len(time), dtype=bool),
    )
