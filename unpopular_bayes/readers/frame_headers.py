"""The frames of one CCD in one sector, as the headers of full-frame images describe them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from unpopular_bayes.astro.motion import separation
from unpopular_bayes.astro.units import BTJD_ZERO
from unpopular_bayes.pixels.astrometry import wcs_keywords
from unpopular_bayes.pixels.footprint import Box
from unpopular_bayes.pixels.stack import FrameStack
from unpopular_bayes.readers import headers
from unpopular_bayes.readers.fits_stream import Header

DetectorKey = tuple[int | None, int | None, int | None]  # sector, camera and CCD

KEYWORDS = (
    *("TSTART", "TSTOP", "BARYCORR", "DQUALITY", "BJDREFI", "BJDREFF", "CTYPE1", "CTYPE2"),
    *("STARTTJD", "ENDTJD", "MIDTJD", "TJD_ZERO", "EXPTIME", "QUAL_BIT", "COARSE", "RW_DESAT"),
    *(f"STRAYLT{camera}" for camera in (1, 2, 3, 4)),
    *("CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2", "SECTOR", "CAMERA", "CCD", "CAMNUM", "CCDNUM"),
)
"""All that `describe_frame` reads."""

_ELSEWHERE = 60.0  # arcminutes between two frames' middles; a sector's differ by 12 at most


class Frame(NamedTuple):
    """One image.

    Attributes:
        name: The name of its file.
        place: Its sector, camera and CCD.
        time: At mid-exposure, in days from JD 2457000.
        correction: The barycentric correction in `time`, in days.
        quality: The mission's bits.
        exposure: For TICA, the seconds in which it gathered its electrons. SPOC gives rates.
        centre: The right ascension and declination of its WCS's reference, if it has a WCS.
    """

    name: str
    place: DetectorKey
    time: float
    correction: float
    quality: int
    exposure: float | None
    centre: tuple[float, float] | None


def describe_frame(header: Header, name: str) -> Frame:
    """The frame that is described by the merged keywords of a SPOC or a TICA image."""

    def number(key: str) -> float:
        return headers.number(header, key) or 0.0

    found = headers.find_place(header, [name])
    place = found["sector"], found["camera"], found["ccd"]
    has_wcs = (
        header.get("CTYPE2")
        and wcs_keywords(header)
        and headers.number(header, "CRVAL1") is not None
    )
    centre = (number("CRVAL1"), number("CRVAL2")) if has_wcs else None
    if time := number("MIDTJD") or (number("STARTTJD") + number("ENDTJD")) / 2:
        if not number("EXPTIME") > 0:
            raise ValueError("it is a TICA image without EXPTIME, so its rates are not known")
        # These are the mission's bits for coarse pointing, a momentum dump and stray light.
        bits = {"COARSE": 4, "RW_DESAT": 32, f"STRAYLT{found['camera']}": 2048}
        quality = _bits(number("QUAL_BIT")) | sum(bit for key, bit in bits.items() if number(key))
        time += (number("TJD_ZERO") or BTJD_ZERO) - BTJD_ZERO
        return Frame(name, place, time, 0.0, quality, number("EXPTIME"), centre)
    if not (number("TSTART") and number("TSTOP")):
        raise ValueError(
            "it has neither TSTART and TSTOP nor MIDTJD, so it is not a full-frame image"
        )
    time = headers.to_btjd(np.array([number("TSTART"), number("TSTOP")]), header).mean()
    quality = _bits(number("DQUALITY"))
    return Frame(name, place, float(time), number("BARYCORR"), quality, None, centre)


def _bits(value: float) -> int:
    return int(value) if abs(value) < 2**31 else -1


def reference_frame(frames: Sequence[Frame]) -> int | None:
    """The one whose WCS serves for all: the nearest to the middle, and unflagged if possible."""
    ranks = [
        (bool(frame.quality), abs(index - len(frames) // 2), index)
        for index, frame in enumerate(frames)
        if frame.centre
    ]
    return min(ranks)[2] if ranks else None


def points_elsewhere(frame: Frame, reference: Frame) -> bool:
    """Whether it shows another part of the sky."""
    centres = frame.centre, reference.centre
    return bool(centres[0] and centres[1] and separation(centres[0], centres[1]) > 60 * _ELSEWHERE)


@dataclass(frozen=True, eq=False)
class Series:
    """The frames of one CCD in one sector, in order of time.

    Attributes:
        name: The name of the folder or the cube.
        frames: At least one.
        shape: The rows and columns of each.
        wcs: The keywords of the reference frame's, or None if no frame has one.
        fill: Puts a rectangle of every frame into a stack, and returns a fault for each frame
            that could not be read.
        state: A digest of the files' names, sizes and times of modification.
        faults: One for each file that may be of this series, and was left out.
    """

    name: str
    frames: tuple[Frame, ...]
    shape: tuple[int, int]
    wcs: dict[str, Any] | None
    fill: Callable[[FrameStack, Box], list[str]]
    state: str
    faults: tuple[str, ...] = ()

    @property
    def place(self) -> DetectorKey:
        return self.frames[0].place

    @property
    def epoch(self) -> float:
        """The BTJD half-way through."""
        return (self.frames[0].time + self.frames[-1].time) / 2

    def __str__(self) -> str:
        named = zip(("sector", "camera", "CCD"), self.place, strict=True)
        place = ", ".join(f"{name} {value}" for name, value in named if value)
        return f"{place or 'the frames'} (as in {self.frames[0].name})"
