"""Drawing a time series: points, lines and bands that stop at gaps, and the limits to show."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.checks import positive_number
from unpopular_bayes.curves.metrics import finite_median
from unpopular_bayes.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Limits = tuple[float, float]

_CROWDED = 4000  # points that a page's width can tell apart
SPARSE = 400  # points whose error bars do not hide each other
_BIN_DAYS = 1 / 48


def deviations(level: float) -> float:
    """The half-width of a central credible band, in standard deviations."""
    if not positive_number("level", level) < 1:
        raise ValueError(f"level is a probability below 1, such as 0.95; got {level}")
    return NormalDist().inv_cdf((1 + level) / 2)


def gaps(time: Array) -> Array:
    """The index of the first point after each gap in sorted times.

    A gap is a step several times as long as those around it, since sectors differ in cadence. One
    or two dropped frames do not make one.
    """
    steps = np.diff(time)
    if not len(steps):
        return np.zeros(0, int)
    usual = np.median(sliding_window_view(np.pad(steps, 5, mode="reflect"), 11), axis=1)
    return np.flatnonzero(steps > np.maximum(3.5 * usual, 0.02)) + 1


def _broken(time: Array, *columns: Array) -> list[Array]:
    at = gaps(time)
    return [np.insert(np.asarray(x, float), at, np.nan) for x in (time, *columns)]


def line(ax: "Axes", time: Array, values: Array, **options: Any) -> None:
    """A line that stops at gaps and NaN."""
    look: dict[str, Any] = {"linewidth": 0.9, "zorder": 4}
    ax.plot(*_broken(time, values), **(look | options))


def band(ax: "Axes", time: Array, centre: Array, reach: Array, colour: str, label: str) -> None:
    """A line with `reach` shaded on either side, which stops at gaps and NaN."""
    x, low, high = _broken(time, centre - reach, centre + reach)
    dense = len(time) > _CROWDED
    ax.fill_between(x, low, high, color=colour, alpha=0.35, linewidth=0, zorder=1, rasterized=dense)
    line(ax, time, centre, color=colour, label=label, linewidth=1.2)


def points(ax: "Axes", time: Array, values: Array, *, crowd: int = 0, **options: Any) -> None:
    """Dots, sized for `crowd` of them across a page. Many are rasterised, to keep PDFs small."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    crowd = crowd or len(time)
    look: dict[str, Any] = {
        "linestyle": "none",
        "color": style.INK,
        "marker": "o",
        "markersize": float(np.clip(65 / np.sqrt(max(crowd, 1)), 1.1, 3.0)),
        "markeredgewidth": 0,
        "rasterized": crowd > _CROWDED,
    }
    ax.plot(time, values, **(look | normalize_kwargs(options, Line2D)))


def measurements(
    ax: "Axes", time: Array, values: Array, label: str, *, behind: bool = False
) -> None:
    """Every point, and over a crowd of short cadences their half-hour means.

    Those that lie `behind` a model are paler, so that its line shows.
    """
    colour = style.PALE if behind else style.INK
    if crowded := _is_crowded(time, values):
        points(ax, time, values, color=style.MIST, zorder=0.9, label=label)
    points(ax, *thinned(time, values), color=colour, label="30-min means" if crowded else label)


def _is_crowded(time: Array, values: Array) -> bool:
    return bool(np.isfinite(values).sum() > _CROWDED and np.median(np.diff(time)) < _BIN_DAYS / 2)


def thinned(time: Array, values: Array, *more: Array) -> list[Array]:
    """The series as they are, or their half-hour means if they are a crowd of short cadences."""
    if not _is_crowded(time, values):
        return [time, values, *more]
    known = np.isfinite(values)
    _, index, count = np.unique(time[known] // _BIN_DAYS, return_inverse=True, return_counts=True)
    return [np.bincount(index, x[known]) / count for x in (time, values, *more)]


def limits(values: Array, *curves: Array) -> Limits:
    """A range that holds all of `values` and `curves` but lone spikes far outside the rest.

    A flare or an eclipse moves at least one neighbouring cadence too, and is always inside.
    """
    kept = np.concatenate([_without_spikes(x[np.isfinite(x)]) for x in (values, *curves)])
    if not len(kept):
        return -1.0, 1.0
    low, high = float(kept.min()), float(kept.max())
    constant = high - low <= 1e-12 * abs(high)
    margin = (0.01 * abs(high) or 1.0) if constant else 0.06 * (high - low)
    return low - margin, high + margin


def _without_spikes(values: Array) -> Array:
    if len(values) < 20:
        return values
    windows = sliding_window_view(np.pad(values, 10, mode="reflect"), 21)
    excess = values - np.median(windows, axis=1)
    padded, sign = np.pad(excess, 1), np.sign(excess)
    support = np.maximum(sign * padded[:-2], sign * padded[2:])
    noise = robust_std(np.diff(values)) / np.sqrt(2)
    lone = (np.abs(excess) > 5 * noise) & (support < np.maximum(3 * noise, 0.02 * np.abs(excess)))
    rest = values[~lone]
    if not len(rest):
        return values
    room = np.ptp(rest)
    return values[(values >= rest.min() - room) & (values <= rest.max() + room)]


def frame(ax: "Axes", time: Array, values: Array, view: Limits) -> None:
    """Set the vertical limits, and mark at the edge each point that lies beyond them."""
    ax.set_ylim(view)
    for beyond, edge, marker, extreme in (
        (values > view[1], 0.98, "^", np.max),
        (values < view[0], 0.02, "v", np.min),
    ):
        if beyond.any():
            ax.plot(
                time[beyond],
                np.full(beyond.sum(), edge),
                transform=ax.get_xaxis_transform(),
                linestyle="none",
                marker=marker,
                markersize=4,
                color=style.VERMILION,
                zorder=6,
                label=f"{beyond.sum()} off scale, to {extreme(values[beyond]):.6g}",
            )
    style.tidy(ax)


def middle(values: Array) -> float:
    """The median of the finite values, or 0 without any."""
    return float(np.nan_to_num(finite_median(values)))
