"""The design for an aperture's sum, with a prior that knows what its pixels look like.

A slow signal and a slow systematic can have the same shape, and then only the prior on the weights
tells them apart. The paper's prior is centred on no systematics at all. This one is centred on a
forecast: in every frame the predictors are fitted by a level sky plus the median image shifted a
little, and that fit is read off in the aperture. What the forecast misses in the predictors shows
what it may miss in the aperture, so those misses are the columns that the weights act on.
"""

import numpy as np

from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.data.cadences import running_median
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.model import denoise
from unpopular_bayes.model.design import Design, Pool
from unpopular_bayes.model.normalisation import fill_holes, pixel_scale, reported_noise
from unpopular_bayes.model.terms import LAMBDA_L, Parameter, Term, ridge_term

MOST_COMPONENTS = 64
_FAINTEST = 1e-12  # of the leading component's power: below it lies only rounding
_ATYPICAL = 10.0  # times the median misfit
_PATCHINESS = 0.004  # the most that a patch's RMS may be, as a share of the scattered light
_BUMP_DAYS, _MOST_BUMPS = 0.2, 24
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


def _say(misfit: Array, aperture_misfit: float) -> Array:
    """How much each predictor's misses count in the prior.

    Left alone, the brightest star would set the prior; with all pixels levelled, the patterns that
    only bright pixels show would get too little. So amplitudes are levelled halfway, and fully
    once they are far beyond both a typical pixel's and the aperture's own.
    """
    ceiling = max(_ATYPICAL * np.median(misfit), aperture_misfit)
    return np.sqrt(misfit.min() / misfit * np.minimum(1.0, ceiling / misfit))


def _lambda_prior(noise: float, components: Array, typical_miss: float) -> Parameter:
    """The forecast misses in the aperture about as much as in other pixels, and never far less.

    Where a slow signal leaves the weights undetermined, this is what sets the width of the band.
    """
    if not (noise > 0 and typical_miss > 0):
        return LAMBDA_L
    typical = float(components.var(axis=1).sum() * (noise / typical_miss) ** 2)
    return LAMBDA_L._replace(median=typical / 4, width=2.5, low=1e-12 * typical, high=typical)


def _glare_term(time: Array, sky: Array, noise: float) -> tuple[Term, ...]:
    """Bumps that stand for scattered light too patchy for other pixels to predict.

    They are as high as the sky is above its usual level, so they exist only where it is bright.
    Without them such a patch would be taken for the star, outside the band. Their size is capped,
    or they would remove an eclipse. `sky` and `noise` are the aperture's, in one unit.
    """
    excess = np.maximum(sky - np.median(sky), 0.0)
    if not _PATCHINESS * excess.max() > 0.1 * noise > 0:
        return ()
    # Only knots next to bright cadences can matter, however long the series is.
    steps = np.floor(time[excess > 0] / _BUMP_DAYS)
    knots = _BUMP_DAYS * np.union1d(steps, steps + 1)
    bumps = np.maximum(1 - np.abs(time - knots[:, None]) / _BUMP_DAYS, 0.0) * excess / excess.max()
    strongest = np.argsort(-np.vecdot(bumps, bumps), kind="stable")[:_MOST_BUMPS]
    term = ridge_term("glare", bumps[strongest], "lambda_glare")
    least = (noise / (_PATCHINESS * excess.max())) ** 2
    strength = term.parameters[0]._replace(median=10 * least, width=2.5, low=least)
    return (term._replace(parameters=(strength,)),)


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
    misses = shared - features[predictors] @ frames

    flux = cutout.curves[targets].sum(axis=0, dtype=float)
    flux[~np.isfinite(flux)] = np.nan
    level, scale = np.nanmedian(flux), pixel_scale(cutout, targets).sum()
    y = (flux - forecast - level) / scale
    say = _say(misfit, np.nanstd(y) * scale / len(targets))
    components = _components(misses * say[:, None] / np.median(pixel_scale(cutout, predictors)))
    typical_miss = len(targets) * np.median(misses.std(axis=1)) / scale
    white = float(robust_std(np.diff(y)) / np.sqrt(2))
    count = len(components)
    return Design(
        time=time,
        y=y[None],
        forecast=forecast[None] / scale,
        level=np.array([level]),
        scale=np.array([scale]),
        pool=Pool(components, np.zeros(count), np.ones(count)),
        chosen=np.arange(count)[None],
        noise=shape[None],
        weighted=True,
        trained=np.ones(len(time), dtype=bool),
        regressors=_glare_term(time, len(targets) * np.median(shared, axis=0) / scale, white),
        lambda_l=_lambda_prior(white, components, typical_miss),
    )
