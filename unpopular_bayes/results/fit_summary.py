"""The words in which a fit describes itself."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.levels import Level
from unpopular_bayes.errors import count, figure
from unpopular_bayes.numerics.cadences import cadence

_INTERVAL = (2.5, 50, 97.5)


def nyquist_alias(period: float, step: float) -> float | None:
    """The period beyond the Nyquist limit that looks the same in exposures `step` days apart.

    It is None if that signal would have to be over ten times as large as the one that is seen.
    Exposures smear the two in the ratio of their periods.
    """
    alias = 1 / (1 / step - 1 / period) if period > step > 0 else 0
    return alias if period * const.SHORTEST_ALIAS < alias < period else None


def describe_periods(
    periods: Sequence[tuple[float, float]], significances: Sequence[float], step: float
) -> str:
    """Each period to the second digit of its error, with any S/N and any alias."""
    words = []
    for (period, error), significance in zip_longest(periods, significances):
        text = f"{period:.6g} d"
        if 0 < error < np.inf:
            digits = max(1 - int(np.floor(np.log10(error))), 0)
            text = f"{period:.{digits}f} ± {error:.{digits}f} d"
        if significance is not None:
            alias = nyquist_alias(period, step)
            other = f"; or an alias of {alias:.5g} d, beyond the Nyquist limit" if alias else ""
            text += f" (S/N {significance:.0f}{other})"
        words.append(text)
    return ", ".join(words) or "none"


def describe_precision(time: Array, noise: Array, band: Array, level: Level | None) -> str:
    """The errors of a usual cadence, and the noise of an hour as a share of the source."""
    white, step = np.nanmedian(noise), cadence(time)
    text = f"white noise {figure(white)} e-/s in {1440 * step:.3g} min"
    if level and level.flux > 3 * level.flux_err:
        hourly = white * np.sqrt(24 * step) / (level.flux * level.fraction)
        text += f", or {1e6 * hourly:,.0f} ppm in an hour"
    return f"{text}; systematics ± {figure(np.median(band))} e-/s"


def describe_cadences(trained: Array, sections: int | None = None) -> str:
    """How many cadences there are, how many of them were fitted, and in how many sections."""
    text = f"{len(trained)}, of which {trained.sum()} were fitted"
    return f"{text}, in {sections} sections" if sections else text


def describe_settings(
    settings: Mapping[str, Any], place: tuple[float, float], aperture: Array
) -> dict[str, str]:
    """What the user of a `CPM` chose, under the names of `detrend`'s choices."""
    pixels = count(settings["n_predictors"], "pixel")
    predictors = f"{pixels}, with exclusion={settings['exclusion']}"
    if settings["denoise"]:
        predictors += ", and their noise filtered out"
    return {
        "target": f"row {place[0]:.2f}, column {place[1]:.2f}",
        "signal": settings["signal"] or "no model",
        "aperture": count(aperture.sum(), "pixel"),
        "n_predictors": predictors,
    }


def describe_lambdas(values: Mapping[str, Array], data: Any) -> dict[str, str]:
    """Each λ's range over the pixels, and its interval if `data` holds a posterior of it."""
    rows = {}
    for name in (name for name in values if name.startswith("lambda_")):
        low, high = f"{values[name].min():.3g}", f"{values[name].max():.3g}"
        rows[name] = low if low == high else f"{low} to {high} over the pixels"
        if data is not None and name in data.posterior:
            draws = np.asarray(data.posterior[name]).reshape(-1, len(values[name]))
            each = np.percentile(draws, _INTERVAL, axis=0).T
            first, middle, last = each[np.argsort(each[:, 1])[len(each) // 2]]
            others = f" in the middle pixel; {rows[name]}" if len(each) > 1 else ""
            rows[name] = f"{middle:.3g} (95%: {first:.3g} to {last:.3g}){others}"
    return rows
