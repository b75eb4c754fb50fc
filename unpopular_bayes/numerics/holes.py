"""Filling in the values that a series lacks, or that cannot be trusted."""

import numpy as np

from unpopular_bayes.arrays import Array


def fill_holes(time: Array, curves: Array) -> Array:
    """Interpolate in place, along each row, over the values that are not finite."""
    with np.errstate(invalid="ignore"):
        holed = ~np.isfinite(curves @ np.ones(len(time), curves.dtype))
    for row in np.flatnonzero(holed):
        known = np.isfinite(curves[row])
        curves[row, ~known] = np.interp(time[~known], time[known], curves[row, known])
    return curves


def bridged(time: Array, curves: Array, frames: Array) -> Array:
    """The curves with straight lines through the frames that are True."""
    return fill_holes(time, np.where(frames, np.nan, curves)) if frames.any() else curves


def without_spikes(curves: Array, reach: Array) -> Array:
    """The curves (C, N), with no value further than `reach` beyond both its neighbours in time."""
    padded = np.pad(curves, ((0, 0), (1, 1)), "reflect")
    before, after = padded[:, :-2], padded[:, 2:]
    return np.clip(curves, np.minimum(before, after) - reach, np.maximum(before, after) + reach)
