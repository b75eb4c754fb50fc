"""Single flares and dips: stretches of a curve that stand out from those on both sides."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array, robust_std
from unpopular_bayes.curves.linear_model import LinearModel
from unpopular_bayes.errors import count
from unpopular_bayes.numerics.cadences import cadence
from unpopular_bayes.numerics.holes import without_spikes
from unpopular_bayes.numerics.residuals import find_events


class Episode(NamedTuple):
    """A flare or a dip.

    Attributes:
        time: The BTJD of a flare's brightest cadence, or of a dip's middle.
        duration: Its length in days, good to about 25%.
        height: A flare's peak, or a dip's mean (which is negative), in the curve's units.
        significance: Its height over the curve's own scatter on that time scale.
    """

    time: float
    duration: float
    height: float
    significance: float


def _boxes(time: Array, sums: Array, width: float) -> Array:
    """(5, M), the start, width, height, level and significance of boxes that stand out.

    `sums` are the running sums of the weights, and of the weighted flux.
    """
    step = cadence(time)
    start = time[:: max(int(width / step / const.STARTS_PER_WIDTH), 1)] - step / 2
    flank = max(width, const.SHORTEST_FLANK * step)
    edges = np.searchsorted(time, start + np.array([[-flank], [0], [width], [width + flank]]))
    side = const.FLANK_FILLING * flank
    needed = np.array([[side], [const.BOX_FILLING * width], [side]])
    filled = np.diff(edges, axis=0) * step >= needed
    start, edges = start[filled.all(axis=0)], edges[:, filled.all(axis=0)]
    if len(start) < const.FEWEST_BOXES:
        return np.zeros((5, 0))
    weight, total = np.diff(sums[:, edges], axis=1)
    before, inside, after = total / weight
    height = inside - (before + after) / 2
    z = height / np.sqrt([0.25, 1, 0.25] @ (1 / weight))
    z = np.abs(z) / max(robust_std(z), 1)
    # A step stands out from one side alone.
    kept = (z > const.EPISODE_SIGMAS) & (np.abs(after - before) < const.STEP_LIMIT * np.abs(height))
    return np.array([start, np.full(len(start), width), height, inside - height, z])[:, kept]


def find_episodes(time: Array, model: LinearModel) -> list[Episode]:
    """The flares and dips that last from two cadences to a day, the most significant first."""
    time, (flux, noise, _) = time[model.known], model.only(model.known)
    weights, calm = noise**-2.0, without_spikes(flux[None], const.EPISODE_SPIKE * noise)[0]
    sums = np.cumsum(np.pad([weights, weights * (calm - calm.mean())], ((0, 0), (1, 0))), axis=1)
    longest = max(const.EVENT_WINDOW / cadence(time), 2)
    n_sizes = int(const.WIDTHS_PER_OCTAVE * np.log2(longest))
    sizes = np.unique(np.rint(np.geomspace(2, longest, n_sizes)))
    boxes = np.hstack([_boxes(time, sums, size * cadence(time)) for size in sizes])
    found = []
    while boxes.size:
        start, width, height, level, z = boxes[:, np.argmax(boxes[4])].tolist()
        when = start + width / 2
        if height > 0:
            inside = np.flatnonzero((time > start) & (time < start + width))
            peak = inside[np.argmax(flux[inside])]
            when, height = float(time[peak]), float(flux[peak] - calm.mean() - level)
        found.append(Episode(when, width, height, z))
        # Any box that has this one in a flank is its echo, and so is one in a flare's tail.
        length = width * (1 + const.FLARE_TAIL) if height > 0 else width
        reach = const.ECHO_WIDTHS * boxes[1] + const.SHORTEST_FLANK * cadence(time) + length
        boxes = boxes[:, np.abs(boxes[0] + boxes[1] / 2 - start - width / 2) > reach]
    return found


def clear_episodes(time: Array, model: LinearModel) -> list[Episode]:
    """Those that are events too. What a periodic model leaves of a crest is none."""
    events = find_events(time, model.flux, model.noise)
    found = find_episodes(time, model)
    return [x for x in found if events[np.abs(time - x.time) < x.duration].any()]


def describe_episodes(episodes: list[Episode]) -> str:
    """How many dips and flares there are, and the times of the three most significant of each."""
    words = []
    for name, sign in ("dip", -1), ("flare", 1):
        if own := [one for one in episodes if sign * one.height > 0]:
            listed = ", ".join(
                f"{one.time:.2f} ({24 * one.duration:.2g} h, {one.significance:.0f}σ)"
                for one in sorted(own[:3])
            )
            among = ", the most significant" if len(own) > 3 else ""
            words.append(f"{count(len(own), name)}{among} at BTJD {listed}")
    return "; ".join(words) or "none"
