"""A window's light curves and their noise, ready for the image prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cadences import exposure
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.model.cosines import Cosines
from unpopular_bayes.model.denoise import own_noise
from unpopular_bayes.model.frequency_basis import FrequencyBasis
from unpopular_bayes.model.normalisation import fill_holes, reported_noise
from unpopular_bayes.scene.window import Window

_TRUST = (0.8, 1.25)  # how far a cell's measured variance may pull it from the law of the others
_PATTERNS = 12  # that a missing value is predicted from


@dataclass(frozen=True, eq=False)
class Frames:
    """The curves of C cells in N frames.

    Attributes:
        time: (N,), in days.
        curves: (C, N), in e-/s about `mean`, with no holes.
        mean: (C,), weighted by the frames' noise.
        variance: (C, N), of the noise. It is about `cell_variance[:, None] * frame_noise**2`.
        cell_variance: (C,), in a usual frame.
        frame_noise: (N,), relative to a usual frame.
    """

    time: Array
    curves: Array
    mean: Array
    variance: Array
    cell_variance: Array
    frame_noise: Array

    @cached_property
    def cosines(self) -> Cosines:
        return Cosines(self.time)

    @cached_property
    def basis(self) -> FrequencyBasis:
        return FrequencyBasis(self.time, self.frame_noise)

    @cached_property
    def modes(self) -> Array:
        """(C, N), the curves in `basis`."""
        return self.basis.forward(self.curves)

    def transform(self, series: Array) -> Array:
        """Cosine coefficients in which the noise is the same in every frame."""
        return self.cosines.forward(series / self.frame_noise)

    def restore(self, coefficients: Array) -> Array:
        """The inverse of `transform`."""
        return self.cosines.backward(coefficients) * self.frame_noise

    @cached_property
    def spectra(self) -> Array:
        """(C, N), the `transform` of the curves."""
        return self.transform(self.curves)


def read_frames(cutout: Cutout, window: Window) -> Frames:
    """The noise follows FLUX_ERR, or else the count of photons, at the level that it is seen at."""
    time, pixels = cutout.time, np.ravel_multi_index(tuple(window.pixels), cutout.shape)
    curves = cutout.curves[pixels].astype(float)
    holes = window.join(~np.isfinite(curves) * 1, 0) > 0
    curves = window.join(_filled(time, curves), 0)
    photons = curves / exposure(time)
    # Rounding sets the least noise of a cube that has none.
    least = 1e-3 * np.abs(photons).mean(axis=1, keepdims=True) + 1e-12 * np.abs(curves).max()
    if (errors := reported_noise(cutout, pixels)) is not None:
        law = window.join(errors**2, 0)
    else:
        seen = own_noise(curves) ** 2
        law = np.maximum(photons + np.median(seen - photons.mean(axis=1)), np.median(seen) / 2)
    law = np.maximum(law, least)

    frame_noise = np.sqrt(np.median(law / np.median(law, axis=1, keepdims=True), axis=0))
    mean = np.average(curves, axis=1, weights=frame_noise**-2)
    curves -= mean[:, None]
    stated, seen = np.mean(law / frame_noise**2, axis=1), own_noise(curves / frame_noise) ** 2
    # FLUX_ERR is mostly wrong in what it assumes for the sky and the readout, in all cells alike.
    expected = np.maximum(stated + np.median(seen - stated), 0.1 * stated)
    cell_variance = np.clip(seen, _TRUST[0] * expected, _TRUST[1] * expected)
    variance = law * (cell_variance / stated)[:, None] * np.where(holes, 2, 1)
    return Frames(time, curves, mean, variance, cell_variance, frame_noise)


def _filled(time: Array, curves: Array) -> Array:
    """Missing values, predicted from the pixels that lack fewest. A line would miss the sky."""
    missing = ~np.isfinite(curves)
    fill_holes(time, curves)
    counts = missing.sum(axis=1)
    if counts.any():
        best = curves[counts <= np.median(counts)]
        patterns = np.linalg.svd(best - best.mean(axis=1, keepdims=True), full_matrices=False)[2]
        columns = np.vstack([np.ones(len(time)), patterns[: min(_PATTERNS, len(time) // 4)]]).T
        for row in np.flatnonzero(counts):
            hole = missing[row]
            curves[row, hole] = (
                columns[hole] @ np.linalg.lstsq(columns[~hole], curves[row, ~hole])[0]
            )
    return curves
