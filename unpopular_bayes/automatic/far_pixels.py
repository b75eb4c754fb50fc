"""Pixels beyond the window, which see the same sky and pointing through other noise."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import errors
from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import whole_number
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.model.denoise import own_noise
from unpopular_bayes.model.normalisation import fill_holes
from unpopular_bayes.model.predictors import check_supply, exclusion_zone
from unpopular_bayes.scene.cell_curves import Frames
from unpopular_bayes.scene.window import SATURATED, Window

USUAL_EXCLUSION, MOST_PREDICTORS = 5, 256
_NEAREST_SHARE = 0.75
_FEWEST = 16
_MOST_SERIES = 8


class Predictors(NamedTuple):
    """The zone's size and image, the predictors' flat indices, and the reasons for them."""

    exclusion: int
    excluded: Array
    pixels: Array
    why_exclusion: str
    why_pixels: str


def choose_predictors(
    cutout: Cutout, aperture: Array, exclusion: int | None, n_predictors: int | None
) -> Predictors:
    """The nearest pixels, which see the same sky, and some bright ones, which see the pointing."""
    count = None if n_predictors is None else whole_number("n_predictors", n_predictors, least=1)

    def outside(size: int) -> Array:
        return np.flatnonzero(cutout.usable & ~exclusion_zone(aperture, size))

    if exclusion is None:
        sizes = range(USUAL_EXCLUSION + 1)
        exclusion = max((n for n in sizes if len(outside(n)) >= (count or _FEWEST)), default=0)
        why = "as in the paper" if exclusion == USUAL_EXCLUSION else "to leave enough predictors"
    else:
        exclusion, why = whole_number("exclusion", exclusion), "as given"
    allowed = outside(exclusion)
    if count is None:
        count = min(len(allowed), MOST_PREDICTORS)
    else:
        check_supply(count, len(allowed), cutout.shape)

    centre = np.argwhere(aperture).mean(axis=0)
    distance = np.hypot(*(np.array(np.unravel_index(allowed, cutout.shape)) - centre[:, None]))
    n_near = round(_NEAREST_SHARE * count)
    near, rest = np.split(allowed[np.argsort(distance, kind="stable")], [n_near])
    brightness = cutout.median.ravel()[rest]
    brightness = np.where(brightness < SATURATED, brightness, -np.inf)
    bright = rest[np.argsort(-brightness, kind="stable")[: count - n_near]]
    which = f"the nearest {n_near}, for the sky, and {len(bright)} bright, for the pointing"
    if count == len(allowed):
        which = f"every usable pixel outside the zone, {count} in all"
    zone = exclusion_zone(aperture, exclusion)
    return Predictors(
        exclusion, zone, np.r_[near, bright], f"{errors.count(exclusion, 'pixel')}, {why}", which
    )


def far_series(cutout: Cutout, predictors: Array, window: Window, frames: Frames) -> Array:
    """The leading principal components of the predictors that the window does not hold already.

    They are shaped (F, N), in the frames' transform, and have unit noise.
    """
    pixels = np.setdiff1d(predictors, np.ravel_multi_index(tuple(window.grid), cutout.shape))
    if len(pixels) < _FEWEST:
        return np.zeros((0, len(frames.time)))
    curves = fill_holes(frames.time, cutout.curves[pixels].astype(float))
    curves -= np.average(curves, axis=1, weights=frames.frame_noise**-2)[:, None]
    curves /= own_noise(curves / frames.frame_noise)[:, None]
    white = curves / frames.frame_noise
    return frames.transform(np.linalg.eigh(white @ white.T)[1][:, -_MOST_SERIES:].T @ curves)
