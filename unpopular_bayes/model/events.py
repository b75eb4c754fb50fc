"""Finding the pixels that hold an event of their own, such as a flare or a passing asteroid.

As a predictor, such a pixel prints a ghost of the event on all that it predicts: the weights for
that section come from the other sections, in which the pixel looked as good as any.
"""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.model.cadences import cadence
from unpopular_bayes.model.normalisation import fill_holes

_BIN_HOURS = 1.0  # about the time that an asteroid takes to cross a pixel
_LAG = 3  # bins before and after, with which a brief event is compared
_MAD_TO_SIGMA = 1.4826


def event_strength(cutout: Cutout, pixels: Array) -> Array:
    """How far each pixel ever departs from the others, in robust standard deviations.

    A departure has to be rare both for the pixel and at that time, so neither a variable star nor
    scattered light and jitter, which move many pixels at once, count as one.

    Args:
        cutout: All the pixels.
        pixels: (P,) flat indices of some dozens of nearby pixels of like brightness.

    Returns:
        (P,), below about 5 for noise.
    """
    curves = fill_holes(cutout.time, cutout.curves[pixels])
    width = max(1, round(_BIN_HOURS / 24 / cadence(cutout.time)))
    starts = np.arange(0, max(1, len(cutout.time) - width + 1), width)
    curves -= cutout.median.ravel()[pixels, None].astype(curves.dtype)
    counts = np.diff(starts, append=len(cutout.time)).astype(curves.dtype)
    means = np.add.reduceat(curves, starts, axis=1) / counts

    common = _middle(means.T)
    if power := common @ common:
        means -= np.outer(means @ common / power, common)
    noise = cutout.scatter.ravel()[pixels] / np.sqrt(width)
    strength = _largest_departure(means, noise)
    if means.shape[1] > 4 * _LAG:
        # On a star, the drift of the pointing hides all but the brightest events until it is gone.
        around = np.pad(means, ((0, 0), (_LAG, _LAG)), mode="reflect")
        brief = means - (around[:, : -2 * _LAG] + around[:, 2 * _LAG :]) / 2
        strength = np.maximum(strength, _largest_departure(brief, noise))
    return strength


def _largest_departure(curves: Array, noise: Array) -> Array:
    departure = np.abs(curves - _middle(curves)[:, None])
    departure /= np.maximum(_MAD_TO_SIGMA * _middle(departure), noise)[:, None]
    departure /= np.maximum(_MAD_TO_SIGMA * _middle(departure.T), 1.0)
    return departure.max(axis=1)


def _middle(values: Array) -> Array:
    """Each row's lower median, which NumPy finds several times faster than the median."""
    index = (values.shape[1] - 1) // 2
    return np.partition(np.ascontiguousarray(values), index, axis=1)[:, index]
