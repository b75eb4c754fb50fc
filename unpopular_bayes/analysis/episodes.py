"""Every flare and dip of a fit, repeated or not, in the short form that its summary has."""

from typing import NamedTuple

from unpopular_bayes import constants as const
from unpopular_bayes.analysis.cycles import Cycle
from unpopular_bayes.analysis.single_events import Event
from unpopular_bayes.errors import count


class Episode(NamedTuple):
    """A flare or a dip.

    Attributes:
        time: The BTJD of a flare's brightest cadence, or of a dip's middle.
        duration: Its length in days.
        height: A flare's peak, or a dip's depth (which is negative), in the curve's units.
        significance: Its signal-to-noise.
    """

    time: float
    duration: float
    height: float
    significance: float


def episodes_of(events: list[Event], cycles: list[Cycle]) -> list[Episode]:
    """The events of more than one cadence and the clear dips of trains, the surest first."""
    found = [
        Episode(x.peak_time, x.stop - x.start, x.height, x.significance)
        for x in events
        if x.kind != "spike"
    ]
    found += [
        Episode(time, cycle.duration, -cycle.amplitude, snr)
        for cycle in cycles
        for time, snr in cycle.dips.T.tolist()
        if snr > const.EPISODE_SIGMAS
    ]
    return sorted(found, key=lambda episode: -episode.significance)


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
