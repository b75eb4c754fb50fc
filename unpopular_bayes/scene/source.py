"""The source: where it is, and which star of a catalogue it is."""

from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.data.catalog import Catalog
from unpopular_bayes.data.cutout import Cutout
from unpopular_bayes.flags import Flag
from unpopular_bayes.model.aperture import square

# The error of a position in pixels. The rotators of IC 2391 lie a median of 0.15 from where the WCS
# puts them. Whole numbers name a pixel, and a guess may be anywhere within 0.7 of the source.
KNOWN, _ROUNDED, UNKNOWN = 0.15, 0.25, 0.4


class PixelPosition(NamedTuple):
    """A source in a cutout.

    Attributes:
        place: Its row and column.
        error: The error of that position, in pixels.
        reason: Where they came from.
        star: Its index in the field's catalogue, if it is listed.
        other: Whether the catalogue shows that it is not the cutout's target, however near.
    """

    place: tuple[float, float]
    error: float
    reason: str
    star: int | None = None
    other: bool = False

    def is_target_of(self, cutout: Cutout) -> bool:
        """Whether the name and the magnitude in the cutout's `meta` are this source's."""
        return cutout._is_target(self.place) and not self.other


def find_position(cutout: Cutout, target: Any, aperture: Array | None) -> PixelPosition:
    """The given target or the cutout's; or where the light is, in an aperture that lacks it."""
    place = cutout.target if target is None else cutout._position_of(target)
    known = target is not None or cutout._known_target is not None
    pixel = nearest_pixel(place)
    if aperture is None or (known and aperture[pixel]) or target is not None:
        if aperture is None and not cutout.usable[pixel]:
            raise ValueError(
                f"the target's pixel {list(pixel)} is NaN, zero, constant or collateral, as at a "
                "CCD's edge; give an aperture of usable pixels"
            )
        if aperture is not None and not (square(cutout.shape, pixel, 1) & aperture).any():
            raise ValueError(
                f"the target, at pixel {list(pixel)}, lies outside the aperture; give a mask "
                "around it, or leave the aperture to be chosen"
            )
        if target is not None and place == pixel:
            return PixelPosition(place, _ROUNDED, "as given, and taken to be rounded to a pixel")
        if known:
            return PixelPosition(
                place, KNOWN, "the cutout's target" if target is None else "as given"
            )
        return PixelPosition(place, UNKNOWN, "the central pixel")
    light = cutout.median[aperture] - cutout.median[aperture].min()
    usual = np.median(cutout.median[cutout.usable]) - cutout.sky
    faint = max(usual, 10 * np.median(cutout.scatter[aperture]), 1e-30)
    row, column = np.average(np.argwhere(aperture), axis=0, weights=(light + faint) ** 2)
    return PixelPosition((float(row), float(column)), UNKNOWN, "the middle of the aperture's light")


def off_centre(cutout: Cutout, target: Any, aperture: Any) -> list[Flag]:
    """A warning if `aperture` is the side of a central square that misses the target."""
    if np.ndim(aperture) or aperture is None or isinstance(aperture, str):
        return []
    place = cutout.target if target is None else cutout._position_of(target)
    middle = [size // 2 for size in cutout.shape]
    if np.abs(np.subtract(place, middle)).max() <= 0.75:  # on an edge, either pixel will do
        return []
    return [
        Flag(
            "aperture_off_target",
            f"aperture={aperture} is a square on the central pixel {middle}, but the target is at "
            f"({place[0]:.1f}, {place[1]:.1f}); give a mask around it, or leave it to ub.detrend",
        )
    ]


def nearest_pixel(place: tuple[float, float]) -> tuple[int, int]:
    """The pixel that holds a position."""
    return int(np.floor(place[0] + 0.5)), int(np.floor(place[1] + 0.5))


def _listed_at(catalog: Catalog, place: tuple[float, float], error: float) -> int | None:
    """The star that a position most probably means, taking a bright one as more often meant."""
    z = np.hypot(*(catalog.position.T - place).T) / error
    odds = np.where(z < 3, -catalog.magnitude - z**2 / 2 + 100 * (z < 0.01), -np.inf)
    return int(np.argmax(odds)) if (z < 3).any() else None


def identify(cutout: Cutout, position: PixelPosition, catalog: Catalog) -> PixelPosition:
    """The position with its star of the catalogue. One in whole pixels moves onto that star.

    The middle of an aperture's light is too rough a guess to name a star.
    """
    whole_pixel = position.error > KNOWN and position.place == nearest_pixel(position.place)
    error = _ROUNDED if whole_pixel else position.error
    if error == UNKNOWN or (star := _listed_at(catalog, position.place, error)) is None:
        return position
    if whole_pixel and catalog.within(cutout._box)[star]:
        place = tuple(catalog.position[:, star].tolist())
        position = PixelPosition(place, KNOWN, "the catalogue's star in that pixel")
    own = _listed_at(catalog, cutout.target, KNOWN) if cutout._known_target else None
    return position._replace(star=star, other=own not in (None, star))
