"""The small image of its source that a light curve keeps in `meta["stamp"]`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.scene.source import nearest_pixel
from unpopular_bayes.scene.window import SIDE

_REACH = SIDE // 2  # pixels on each side


class Stamp(NamedTuple):
    """The pixels around a source.

    Attributes:
        median: Their light above the sky in e-/s; NaN where unusable.
        aperture: True for those in it.
        corner: The row and column in the cutout of the first.
        place: The source's row and column in the cutout.
    """

    median: Array
    aperture: Array
    corner: tuple[int, int]
    place: tuple[float, float]


def stamp_of(cutout: Cutout, place: tuple[float, float], aperture: Array) -> dict[str, Any]:
    """The record, in JSON's types."""
    box = tuple(slice(max(x - _REACH, 0), x + _REACH + 1) for x in nearest_pixel(place))
    median = np.where(cutout.usable[box], cutout.median[box] - cutout.sky, np.nan).tolist()
    return {
        "median": [[float(f"{x:.3g}") if x == x else None for x in row] for row in median],
        "aperture": ["".join(map(str, row)) for row in 1 * aperture[box]],
        "corner": [side.start for side in box],
        "place": place,
    }


def stored_stamp(meta: Mapping[str, Any]) -> Stamp | None:
    """The stamp of a curve, or of its first sector. Curves from before 0.3.0 have none."""
    try:
        record = (meta.get("parts") or [meta])[0]["stamp"]
        aperture = np.array([[x == "1" for x in row] for row in record["aperture"]])
        (top, left), (row, column) = record["corner"], record["place"]
        return Stamp(np.array(record["median"], float), aperture, (top, left), (row, column))
    except (KeyError, TypeError, ValueError):
        return None
