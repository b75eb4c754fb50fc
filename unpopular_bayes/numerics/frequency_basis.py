"""Coordinates in which the values of a stationary process are nearly independent."""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics import spectra
from unpopular_bayes.numerics.cadences import cadence
from unpopular_bayes.numerics.cosines import Cosines


def _sinusoids(time: Array, frequency: Array) -> Array:
    """`spectra.sinusoids`, by a product in place of a sine where a step in frequency repeats."""
    turn, steps = 2j * np.pi * (time - (time[0] + time[-1]) / 2), np.diff(frequency, prepend=0)
    waves, wave, step = np.empty((2, len(frequency), len(time))), np.ones_like(turn), turn
    for j in range(len(frequency)):
        if not j or abs(steps[j] / steps[j - 1] - 1) > 1e-9:
            step = np.exp(steps[j] * turn)
        wave *= step
        waves[0, j], waves[1, j] = wave.real, wave.imag
    return waves.reshape(-1, len(time))


class FrequencyBasis:
    """Modes in order of frequency, orthonormal for noise of a known shape, and blind to the level.

    The slow ones are the principal components of a process whose power falls as frequency⁻⁴. They
    bridge gaps as a spline does, and a trend is one mode. The fast ones are cosines of what the
    slow ones leave. Unit noise gives every mode unit variance.

    Args:
        time: (N,), in days.
        noise: (N,).
        used: (N,), True for the cadences that count. All by default.

    Attributes:
        slow: (M, N), the slow modes as curves, at every cadence.
        frequency: That of each mode, per day. It is rough for the slow ones.
        edges: Where each bin of neighbouring modes starts, and the last one ends.
        counts: The modes in each bin.
    """

    def __init__(self, time: Array, noise: Array, used: Array | None = None) -> None:
        used = np.ones(len(time), bool) if used is None else used
        self._used = slice(None) if used.all() else np.flatnonzero(used)
        self._noise, span, count = noise[used], np.ptp(time[used]), int(used.sum())
        self._weights = self._noise**-2.0 / np.sum(self._noise**-2.0)
        cells = spectra.cell_edges(const.SLOW_CELLS) / span
        frequency = (cells[1:] + cells[:-1]) / 2
        amplitude = np.sqrt(np.diff(cells)) / (frequency**2 + (const.SLOW_KNEE / span) ** 2)
        curves = _sinusoids(time, frequency)
        curves -= self.level(curves)[:, None]
        white = curves[:, self._used] / self._noise
        amplitude = np.tile(amplitude, 2)
        power, vectors = np.linalg.eigh(white @ white.T * np.outer(amplitude, amplitude))
        filled = min(count * cadence(time) / span, 1)
        size = min(int(const.SLOW_MODES * filled), count // 2, np.sum(power > 1e-13 * power[-1]))
        kept = np.arange(len(power))[::-1][: max(size, 1)]
        self.slow = ((vectors[:, kept] / np.sqrt(power[kept])).T * amplitude) @ curves
        self._white = self.slow[:, self._used] / self._noise
        self._cosines = Cosines(time[used])
        order = np.argsort(self._cosines.frequency, kind="stable")
        self._fast, self.frequency = order[len(kept) :], self._cosines.frequency[order]

        edges = [0]
        while edges[-1] < count:
            edges.append(edges[-1] + max(1, int(np.ceil(edges[-1] * const.FREQUENCY_BIN_WIDTH))))
        self.edges = np.minimum(edges, count)
        self.counts = np.diff(self.edges)

    def level(self, series: Array) -> Array:
        """The weighted mean over the cadences that count."""
        return series[..., self._used] @ self._weights

    def forward(self, series: Array) -> Array:
        """The modes of series shaped (…, N), along the last axis."""
        white = (series[..., self._used] - self.level(series)[..., None]) / self._noise
        slow = white @ self._white.T
        fast = self._cosines.forward(white - slow @ self._white)[..., self._fast]
        return np.concatenate([slow, fast], axis=-1)

    def backward(self, modes: Array) -> Array:
        """The series (N,) of these modes. Only the slow ones reach cadences that do not count."""
        fast = np.zeros(len(self._noise))
        fast[self._fast] = modes[len(self.slow) :]
        series = modes[: len(self.slow)] @ self.slow
        series[self._used] += self._noise * self._cosines.backward(fast)
        return series

    def bin_sums(self, values: Array) -> Array:
        """Sums over each bin, along the last axis."""
        return np.add.reduceat(values, self.edges[:-1], axis=-1)

    def bin_products(self, modes: Array) -> Array:
        """(bins, K, K), the products of the rows of (K, modes) summed over each bin."""
        return np.array([block @ block.T for block in np.split(modes, self.edges[1:-1], axis=1)])

    def local_precisions(self, modes: Array) -> Array:
        """(bins, K, K), the inverse covariance in each bin of red series with unit white noise.

        A slow bin has few modes, so it borrows from its neighbours.
        """
        middle, identity = (self.edges[1:] + self.edges[:-1]) / 2, np.eye(len(modes))
        ratio = middle / middle[:, None]
        nearness = np.exp(-np.abs(np.log(ratio)) / const.ALIKE_BINS)
        sharing = nearness * np.maximum(ratio, 1) / (nearness @ self.counts)[:, None]
        covariance = np.tensordot(sharing, self.bin_products(modes), 1)
        return np.linalg.inv(covariance * (1 + const.SPECTRUM_SHRINKAGE * identity) + identity)
