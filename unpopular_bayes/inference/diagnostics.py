"""What residuals say: whether they are white, and which of them stand out."""

import numpy as np

from unpopular_bayes.arrays import Array, robust_std

REDNESS_LIMIT = 2.0
_REDNESS_HOURS = (2.0, 6.0)


def redness(time: Array, residual: Array) -> float:
    """How far residuals are from white, for which it is 1.

    It is the largest ratio, over bins of a few hours, of the scatter of the bins' means to what
    white noise of the same point-to-point scatter would give. Faster cadences are first averaged
    to half an hour, so that one limit serves them all.
    """
    per_half_hour = max(1, round(1 / (48 * np.median(np.diff(time)))))
    residual = _bin_means(residual, per_half_hour)
    if len(residual) < 100:
        return 1.0
    white = np.diff(residual).std() / np.sqrt(2)
    sizes = [round(2 * hours) for hours in _REDNESS_HOURS]
    return float(max(_bin_means(residual, n).std() * np.sqrt(n) for n in sizes) / white)


def _bin_means(values: Array, size: int) -> Array:
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1)


def stretches(time: Array, gap: float) -> list[Array]:
    """The indices of each run of cadences without a break longer than `gap` days."""
    return np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > gap) + 1)


def running_median(time: Array, values: Array, window: float) -> Array:
    """The median within `window` days around each cadence. It skips NaN and stops at gaps."""
    from scipy.ndimage import median_filter

    width = 2 * round(window / np.median(np.diff(time)) / 2) + 1
    smooth = np.full(len(time), np.nan)
    known = np.flatnonzero(np.isfinite(values))
    for run in stretches(time[known], window / 2):
        size = min(width, 2 * (len(run) // 2) + 1)
        smooth[known[run]] = median_filter(values[known[run]], size, mode="mirror")
    return smooth


def outliers(time: Array, deviation: Array, threshold: float) -> Array:
    """True in and next to events that stand out by `threshold` robust standard deviations.

    Means over 1½ and 3 hours are tested as well as single cadences, so that a shallow transit is
    found. An event then extends for as long as the curve stays on its side by more than 1σ, and by
    one more cadence, to take in an ingress or a flare's tail.
    """
    z = np.nan_to_num(deviation - np.nanmedian(deviation))
    cadence = np.median(np.diff(time))
    half_hour, *longer = (max(1, round(hours / 24 / cadence)) for hours in (0.5, 1.5, 3.0))
    level = _standardised_mean(z, half_hour)
    found = np.abs(_standardised_mean(z, 1)) > threshold
    for size in {half_hour, *longer} - {1}:
        mean = _standardised_mean(z, size)
        found |= (np.abs(mean) > threshold) & (level * np.sign(mean) > 1)

    side = np.sign(level) * (np.abs(level) > 1)
    runs = np.cumsum(np.r_[True, (np.diff(side) != 0) | (np.diff(time) > 3 * half_hour * cadence)])
    events = np.isin(runs, runs[found & (side != 0)])
    lasting = events & (np.bincount(runs)[runs] > half_hour)
    return found | events | (_running_sum(lasting.astype(float), 2 * half_hour + 1) > 0)


def _running_sum(values: Array, size: int) -> Array:
    return np.convolve(values, np.ones(size))[(size - 1) // 2 :][: len(values)]


def _standardised_mean(z: Array, size: int) -> Array:
    total = _running_sum(z, size)
    spread = robust_std(total)
    # Events inflate even a robust spread when they fill a good part of the time.
    for _ in range(3):
        spread = robust_std(total[np.abs(total) <= 3 * spread]) if spread > 0 else 0.0
    return total / spread if spread > 0 else np.zeros_like(total)
