"""The cosine transform of a series with gaps."""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.cadences import cadence, stretches

BIN_EDGES = (1.0, 4.0, 24.0)  # cycles a day
_GAP = 0.3  # days: the transform starts afresh after a longer break


class Cosines:
    """An orthonormal transform along the last axis, stretch by stretch.

    Attributes:
        frequency: (N,), the frequency of each coefficient, per day.
        bins: Boolean masks (N,) of the coefficients between `BIN_EDGES`, slowest first.
    """

    def __init__(self, time: Array) -> None:
        self._runs = [slice(run[0], run[-1] + 1) for run in stretches(time, _GAP)]
        sizes = [run.stop - run.start for run in self._runs]
        self.frequency = np.hstack([np.arange(n) / (2 * n) for n in sizes]) / cadence(time)
        edges = [edge for edge in BIN_EDGES if 1.5 * edge < self.frequency.max()]
        number = np.digitize(self.frequency, edges)
        self.bins = [number == index for index in np.unique(number)]

    def forward(self, series: Array) -> Array:
        from scipy.fft import dct

        return np.hstack([dct(series[..., run], norm="ortho") for run in self._runs])

    def backward(self, coefficients: Array) -> Array:
        from scipy.fft import idct

        return np.hstack([idct(coefficients[..., run], norm="ortho") for run in self._runs])
