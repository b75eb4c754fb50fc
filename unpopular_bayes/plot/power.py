"""A light curve's periodogram, with the signals that were found in it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from unpopular_bayes.analysis.curve_search import CurveSearch
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.plot import style, subjects
from unpopular_bayes.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 4000
_HARMONICS = np.arange(2, 9)


def periodogram(curve: Fit | LightCurve, *, ax: "Axes | None" = None) -> "Figure":
    """The amplitude of a sinusoid at each period, with the periods of `find_periods` marked.

    Ticks along the top mark each signal's harmonics, and dotted lines any aliases. A transit's
    power is spread over many harmonics, so it need not have a peak at its own period.

    Args:
        curve: A light curve or a fit.
        ax: Axes to draw in. By default there is a new figure.
    """
    from matplotlib.ticker import FormatStrFormatter

    curve = subjects.as_curve(curve)
    if ax is None:
        ax = style.new_figure(style.PAGE_WIDTH, 3.2).add_subplot()
    (ax,) = style.given_axes(ax, 1, "for the periodogram")
    search = CurveSearch(curve)
    frequency, amplitude = search.searched.periodogram()
    # Each point is the highest in its share of the axis, so that no narrow peak is lost.
    edges = np.geomspace(frequency[0], frequency[-1], _MOST_POINTS, endpoint=False)
    starts = np.unique(np.searchsorted(frequency, edges * (1 - 1e-12)))
    ax.plot(1 / frequency[starts], np.maximum.reduceat(amplitude, starts), color=style.INK, lw=0.7)
    for cycle, colour in zip(search.cycles, 2 * style.CYCLE, strict=False):
        label = f"{cycle.period:.5g} d, {search.kind(cycle)}"
        ax.axvline(cycle.period, color=colour, linewidth=3, alpha=0.45, zorder=0, label=label)
        along: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": colour}
        ax.vlines(cycle.period / _HARMONICS, 0.95, 1, linewidth=1, **along)
        ax.vlines(1 / np.array(cycle.aliases), 0, 1, linewidth=0.6, linestyle=":", **along)
    ax.set(
        xscale="log", xlim=(1 / frequency[-1], 1 / frequency[0]), ylim=(0, 1.12 * amplitude.max())
    )
    ax.set(xlabel="Period (days)", ylabel=f"Semi-amplitude ({style.unit_of(curve.unit)})")
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    style.tidy(ax)
    style.legend(ax, columns=3)
    if name := style.heading(curve.meta, curve.sector):
        ax.text(
            0.01, 0.92, name, transform=ax.transAxes, va="top", fontsize="small", **style.VERBATIM
        )
    return style.figure_of(ax)
