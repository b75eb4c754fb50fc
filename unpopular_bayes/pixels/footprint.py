"""Where a cutout lies on the sky, with its target and the stars that its file lists."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from unpopular_bayes.arrays import Array
from unpopular_bayes.astro.motion import Track, stated_track, track_of
from unpopular_bayes.flags import Flag
from unpopular_bayes.pixels import astrometry, coerce
from unpopular_bayes.pixels.catalog import NO_STARS, Catalog, Columns, place_stars

Box = tuple[slice, slice]
"""The rows and the columns of a rectangle."""

Place = tuple[float, float]
"""A zero-based row and column in a cutout."""


@dataclass(frozen=True, eq=False)
class Footprint:
    """The positions that belong to a cutout.

    Attributes:
        shape: Its rows and columns.
        epoch: The BTJD half-way through its frames.
        solution: Its `WCS`, or the keywords of one, or None.
        track: The target's position on the sky and its motion, if they are stated.
        known_target: The target's place, if it was given or follows from `track`.
        stars: The catalogue that a download keeps in its file.
    """

    shape: tuple[int, int]
    epoch: float
    solution: Any
    track: Track | None
    known_target: Place | None
    stars: Columns | None = None

    @classmethod
    def of(
        cls, shape: tuple[int, int], time: Array, wcs: Any, target: Any, meta: Mapping[str, Any]
    ) -> "Footprint":
        """From the arguments of `Cutout`."""
        solution, place = _checked_wcs(wcs), _checked_target(target, shape)
        epoch, track = epoch_of(time), stated_track(meta)
        if place is None and track is not None:
            located = astrometry.locate(solution, *track.at(epoch))
            place = located if _inside(located, shape) else None
        return cls(shape, epoch, solution, track, place)

    @cached_property
    def wcs(self) -> Any:
        """A `WCS` that is not to be changed. It takes as long to make as a tenth of a fit."""
        return astrometry.build_wcs(self.solution)

    @cached_property
    def catalog(self) -> Catalog:
        """The stars that the file lists."""
        if self.stars is None or self.solution is None:
            return NO_STARS
        return place_stars(self.stars, self.solution, self.epoch, self.box)

    @property
    def box(self) -> tuple[slice, slice]:
        """All the rows and columns."""
        return slice(0, self.shape[0]), slice(0, self.shape[1])

    @property
    def target(self) -> Place:
        """The target's place, or else the central pixel."""
        return self.known_target or (float(self.shape[0] // 2), float(self.shape[1] // 2))

    @property
    def sky_target(self) -> tuple[float, float] | None:
        """The right ascension and declination of `target`, if they are known."""
        if self.track is not None and (self.known_target or self.solution is None):
            return self.track.at(self.epoch)
        return self.sky_at(self.target)

    def sky_at(self, place: Place) -> tuple[float, float] | None:
        """The right ascension and declination of a place, if they are known."""
        return astrometry.sky_position(self.wcs, *place)

    def holds(self, place: Place) -> bool:
        """Whether a place lies on the pixels."""
        return _inside(place, self.shape)

    def clipped(self, place: Place | Array) -> Place:
        """The nearest place that lies on the pixels."""
        row, column = np.clip(place, -0.49, np.subtract(self.shape, 0.51)).tolist()
        return row, column

    def place_of(self, target: Any) -> Place:
        """The checked place of a (row, column), of a table's row, or of a `SkyCoord`."""
        if {"row", "column"} <= set(getattr(target, "keys", tuple)()):
            if np.ndim(target["row"]):
                raise ValueError("target is a whole table; give one of its rows, such as table[0]")
            target = target["row"], target["column"]
        if hasattr(target, "icrs"):
            if self.wcs is None or not target.isscalar:
                fault = (
                    "this cutout has no WCS" if target.isscalar else "it holds several positions"
                )
                raise ValueError(f"target is a SkyCoord, but {fault}; give one (row, column)")
            sky = track_of(target).at(self.epoch)
            target = astrometry.locate(self.wcs, *sky)
            if not self.holds(target):
                raise ValueError(astrometry.off_image(self.wcs, self.shape, *sky))
        place = _checked_target(target, self.shape)
        assert place is not None
        return place

    def flags(self) -> list[Flag]:
        """A warning if the stated position is off the pixels. Only then is astropy imported."""
        if self.known_target or self.track is None or self.shape == (1, 1):
            return []
        if self.wcs is None or not self.wcs.has_celestial:
            return []
        ra, dec = self.track.at(self.epoch)
        row, column = astrometry.locate(self.wcs, ra, dec)
        where = f" at row {row:.1f}, column {column:.1f}," if abs(row) + abs(column) < 1e4 else ""
        return [
            Flag(
                "position_off_cutout",
                f"the header's position (RA {ra:.5f}, Dec {dec:+.5f}) lies{where} outside the "
                f"{self.shape[0]}×{self.shape[1]} pixels, so the central pixel is used as the "
                "target; target=(row, column) chooses another",
            )
        ]


def epoch_of(time: Array) -> float:
    """The time half-way through some frames."""
    return float(time[0] + time[-1]) / 2


def _inside(position: tuple[float, float], shape: tuple[int, int]) -> bool:
    return all(-0.5 <= x < size - 0.5 for x, size in zip(position, shape, strict=True))


def _checked_target(target: Any, shape: tuple[int, int]) -> tuple[float, float] | None:
    position = coerce.as_pair(target, "target")
    if position is not None and not _inside(position, shape):
        raise ValueError(
            f"target={position} lies outside the {shape[0]}×{shape[1]} pixels; "
            "give its zero-based (row, column) in the cutout"
        )
    return position


def _checked_wcs(wcs: Any) -> Any:
    if wcs is None:
        return None
    if hasattr(wcs, "all_world2pix"):
        return wcs.deepcopy()
    if hasattr(wcs, "keys"):
        return astrometry.wcs_keywords(wcs)
    raise ValueError(f"wcs must be an astropy WCS or a FITS header, not a {type(wcs).__name__}")
