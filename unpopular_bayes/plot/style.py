"""The colours, labels and axes that all plots share."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from unpopular_bayes.curves.display import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
LIGHT_BLUE, PURPLE = "#56B4E9", "#CC79A7"
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, LIGHT_BLUE, VERMILION)
INK, PALE, GREY, MIST = "0.25", "0.55", "0.7", "0.85"

PAGE_WIDTH = 7.1  # inches: both columns of a journal's page
TIME_LABEL = "Time (BTJD, days)"
RATE = r"e$^-\!$/s"
LAMBDAS = {
    "lambda_l": r"$\lambda_\mathrm{L}$",
    "lambda_p": r"$\lambda_\mathrm{P}$",
    "lambda_r": r"$\lambda_\mathrm{R}$",
}
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text options for anything that a user or a file may have written."""


def unit_of(unit: str) -> str:
    """A light curve's unit, for an axis."""
    return "relative" if unit == "relative" else RATE


def new_figure(width: float, height: float) -> Any:
    """An empty figure of this many inches."""
    from unpopular_bayes.plot import figure

    return figure.new_figure(width, height)


def figure_of(ax: "Axes") -> Any:
    """The whole figure, also for axes in a subfigure."""
    figure: Any = ax.figure
    while figure.figure is not figure:
        figure = figure.figure
    return figure


def given_axes(axes: Any, count: int, purpose: str) -> list["Axes"]:
    """The caller's axes as a flat list, if there are `count` of them."""
    from matplotlib.axes import Axes

    flat = list(np.ravel(np.asarray(axes, dtype=object)))
    found = sum(isinstance(ax, Axes) for ax in flat)
    if found != count or len(flat) != count:
        got = found or f"a {type(axes).__name__}"
        raise ValueError(f"expected {count} matplotlib Axes, {purpose}; got {got}")
    return flat


def heading(meta: Mapping[str, Any], sectors: Any = None) -> str:
    """The target's name as a title. Draw it `VERBATIM`."""
    about = {
        **meta,
        "object": textwrap.shorten(str(meta.get("object") or ""), 110, placeholder=" …"),
    }
    return textwrap.fill(name_of(about, sectors), 75)


def set_title(ax: "Axes", text: str) -> None:
    """Title the axes with users' text, unless the caller has titled them."""
    if text and not ax.get_title():
        ax.set_title(text, fontsize="medium", **VERBATIM)


def halo() -> list[Any]:
    """Path effects for a white outline, which keeps a dark mark visible on a dark pixel."""
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=2, foreground="white")]


def tidy(ax: "Axes") -> None:
    """Small ticks with whole values: an offset in the corner is easily missed."""
    ax.tick_params(labelsize="small")
    for axis in (ax.xaxis, ax.yaxis):
        formatter = axis.get_major_formatter()
        if hasattr(formatter, "set_useOffset"):
            formatter.set_useOffset(False)


def legend(ax: "Axes", *, columns: int = 4, **options: Any) -> None:
    """A legend above the axes, where it covers no data."""
    if not ax.get_legend_handles_labels()[0]:
        return
    placed: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
    box = ax.legend(
        ncols=columns,
        fontsize="small",
        frameon=False,
        handlelength=1.5,
        handletextpad=0.4,
        columnspacing=1.1,
        **(placed | options),
    )
    for handle in box.legend_handles:
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(max(handle.get_markersize(), 4))  # type: ignore
