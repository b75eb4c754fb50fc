"""Times at the solar system's barycentre, for the direction of the target.

TESScut's times are barycentric for the middle of the CCD. The Earth stands in for the spacecraft,
whose orbit adds at most 1.3 seconds.
"""

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.coerce import BTJD_ZERO
from unpopular_bayes.data.motion import local_axes

SECOND = 1 / 86400
ALREADY_RIGHT = 2 * SECOND
LARGEST_CHANGE = 90 * SECOND  # a CCD's corner is 75 s from its middle
_AU = 499.004784 * SECOND  # of light
_STEP = 0.5  # days between positions of the Earth, which leaves 5 ms


def light_time(time: Array, ra: float, dec: float) -> Array:
    """The days by which light from a position in degrees reaches the barycentre after the Earth."""
    from erfa import epv00

    cells = np.unique(np.floor(time / _STEP))
    grid = _STEP * np.union1d(cells, cells + 1)
    return np.interp(time, grid, _AU * epv00(BTJD_ZERO, grid)[1]["p"] @ local_axes(ra, dec)[0])


def change_to(position: tuple[float, float], time: Array, applied: Array) -> Array | None:
    """What to add to times that hold the correction `applied`; None if that is no correction."""
    known = np.isfinite(applied) & (applied != 0)
    if not known.any() or np.abs(time).max() > 30_000:
        return None
    applied = np.interp(time, time[known], applied[known])
    return light_time(time - applied, *position) - applied
