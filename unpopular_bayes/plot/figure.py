"""Figures that behave in scripts, notebooks and batch jobs alike. Importing this imports pyplot."""

import threading
from typing import Any

import matplotlib
from matplotlib import pyplot
from matplotlib.animation import FuncAnimation
from matplotlib.figure import Figure

_FILE_BACK_ENDS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")


class PlotFigure(Figure):
    """A figure that a notebook shows once, even as the value of a cell."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        withhold_from_notebook(self)
        return {}  # IPython goes on to render it as it does any figure


class Movie(FuncAnimation):
    """An animation that a notebook plays, with no need for ffmpeg."""

    def _repr_html_(self) -> str:
        return super()._repr_html_() or self.to_jshtml()  # type: ignore[misc]


def withhold_from_notebook(figure: Any) -> None:
    """Keep the inline back end from showing `figure` when the cell ends."""
    if "inline" in matplotlib.get_backend():
        pyplot.close(figure)


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this many inches, which `pyplot.show` shows if anything can be shown.

    A back end that only writes files never closes a figure. There pyplot holds just the latest of
    ours, for `pyplot.savefig`; earlier ones work as long as the caller keeps them.
    """
    options: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    if threading.current_thread() is not threading.main_thread():
        return PlotFigure(**options)  # neither pyplot nor windows are safe in other threads
    if matplotlib.get_backend().lower() in _FILE_BACK_ENDS:
        for number in pyplot.get_fignums():
            if isinstance(pyplot.figure(number), PlotFigure):
                pyplot.close(number)
    return pyplot.figure(FigureClass=PlotFigure, **options)
