"""The ways in which a window changes in time, other than by its source."""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.scene.cell_curves import Frames

MOST_COMPONENTS = 24
NOISE_ERROR = 0.2  # how far the noise of the cells may be from its model, as a share
_EDGE = 1.15  # times the largest eigenvalue that noise gives
_FAINTEST = 3.0  # the norm, in units of the noise, of a denoised component that is worth keeping


class ComponentFinder:
    """Principal components of the cells, for any image of the source.

    All series are in the frames' transform. Slow patterns are weighed against the noise of slow
    frequencies alone, which finds far fainter ones than a plain decomposition does.

    Args:
        frames: The window's curves.
        far: (F, N), series of unit noise from other pixels, which help to denoise the components.
    """

    def __init__(self, frames: Frames, far: Array) -> None:
        self._bands, self._far = frames.cosines.bands, far
        self._noise = np.sqrt(frames.cell_variance)
        self._white = frames.spectra / self._noise[:, None]
        level = frames.transform(np.ones(len(frames.time)))
        self._level = level / np.linalg.norm(level)
        size = len(self._noise)
        self._excess = np.zeros((size, size))
        for band in self._bands:
            block, n = self._white[:, band], band.sum()
            self._excess += (block @ block.T - n * np.eye(size)) / (2 * np.sqrt(n * size) + size)

    def patterns(self, image: Array) -> Array:
        """(K, C), orthonormal in units of the noise, and blind to a source with this image."""
        own = image / self._noise
        blind = np.eye(len(own)) - np.outer(own, own) / (own @ own)
        strength, patterns = np.linalg.eigh(blind @ self._excess @ blind)
        significant = strength > _EDGE * np.sqrt(len(self._bands))
        most = min(MOST_COMPONENTS, len(own) // 2, len(self._level) // 4)
        return patterns[:, significant].T[::-1][:most]

    def components(self, patterns: Array) -> Array:
        """Orthonormal series that span the patterns' amplitudes, with the noise filtered out.

        Noise in a predictor would pull its weight towards zero.
        """
        series = np.vstack([patterns @ self._white, self._far])
        for band in self._bands:
            power, directions = _above_noise(series[:, band])
            gain = 1 - (1 + len(series) / band.sum()) / power
            series[:, band] = (directions * gain) @ (directions.T @ series[:, band])
        series = series[: len(patterns)]
        series -= np.outer(series @ self._level, self._level)
        _, norms, components = np.linalg.svd(series, full_matrices=False)
        return components[norms > _FAINTEST]

    def noise_leaks(self, patterns: Array) -> Array:
        """What the patterns' fast noise may put in the source's curve, in units of its own noise.

        The two noises are independent only as far as their model is right. Thousands of cadences
        would measure that dependence and mistake it for a weight, unless it has columns of its own.
        """
        fast = ~self._bands[0]
        series = patterns @ self._white * fast
        if not fast.any():
            return series[:0]
        power, directions = _above_noise(series[:, fast])
        seen = power < 10 * NOISE_ERROR**2 * fast.sum()
        return NOISE_ERROR * (directions / power)[:, seen].T @ series


def _above_noise(block: Array) -> tuple[Array, Array]:
    """The mean squares and directions in a (K, n) block that unit noise alone would not give."""
    rows, n = block.shape
    power, directions = np.linalg.eigh(block @ block.T / n)
    kept = power > (1 + np.sqrt(rows / n)) ** 2
    return power[kept], directions[:, kept]
