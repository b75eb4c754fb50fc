"""The periodic signals of a linear model."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.cycles import Cycle, Spectrum
from unpopular_bayes.analysis.eclipses import in_eclipse
from unpopular_bayes.analysis.periods import find_cycles
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.numerics.cadences import cadence, running_median


def _frame_numbers(time: Array) -> Array:
    return np.r_[0, np.cumsum(np.rint(np.diff(time) / cadence(time)))].astype(int)


def _varies_within_an_hour(time: Array, flux: Array, noise: Array) -> bool:
    """Whether any such sinusoid stands out as far as white noise does in one curve in a hundred."""
    excess = flux - running_median(time, flux, const.FAST_TREND_WINDOW)
    fast = np.bincount(_frame_numbers(time), excess / noise**2)
    size = 2 ** int(np.log2(len(fast)) + 2)
    wanted = np.fft.rfftfreq(size, cadence(time)) > const.FAST_FREQUENCY
    power = np.abs(np.fft.rfft(fast, size)[wanted]) ** 2
    white = np.median(power) / np.log(2)  # the mean of an exponential distribution
    return bool(power.max() > np.log(const.FAST_ALARM_ODDS * len(power)) * white)


class Wave(NamedTuple):
    """A periodic signal: its period and that error in days, its curve (N,), and its fit."""

    period: float
    period_err: float
    curve: Array
    cycle: Cycle


class SearchedCurve:
    """A linear model in the form in which periods are sought.

    It is in units of its usual noise, and has no flares. Short cadences are binned unless the star
    varies that fast, which saves most of the time.

    Args:
        time: (N,), increasing, in days.
        model: The flux, its noise, and the errors that it has.
        kept: (N,), True for the cadences to search.
        events: (N,), True in flares and eclipses.
    """

    def __init__(self, time: Array, model: LinearModel, kept: Array, events: Array) -> None:
        self._time, self._scale = time, model.usual_noise
        # Flares would raise the continuum. Eclipses stay in, since they may repeat.
        flares = events & (model.flux > running_median(time, model.flux, const.EVENT_WINDOW))
        kept = kept & model.known & ~flares
        time, model = time[kept], LinearModel(*(x / self._scale for x in model.only(kept)))
        step = cadence(time)
        dense = const.SHORTEST_BINNED_SPAN < np.ptp(time) < const.SPARSEST_BINNED * step * len(time)
        short = step < const.PERIOD_BIN / 2
        if short and dense and not _varies_within_an_hour(time, model.flux, model.noise):
            time, model = _binned(time, model, round(const.PERIOD_BIN / step))
        self._spectrum, self._flux = Spectrum(time, model.noise, model.columns), model.flux

    def waves(self, enough: float = np.inf) -> list[Wave]:
        """The signals, strongest first. The search ends once one has `enough` variance."""
        return [
            Wave(
                period=1 / cycle.frequency,
                period_err=cycle.error / cycle.frequency**2,
                curve=self._scale * np.interp(self._time, self._spectrum.time, cycle.curve),
                cycle=cycle,
            )
            for cycle in find_cycles(self._spectrum, self._flux, enough / self._scale**2)
        ]

    def is_eclipsing(self, wave: Wave) -> bool:
        """Whether a signal is made of narrow dips."""
        return bool(in_eclipse(self._spectrum.time, wave.cycle).any())

    def redness(self) -> float:
        """The log likelihood that any slow variation gains over the errors alone."""
        return self._spectrum.redness(self._flux)


def _binned(time: Array, model: LinearModel, frames: int) -> tuple[Array, LinearModel]:
    """The weighted means of that many frames at a time."""
    starts = np.flatnonzero(np.diff(_frame_numbers(time) // frames, prepend=-1))
    weights = model.noise[:, None] ** -2.0
    total = np.add.reduceat(weights, starts)
    values = np.column_stack([time, model.flux, model.columns])
    means = np.add.reduceat(values * weights, starts) / total
    return means[:, 0], LinearModel(means[:, 1], total[:, 0] ** -0.5, means[:, 2:])
