"""Reading back what a figure holds."""

import numpy as np
from matplotlib.text import Text


def labelled(ax, start):
    """The x and y of the one line whose label starts so."""
    (line,) = (line for line in ax.lines if line.get_label().startswith(start))
    return line.get_xydata().T


def finite(values):
    return values[np.isfinite(values)]


def band_edges(ax, time):
    """The lower and upper edge of the shaded band at each time."""
    x, y = np.concatenate([path.vertices for path in ax.collections[0].get_paths()]).T
    return np.array([(y[x == t].min(), y[x == t].max()) for t in time]).T


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]
