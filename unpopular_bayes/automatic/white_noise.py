"""The error of each frame that no other frame shares."""

import numpy as np

from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.automatic.photometry import Photometry
from unpopular_bayes.data.cadences import running_median
from unpopular_bayes.scene.cell_curves import Frames

_JOLT_SHARE = 0.5  # of a jolt's image error that the weights of calm frames do not narrow
_USUAL_JOLT, _USUAL_MISFIT = 25.0, 6.0  # times the median, within which a frame is like the others
_RESCALING = (0.5, 1.1)  # scatter beyond that may well be the star's


def frame_errors(frames: Frames, result: Photometry) -> Array:
    """(N,), the photon noise as the other cells bear it out, and more in frames that stand out.

    A frame stands out if the components jump in it, as when it is mispointed, or if they leave
    something in the cells around the source.
    """
    from scipy.ndimage import median_filter

    squares = result.leftover**2 / frames.variance
    overall = running_median(frames.time, np.median(squares, axis=0), 0.5)
    shape = np.maximum(overall / max(np.median(overall), 1e-30), 0.5)
    nearby = np.abs(result.source.mean) @ squares / shape
    misfit = np.maximum(nearby / max(np.median(nearby), 1e-30) - _USUAL_MISFIT, 0)

    columns = result.columns[: len(result.maps)]
    jolt = np.sum((columns - median_filter(columns, (1, 7), mode="nearest")) ** 2, axis=0)
    jolt = np.maximum(jolt - _USUAL_JOLT * np.median(jolt), 0)
    return np.sqrt(result.noise**2 * shape * (1 + misfit) + _JOLT_SHARE**2 * jolt)


def rescaled(noise: Array, flux: Array) -> Array:
    """The noise at the level that the finished curve shows at its highest frequencies."""
    from scipy.fft import dct

    steps = np.diff(flux, 2) / np.sqrt(np.convolve(noise**2, [1, 4, 1], "valid"))
    if (count := len(steps)) < 100:
        return noise
    response = 4 * np.sin(np.pi * np.arange(count // 3, count) / (2 * count)) ** 2 / np.sqrt(6)
    # The star adds to both estimates: sharp events to few steps, and pulsation to few frequencies.
    level = min(robust_std(steps), robust_std(dct(steps, norm="ortho")[count // 3 :] / response))
    return noise * np.clip(level, *_RESCALING)
