"""An exclusion zone and predictors for a whole aperture, as far as the cutout can support them."""

from typing import NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.checks import whole_number
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.model.aperture import LEAK_LIMIT, leakage
from unpopular_bayes.model.predictors import check_supply, exclusion_zone

USUAL_EXCLUSION, WIDEST_EXCLUSION = 5, 20
MOST_PREDICTORS = 256
_NEAREST_SHARE = 0.75
_ENOUGH = {5: 100, 4: 100, 3: 30, 2: 16, 1: 8}  # predictors that each zone must leave
_ENOUGH_CADENCES = 100
_SATURATED = 8e4  # e-/s in one pixel


class Neighbourhood(NamedTuple):
    """The zone's size and image, the predictors' flat indices, and the reasons for them."""

    exclusion: int
    excluded: Array
    predictors: Array
    why_exclusion: str
    why_predictors: str
    doubts: list[str]


def _choose_exclusion(cutout: Cutout, aperture: Array) -> tuple[int, str]:
    def outside(exclusion: int) -> Array:
        return cutout.usable & ~exclusion_zone(aperture, exclusion)

    fitting = [size for size, enough in _ENOUGH.items() if outside(size).sum() >= enough]
    if not fitting:
        rows, columns = cutout.shape
        raise ValueError(
            f"the {rows}×{columns} cutout has only {outside(1).sum()} usable pixels clear of the "
            "aperture, too few to predict from; use at least 15×15, and 50×50 if you can"
        )
    exclusion = start = max(fitting)
    leak = leakage(cutout, aperture)
    while (
        exclusion < WIDEST_EXCLUSION
        and np.linalg.norm(leak[outside(exclusion)]) > LEAK_LIMIT / 5
        and outside(exclusion + 1).sum() >= _ENOUGH[3]
    ):
        exclusion += 1
    if exclusion > start:
        return exclusion, f"{exclusion} pixels, widened to clear the target's light"
    if exclusion < USUAL_EXCLUSION:
        return exclusion, f"{exclusion} pixels, the most that leaves enough predictors"
    return exclusion, f"{exclusion} pixels, as in the paper"


def choose_neighbourhood(
    cutout: Cutout, aperture: Array, exclusion: int | None, n_predictors: int | None
) -> Neighbourhood:
    """The nearest pixels, which see the same sky, and some bright ones, which see the pointing."""
    doubts = []
    if exclusion is None:
        exclusion, why_exclusion = _choose_exclusion(cutout, aperture)
        if exclusion < 3:
            doubts.append(
                f"the cutout is so small that predictors lie {exclusion + 1} pixels from the "
                "aperture and may hold the target's light; use a larger cutout"
            )
    else:
        exclusion = whole_number("exclusion", exclusion)
        why_exclusion = f"{exclusion} pixels, as given"
    excluded = exclusion_zone(aperture, exclusion)
    allowed = np.flatnonzero(cutout.usable & ~excluded)
    count = min(len(allowed), MOST_PREDICTORS)
    if n_predictors is not None:
        count = whole_number("n_predictors", n_predictors, least=1)
    check_supply(count, len(allowed))
    if count < _ENOUGH[2] or len(cutout.time) < _ENOUGH_CADENCES:
        doubts.append(
            f"{count} predictors and {len(cutout.time)} cadences are too few to tell systematics "
            f"from the star, which takes {_ENOUGH[2]} and {_ENOUGH_CADENCES}; "
            "the band is not reliable"
        )
    if count == len(allowed):
        why = f"all {count} usable pixels outside the zone"
        return Neighbourhood(exclusion, excluded, allowed, why_exclusion, why, doubts)

    centre = np.argwhere(aperture).mean(axis=0)
    distance = np.hypot(*(np.array(np.unravel_index(allowed, cutout.shape)) - centre[:, None]))
    n_near = round(_NEAREST_SHARE * count)
    near, rest = np.split(allowed[np.argsort(distance, kind="stable")], [n_near])
    brightness = cutout.median.ravel()[rest]
    brightness = np.where(brightness < _SATURATED, brightness, -np.inf)
    bright = rest[np.argsort(-brightness, kind="stable")[: count - n_near]]
    why = (
        f"the {n_near} nearest pixels, for the sky, and {len(bright)} bright ones, for the pointing"
    )
    return Neighbourhood(exclusion, excluded, np.r_[near, bright], why_exclusion, why, doubts)
