"""How the camera's gain may settle after a gap.

A change of gain has the shape of a star's own image, so only other stars can measure it. A curve
that was fitted alone has these shapes as its first columns, and `cotrend` replaces them.
"""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.numerics.cadences import cadence

GAIN_COLUMNS = "gain_columns"
"""The key under which a curve's metadata counts those columns."""


def gain_after_gaps(time: Array, *, widest: bool = False) -> Array:
    """(G, N), the share by which the gain may be off while the camera settles after each gap.

    A downlink hardly changes the camera's temperature. A longer gap may mean that it was off,
    and `widest` allows for that at every gap.
    """
    steps = np.diff(time, prepend=time[0] - const.GAIN_GAPS[1])  # a sector starts after a downlink
    gaps = np.flatnonzero(steps > max(const.GAIN_GAPS[0], 3 * cadence(time)))
    lengths = np.where(widest, np.inf, steps[gaps])
    sizes = np.exp(np.interp(lengths, const.GAIN_GAPS[1:], np.log(const.GAIN_AFTER_GAP)))
    age = time - time[gaps, None]
    decays = (age >= 0) * np.exp(-np.abs(age) / const.GAIN_SETTLING)
    return sizes[:, None] * (decays - decays.mean(axis=1, keepdims=True))
