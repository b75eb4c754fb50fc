"""Cadences whose photons another curve already holds."""

import numpy as np

from unpopular_bayes import constants as const
from unpopular_bayes.arrays import Array
from unpopular_bayes.curves.lightcurve import LightCurve
from unpopular_bayes.numerics.cadences import cadence, stretches


def _same_detector(a: LightCurve, b: LightCurve) -> bool:
    """Whether both were made from pixels, and are not known to come from two cameras."""
    cameras = {a.meta.get("camera"), b.meta.get("camera")} - {None}
    return "version" in a.meta and "version" in b.meta and len(cameras) < 2


def _during(part: LightCurve, time: Array) -> Array:
    """True for the times at which a curve was being observed."""
    known, inside = part.time[np.isfinite(part.flux)], np.zeros(len(time), bool)
    margin = cadence(known) / 2
    for run in stretches(known, const.OBSERVING_GAP):
        inside |= (time >= known[run[0]] - margin) & (time <= known[run[-1]] + margin)
    return inside


def repeated(parts: list[LightCurve]) -> list[Array]:
    """For each curve, True where a longer one, or else a finer one, measured the same light.

    That happens with two cutouts or apertures of one sector, and with its 2-minute pixels beside
    its full frames. Both in one curve would count the same noise as two measurements.
    """
    order = sorted(
        range(len(parts)),
        key=lambda k: (-round(np.ptp(parts[k].time)), round(86400 * cadence(parts[k].time))),
    )
    masks = [np.zeros(len(part), bool) for part in parts]
    for rank, number in enumerate(order):
        for better in order[:rank]:
            if _same_detector(parts[number], parts[better]):
                masks[number] |= _during(parts[better], parts[number].time)
    return masks
