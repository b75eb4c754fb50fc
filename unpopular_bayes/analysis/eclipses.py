"""Trains of narrow dips, as planets and detached binaries make them."""

import numpy as np

from unpopular_bayes.analysis.cycles import Cycle, Spectrum
from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.numerics.cadences import cadence, running_median

MOST_HARMONICS = 80  # enough for a transit of 2% of its orbit


def has_dips(cycle: Cycle) -> bool:
    """Whether the curve goes twice as far below its median as above."""
    below, above = np.abs(np.percentile(cycle.curve, [0, 100]) - np.median(cycle.curve))
    return bool(below >= 2 * above)


def propose_train(spectrum: Spectrum, flux: Array) -> list[tuple[float, int]]:
    """The frequency and harmonics of the best train, if it is better than any of its sinusoids."""
    from astropy.timeseries import BoxLeastSquares, LombScargle

    durations = np.array([1.5, 3, 6, 12]) / 25  # days: about that many hours
    (lowest, nyquist), shortest = spectrum.limits, 1.25 * durations[-1]
    if shortest * lowest > 0.5:
        return []
    time, weights = spectrum.time, spectrum.noise**-2
    bins = np.unique(time // (durations[0] / 3), return_inverse=True)[1]
    total, fast = np.bincount(bins, weights), flux - running_median(time, flux, 1.0)
    binned = (*(np.bincount(bins, weights * x) / total for x in (time, fast)), total**-0.5)
    periods = np.exp(np.arange(np.log(shortest), -np.log(lowest), 0.04 / spectrum.span))
    boxes = BoxLeastSquares(*binned).power(periods, durations, oversample=3)
    best = int(np.argmax(boxes.power))
    period = float(periods[best])
    waves = LombScargle(*binned, normalization="psd").power(np.arange(1, 21) / period)
    if not boxes.depth_snr[best] ** 2 > max(36, 3 * np.nanmax(waves[: int(nyquist * period) + 1])):
        return []
    cycle, phase = np.divmod(binned[0] - boxes.transit_time[best] + period / 2, period)
    distance = np.abs(phase - period / 2) / boxes.duration[best]
    # Some of many dips always line up. They count only if no others are nearly as deep.
    smooth = running_median(binned[0], binned[1], boxes.duration[best])[distance > 1.5]
    allowed = boxes.depth[best] * (0.7 if len(np.unique(cycle[distance < 0.5])) > 2 else 0.4)
    if -smooth.min(initial=0) > max(allowed, 4 * np.median(binned[2])):
        return []
    needed = min(1.5 * period / boxes.duration[best], nyquist * period)
    return [(1 / period, int(np.clip(np.ceil(needed), 2, MOST_HARMONICS)))]


def likeliest_multiple(spectrum: Spectrum, flux: Array, cycle: Cycle) -> int:
    """k, if only every kth of its dips is there. Otherwise 2, as for unequal eclipses."""
    time, dip = spectrum.time, np.minimum(cycle.curve - np.median(cycle.curve), 0)
    number = np.rint((time - time[np.argmin(dip)]) * cycle.frequency).astype(int)
    weights = dip / spectrum.noise**2
    misses = weights * (flux - cycle.curve - running_median(time, flux - cycle.curve, 1.0))

    def gain(multiple: int) -> float:
        """The χ² that a depth for each of that many groups explains, over the cycle's own."""
        total, weight = (np.bincount(number % multiple, x) for x in (misses, weights * dip))
        return float(np.sum(total**2 / (weight + 1e-300)) / (weights @ dip + 1e-300))

    multiples = range(2, max(int(cycle.frequency * spectrum.span / 1.6), 2) + 1)
    gains = np.array([gain(multiple) for multiple in multiples[:24]])
    # That gain is k − 1. Multiples of k reach it too, and its divisors under half of it.
    return multiples[int(np.argmax(gains > max(0.55 * gains.max(), 1)))]


def in_eclipse(time: Array, cycle: Cycle) -> Array:
    """(N,), True in and next to a cycle's narrow dips. It is all False for a smooth wave."""
    from scipy.ndimage import maximum_filter1d, median_filter

    phase = (time - time[0]) * cycle.frequency % 1
    order, found = np.argsort(phase, kind="stable"), np.zeros(len(time), bool)
    excess = cycle.curve[order] - median_filter(cycle.curve[order], len(time) // 2, mode="wrap")
    # The harmonics ring between the dips, which sets the least depth that they can show.
    runs = np.cumsum(np.diff(excess < -robust_std(excess), prepend=False))
    dips = np.isin(runs, runs[excess < -4 * robust_std(excess)])
    margin = round(1.5 * cadence(time) * cycle.frequency * len(time))
    if has_dips(cycle) and -excess.min() > 10 * robust_std(excess):
        found[order] = maximum_filter1d(dips, 2 * margin + 1, mode="wrap")
    return found if found.mean() < 0.6 else np.zeros_like(found)
