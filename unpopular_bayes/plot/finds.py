"""The candidates of a search: a map of the field, and each one's curve and difference image."""

from typing import TYPE_CHECKING, Any

import numpy as np

from unpopular_bayes.errors import count
from unpopular_bayes.photometry.search.candidate import KINDS, Candidate
from unpopular_bayes.plot import style
from unpopular_bayes.plot.images import draw_median

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_SHOWN = 400  # candidates, which make a page of 300 inches; Matplotlib's limit is 436
_WIDTH, _MAP, _ROW = 11.0, 5.4, 1.45  # inches
_KIND_MARKERS = dict(zip(KINDS, zip("o^vsDP", style.CYCLE[::-1], strict=True), strict=True))


def candidates(field: Any, found: Any = None) -> "Figure":
    """A map of what `field.search()` finds, and each candidate's curve and difference image.

    The numbers are the rows of the whole table. A difference image shows how each pixel changes
    with the curve, in red, or against it, in blue. That of a moving source follows its track.

    Args:
        field: A `Field`. It is searched if it has not been yet.
        found: Some rows of its table, such as `found[:6]`. By default the first 400 are shown.
    """
    if not hasattr(field, "search"):
        raise ValueError(f"expected a Field, got a {type(field).__name__}; use ub.Field(pixels)")
    every = dict(enumerate(field.found()))
    numbers = list(every) if found is None else _numbers(every, found)
    shown = {number: every[number] for number in numbers[:MOST_SHOWN]}
    height = _MAP + _ROW * ((len(shown) + 1) // 2) + 0.2
    figure = style.new_figure(_WIDTH, height)
    figure.set_layout_engine("none")  # an engine takes minutes for hundreds of axes

    def axes(left: float, top: float, width: float, tall: float) -> "Axes":
        box = left / _WIDTH, 1 - (top + tall) / height, width / _WIDTH, tall / height
        return figure.add_axes(box)

    ax = axes(2.2, 0.45, 6, _MAP - 1.1)
    _draw_map(ax, field.cutout, shown)
    name = style.heading(field.cutout.meta, field.cutout.sector)
    tally = count(len(every), "candidate")
    if len(shown) < len(every):
        tally = f"{len(shown)} of {tally}"
    style.set_title(ax, "; ".join(filter(None, [name, tally])))
    for slot, (number, one) in enumerate(shown.items()):
        left, top = 0.75 + 5.45 * (slot % 2), _MAP + _ROW * (slot // 2) + 0.25
        _draw_curve(axes(left, top, 3.6, 0.9), number, one)
        _draw_image(axes(left + 3.68, top, 0.9, 0.9), one)
    if shown:
        figure.text(
            0.5, 0.05 / height, style.TIME_LABEL, ha="center", va="bottom", fontsize="small"
        )
    return figure


def _numbers(every: dict[int, Candidate], found: Any) -> list[int]:
    number_at = {one.place: number for number, one in every.items()}
    try:
        places = zip(*(np.ravel(found[name]).tolist() for name in ("row", "column")), strict=True)
        return [number_at[place] for place in places]
    except (KeyError, TypeError, IndexError):
        raise ValueError("found must be rows of this field's search(), or None") from None


def _draw_map(ax: "Axes", cutout: Any, shown: dict[int, Candidate]) -> None:
    draw_median(ax, cutout)
    for number, one in shown.items():
        marker, colour = _KIND_MARKERS[one.variation.kind]
        row, column = one.place
        ax.plot(column, row, marker, color=colour, mfc="none", ms=9, label=one.variation.kind)
        text = ax.annotate(str(number), (column, row), (5, 5), textcoords="offset points")
        text.set(fontsize="x-small", path_effects=style.halo())
        days = np.subtract(one.track[2:], one.variation.peak_time)
        ax.plot(column + one.track[1] * days, row + one.track[0] * days, color=colour, lw=0.8)
    ax.set(xlim=(-0.5, cutout.shape[1] - 0.5), ylim=(-0.5, cutout.shape[0] - 0.5))
    ax.set(xlabel="Column (pixels)", ylabel="Row (pixels)")
    style.tidy(ax)
    if kinds := dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True)):
        place: dict[str, Any] = {"loc": "upper right", "bbox_to_anchor": (0, 1), "borderaxespad": 5}
        ax.legend(kinds.values(), kinds, frameon=False, fontsize="small", **place)


def _draw_curve(ax: "Axes", number: int, one: Candidate) -> None:
    (time, flux, error), (kind, _, when, period, _) = one.curve, one.variation
    dots: dict[str, Any] = {"color": style.INK, "markeredgewidth": 0, "rasterized": True}
    if kind == "moving":
        ax.errorbar(time, flux, error, fmt=".", elinewidth=0.5, **dots)
        ax.update_datalim([(when, 0)])
    else:
        # Short cadences are averaged, or their noise would hide a weak signal.
        size = min(max(round(1 / 48 / np.median(np.diff(time))), 1), len(time))
        starts = np.arange(0, len(time), size)
        weights = np.add.reduceat(error**-2, starts)
        time, flux = (np.add.reduceat(x / error**2, starts) / weights for x in (time, flux))
        ax.plot(time, flux, ".", markersize=2, **dots)
    if kind in ("flare", "dip", "transient"):
        ax.axvline(when, color=_KIND_MARKERS[kind][1], linewidth=3, alpha=0.3, zorder=0)
    words = f"{kind}, {period:.4g} d" if kind == "periodic" else kind
    where = "({:.1f}, {:.1f})".format(*one.place)
    title = f"{number}: {words} at {where}, significance {one.significance:.0f}"
    ax.set_title(title, fontsize="small", loc="left", pad=3, y=1)
    ax.set_ylabel(style.RATE, fontsize="small", labelpad=1)
    ax.locator_params(nbins=4)
    style.tidy(ax)
    ax.tick_params(labelsize="x-small")


def _draw_image(ax: "Axes", one: Candidate) -> None:
    """On the scale of the source, since a bright star nearby can leave larger changes."""
    rows, columns = one.box
    image = one.image - np.nanmedian(one.image)
    near = np.hypot(*(np.mgrid[one.box].T - one.place).T) < 1.5
    peak = np.nanmax(np.abs(image[near]), initial=1e-30)
    extent = columns.start - 0.5, columns.stop - 0.5, rows.start - 0.5, rows.stop - 0.5
    ax.imshow(image, "RdBu_r", vmin=-peak, vmax=peak, origin="lower", extent=extent)
    ax.plot(*one.place[::-1], "+", color="black", markersize=5, path_effects=style.halo())
    ax.set(xticks=[], yticks=[])
