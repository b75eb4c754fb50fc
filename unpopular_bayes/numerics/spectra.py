"""Stationary Gaussian processes as sums of sinusoids.

Frequency is cut into cells. Each cell gives a sine and a cosine whose prior variance is the power
spectrum integrated over the cell. Cells are narrow where the spectrum has its peak, and elsewhere
just narrow enough that the sum does not repeat within the data. The cost is linear in the number
of cadences, and is paid once: the hyperparameters enter only through the variances.
"""

from typing import Any

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array

_LEAST_POWER = 1e-14  # the rounding error of a cell's integral
LEAST_PRECISION = 1e-8  # neighbouring sinusoids are nearly collinear, and need some penalty


def cell_edges(n_cells: int) -> Array:
    """Edges of cells that widen away from zero, in cycles over the span of the data."""
    growth = const.CELL_GROWTH ** np.minimum(np.arange(n_cells), 10)  # the cap prevents an overflow
    widths = np.minimum(const.NARROWEST_CELL * growth, const.WIDEST_CELL)
    return np.concatenate([[0.0], np.cumsum(widths)])


def sinusoids(time: Array, frequencies: Array) -> Array:
    """Cosines, then sines, shaped (2 F, N), with phases counted from the middle of the data."""
    phase = np.outer(2 * np.pi * frequencies, time - (time[0] + time[-1]) / 2)
    columns = np.empty((2, *phase.shape))
    np.cos(phase, out=columns[0])
    np.sin(phase, out=columns[1])
    return columns.reshape(-1, len(time))


def matern_power(xp: Any, low: Any, high: Any, timescale: Any) -> Any:
    """The share of a Matérn-3/2 process's variance between two signed frequencies."""

    def integral(frequency: Any) -> Any:
        x = 2 * np.pi * frequency * timescale / np.sqrt(3)
        return (xp.arctan(x) + x / (1 + x**2)) / np.pi

    return integral(high) - integral(low) + _LEAST_POWER


def aperiodic_basis(time: Array, n_cells: int) -> tuple[Array, Array]:
    """The columns and the grid for `aperiodic_precision`."""
    edges = cell_edges(n_cells) / np.ptp(time)
    cells = np.stack([edges[:-1], edges[1:]])
    return sinusoids(time, cells.mean(axis=0)), np.tile(cells, 2)


def aperiodic_precision(xp: Any, grid: Array, amplitude: Any, timescale: Any) -> Any:
    """k(τ) = amplitude² (1 + x) exp(−x), with x = √3 τ / timescale."""
    power = 2 * matern_power(xp, grid[0], grid[1], timescale)
    return 1 / (amplitude**2 * power) + LEAST_PRECISION


def harmonic_basis(time: Array, period: float, n_harmonics: int) -> tuple[Array, Array]:
    """The columns and the grid for `harmonic_precision`."""
    order = np.arange(1.0, n_harmonics + 1)
    return sinusoids(time, order / period), np.tile(order, 2)


def harmonic_precision(xp: Any, order: Array, amplitude: Any, falloff: Any) -> Any:
    """Harmonic h has the RMS amplitude `amplitude / h**falloff`."""
    return xp.exp(2 * falloff * xp.log(order)) / amplitude**2


def quasi_periodic_basis(time: Array, period: float, n_harmonics: int) -> tuple[Array, Array]:
    """Bands of cells around each harmonic of `period`: the columns and the grid."""
    side = const.NARROWEST_CELL / 2 + cell_edges(const.SIDEBAND_CELLS)
    edges = np.concatenate([-side[::-1], side]) / np.ptp(time)
    order = np.repeat(np.arange(1.0, n_harmonics + 1), len(edges) - 1)
    cells = order / period + np.tile([edges[:-1], edges[1:]], n_harmonics)
    return sinusoids(time, cells.mean(axis=0)), np.tile(np.vstack([cells, order]), 2)


def quasi_periodic_precision(
    xp: Any, grid: Array, amplitude: Any, falloff: Any, period: Any, coherence: Any
) -> Any:
    """Harmonics whose amplitudes and phases are modulated by Matérn-3/2 processes."""
    low, high, order = grid
    power = matern_power(xp, low - order / period, high - order / period, coherence)
    return harmonic_precision(xp, order, amplitude, falloff) / power + LEAST_PRECISION
