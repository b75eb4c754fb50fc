"""Finding the pixels that hold an event of their own, such as a supernova or a passing asteroid.

As a predictor, such a pixel prints a ghost of the event on all that it predicts: the weights for
that section come from the other sections, in which the pixel looked as good as any. A slow event
does so too, as far as the signal model can make up for it in the fit.
"""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import SIGMA_PER_MAD, Array
from unpopular_bayes.numerics.cadences import cadence
from unpopular_bayes.numerics.holes import fill_holes
from unpopular_bayes.pixels.cutout import Cutout


def event_strength(cutout: Cutout, pixels: Array) -> Array:
    """How far each pixel ever departs from the others, in robust standard deviations.

    A departure counts if it is rare for the pixel, or if it lasts. Scattered light and jitter move
    many pixels at once, and do not count.

    Args:
        cutout: All the pixels.
        pixels: (P,) flat indices of some dozens of nearby pixels of like brightness.

    Returns:
        (P,), below about 5 for noise.
    """
    curves = fill_holes(cutout.time, cutout.curves[pixels])
    width = max(1, round(const.PIXEL_EVENT_HOURS / 24 / cadence(cutout.time)))
    starts = np.arange(0, max(1, len(cutout.time) - width + 1), width)
    curves -= cutout.median.ravel()[pixels, None].astype(curves.dtype)
    counts = np.diff(starts, append=len(cutout.time)).astype(curves.dtype)
    means = np.add.reduceat(curves, starts, axis=1) / counts

    common = _middle(means.T)
    if power := common @ common:
        means -= np.outer(means @ common / power, common)
    noise = cutout.scatter.ravel()[pixels] / np.sqrt(width)
    means -= _middle(means)[:, None]
    lasting = _beside_others(np.abs(means) / noise[:, None])
    rank = int((1 - const.LASTING_SHARE) * means.shape[1])
    strength = np.maximum(np.partition(lasting, rank)[:, rank], _rarest(means, noise))
    if means.shape[1] > 4 * const.PIXEL_EVENT_LAG:
        # On a star, the drift of the pointing hides all but the brightest events until it is gone.
        lag = const.PIXEL_EVENT_LAG
        around = np.pad(means, ((0, 0), (lag, lag)), mode="reflect")
        brief = means - (around[:, : -2 * lag] + around[:, 2 * lag :]) / 2
        strength = np.maximum(strength, _rarest(brief, noise))
    return strength


def _rarest(curves: Array, noise: Array) -> Array:
    """Each curve's largest departure from zero, measured by its own scatter and by the others'."""
    departure = np.abs(curves)
    departure /= np.maximum(SIGMA_PER_MAD * _middle(departure), noise)[:, None]
    return _beside_others(departure).max(axis=1)


def _beside_others(departure: Array) -> Array:
    """Departures in units of the noise, scaled down at times when most pixels have large ones."""
    return departure / np.maximum(SIGMA_PER_MAD * _middle(departure.T), 1.0)


def _middle(values: Array) -> Array:
    """Each row's lower median, which NumPy finds several times faster than the median."""
    index = (values.shape[1] - 1) // 2
    return np.partition(np.ascontiguousarray(values), index, axis=1)[:, index]
