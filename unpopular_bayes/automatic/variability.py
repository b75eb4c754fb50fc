"""The one word, and the few numbers, that best describe how a candidate varies."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.automatic.conditioning import Conditioned
from unpopular_bayes.automatic.episodes import find_episodes
from unpopular_bayes.automatic.periods import find_cycles
from unpopular_bayes.automatic.searched_curve import searched_curve
from unpopular_bayes.data.cadences import running_median
from unpopular_bayes.inference.residuals import EVENT_WINDOW
from unpopular_bayes.search.candidate import Variation


class _Hump(NamedTuple):
    """A curve that only rises and then only falls, and the share of the variance that it leaves."""

    curve: Array
    left: float


def _hump(signal: Array) -> _Hump:
    from scipy.optimize import isotonic_regression

    peak = int(np.argmax(signal))
    rise = isotonic_regression(signal[: peak + 1]).x[:-1]
    curve = np.r_[rise, isotonic_regression(signal[peak:], increasing=False).x]
    return _Hump(curve, float(np.var(signal - curve) / (signal.var() + 1e-300)))


def _slow_change(time: Array, smooth: Array, light: float) -> Variation:
    """A transient or a long dip, if the curve is one hump on a quiet level; or else irregular."""
    size = float(np.ptp(smooth))
    dips = min(smooth[0], smooth[-1]) > smooth.min() + size / 2  # it falls, and comes back
    hump, left = _hump(-smooth if dips else smooth)
    # A sinusoid spends a fifth of its time in the lowest tenth of its range.
    quiet = np.mean(hump < hump.min() + size / 10) > 0.25
    if left < 0.05 and (quiet or size > light / 20):
        return Variation("dip" if dips else "transient", size, float(time[np.argmax(hump)]))
    return Variation("irregular", size, float(time[np.argmax(smooth)]))


def variation_of(solution: Conditioned, light: float) -> Variation | None:
    """How a source of mean `light` varies, in e-/s in the aperture. None if it may be a drift.

    The kind is the one that holds most of the change. Flares and dips count in full, and slow
    changes only as far as they exceed the band, since a drift can outweigh a sure transit.
    """
    spectrum, searched = searched_curve(solution)
    scale, time, good = solution.design.scale[0], solution.design.time, solution.measured
    cycles = find_cycles(spectrum, searched, solution.star.var() / scale**2 / 3)
    repeating = scale * np.interp(time, spectrum.time, cycles[0].curve) if cycles else 0 * time
    rest = solution.flux - repeating
    episodes = find_episodes(time[good], rest[good], solution.photometry.noise[good])
    smooth = running_median(time, solution.star - repeating, EVENT_WINDOW)
    band = np.mean(np.sum(solution.errors**2, axis=0))

    slow = _slow_change(time, smooth, light)
    # Drifts reach twice the band on real stars, and beside saturated ones in simulations.
    choices = {slow: max(smooth.var() - 3**2 * band, 0)} if solution.star.var() > 4 * band else {}
    if cycles:
        period, error = 1 / cycles[0].frequency, cycles[0].error / cycles[0].frequency ** 2
        # A slow change that is not one hump is most often the same spots, evolving.
        weight = repeating.var() * (10 if slow.kind == "irregular" else 1)
        choices[Variation("periodic", float(np.ptp(repeating)), np.nan, period, error)] = weight
    if episodes:
        kind = "flare" if episodes[0].height > 0 else "dip"
        weight = sum(one.height**2 * one.duration for one in episodes) / np.ptp(time)
        choices[Variation(kind, abs(episodes[0].height), episodes[0].time)] = weight
    return max(choices, key=choices.__getitem__, default=None)
