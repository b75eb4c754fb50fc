"""The terms with which `detrend` describes slow and aperiodic changes.

These are the signals that the predictors can most easily mimic, so the evidence needs fair rivals
to "nothing happened": one that expects the shape of an outburst, one that never rules out a drift
of several times the noise, and one that allows a change of level during a gap.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cadences import cadence
from unpopular_bayes.model import spectra
from unpopular_bayes.model.signals import amplitude_parameter, timescale_parameter
from unpopular_bayes.model.terms import Parameter, Term

SLOW_TIMESCALE = 0.7  # of the span
DRIFT_AMPLITUDE = 10.0  # RMS, in units of the noise in half an hour
OUTBURST_AMPLITUDE = 10.0  # the median of its prior, in the same units
STEP_AMPLITUDE = 20.0  # RMS, in the same units, across a gap of `_FREE_GAP` days or more
_FREE_GAP = 5.0
_DRIFT_CELLS = 10
_ONSETS = np.linspace(-0.3, 0.9, 13)  # edges of the windows of onset, as shares of the span
_RISE_DAYS = np.geomspace(3.0, 40.0, 9).reshape(3, 3)  # three families
_OUTBURST_MODES = 6
_WIDENING = 3.0


def _variability_precision(xp: Any, grid: Array, amplitude: Any, timescale: Any, slow: Any) -> Any:
    low, high, slow_spectrum = grid
    fast = 2 * amplitude**2 * spectra.matern_power(xp, low, high, timescale)
    return 1 / (fast + slow**2 * slow_spectrum) + spectra.LEAST_PRECISION


def _scaled_precision(xp: Any, grid: Array, amplitude: Any) -> Any:
    return grid / amplitude**2 + spectra.LEAST_PRECISION


def _slow_spectrum(time: Array, cells: Array) -> Array:
    return 2 * spectra.matern_power(np, cells[0], cells[1], SLOW_TIMESCALE * np.ptp(time))


def _per_cadence(amplitude: float, time: Array) -> float:
    return amplitude * float(np.sqrt(48 * cadence(time)))


def variability_term(time: Array, n_cells: int) -> Term:
    """Two Matérn-3/2 processes, so that a little red noise does not set the scale of a trend."""
    columns, cells = spectra.aperiodic_basis(time, n_cells)
    parameters = (
        amplitude_parameter("aperiodic", None),
        timescale_parameter(float(np.ptp(time)), None),
        amplitude_parameter("slow", None),
    )
    grid = np.vstack([cells, _slow_spectrum(time, cells)])
    return Term("aperiodic", columns, _variability_precision, grid, parameters)


def drift_term(time: Array) -> Term:
    """A slow Matérn-3/2 process whose amplitude the evidence cannot shrink."""
    columns, cells = spectra.aperiodic_basis(time, _DRIFT_CELLS)
    size = amplitude_parameter("drift", _per_cadence(DRIFT_AMPLITUDE, time))
    return Term("drift", columns, _scaled_precision, 1 / _slow_spectrum(time, cells), (size,))


def step_term(time: Array) -> Term:
    """A change of level across the longest gap, in which the source was free to do anything."""
    gap = int(np.argmax(np.diff(time)))
    share = min(1.0, (time[gap + 1] - time[gap]) / _FREE_GAP)
    size = amplitude_parameter("step", share * _per_cadence(STEP_AMPLITUDE, time))
    return Term("step", (time > time[gap])[None] * 1.0, _scaled_precision, np.ones(1), (size,))


def passing_term(glare: Term) -> Term:
    """The star's own events during scattered light, where the predictors have most freedom.

    It has the columns of the glare but is not removed, and has no cap on its size.
    """
    size = amplitude_parameter("passing", None)._replace(median=0.3, width=3.0)
    return Term("passing", glare.columns, _scaled_precision, glare.grid, (size,))


def outburst_terms(time: Array) -> list[Term]:
    """For each family of similar outbursts, the Gaussian prior with their second moments.

    An outburst is zero until its onset and then follows (x e^(1 − x))ⁿ, where x is the time since
    onset over the rise time. A family spans a window of onsets, a range of rise times, and n.
    """
    typical = _per_cadence(OUTBURST_AMPLITUDE, time)
    size = Parameter("outburst_amplitude", typical, 1.5, typical / 2, 1e6, per_pixel=True)
    terms = []
    for first, last in pairwise(time[0] + _ONSETS * np.ptp(time)):
        onsets = first + (last - first) * np.array([1, 3, 5]) / 6
        for rise in _RISE_DAYS:
            x = np.maximum(time - onsets[:, None, None], 0.0) / rise[:, None]
            pulse = (x * np.exp(1 - x)).reshape(-1, len(time))
            shapes = np.vstack([pulse, pulse**2, (pulse**2) ** 2])
            shapes /= np.maximum(shapes.max(axis=1, keepdims=True), 1e-30)
            shapes -= shapes.mean(axis=1, keepdims=True)
            vectors = np.linalg.eigh(shapes @ shapes.T)[1][:, -_OUTBURST_MODES:]
            columns = vectors.T @ shapes / np.sqrt(len(shapes))
            terms.append(
                Term("outburst", columns, _scaled_precision, np.ones(len(columns)), (size,))
            )
    return terms


def unshrunk(values: Mapping[str, Array]) -> dict[str, Array]:
    """The hyperparameters with which to measure a slow signal, given those that weighed it.

    A prior as wide as the signal pulls a tenth of a faint supernova into the systematics. A wider
    one leaves the amplitude unbiased, for a slightly wider band.
    """
    wider = dict(values)
    for name in ("slow_amplitude", "drift_amplitude", "outburst_amplitude"):
        if name in values:
            wider[name] = values[name] * np.clip(values[name] / _WIDENING, 1.0, _WIDENING)
    return wider
