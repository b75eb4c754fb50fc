"""The cosine transform of a series with gaps."""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.cadences import cadence, stretches


class Cosines:
    """An orthonormal transform along the last axis, stretch by stretch.

    Attributes:
        frequency: (N,), the frequency of each coefficient, per day.
        bins: Boolean masks (N,) of the coefficients between `NOISE_BIN_EDGES`, slowest first.
    """

    def __init__(self, time: Array) -> None:
        self._runs = [slice(run[0], run[-1] + 1) for run in stretches(time, const.COSINE_GAP)]
        sizes = [run.stop - run.start for run in self._runs]
        self.frequency = np.hstack([np.arange(n) / (2 * n) for n in sizes]) / cadence(time)
        highest = self.frequency.max()
        edges = [edge for edge in const.NOISE_BIN_EDGES if const.LEAST_TOP_BIN * edge < highest]
        number = np.digitize(self.frequency, edges)
        self.bins = [number == index for index in np.unique(number)]

    def forward(self, series: Array) -> Array:
        from scipy.fft import dct

        return np.concatenate([dct(series[..., run], norm="ortho") for run in self._runs], axis=-1)

    def backward(self, coefficients: Array) -> Array:
        from scipy.fft import idct

        return np.hstack([idct(coefficients[..., run], norm="ortho") for run in self._runs])
