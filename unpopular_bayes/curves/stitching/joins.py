"""The offset between two stretches of a light curve.

Every estimate here is a weighted sum of fluxes, so errors and their correlations follow from the
weights. What the weights cannot tell is the misfit: the error made because the source is not what
the method assumes. Each method measures its own.
"""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.curves.stitching.bridge import bridge
from unpopular_bayes.numerics.cadences import cadence


class Points(NamedTuple):
    """Points on one side of a join, in order of time. `variance` is their independent error."""

    time: Array
    flux: Array
    variance: Array


class Join(NamedTuple):
    """The offset to add to the second side is `weights @ flux`, over both sides in turn."""

    method: str
    weights: Array
    misfit_variance: float


def inliers(points: Points, window: float) -> Array:
    """False for flares, eclipses and other points 5σ from a quadratic in each `window` days."""
    keep = np.ones(len(points.time), bool)
    parts = max(round(np.ptp(points.time) / window), 1)
    for part in np.array_split(np.arange(len(keep)), parts):
        if len(part) < const.FEWEST_CLIPPED_POINTS:
            continue
        sigma = np.sqrt(points.variance[part])
        design = np.vander(points.time[part] - points.time[part].mean(), 3) / sigma[:, None]
        y = (points.flux[part] - np.median(points.flux[part])) / sigma
        # The first, tighter passes pull the quadratic off the outliers.
        for limit in (*const.JOIN_CLIPPING_PASSES, const.JOIN_OUTLIER_SIGMAS):
            residual = y - design @ np.linalg.lstsq(design[keep[part]], y[keep[part]])[0]
            residual -= np.median(residual)
            keep[part] = np.abs(residual) <= limit * max(robust_std(residual), 1)
    return keep


def join_overlap(before: Points, after: Points) -> Join:
    """The mean difference where both sides have data. `before` is interpolated onto `after`."""
    right = np.searchsorted(before.time, after.time).clip(1, len(before.time) - 1)
    step = before.time[right] - before.time[right - 1]
    share = (after.time - before.time[right - 1]) / np.where(step > 0, step, np.inf)
    flux, variance = (
        (1 - share) * values[right - 1] + share * values[right] for values in before[1:]
    )
    difference, variance = flux - after.flux, variance + after.variance
    z = (difference - np.median(difference)) / np.sqrt(variance)
    precision = (np.abs(z) <= const.JOIN_OUTLIER_SIGMAS * max(robust_std(z), 1)) / variance
    w = precision / precision.sum()
    spread = np.bincount(right - 1, w * (1 - share), len(before.time))
    spread += np.bincount(right, w * share, len(before.time))
    # Apertures that catch different fractions of a variable source differ by more than a constant.
    parts = [part for part in np.array_split(np.flatnonzero(w), const.OVERLAP_PARTS) if len(part)]
    means = np.array([np.average(difference[part], weights=w[part]) for part in parts])
    expected = np.mean([1 / precision[part].sum() for part in parts])
    excess = means.var(ddof=1) - const.OVERLAP_SCATTER * expected if len(parts) > 1 else 0
    return Join("overlap", np.concatenate([spread, -w]), max(excess, 0) / len(parts))


def join_levels(before: Points, after: Points) -> Join:
    """Equal means. The misfit is a random walk as fast as the drift seen within the two sides."""
    rates = []
    for count in const.DRIFT_PARTS:
        samples = []
        for side in (before, after):
            parts = np.array_split(np.arange(len(side.time)), min(count, len(side.time)))
            time, flux = (
                np.array([np.average(values[p], weights=1 / side.variance[p]) for p in parts])
                for values in (side.time, side.flux)
            )
            apart = np.diff(time) > 0
            # Means of a walk over adjacent spans h differ with variance 2/3 × rate × h.
            samples.extend(1.5 * np.diff(flux)[apart] ** 2 / np.diff(time)[apart])
        rates.append(np.mean(samples) if samples else 0.0)
    days = max(after.time[0] - before.time[-1], 0) + (np.ptp(before.time) + np.ptp(after.time)) / 3
    first, second = (1 / side.variance / np.sum(1 / side.variance) for side in (before, after))
    return Join("level", np.concatenate([first, -second]), max(rates) * days)


def join_across(before: Points, after: Points, near: Array, window: float, method: str) -> Join:
    """By a Gaussian process for the source, or by the paper's common slope and two levels.

    Args:
        before: The earlier side, over `CONTEXT_WINDOWS` windows.
        after: The later side, likewise.
        near: True for the points of both sides that a line is fitted to.
        window: The length of that stretch on each side, in days.
        method: "curve" or "line". The process gives the misfit of either.
    """
    time, flux, variance = (np.concatenate(pair) for pair in zip(before, after, strict=True))
    time, flux = time - after.time[0], flux - np.median(flux)
    later = np.arange(len(time)) >= len(before.time)
    line = _line_weights(time, later, near / variance)

    # The bins count away from the gap, so that those beside it are full.
    step = max(window / const.BINS_PER_WINDOW, *(cadence(side.time) for side in (before, after)))
    cell = np.floor(np.where(later, time, time[~later][-1] - time) / step + 1e-3)
    member = np.r_[0, np.cumsum((np.diff(cell) != 0) | np.diff(later))]
    if member[-1] < const.FEWEST_JOIN_BINS:
        return Join("line", line, 0.0)
    precision = np.bincount(member, 1 / variance)
    share = 1 / variance / precision[member]
    t, y, side = (np.bincount(member, share * x) for x in (time, flux, later))
    weights, misfit = bridge(t, y, side > 0.5, 1 / precision, step)
    curve = weights[member] * share
    if method == "curve":
        return Join("curve", curve, misfit)
    error = ((line - curve) @ flux) ** 2 + misfit + curve**2 @ variance
    return Join("line", line, max(error - line**2 @ variance, 0))


def _line_weights(time: Array, later: Array, precision: Array) -> Array:
    """Weighted least squares for one slope and two levels, as weights that give the offset."""
    first, second = (precision * side / (precision @ side) for side in (~later, later))
    centred = time - np.where(later, second @ time, first @ time)
    leverage = precision @ centred**2
    slope = precision * centred / leverage if leverage > 0 else 0.0
    return first - second + slope * (second @ time - first @ time)
