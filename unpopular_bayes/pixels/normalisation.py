"""Pixel curves as the regression sees them: (flux − median) / scale, with no holes."""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.holes import fill_holes
from unpopular_bayes.pixels.cutout import Cutout


def pixel_scale(cutout: Cutout, pixels: Array) -> Array:
    """The paper's scale, the median, unless it is too close to zero to divide by.

    Where the sky has been subtracted a median can be tiny or negative. A multiple of the
    pixel's scatter then stands in for it.
    """
    least = const.LEAST_PIXEL_SCALE * cutout.scatter.ravel()[pixels]
    scale = np.maximum(cutout.median.ravel()[pixels], least)
    return np.where(scale > 0, scale, 1.0)


def normalised_curves(cutout: Cutout, pixels: Array) -> Array:
    """The normalised curves of the given flat pixel indices, shaped (P, N), in float64."""
    curves = fill_holes(cutout.time, cutout.curves[pixels])
    return (curves - cutout.median.ravel()[pixels, None]) / pixel_scale(cutout, pixels)[:, None]


def reported_noise(cutout: Cutout, pixels: Array) -> Array | None:
    """FLUX_ERR of the given pixels, shaped (P, N), unless it is mostly invalid for any of them."""
    errors = cutout.pixel_errors(pixels)
    if errors is None or (np.isfinite(errors).mean(axis=1) < const.LEAST_VALID_ERRORS).any():
        return None
    return fill_holes(cutout.time, np.array(errors))
