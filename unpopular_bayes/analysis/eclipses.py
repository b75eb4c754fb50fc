"""Trains of narrow dips, as planets and detached binaries make them."""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.cycles import Cycle, Spectrum
from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.numerics.cadences import cadence, running_median


def has_dips(cycle: Cycle) -> bool:
    """Whether the curve goes twice as far below its median as above."""
    below, above = np.abs(np.percentile(cycle.curve, [0, 100]) - np.median(cycle.curve))
    return bool(below >= const.DIP_ASYMMETRY * above)


def propose_train(spectrum: Spectrum, flux: Array) -> list[tuple[float, int]]:
    """The frequency and harmonics of the best train, if it is better than any of its sinusoids."""
    from astropy.timeseries import BoxLeastSquares, LombScargle

    durations = np.array(const.BOX_DURATIONS)
    (lowest, nyquist), shortest = spectrum.limits, const.SHORTEST_ORBIT * durations[-1]
    if shortest * lowest > 0.5:
        return []
    time, weights = spectrum.time, spectrum.noise**-2
    bins = np.unique(time // (durations[0] / const.BINS_PER_DURATION), return_inverse=True)[1]
    total, fast = np.bincount(bins, weights), flux - running_median(time, flux, const.EVENT_WINDOW)
    binned = (*(np.bincount(bins, weights * x) / total for x in (time, fast)), total**-0.5)
    step = const.BOX_PERIOD_STEP / spectrum.span
    periods = np.exp(np.arange(np.log(shortest), -np.log(lowest), step))
    boxes = BoxLeastSquares(*binned).power(periods, durations, oversample=const.BINS_PER_DURATION)
    best = int(np.argmax(boxes.power))
    period = float(periods[best])
    orders = np.arange(1, const.RIVAL_HARMONICS + 1)
    waves = LombScargle(*binned, normalization="psd").power(orders / period)
    rival = const.TRAIN_OVER_WAVE * np.nanmax(waves[: int(nyquist * period) + 1])
    if not boxes.depth_snr[best] ** 2 > max(const.TRAIN_SNR**2, rival):
        return []
    cycle, phase = np.divmod(binned[0] - boxes.transit_time[best] + period / 2, period)
    distance = np.abs(phase - period / 2) / boxes.duration[best]
    # Some of many dips always line up. They count only if no others are nearly as deep.
    outside = distance > const.OUT_OF_TRANSIT
    smooth = running_median(binned[0], binned[1], boxes.duration[best])[outside]
    n_dips = len(np.unique(cycle[distance < 0.5]))
    allowed = boxes.depth[best] * (const.RIVAL_DIP if n_dips > 2 else const.RIVAL_OF_TWO_DIPS)
    if -smooth.min(initial=0) > max(allowed, const.RIVAL_DIP_SIGMAS * np.median(binned[2])):
        return []
    needed = min(const.HARMONICS_PER_DUTY * period / boxes.duration[best], nyquist * period)
    return [(1 / period, int(np.clip(np.ceil(needed), 2, const.MOST_HARMONICS)))]


def likeliest_multiple(spectrum: Spectrum, flux: Array, cycle: Cycle) -> int:
    """k, if only every kth of its dips is there. Otherwise 2, as for unequal eclipses."""
    time, dip = spectrum.time, np.minimum(cycle.curve - np.median(cycle.curve), 0)
    number = np.rint((time - time[np.argmin(dip)]) * cycle.frequency).astype(int)
    weights = dip / spectrum.noise**2
    rest = flux - cycle.curve
    misses = weights * (rest - running_median(time, rest, const.EVENT_WINDOW))

    def gain(multiple: int) -> float:
        """The χ² that a depth for each of that many groups explains, over the cycle's own."""
        total, weight = (np.bincount(number % multiple, x) for x in (misses, weights * dip))
        return float(np.sum(total**2 / (weight + 1e-300)) / (weights @ dip + 1e-300))

    multiples = range(2, max(int(cycle.frequency * spectrum.span / const.FEWEST_CYCLES), 2) + 1)
    gains = np.array([gain(multiple) for multiple in multiples[: const.MOST_MULTIPLES]])
    # That gain is k − 1. Multiples of k reach it too, and its divisors under half of it.
    return multiples[int(np.argmax(gains > max(const.MULTIPLE_GAIN_SHARE * gains.max(), 1)))]


def in_eclipse(time: Array, cycle: Cycle) -> Array:
    """(N,), True in and next to a cycle's narrow dips. It is all False for a smooth wave."""
    from scipy.ndimage import maximum_filter1d, median_filter

    phase = (time - time[0]) * cycle.frequency % 1
    order, found = np.argsort(phase, kind="stable"), np.zeros(len(time), bool)
    excess = cycle.curve[order] - median_filter(cycle.curve[order], len(time) // 2, mode="wrap")
    # The harmonics ring between the dips, which sets the least depth that they can show.
    runs = np.cumsum(np.diff(excess < -robust_std(excess), prepend=False))
    dips = np.isin(runs, runs[excess < -const.ECLIPSE_CORE * robust_std(excess)])
    margin = round(const.ECLIPSE_MARGIN * cadence(time) * cycle.frequency * len(time))
    if has_dips(cycle) and -excess.min() > const.ECLIPSE_DEPTH * robust_std(excess):
        found[order] = maximum_filter1d(dips, 2 * margin + 1, mode="wrap")
    return found if found.mean() < const.MOST_ECLIPSED_SHARE else np.zeros_like(found)
