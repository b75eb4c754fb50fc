"""The periodogram that marginalises over the systematics, and the searches built on it."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.inference.optimize import Likelihood, Values
from unpopular_bayes.inference.regression import Regression
from unpopular_bayes.inference.ridge import series_ridge
from unpopular_bayes.inference.signals import Aperiodic, Signal
from unpopular_bayes.numerics import spectra
from unpopular_bayes.numerics.cadences import cadence

AnyRegression = TypeVar("AnyRegression", bound=Regression)


_PHASORS_AT_ONCE = 500_000  # complex numbers held at a time


class Periodogram(NamedTuple):
    """The evidence for a sinusoid, with the systematics marginalised at every period.

    Attributes:
        period: (F,), in days, evenly spaced in frequency and decreasing.
        log_bayes_factor: (F,), the natural log of the evidence with the sinusoid over that without.
    """

    period: Array
    log_bayes_factor: Array


def frequency_grid(time: Array, limits: tuple[float, float] | None = None) -> Array:
    """Trial frequencies, per day, between two periods; by default from an hour to ⅔ of the span."""
    span = float(np.ptp(time))
    if limits is None:
        nyquist = 0.5 / cadence(time)
        low = const.FEWEST_PERIODOGRAM_CYCLES / span
        high = min(const.HIGHEST_FREQUENCY, 0.98 * nyquist)  # at Nyquist's, the sine vanishes
    else:
        low, high = 1 / limits[1], 1 / limits[0]
    count = const.OVERSAMPLING * span * (high - low)
    if count > 1e6:
        raise ValueError(
            f"periods down to {1 / high:.3g} d are too many to search; raise the limit"
        )
    return np.linspace(low, high, max(int(count), 8) + 1)


def _phasors(time: Array, frequencies: Array, per_block: int) -> Iterator[Array]:
    """exp(2πi f t) for blocks of an even grid: one product a value, in place of a sine."""
    turn = 2j * np.pi * (time - time.mean())
    steps = np.exp(np.outer(frequencies[:per_block] - frequencies[0], turn))
    for start in range(0, len(frequencies), per_block):
        yield steps[: len(frequencies) - start] * np.exp(frequencies[start] * turn)


class PeriodSearch:
    """Adds trial harmonics to a regression whose other hyperparameters stay at `values`."""

    def __init__(self, regression: Regression, values: Values) -> None:
        self.time = regression.time
        self.series: list[tuple[Array, Array, Array, float]] = []
        for index in range(len(regression.y)):
            ridge = series_ridge(regression, values, index, None)
            root = np.sqrt(regression.weights(index))
            residual = root * np.nan_to_num(ridge.residual)
            misfit = float(residual @ (root * np.nan_to_num(regression.y[index])))
            self.series.append((ridge.Bw, root, residual, misfit))

    def log_bayes_factor(self, frequencies: Array, n_harmonics: int = 1) -> Array:
        """At evenly spaced frequencies, summed over the series, with σ at its best."""
        N, width = len(self.time), 2 * n_harmonics
        per_block = max(1, min(64, _PHASORS_AT_ONCE // (N * n_harmonics)))
        blocks = []
        for phasor in _phasors(self.time, frequencies, per_block):
            columns = np.empty((len(phasor), width, N))
            wave = phasor
            for h in range(n_harmonics):
                wave = wave * phasor if h else wave
                columns[:, 2 * h], columns[:, 2 * h + 1] = wave.real, wave.imag
            blocks.append(self._try(columns))
        return np.concatenate(blocks)

    def _try(self, columns: Array) -> Array:
        """The log Bayes factor for adding each of a stack of blocks, shaped (trials, width, N)."""
        trials, width, N = columns.shape
        total = np.zeros(trials)
        for Bw, root, residual, misfit in self.series:
            Z = columns * root
            explained = (Z.reshape(-1, N) @ Bw).reshape(trials, width, -1)
            G = Z @ Z.mT - explained @ explained.mT + const.TRIAL_PRECISION * np.eye(width)
            b = Z @ residual
            gain = np.vecdot(b, np.linalg.solve(G, b[..., None])[..., 0]) / misfit
            total -= (np.count_nonzero(root) - 1) * np.log(np.maximum(1 - gain, 1e-12)) / 2
            total -= np.linalg.slogdet(G / const.TRIAL_PRECISION)[1] / 2
        return total

    def periodogram(self, limits: tuple[float, float] | None = None) -> Periodogram:
        """The periodogram for one sinusoid, on the grid of `frequency_grid`."""
        frequencies = frequency_grid(self.time, limits)
        return Periodogram(1 / frequencies, self.log_bayes_factor(frequencies))

    def refine(self, period: float, n_harmonics: int) -> tuple[float, float]:
        """The nearest peak for this many harmonics, and its error from the curvature there."""
        frequency = 1 / period
        reach = min(const.REFINED_REACH / np.ptp(self.time), frequency / 3)
        for _ in range(const.PEAK_ZOOMS):
            grid = frequency + np.linspace(-reach, reach, 9)
            score = self.log_bayes_factor(grid, n_harmonics)
            peak = int(np.clip(np.argmax(score), 1, len(grid) - 2))
            frequency, reach = grid[peak], grid[1] - grid[0]
        before, at, after = score[peak - 1 : peak + 2]
        bend = max(2 * at - before - after, (reach * np.ptp(self.time)) ** 2)
        frequency += reach * np.clip((after - before) / (2 * bend), -1, 1)
        return float(1 / frequency), float(reach / np.sqrt(bend) / frequency**2)


def _cells_needed(regression: Regression, values: Values) -> int:
    """The fewest of `CELL_COUNTS` beyond which the residuals of this fit are close to white."""
    residual = np.zeros(len(regression.time))
    for index, scale in enumerate(regression.scale):
        ridge = series_ridge(regression, values, index, None)
        residual += scale * np.sqrt(regression.weights(index)) * np.nan_to_num(ridge.residual)
    span = np.ptp(regression.time)
    reach = spectra.cell_edges(const.CELL_COUNTS[-1])[list(const.CELL_COUNTS)] / span
    frequencies = np.arange(reach[0], 1.5 * reach[-1], 1 / span)
    power = np.concatenate(
        [np.abs(z @ residual) ** 2 for z in _phasors(regression.time, frequencies, 32)]
    )
    white = np.median(power[frequencies > reach[-1]]) / np.log(2)
    most = max(regression.trained.sum() / const.CADENCES_PER_CELL, const.CELL_COUNTS[0])
    usable = [n for n in const.CELL_COUNTS if n <= most]
    for count, highest in zip(usable, reach, strict=False):
        octave = power[(frequencies >= highest) & (frequencies < 2 * highest)]
        if octave.mean() < const.WHITE_OCTAVE * white:
            return count
    return usable[-1]


class _DataSearch:
    """Answers one signal's questions, once, from the regression as it is before that is added."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._period: tuple[float, float] | None = None
        self._n_cells: int | None = None

    def period(self, limits: tuple[float, float] | None, n_harmonics: int) -> tuple[float, float]:
        if self._period is None:
            search = PeriodSearch(self.regression, _rough_fit(self.regression))
            period, score = search.periodogram(limits)
            best, error = search.refine(period[np.argmax(score)], n_harmonics)
            self._period = (float(np.clip(best, *limits)) if limits else best), error
        return self._period

    def n_cells(self) -> int:
        if self._n_cells is None:
            time = self.regression.time
            shortest = np.ptp(time) / spectra.cell_edges(const.CELL_COUNTS[0])[-1]
            term = Aperiodic(shortest_period=shortest).term(time, self)
            trial = self.regression.with_signal(term)
            self._n_cells = _cells_needed(trial, _rough_fit(trial))
        return self._n_cells


def _rough_fit(regression: Regression) -> Values:
    return Likelihood(regression, with_prior=True).maximize(tolerance=const.ROUGH_SLOPE).values


def periodogram(regression: Regression, limits: tuple[float, float] | None) -> Periodogram:
    """The periodogram of what a regression, at its best hyperparameters, leaves unexplained."""
    return PeriodSearch(regression, _rough_fit(regression)).periodogram(limits)


def add_signal(regression: AnyRegression, signal: Signal | None) -> AnyRegression:
    """The regression with a signal's terms, whose open periods and bands come from the data."""
    return add_to_each([regression], signal)[0]


def add_to_each(regressions: list[AnyRegression], signal: Signal | None) -> list[AnyRegression]:
    """`add_signal` for several regressions, with the periods and bands of the first."""
    parts = signal.parts if signal else ()
    # An aperiodic process comes last, or it would hide the periods from the search.
    for part in sorted(parts, key=lambda part: isinstance(part, Aperiodic)):
        search = _DataSearch(regressions[0])
        regressions = [x.with_signal(part.term(x.time, search)) for x in regressions]
    return regressions
