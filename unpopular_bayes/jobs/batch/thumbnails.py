"""A light curve's pictures for the report, as a few bytes each. The page draws them."""

from base64 import b64encode
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.curves.stamp import stored_stamp
from unpopular_bayes.errors import figure

_TIME_BINS, _PHASES = 1300, 100  # a sector at 30 minutes keeps every point
_TOP, _MISSING = 254, 255
_LONGEST_GAP = 3.0  # days; longer ones are drawn that long


def _packed(values: Array, low: float, high: float) -> str:
    scaled = np.clip((values - low) / ((high - low) or 1), 0, 1) * _TOP
    steps = np.where(np.isnan(scaled), _MISSING, scaled.round()).astype(np.uint8)
    return b64encode(steps.tobytes()).decode()


def _means(bins: Array, flux: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The weighted mean in each bin and the scatter about it; NaN where a bin is empty."""
    total = np.bincount(bins, weights, count)
    total[total == 0] = np.nan
    mean = np.bincount(bins, weights * flux, count) / total
    return mean, np.sqrt(np.bincount(bins, weights * (flux - mean[bins]) ** 2, count) / total)


def _series(curve: LightCurve, period: float | None) -> dict[str, Any]:
    good = np.flatnonzero(np.isfinite(curve.flux) & (curve.flux_err > 0))
    if len(good) < 2:
        return {}
    good = good[np.argsort(curve.time[good], kind="stable")]
    time, weights = curve.time[good], curve.flux_err[good] ** -2.0
    flux = curve.flux[good] - np.median(curve.flux[good])
    along = np.r_[0, np.cumsum(np.minimum(np.diff(time), _LONGEST_GAP))]
    bins = np.rint(along / (along[-1] or 1) * (_TIME_BINS - 1)).astype(int)
    means = _means(bins, flux, weights, _TIME_BINS)[0]
    # The two highest and lowest points may be glitches, and are drawn on the edge.
    ordered = np.sort(means[np.isfinite(means)])
    low, high = ordered[[2, -3]] if len(ordered) > 50 else ordered[[0, -1]]
    found = {"curve": _packed(means, low, high), "range": f"{figure(high - low)} {curve.unit}"}
    found["days"] = f"BTJD {time[0]:.1f} to {time[-1]:.1f}"
    if period:
        phases = ((time - time[0]) / period % 1 * _PHASES).astype(int).clip(0, _PHASES - 1)
        mean, scatter = _means(phases, flux, weights, _PHASES)
        fold = np.r_[mean, mean - scatter, mean + scatter]
        found["fold"] = _packed(fold, np.nanmin(fold), np.nanmax(fold))
    return found


def thumbnails(curve: LightCurve, period: float | None) -> dict[str, Any]:
    """The curve, its fold and its stamp, as far as it has them. Bytes are in base 64."""
    found = _series(curve, period)
    if (stamp := stored_stamp(curve.meta)) and np.isfinite(stamp.median).any():
        light = np.arcsinh(np.maximum(stamp.median, 0) / (np.nanmax(stamp.median) / 100 or 1))
        found["stamp"] = {
            "shape": light.shape,
            "light": _packed(light, np.nanmin(light), np.nanmax(light)),
            "aperture": np.flatnonzero(stamp.aperture).tolist(),
            "place": np.subtract(stamp.place, stamp.corner).round(1).tolist(),
        }
    return found
