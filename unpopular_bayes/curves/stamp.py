"""The small image of its source that a light curve keeps in `meta["stamp"]`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array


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


def stored_stamp(meta: Mapping[str, Any]) -> Stamp | None:
    """The stamp of a curve, or of its first sector. Curves from before 0.3.0 have none."""
    try:
        record = (meta.get("parts") or [meta])[0]["stamp"]
        aperture = np.array([[x == "1" for x in row] for row in record["aperture"]])
        (top, left), (row, column) = record["corner"], record["place"]
        return Stamp(np.array(record["median"], float), aperture, (top, left), (row, column))
    except (KeyError, TypeError, ValueError):
        return None
