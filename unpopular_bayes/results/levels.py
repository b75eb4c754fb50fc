"""A light curve's source alone: its level, and its flux above a quiet time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.magnitudes import ZERO_POINT
from unpopular_bayes.results.modes import Modes
from unpopular_bayes.scene.level import Level

KEY = "source_level"
SENSITIVITY = 0.15  # the share by which a CCD's response may differ from the zero point


def stored_level(meta: Mapping[str, Any]) -> Level | None:
    """The level that a fit recorded, if any. A relative curve has none."""
    record = meta.get(KEY)
    if meta.get("unit") == "relative" or not isinstance(record, Mapping):
        return None
    try:
        return Level(**{name: record[name] for name in Level._fields})
    except KeyError:
        return None


def describe_level(level: Level) -> str:
    """One line for summaries."""
    magnitude = ZERO_POINT - 2.5 * np.log10(level.flux)
    return (
        f"{level.flux:.4g} ± {level.flux_err:.2g} e-/s (T = {magnitude:.2f}) "
        f"by the {level.origin}, {level.fraction:.0%} of it in the aperture"
    )


def quiet_weights(quiet: Any, time: Array, flux: Array) -> Array:
    """(N,), the weights of the mean over a (start, stop) in BTJD, or over a boolean mask."""
    given = np.asarray(quiet)
    if given.dtype == bool and given.shape == time.shape:
        inside = given
    elif given.shape == (2,) and given.dtype.kind in "iuf":
        inside = (given[0] <= time) & (time <= given[1])
    else:
        raise ValueError(
            f"quiet must be (start, stop) in BTJD, or a boolean mask of shape {time.shape}; "
            f"got {given.dtype} of shape {given.shape}"
        )
    inside = inside & np.isfinite(flux)
    if not inside.any():
        raise ValueError(
            f"the quiet time holds no data; the curve runs from BTJD {time.min():.2f} to "
            f"{time.max():.2f}"
        )
    return inside / inside.sum()


def variance_above(weights: Array, variance: Array, modes: Modes) -> Array:
    """(N,), that of each point less a weighted mean, given each point's whole `variance`."""
    index = np.flatnonzero(weights)
    mean = modes.combine(index, weights[None, index])[0]
    own = np.nan_to_num(np.fmax(variance - modes.variance(), 0))
    shared = modes.times(mean[None])[0] + weights * own
    return np.maximum(variance - 2 * shared + mean @ mean + weights**2 @ own, 0)
