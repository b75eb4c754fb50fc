"""One light curve in one panel."""

from typing import TYPE_CHECKING, Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.schema import Contents
from unpopular_bayes.plot import series, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_curve(
    curve: Contents, ax: "Axes | None", options: dict[str, Any], model: Array | None = None
) -> "Axes":
    """The points, with error bars if they are few. `options` are for Matplotlib's `plot`."""
    if ax is None:
        ax = style.new_figure(style.PAGE_WIDTH, 3.0).add_subplot()
    (ax,) = style.given_axes(ax, 1, "for the curve")
    order = np.argsort(curve.columns["time"], kind="stable")
    time, flux, error = (curve.columns[name][order] for name in ("time", "flux", "flux_err"))
    if len(time) <= series.SPARSE:
        colour = options.get("color", options.get("c", style.GREY))
        ax.vlines(time, flux - error, flux + error, color=colour, linewidth=0.6, zorder=1)
    if options:
        series.points(ax, time, flux, **options)
    else:
        series.measurements(ax, time, flux, "de-trended")
    if model is not None:
        series.line(ax, time, model[order], color=style.VERMILION, linewidth=1.4, label="model")
    ax.set(xlabel=style.TIME_LABEL, ylabel=f"De-trended flux ({style.unit_of(curve.unit)})")
    style.set_title(ax, style.heading(curve.meta, curve.sectors))
    style.tidy(ax)
    return ax
