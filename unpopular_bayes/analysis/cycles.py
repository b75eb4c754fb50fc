"""A periodic signal that was fitted, and what the two models of one have in common."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array


class Cycle(NamedTuple):
    """A wave, or a train of dips. Fluxes are in the curve's unit, and times in days.

    Attributes:
        kind: "periodic", "quasi-periodic", "transit" or "eclipse".
        frequency: That of the fundamental.
        error: Its standard deviation, which covers any aliases.
        curve: (N,), the model.
        score: The log Bayes factor for it, which pays for the frequencies that were tried.
        epoch: The time of a wave's maximum, or of a dip's middle.
        amplitude: The range of a wave, or the depth of a dip.
        aliases: Other frequencies that fit nearly as well, with another count of cycles in a gap.
        harmonics: The variance of each of a wave's harmonics.
        changing: The variance of the changes in a wave's pattern.
        wings: (2, modes), the power beside its harmonics.
        duration: From a dip's first contact to its last.
        epoch_err: The error of a dip's epoch.
        amplitude_err: The error of its depth.
        dips: (2, M), the time and the S/N of each dip that the data hold.
    """

    kind: str
    frequency: float
    error: float
    curve: Array
    score: float
    epoch: float
    amplitude: float
    aliases: tuple[float, ...] = ()
    harmonics: Array = np.zeros(0)
    changing: float = 0.0
    wings: Array = np.zeros((0, 0))
    duration: float = np.nan
    epoch_err: float = np.nan
    amplitude_err: float = np.nan
    dips: Array = np.zeros((2, 0))

    @property
    def period(self) -> float:
        return 1 / self.frequency

    @property
    def period_err(self) -> float:
        return self.error / self.frequency**2

    @property
    def has_dips(self) -> bool:
        return bool(self.duration > 0)

    @property
    def skewness(self) -> float:
        """That of its curve: far above zero for pulses, and far below for dips."""
        return float(
            np.mean((self.curve - self.curve.mean()) ** 3) / (self.curve.std() ** 3 + 1e-300)
        )

    @property
    def detected(self) -> bool:
        return self.score > const.DETECTED_PERIOD

    def near_dips(self, time: Array, margin: Array | float = 0.0) -> Array:
        """True in its dips, and within `margin` days of them."""
        reach = const.ECLIPSE_REACH * self.duration / 2 + margin
        return np.abs(from_nearest(time, self.epoch, self.period)) < reach


def from_nearest(time: Array, epoch: float, period: float) -> Array:
    """The days since the nearest repetition of an epoch."""
    return (time - epoch + period / 2) % period - period / 2


def frequency_odds(frequency: float, error: float) -> float:
    """The log of the prior probability of a peak that narrow, if all octaves are equally likely."""
    return float(np.log(np.sqrt(2 * np.pi) * error / frequency / const.LOG_PERIOD_RANGE))


def with_aliases(cycle: Cycle, frequencies: Array, log_odds: Array) -> Cycle:
    """The cycle with its rivals, whose odds are relative to its own. Its error covers them all."""
    order = np.argsort(-log_odds, kind="stable")
    order = order[log_odds[order] > -np.log(const.ALIAS_ODDS)]
    odds, rivals = np.exp(np.minimum(log_odds[order], 0)), frequencies[order]
    # The spread is that of the periods, which may differ by a large factor.
    spread = odds @ (cycle.frequency**2 / rivals - cycle.frequency) ** 2 / (1 + odds.sum())
    error = float(np.sqrt(cycle.error**2 + spread))
    return cycle._replace(error=error, aliases=tuple(rivals.tolist()))
