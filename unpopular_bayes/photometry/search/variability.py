"""The one word, and the few numbers, that best describe how a candidate varies."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.searched_curve import SearchedCurve
from unpopular_bayes.analysis.spectrum import Segment
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.cadences import running_median
from unpopular_bayes.photometry.measurement import Measurement
from unpopular_bayes.photometry.search.candidate import Variation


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
    quiet = np.mean(hump < hump.min() + size * const.QUIET_RANGE) > const.QUIET_SHARE
    if left < const.HUMP_MISFIT and (quiet or size > light * const.LARGE_CHANGE):
        return Variation("dip" if dips else "transient", size, float(time[np.argmax(hump)]))
    return Variation("irregular", size, float(time[np.argmax(smooth)]))


def variation_of(curve: Measurement, light: float) -> Variation | None:
    """How a source of mean `light` varies, in e-/s in the aperture. None if it may be a drift.

    The kind is the one that holds most of the change. Flares and dips count in full, and slow
    changes only as far as they exceed the band, since a drift can outweigh a sure transit.
    """
    time, model, good = curve.time, curve.model, curve.measured
    enough = const.DOMINANT_SHARE * curve.star.var()
    searched = SearchedCurve([Segment(time[good], model.only(good))], enough)
    waves, events = searched.cycles, [x for x in searched.events if x.kind != "spike"]
    repeating = searched.curve_at(waves[0], time) if waves else np.zeros(len(time))
    smooth = running_median(time, curve.star - repeating, const.EVENT_WINDOW)
    band = np.mean(np.sum(model.columns**2, axis=1))

    slow, choices = _slow_change(time, smooth, light), {}
    if curve.star.var() > const.BAND_MARGIN * band:
        choices[slow] = max(smooth.var() - const.DRIFT_BANDS**2 * band, 0)
    if waves:
        period, error = waves[0].period, waves[0].period_err
        # A slow change that is not one hump is most often the same spots, evolving.
        weight = repeating.var() * (const.SPOT_PREFERENCE if slow.kind == "irregular" else 1)
        choices[Variation("periodic", float(np.ptp(repeating)), np.nan, period, error)] = weight
    if events:
        first = max(events, key=lambda event: event.significance)
        weight = sum(event.height * event.area for event in events) / np.ptp(time)
        choices[Variation(first.kind, abs(first.height), first.peak_time)] = weight
    return max(choices, key=choices.__getitem__, default=None)
